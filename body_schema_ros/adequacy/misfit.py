"""What a learned body leaves of a recording: for each IMU against its neighbour, through time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import Signals, smooth
from body_schema_ros.core.statistics import centred, mean
from body_schema_ros.core.tree import path_between
from body_schema_ros.kinematics.assessment import channel_rms
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.model import BASE, BodyModel
from body_schema_ros.kinematics.motion import on_time, predict_between
from body_schema_ros.kinematics.weights import NOISE_FLOOR
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.true_joints import to_true_joints

_NOISE_MARGIN = 2.0  # the noise is estimated from another band than the residual's


@dataclass(frozen=True)
class Pair:
    """An IMU, the one that predicts it, and the joints between them, as indices of the model."""

    target: int
    source: int | None  # None is a fixed base
    joints: tuple[int, ...]


class Misfit:
    """A schema with a geometry, set against a recording in the schema's units."""

    def __init__(self, schema: Schema, geometry: Geometry, recording: Recording) -> None:
        self.schema, self.geometry, self.recording = schema, geometry, recording
        self.model = model = geometry.model
        parents, links = dict(enumerate(model.parent.tolist())), [*model.imu_link.tolist(), BASE]
        self.pairs = []
        for target, source in enumerate(geometry.pair_source.tolist()):
            down, up = path_between(parents, links[source], links[target])
            if target != model.base_imu:
                self.pairs.append(Pair(target, None if source < 0 else source, (*down, *up)))

    @cached_property
    def signals(self) -> Signals:
        """The recording in true joints, smoothed and in the model's order."""
        joints = {name: self.schema.joints[name] for name in self.model.joint_names}
        signals = smooth(to_true_joints(self.recording, joints), patch=True)
        return signals.select(self.model.joint_names, self.model.imu_names)

    @cached_property
    def turning(self) -> Array:
        """(pairs, N, 3) rad/s, what each pair leaves of its gyro; 0 if unknown."""
        return np.array([centred(self.residual(pair)[:, :3]) for pair in self.pairs])

    def beyond_noise(self) -> list[Pair]:
        """The pairs of which the fit leaves more than their sensors' noise."""
        noise = np.vstack([np.fmax(self.geometry.noise, NOISE_FLOOR), np.zeros(2)])
        allowed = _NOISE_MARGIN * np.hypot(noise[:-1], noise[self.geometry.pair_source])
        return [p for p in self.pairs if (self.geometry.pair_residual > allowed)[p.target].any()]

    def residual(
        self, pair: Pair, model: BodyModel | None = None, signals: Signals | None = None
    ) -> Array:
        """(N, 6) the target's readings less their prediction; the model or joints may be edited."""
        model, signals, at = model or self.model, signals or self.signals, pair.target
        read = on_time(signals.readings[:, at], model.delay[at], model.accel_delay[at])[0]
        return read - predict_between(model, signals, pair.source, at)

    def level(self, pair: Pair, rows: Array) -> Array:
        """(2,) the RMS residual of gyro and accel in some rows, with offsets of their own."""
        left = self.residual(pair)[rows]
        return channel_rms(left - mean(left)) + NOISE_FLOOR
