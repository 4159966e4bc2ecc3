"""One try at explaining a recording by its URDF: seat the IMUs, fit, and compare."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import median
from body_schema_ros.core.tree import ancestors
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.measure import measure
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.kinematics.motion import measured, predict
from body_schema_ros.prior.alignment import Alignment
from body_schema_ros.prior.body import Mount
from body_schema_ros.prior.floating import seat_floating
from body_schema_ros.prior.idle import likeliest_links
from body_schema_ros.prior.repairs import EXPLAINED, Repair, repaired, search_repairs
from body_schema_ros.prior.seating import Seater, Seating
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.settings import Settings

_ON_THE_ROBOT = 0.6  # an IMU of which the best link leaves a larger share is not fitted


@dataclass(frozen=True)
class Attempt:
    """A URDF fitted to a recording."""

    nominal: Nominal  # after the repairs
    repairs: list[Repair]
    seating: Seating
    mounts: dict[str, Mount]  # of the IMUs that were fitted, as the fit began
    idle: dict[str, list[str | None]]  # for an IMU, the other links that move as its own does
    root: str | None  # the URDF's link that the model hangs from
    geometry: Geometry
    unexplained: list[str]  # the IMUs that were not fitted, or of which the fit leaves much


class Attempter:
    """Fits variants of a URDF to the signals of its joints."""

    def __init__(self, signals: Signals, noise: Array, settings: Settings) -> None:
        """`noise` is (S, 2), as in `Geometry`."""
        self._signals, self._noise, self._settings = signals, noise, settings
        self.seater = Seater(signals, noise)

    def attempts(self, nominal: Nominal, known: list[Repair], may_float: bool) -> list[Attempt]:
        """The fits worth comparing: with the `known` repairs, and with any further ones found."""
        start = nominal
        for repair in known:
            start = repair.apply(start)
        plain = self.seater.seat(start, None)
        best, repairs = search_repairs(self.seater, plain)
        if may_float and max(best.shares.values()) >= EXPLAINED:
            afloat = seat_floating(self.seater, start)
            if afloat is not None:
                mended, further = search_repairs(self.seater, afloat)
                fixed = sum(best.misfits[name] for name in mended.misfits)
                if mended.misfit < fixed - self.seater.margin:
                    plain, best, repairs = afloat, mended, further
        tries = [(best, known + repairs)]
        if repairs and _count(plain) >= _count(best):
            tries.append((plain, known))
        fits = (self._fit(repaired(nominal, made), made, seating) for seating, made in tries)
        return [fit for fit in fits if fit is not None]

    def _fit(self, nominal: Nominal, repairs: list[Repair], seating: Seating) -> Attempt | None:
        names, shares = self._signals.imu_names, seating.shares
        mounts, idle = likeliest_links(seating, self.seater.moving)
        mounts = {name: mounts[name] for name in names if shares.get(name, 0.0) < _ON_THE_ROBOT}
        links = {seating.mounts[name].link for name in mounts}
        if len(links if seating.anchor else links | {None}) < 2:
            return None  # no joint is tested
        base_imu = None
        if seating.anchor is not None:
            depth = {name: len(ancestors(nominal.parents, m.link)) for name, m in mounts.items()}
            whole = np.isfinite(self._noise).all(1)
            base_imu = min(
                mounts,
                key=lambda n: (n != self._settings.base_imu, not whole[names.index(n)], depth[n]),
            )
        start = seating.body.model(mounts, base_imu)[0]
        root = None if base_imu is None else mounts[base_imu].link
        signals = self._signals.select(start.joint_names, start.imu_names)
        rows = [names.index(name) for name in mounts]
        start = _with_offsets(start, signals)
        prior = Alignment(nominal, start, ancestors(nominal.parents, root)).prior
        geometry = measure(start, signals, self._noise[rows], self._settings.seed, prior)
        left = dict(zip(mounts, self.seater.share(rows, geometry.residual**2), strict=True))
        unexplained = [name for name in names if not left.get(name, np.inf) < EXPLAINED]
        return Attempt(nominal, repairs, seating, mounts, idle, root, geometry, unexplained)


def _count(seating: Seating) -> int:
    """How many IMUs it explains."""
    return sum(share < EXPLAINED for share in seating.shares.values())


def _with_offsets(model: BodyModel, signals: Signals) -> BodyModel:
    """The model with each sensor's mean residual as its offset."""
    if model.base_imu is not None:
        own = np.nan_to_num(median(signals.gyro))
        model = replace(model, gyro_offset=np.clip(own, -0.4, 0.4))
    left = np.nan_to_num(median(measured(model, signals) - predict(model, signals)))
    return replace(model, gyro_offset=model.gyro_offset + left[:, :3], accel_offset=left[:, 3:])
