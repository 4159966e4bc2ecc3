"""The one test of a transmission: the whole robot must fit clearly better with it than without.

Two IMUs can be fooled. To the gyros, a shank on its thigh is a shank on the hip that turns by both
encoders, and joints that mirror each other can cancel, so that a far pair looks hinged.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from body_schema_ros.adequacy.score import CLEARLY_BETTER, MEASURABLY_BETTER, cost
from body_schema_ros.core.statistics import centred
from body_schema_ros.kinematics.assessment import channel_rms, unexplained
from body_schema_ros.quality.accel_units import NOTABLE_OFFSET
from body_schema_ros.schema.schema import Schema
from body_schema_ros.structure.edge import SOUND
from body_schema_ros.transmission import wording
from body_schema_ros.transmission.drivetrain import Drivetrain
from body_schema_ros.transmission.ratios import GAIN_ERROR

Solve = Callable[[Drivetrain], Schema]


@dataclass(frozen=True)
class Solved:
    """A drivetrain, and the schema of its true joints."""

    drivetrain: Drivetrain
    schema: Schema

    @property
    def cost(self) -> float:
        """That of all the IMUs."""
        return cost(self.schema)

    def cost_of(self, imus: Collection[str | None]) -> float:
        """That of some."""
        return cost(self.schema, imus)

    @property
    def is_sound(self) -> bool:
        """Whether every IMU has its link for certain, and a rigid model with small offsets fits."""
        geometry = self.schema.geometry
        if geometry is None or geometry.approximate:
            return False
        offsets = np.linalg.norm(geometry.model.accel_offset, axis=1)
        return bool(offsets.max() < NOTABLE_OFFSET) and all(map(self.resolves, self.schema.imus))

    def improves_on(self, other: Solved) -> bool:
        """Whether it fits measurably better."""
        return other.cost - self.cost > MEASURABLY_BETTER

    def clearly_improves_on(self, other: Solved, imus: Collection[str | None] = ()) -> bool:
        """Whether it fits these IMUs, or else all, so much better that the other is ruled out."""
        imus = imus or self.schema.imus
        return other.cost_of(imus) - self.cost_of(imus) > CLEARLY_BETTER

    def bears_out(self, names: Collection[str]) -> bool:
        """Whether it fits these joints well: free ratios take up a wrong model's misfit too."""
        geometry = self.schema.geometry
        if geometry is not None and not geometry.approximate:
            return all(map(self.places, names))
        return all(self.schema.joints[name].status == "resolved" for name in names)

    def doubting(self, reasons: dict[str, str]) -> Solved:
        """With these joints in doubt; one that is already keeps its reason."""
        doubts = reasons | self.drivetrain.doubts
        return replace(self, drivetrain=replace(self.drivetrain, doubts=doubts))

    def resolves(self, imu: str) -> bool:
        """Whether an IMU has its link for certain."""
        return self.schema.imus[imu].status == "resolved"

    def places(self, name: str) -> bool:
        """Whether a joint is in the tree."""
        return self.schema.joints[name].status != "unobserved"


def better(simple: Solved, other: Solved, names: Collection[str]) -> Solved:
    """The `simple` one, unless the other fits these joints well, and the robot clearly better."""
    if other.clearly_improves_on(simple) and other.bears_out(names):
        return other
    return _contested(simple, other, names)


def _contested(simple: Solved, other: Solved, names: Collection[str]) -> Solved:
    """The `simple` one, with these joints in doubt if the other fits measurably better."""
    if not other.improves_on(simple):
        return simple
    # Only a joint that is there can be called into doubt.
    kept = simple if set(names) <= set(simple.schema.joints) else other
    return kept.doubting({name: wording.contested(name) for name in names})


def simplest(found: Solved, solve: Solve, refined: Callable[[Solved], Solved]) -> Solved:
    """Without the transmissions that a plainer tree can do without: all of them, or else each.

    A pair of gyros gives a ratio to a few percent, or takes it for ±1, and a wrong tree may fit as
    well as that. So a plainer tree must also hold against the one whose ratios are `refined`.
    Free ratios also take up the misfit of a wrong tree, so one in doubt can only cast doubt.
    """
    found = _with_encoders_for_hinges(_without_steering(found, solve), solve)
    doubtful = list(_doubtful(found))
    for names in [doubtful] * (len(doubtful) > 1) + [[name] for name in doubtful]:
        if names := [name for name in names if name in doubtful]:
            drivetrain = _plainer(found, names)
            simple = Solved(drivetrain, solve(drivetrain))
            placed = [name for name in names if found.places(name)]
            chosen = better(simple, found, placed) if placed else simple
            kept = placed and chosen.schema is simple.schema
            if kept and (other := refined(found)).improves_on(simple):
                simple = refined(simple)  # or it would lose by another joint's ratio
                firm = all(found.schema.joints[name].status == "resolved" for name in placed)
                chosen = (better if firm else _contested)(simple, other, placed)
            if chosen.schema is simple.schema:
                doubtful = [name for name in doubtful if name not in names]
            found = chosen if chosen.schema is simple.schema or len(names) == 1 else found
    return found


def _without_steering(found: Solved, solve: Solve) -> Solved:
    """Without a free hinge to the world that explains only the gyro, as of a base that drives."""
    drivetrain, geometry = found.drivetrain, found.schema.geometry
    if geometry is None or not geometry.approximate:
        return found
    signals = drivetrain.signals.select((), geometry.model.imu_names)
    left = unexplained(geometry.pair_residual, geometry.noise, signals)[:, 1] > 1
    left &= (
        geometry.pair_residual[:, 1] > SOUND * channel_rms(centred(signals.readings[:, :, 0]))[:, 1]
    )
    rolling = {(None, imu) for imu in compress(signals.imu_names, left)}
    names = [n for n, j in drivetrain.joints.items() if not j.ratios and j.between in rolling]
    return Solved(plain := drivetrain.without(names), solve(plain)) if names else found


def _with_encoders_for_hinges(found: Solved, solve: Solve) -> Solved:
    """Without its free hinges, if encoders that had no place then find one, and fit as well.

    Several joints with nearly parallel axes and no IMU between them can pass for one hinge.
    """
    drivetrain = found.drivetrain
    free = [n for n, joint in drivetrain.joints.items() if not joint.ratios and found.places(n)]
    spare = [name for name in drivetrain.encoders.joint_names if not found.places(name)]
    if not (free and spare):
        return found
    plain = drivetrain.without(free)
    simple = Solved(plain, solve(plain))
    return simple if any(map(simple.places, spare)) and not found.improves_on(simple) else found


def _doubtful(found: Solved) -> Iterator[str]:
    """All but those that no plain tree can mimic: four-bars, exact gears and free hinges."""
    geometry, drivetrain = found.schema.geometry, found.drivetrain
    exact = geometry is not None and not geometry.approximate
    for name, joint in drivetrain.joints.items():
        geared = set(joint.ratios) == {name} and (exact or joint.curve is not None)
        free = not (joint.ratios or drivetrain.redundant)
        if not ((geared or free) and found.places(name)):
            yield name


def _plainer(found: Solved, names: Collection[str]) -> Drivetrain:
    """A coupled joint keeps the gear of its own encoder, and any other becomes one to one."""
    gears = {}
    for name in filter(found.places, names):
        ratios = found.drivetrain.ratios(name)
        if len(ratios) > 1 and abs(np.log(abs(ratios.get(name, 1.0)))) > 2 * GAIN_ERROR:
            gears[name, name] = (abs(ratios[name]), 0.0)
    return found.drivetrain.without(names).with_ratios(gears)
