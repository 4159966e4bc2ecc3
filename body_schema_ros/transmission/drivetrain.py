"""A robot's transmissions, and its recording in true joints."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import Signals, smooth
from body_schema_ros.kinematics.score import STANDARD_ERRORS
from body_schema_ros.schema.true_joints import through
from body_schema_ros.transmission import wording
from body_schema_ros.transmission.curve import Curve

Term = tuple[str, str]  # a joint and an encoder


@dataclass(frozen=True)
class Transmission:
    """How one joint moves, where that is not one to one with an encoder of its name."""

    ratios: dict[str, float]  # by encoder; empty if it has none
    sd: dict[str, float] = field(default_factory=dict)
    curve: Curve | None = None  # its position by its one encoder's, if the ratio varies
    between: tuple[str | None, str | None] = (None, None)  # IMUs on its two links; None: the base
    motion: tuple[Array, Array] | None = None  # (T,) rad and rad/s, if it has no encoder

    @property
    def ratio_range(self) -> tuple[float, float] | None:
        """The least and greatest ratio, if it varies."""
        slopes = None if self.curve is None else self.curve.slopes()
        return None if slopes is None else (float(slopes.min()), float(slopes.max()))


# Other transmissions for some joints, as other pairs of IMUs give them. None is one to one.
Rival = dict[str, Transmission | None]


@dataclass(frozen=True)
class Drivetrain:
    """The encoders, and the joints that differ from them.

    A joint with an encoder's name takes that encoder's column, and the others are added.
    """

    encoders: Recording
    encoder_signals: Signals
    noise: Array  # (S, 2) of each IMU's gyro and accelerometer
    joints: dict[str, Transmission] = field(default_factory=dict)
    steps: dict[str, float] = field(default_factory=dict)  # of the encoders that were smoothed
    doubts: dict[str, str] = field(default_factory=dict)  # why a joint cannot be resolved
    hidden: tuple[Term, ...] = ()  # joints whose axes an otherwise unused encoder seems to swing
    redundant: frozenset[str] = frozenset()  # encoders on which nothing is inferred
    rivals: tuple[Rival, ...] = ()
    rolls: bool = False  # its base is on wheels, so it has no hinge to the world

    @cached_property
    def recording(self) -> Recording:
        """The recording in true joints."""
        encoders = self.encoders
        if not self.joints:
            return encoders
        names = tuple(dict.fromkeys([*encoders.joint_names, *self.joints]))
        ratios = [self.ratios(name) for name in names]
        position = through(ratios, encoders.joint_names, encoders.position)
        velocity = through(ratios, encoders.joint_names, encoders.velocity)
        for name, joint in self.joints.items():
            column = names.index(name)
            if joint.motion is not None:
                position[:, column], velocity[:, column] = joint.motion
            elif joint.curve is not None:
                source = encoders.joint_names.index(next(iter(joint.ratios)))
                reading = encoders.position[:, source]
                position[:, column] = joint.curve.position(reading)
                velocity[:, column] = joint.curve.slope(reading) * encoders.velocity[:, source]
        return replace(encoders, joint_names=names, position=position, velocity=velocity)

    @cached_property
    def signals(self) -> Signals:
        """`recording`, smoothed."""
        return smooth(self.recording, patch=True) if self.joints else self.encoder_signals

    @property
    def same_drive(self) -> list[list[int]]:
        """Groups of columns that the same encoders drive, so that their names are arbitrary."""
        groups: dict[frozenset[str], list[int]] = {}
        added = []
        for column, name in enumerate(self.recording.joint_names):
            if ratios := self.ratios(name):
                groups.setdefault(frozenset(ratios), []).append(column)
                added += [column] * (name not in self.encoders.joint_names)
        return [group for group in groups.values() if np.isin(group, added).any()]

    @property
    def measured_between(self) -> dict[int, tuple[int, int]]:
        """By column, the two IMUs that showed each transmission; 0 is the base, and they follow."""
        names, ends = self.recording.joint_names, (None, *self.encoders.imu_names)
        pairs = {names.index(name): joint.between for name, joint in self.joints.items()}
        return {at: (ends.index(a), ends.index(b)) for at, (a, b) in pairs.items() if a != b}

    def is_measured(self, name: str) -> bool:
        """Whether a joint's ratios stand out from those of a plain joint, by their deviations."""
        joint = self.joints.get(name, Transmission({}))
        return all(
            abs(abs(joint.ratios[encoder]) - (encoder == name)) > STANDARD_ERRORS * sd
            for encoder, sd in joint.sd.items()
            if abs(joint.ratios.get(encoder, 1.0)) != 1
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence for each thing that was found."""
        units = self.encoders.units.joint
        found = [wording.transmission(name, joint, units) for name, joint in self.joints.items()]
        return (*wording.coarse(self.steps), *found)

    @property
    def departures(self) -> int:
        """How far it is from plain: a count of ratios and free hinges."""
        return sum(max(len(joint.ratios), 1) for joint in self.joints.values())

    def with_rival(self, rival: Rival) -> Drivetrain:
        """The drivetrain with one of its `rivals`."""
        joints = {name: joint for name, joint in (self.joints | rival).items() if joint}
        return replace(self.without(rival), joints=joints)

    def ratios(self, name: str) -> dict[str, float]:
        """Any joint's motion for a unit of each encoder's."""
        return self.joints[name].ratios if name in self.joints else {name: 1.0}

    def ratio(self, term: Term) -> float:
        """One joint's motion for a unit of one encoder's."""
        return self.ratios(term[0]).get(term[1], 0.0)

    def terms(self, names: Iterable[str]) -> list[Term]:
        """The terms of those of these joints that are a sum over encoders."""
        linear = (n for n in names if n not in self.joints or self.joints[n].curve is None)
        return [(name, encoder) for name in linear for encoder in self.ratios(name)]

    def without(self, names: Collection[str]) -> Drivetrain:
        """The drivetrain with no transmission and no doubt for these joints."""
        joints = {name: joint for name, joint in self.joints.items() if name not in names}
        doubts = {name: reason for name, reason in self.doubts.items() if name not in names}
        return replace(self, joints=joints, doubts=doubts)

    def with_ratios(self, found: Mapping[Term, tuple[float, float]]) -> Drivetrain:
        """The drivetrain with these ratios and standard deviations. A ratio of 0 is no term."""
        joints = dict(self.joints)
        for (name, encoder), (ratio, sd) in found.items():
            joint = joints.get(name, Transmission({name: 1.0}))
            ratios = {e: value for e, value in (joint.ratios | {encoder: ratio}).items() if value}
            sds = {e: value for e, value in (joint.sd | {encoder: sd}).items() if e in ratios}
            joints[name] = replace(joint, ratios=ratios, sd=sds)
        joints = {name: joint for name, joint in joints.items() if joint.ratios != {name: 1.0}}
        return replace(self, joints=joints) if joints or self.joints else self
