"""One reading of a recording, with the body that was learned from it."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from body_schema_ros.adequacy.misfit import Misfit
from body_schema_ros.adequacy.score import body_score
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import Signals, smooth
from body_schema_ros.core.statistics import median
from body_schema_ros.kinematics.noise import sensor_noise
from body_schema_ros.kinematics.score import Score
from body_schema_ros.kinematics.weights import NOISE_FLOOR
from body_schema_ros.quality.accel_units import NOTABLE_OFFSET
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.true_joints import to_true_joints
from body_schema_ros.transmission.coaxial import coaxial_doubts
from body_schema_ros.transmission.drivetrain import Drivetrain, Term
from body_schema_ros.transmission.entries import with_transmissions
from body_schema_ros.transmission.ratios import GAIN_ERROR
from body_schema_ros.transmission.refinement import screen_ratios


@dataclass(frozen=True)
class Explanation:
    """With a `drivetrain`, `body` is in its true joints, and `schema` completes it."""

    recording: Recording
    body: Schema
    drivetrain: Drivetrain | None = None
    doubts: Mapping[str, str] = field(default_factory=dict)  # why a rival keeps a part open

    @cached_property
    def schema(self) -> Schema:
        """The result as the user gets it."""
        if self.drivetrain is None:
            return self.body
        drivetrain = self._screened[0]
        doubts = {**self.doubts, **drivetrain.doubts}
        doubts |= coaxial_doubts(drivetrain, self.body.geometry)
        return with_transmissions(self.body, drivetrain, doubts)

    @cached_property
    def misfit(self) -> Misfit | None:
        """What `schema` leaves of the recording; None without a geometry."""
        geometry = self.schema.geometry
        return None if geometry is None else Misfit(self.schema, geometry, self.recording)

    @property
    def suspects(self) -> list[Term]:
        """The ratios of 0 or ±1 that the score test speaks against."""
        return self._screened[1]

    @property
    def fits(self) -> bool:
        """Whether it resolves some joint, and leaves no motion."""
        geometry = self.body.geometry
        return self.body.status != "undetermined" and not (geometry and geometry.approximate)

    @property
    def is_plausible(self) -> bool:
        """Whether a rigid model fits, and with no offset so large that it could hide gravity."""
        geometry = self.body.geometry
        if geometry is None or geometry.approximate:
            return False
        return bool(np.linalg.norm(geometry.model.accel_offset, axis=1).max() < NOTABLE_OFFSET)

    def places(self, joint: str) -> bool:
        """Whether a joint is in the tree."""
        return joint in self.body.joints and self.body.joints[joint].status != "unobserved"

    def resolves(self, imu: str) -> bool:
        """Whether an IMU has its link for certain."""
        return self.body.imus[imu].status == "resolved"

    def bears_out(self, joints: Collection[str]) -> bool:
        """Whether it fits these joints well: a freer model takes up a wrong one's misfit too.

        A rough fit must also resolve half of the IMUs, or its misfit may be one that all share.
        """
        geometry, drivetrain = self.body.geometry, self.drivetrain
        if drivetrain is not None and not all(map(drivetrain.is_measured, joints)):
            return False
        if geometry is not None and not geometry.approximate:
            return True
        mostly = 2 * sum(map(self.resolves, self.body.imus)) >= len(self.body.imus)
        return mostly and all(self.body.joints[name].status == "resolved" for name in joints)

    def strains(self, other: Explanation) -> bool:
        """Whether it needs a misfit or a large offset for no more IMUs than the other explains."""
        placed = (name for name, entry in self.body.imus.items() if entry.status != "unobserved")
        covered = all(other.body.imus[name].status != "unobserved" for name in placed)
        return other.is_plausible and covered and not self.is_plausible

    def differences(self, other: Explanation) -> list[str]:
        """The joints of its tree that another has elsewhere, or drives in another way."""
        return [
            name for name in self.body.joints if self.places(name) and self._differs(other, name)
        ]

    def contested_by(self, other: Explanation) -> list[str]:
        """Its `differences`, and the IMUs that another has on a link which this one lacks."""
        imus = (name for name, entry in other.body.imus.items() if entry.joint is not None)
        lacking = [name for name in imus if not self.places(str(other.body.imus[name].joint))]
        return self.differences(other) + lacking

    def doubting(self, reasons: Mapping[str, str]) -> Explanation:
        """With these joints and IMUs in doubt; one that is already keeps its reason."""
        return replace(self, doubts={**reasons, **self.doubts}) if reasons else self

    def scores(self, other: Explanation, imus: Sequence[str] = ()) -> tuple[Score, Score]:
        """Its score and another's, on the samples that both have, for these IMUs or else all."""
        imus, geometries = (
            imus or self.recording.imu_names,
            (self.body.geometry, other.body.geometry),
        )
        shared = np.intersect1d(self._signals.time, other._signals.time, return_indices=True)[1:]
        ours, theirs = (
            body_score(each.body.geometry, each._signals.rows(rows), each._noise, imus, rival)
            for each, rows, rival in zip((self, other), shared, geometries[::-1], strict=True)
        )
        return ours, theirs

    def _differs(self, other: Explanation, name: str) -> bool:
        if not other.places(name):
            return True
        ours, theirs = self.body.joints[name], other.body.joints[name]
        sliding = {ours.type == "prismatic", theirs.type == "prismatic"}
        if ours.parent_joint != theirs.parent_joint or len(sliding) > 1:
            return True
        first, second = (e.drivetrain.ratios(name) if e.drivetrain else {} for e in (self, other))
        terms = ((first.get(key, 0.0), second.get(key, 0.0)) for key in first | second)
        return not all(math.isclose(*pair, rel_tol=GAIN_ERROR) for pair in terms)

    @cached_property
    def _screened(self) -> tuple[Drivetrain, list[Term]]:
        assert self.drivetrain is not None
        geometry = self.body.geometry
        return (
            (self.drivetrain, []) if geometry is None else screen_ratios(geometry, self.drivetrain)
        )

    @cached_property
    def _signals(self) -> Signals:
        if self.drivetrain is not None:
            return self.drivetrain.signals
        return smooth(to_true_joints(self.recording, self.body.joints), patch=True)

    @cached_property
    def _noise(self) -> np.ndarray:
        noise = self.drivetrain.noise if self.drivetrain else sensor_noise(self.recording)
        return np.fmax(median(noise), NOISE_FLOOR)
