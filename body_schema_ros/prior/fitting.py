"""One try at explaining a recording by its URDF: place the IMUs, fit, and compare."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import median
from body_schema_ros.core.tree import ancestors, path_between
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.measure import measure
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.kinematics.motion import measured, predict
from body_schema_ros.prior.alignment import Alignment
from body_schema_ros.prior.body import Mount
from body_schema_ros.prior.floating import place_floating
from body_schema_ros.prior.idle import likeliest_links
from body_schema_ros.prior.placing import STRAY, Placer, Placing
from body_schema_ros.prior.repairs import EXPLAINED, Repair, repaired, search_repairs
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.settings import Settings


@dataclass(frozen=True)
class UrdfFit:
    """A URDF fitted to a recording."""

    nominal: Nominal  # after the repairs
    repairs: list[Repair]
    placing: Placing
    mounts: dict[str, Mount]  # of the IMUs that were fitted, as the fit began
    idle: dict[str, list[str | None]]  # for an IMU, the other links that move as its own does
    root: str | None  # the URDF's link that the model hangs from
    geometry: Geometry
    tilt: float  # rad from up to the z axis of a fixed root
    unseen: list[str]  # the joints that moved, and that no explained IMU has tested
    unexplained: list[str]  # the IMUs that were not fitted, or of which the fit leaves much


class UrdfFitter:
    """Fits variants of a URDF to the signals of its joints."""

    def __init__(
        self, recording: Recording, signals: Signals, noise: Array, settings: Settings
    ) -> None:
        """`noise` is (S, 2), as in `Geometry`."""
        self._signals, self._noise, self._settings = signals, noise, settings
        self._recording = recording
        self.placer = Placer(signals, noise)

    def fits(self, nominal: Nominal, known: list[Repair], base: str | None) -> list[UrdfFit]:
        """The fits worth comparing: with the `known` repairs, and with any further ones found.

        `base` is `fixed` or `floating`, if that is known.
        """
        start = nominal
        for repair in known:
            start = repair.apply(start)
        plain, (best, repairs) = self._place(start, base)
        tries = [(best, known + repairs)]
        if repairs and _count(plain) >= _count(best):
            tries.append((plain, known))
        fits = (self._fit(repaired(nominal, made), made, placing) for placing, made in tries)
        return [fit for fit in fits if fit is not None]

    def _place(
        self, nominal: Nominal, base: str | None
    ) -> tuple[Placing, tuple[Placing, list[Repair]]]:
        """The placing on the better kind of base, before the repairs and with them."""
        placer = self.placer
        fixed, afloat = placer.place(nominal, None), None
        if base == "floating" or (base is None and _count(fixed) < len(fixed.shares)):
            afloat = place_floating(placer, nominal)
        if afloat is None:
            return fixed, search_repairs(placer, fixed)
        mended = search_repairs(placer, afloat)
        if base or (mended[0].spans_root and _count(mended[0]) > 2 * _count(fixed)):
            return afloat, mended  # the root itself moves, which no repair could explain
        rival = search_repairs(placer, fixed)
        misfit = sum(rival[0].misfits[name] for name in mended[0].misfits)
        return (afloat, mended) if mended[0].misfit < misfit - placer.margin else (fixed, rival)

    def _fit(self, nominal: Nominal, repairs: list[Repair], placing: Placing) -> UrdfFit | None:
        names, shares = self._signals.imu_names, placing.shares
        mounts, idle = likeliest_links(placing, self.placer.moving)
        mounts = {name: mounts[name] for name in names if shares.get(name, 0.0) < STRAY}
        links = {placing.mounts[name].link for name in mounts}
        if len(links if placing.anchor else links | {None}) < 2:
            return None  # no joint is tested
        base_imu = None
        if placing.anchor is not None:
            depth = {name: len(ancestors(nominal.parents, m.link)) for name, m in mounts.items()}
            whole = dict(zip(names, np.isfinite(self._noise.sum(1)).tolist(), strict=True))
            base_imu = min(
                mounts,
                key=lambda n: (n != self._settings.base_imu, not whole[n], depth[n]),
            )
        start = placing.body.model(mounts, base_imu)[0]
        root = None if base_imu is None else mounts[base_imu].link
        signals = self._signals.select(start.joint_names, start.imu_names)
        rows = [names.index(name) for name in mounts]
        start = _with_offsets(start, signals)
        alignment = Alignment(nominal, start, ancestors(nominal.parents, root))
        geometry = measure(
            start, signals, self._noise[rows], self._settings.seed, alignment.prior, self._recording
        )
        upright = alignment.lay(geometry.model).frames[-1, 2, 2]
        tilt = float(np.arccos(np.clip(upright, -1, 1))) if base_imu is None else 0.0
        left = dict(zip(mounts, self.placer.share(rows, geometry.residual**2), strict=True))
        unexplained = [name for name in names if not left.get(name, np.inf) < EXPLAINED]
        ends = (mount.link for name, mount in mounts.items() if name not in unexplained)
        paths = (path_between(nominal.parents, root, end) for end in ends)
        seen = {joint for down, up in paths for joint in down + up}
        unseen = [name for name in self.placer.moving if name not in seen]
        return UrdfFit(
            nominal, repairs, placing, mounts, idle, root, geometry, tilt, unseen, unexplained
        )


def _count(placing: Placing) -> int:
    """How many IMUs it explains."""
    return sum(share < EXPLAINED for share in placing.shares.values())


def _with_offsets(model: BodyModel, signals: Signals) -> BodyModel:
    """The model with each sensor's mean residual as its offset."""
    if model.base_imu is not None:
        own = np.nan_to_num(median(signals.gyro))
        model = replace(model, gyro_offset=np.clip(own, -0.4, 0.4))
    left = np.nan_to_num(median(measured(model, signals) - predict(model, signals)))
    return replace(model, gyro_offset=model.gyro_offset + left[:, :3], accel_offset=left[:, 3:])
