"""Puts each IMU on the link of a URDF that explains it best: the start of the fit, in closed form.

A misfit is the log of the variance that is left, summed over gyro and accelerometer. It ranks and
screens the links, as it does repairs of the URDF.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import mean, spread
from body_schema_ros.core.tree import ancestors
from body_schema_ros.kinematics.motion import RATE, link_motions
from body_schema_ros.kinematics.score import MARGIN, Residual, Score, rules_out
from body_schema_ros.kinematics.weights import NOISE_FLOOR
from body_schema_ros.prior.body import UP, Mount, NominalBody
from body_schema_ros.prior.regressions import AccelFit, accel_fit, gyro_fits
from body_schema_ros.schema.urdf.nominal import Nominal

Anchor = tuple[str, Mount]  # the IMU that gives a floating body's motion

STRAY = 0.6  # a link that leaves a larger share of an IMU's motion does not carry it
_MOST_SAMPLES = 200
_UNCALIBRATED = 0.01  # the share of a signal that ordinary errors of scale and delay leave
_SCATTER = 40.0  # over the number of samples: the most by which chance lowers a misfit
_LEVEL, _ANY_WAY_UP = 0.01, 2.0  # rad


@dataclass(frozen=True)
class Placing:
    """Every IMU's best place on a body."""

    body: NominalBody
    anchor: Anchor | None
    mounts: dict[str, Mount]
    misfits: dict[str, float]  # but for the anchor
    shares: dict[str, float]  # the RMS left, as a share of the IMU's motion
    rivals: dict[str, list[str | None]]  # other links that explain an IMU about as well

    @property
    def misfit(self) -> float:
        """That of all IMUs together."""
        return sum(self.misfits.values())

    @property
    def spans_root(self) -> bool:
        """Whether no one joint has every IMU beyond it."""
        paths = [set(ancestors(self.body.nominal.parents, m.link)) for m in self.mounts.values()]
        return not set.intersection(*paths)


class Placer:
    """A few hundred samples of the motion, on which any URDF can be tried in milliseconds."""

    def __init__(self, signals: Signals, noise: Array) -> None:
        """`signals` has a column for each joint of the URDF. `noise` is as in `Geometry`."""
        speed = np.abs(np.nan_to_num(signals.velocity))
        active = np.flatnonzero((speed > 0.05 * speed.max(0, initial=0)).any(1))
        picks = np.linspace(0, len(active) - 1, min(len(active), _MOST_SAMPLES))
        self.signals = signals = signals.rows(active[np.round(picks).astype(int)])
        self.moving = [n for n, v in zip(signals.joint_names, speed.T, strict=True) if v.any()]
        self.margin = max(MARGIN, _SCATTER / max(len(signals), 1))
        swing = np.nan_to_num(spread(signals.readings[:, :, 0])) ** 2
        self.swing = swing.reshape(-1, 2, 3).mean(-1)  # (S, 2) variance a channel
        self._floor = np.fmax(noise, NOISE_FLOOR) ** 2 + _UNCALIBRATED**2 * self.swing
        # An IMU that hardly moves is judged by a tenth of the liveliest, or ten times its noise.
        self._scale = self.swing + 0.01 * self.swing.max(0) + 100 * self._floor

    def share(self, imus: list[int], variance: Array) -> Array:
        """What (n, 2) variances are of these IMUs' motion, as an RMS share of the chief sensor's.

        That is the gyro, unless nothing turns it.
        """
        shares = np.sqrt(variance / self._scale[imus])
        turns = self.swing[:, 0].max() > 100 * self._floor[:, 0].min()
        return np.where(
            (self.swing[imus, 0] > 0) & turns, shares[:, 0], np.nan_to_num(shares[:, 1])
        )

    def gyro_misfit(self, nominal: Nominal, anchor: Anchor | None) -> float:
        """`place(...).misfit` by the gyros alone, which is much quicker."""
        view = _View(NominalBody(nominal, self.signals), anchor, self.moving)
        return float(np.log(view.left.min(0) + self._floor[:, 0])[view.others].sum())

    def place(self, nominal: Nominal, anchor: Anchor | None) -> Placing:
        """Place every IMU. Without an `anchor` the base is fixed, and may stand any way up."""
        view = _View(NominalBody(nominal, self.signals), anchor, self.moving)
        if anchor is None and self.signals.gravity:
            view = _View(NominalBody(nominal, self.signals, view.up()), anchor, self.moving)
        placing = Placing(view.body, anchor, dict([anchor] if anchor else []), {}, {}, {})
        by_gyro = np.log(view.left + self._floor[:, 0])
        for imu in view.others:
            name, level = self.signals.imu_names[imu], by_gyro[:, imu]
            near = np.flatnonzero(level <= level.min() + 2 * self.margin).tolist()
            if view.left[:, imu].min() > STRAY**2 * self._scale[imu, 0]:
                near = [int(level.argmin())]
            fits = {link: view.accel_fit(link, imu, _LEVEL) for link in near}
            misfit = {k: level[k] + np.log(fits[k].variance + self._floor[imu, 1]) for k in near}
            best, *others = sorted(near, key=misfit.__getitem__)
            fit = fits[best]
            placing.mounts[name] = view.body.mount(view.links[best], fit.rotation, fit.position)
            placing.misfits[name] = float(misfit[best])
            left = np.array([[view.left[best, imu], fit.variance]])
            placing.shares[name] = float(self.share([imu], left)[0])
            score = partial(view.score, imu, floor=np.sqrt(self._floor[imu]))
            close = (k for k in others if not rules_out(score(best, fit), score(k, fits[k])))
            placing.rivals[name] = [view.links[link] for link in close]
        return placing


class _View:
    """The motion of each link whose joint moves, and of the root, beside each gyro."""

    def __init__(self, body: NominalBody, anchor: Anchor | None, moving: list[str]) -> None:
        names = body.signals.imu_names
        mounts: Mapping[str, Mount] = dict([anchor] if anchor else [])
        self.body = body
        self.others = [imu for imu, name in enumerate(names) if name not in mounts]
        self.links: list[str | None] = [None, *moving]
        self._model, index = body.model(mounts, anchor and anchor[0])
        self._signals = body.signals_of(self._model)
        self._index = [index[link] for link in self.links]
        self._motions = link_motions(self._model, self._signals)
        rates = np.stack([self._motions[link][:, RATE] for link in self._index], axis=1)
        self.left, self._covariance = gyro_fits(rates, body.signals.gyro, body.signals.runs())
        self._attitudes: Array | None = None

    def accel_fit(self, link: int, imu: int, tilt: float) -> AccelFit:
        """An IMU on one of `links`. Only a fixed base has a tilt."""
        if self._attitudes is None:
            poses = self._model.link_poses(np.nan_to_num(self._signals.position))
            self._attitudes = poses[..., :3, :3]
        own = self._index[link]
        gravity = self._model.gravity * (self._model.base_imu is None)
        return accel_fit(
            self._motions[own],
            gravity * self._attitudes[:, own].swapaxes(1, 2),
            self.body.signals.accel[:, imu],
            self._covariance[link, imu],
            self.body.centre(self.links[link]),
            tilt,
        )

    def score(self, imu: int, link: int, fit: AccelFit, floor: Array) -> Score:
        """That of an IMU on one of `links`, where (2,) RMS residuals are as good as none."""
        runs, rate = self.body.signals.runs(), self._motions[self._index[link]][:, RATE]
        left = self.body.signals.gyro[:, imu] - rate @ fit.rotation
        for run in np.unique(runs):
            left[runs == run] -= mean(left[runs == run])
        return Residual(np.stack([left, fit.residual], axis=1), floor).score

    def up(self) -> Array:
        """(3,) against gravity, by the IMU whose gyro best fixes all of its orientation."""
        best, imus = self.left.argmin(0), np.arange(self.left.shape[1])
        second = np.linalg.svd(self._covariance[best, imus], compute_uv=False)[:, 1]
        quality = second / (self.left[best, imus] + 1e-6)
        imu = int(quality.argmax())
        if quality[imu] < 1:
            return UP
        up = UP + self.accel_fit(int(best[imu]), imu, _ANY_WAY_UP).tilt
        return up / max(float(np.linalg.norm(up)), 1e-9)
