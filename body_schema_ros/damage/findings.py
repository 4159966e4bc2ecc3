"""The faults that stand: what each does to the model and the pairs, and how it is tested again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage.estimator import Estimator, Snapshot
from body_schema_ros.damage.faults import Fault, touched
from body_schema_ros.damage.filter import EPOCH
from body_schema_ros.damage.history import LONGEST_WINDOW
from body_schema_ros.damage.isolation.turn import Onset
from body_schema_ros.damage.isolation.verdict import Cause
from body_schema_ros.damage.isolation.window import Window
from body_schema_ros.damage.pairs import GROUND, Pairs, nearest_ends
from body_schema_ros.damage.residuals import Calibrated

MOST_PAIRS = 10  # in one test


@dataclass(eq=False)
class Finding:
    """A fault that stands. Times are numbers of blocks."""

    fault: Fault
    alternatives: tuple[Fault, ...] = ()
    prior: Snapshot | None = None  # from before the fault; None if it is older than that
    start: int = 0  # since when it has been as it is now
    first: int = 0  # since when its place has been at fault
    review_at: int = 0
    onset: int | None = None  # the block in which it began; None if before this run
    sudden: bool = False  # whether a trigger gave that block, so that the gyros may show a turn
    may_be_play: bool = False  # a slip against the way its joint moved, which has not yet reversed

    def began_near(self, block: int) -> bool:
        """Whether it is of the same event as what began at this block."""
        return self.onset is not None and abs(self.onset - block) < 2 * EPOCH


class FaultList:
    """`imus` (S,) and `joints` (J,) are the parts to watch, and `gyros` (S,) the IMUs with one."""

    def __init__(self, estimator: Estimator, imus: Array, joints: Array, gyros: Array) -> None:
        self.estimator, self._parts, self._gyros = estimator, (imus, joints), gyros
        self._ends = nearest_ends(estimator.robot.model, imus, joints, gyros)
        self.absent = np.zeros(len(imus), bool)  # IMUs that send nothing usable
        self.all: list[Finding] = []
        self.revision = 0
        self.apply(0)

    def exchange(
        self, old: list[Finding], causes: Sequence[Cause], like: Finding, block: int
    ) -> None:
        """Replace some findings by others, or by none, which have the times and prior of `like`."""
        play = {finding.fault.site for finding in (*old, like) if finding.may_be_play}
        new = [
            replace(like, fault=fault, alternatives=ties, may_be_play=fault.site in play)
            for fault, ties in causes
        ]
        self.all = [finding for finding in self.all if finding not in old]
        for finding in new:
            self._add(finding)
        self.apply(block)
        own = touched([finding.fault for finding in (*old, *new)], self.estimator.pairs)
        if own.any():
            self.estimator.relearn(np.flatnonzero(own), like.prior, like.start)

    def usable_without(self, findings: list[Finding]) -> Array:
        """(E,) the pairs that count if these findings are set aside."""
        if all(finding.fault.correctable for finding in findings):
            return self.estimator.used
        pairs = self.estimator.pairs
        usable = np.arange(len(pairs)) < len(self._ends)
        for other in self.all:
            if other not in findings and not other.fault.correctable:
                usable &= ~other.fault.touches(pairs)
        return usable

    def apply(self, block: int) -> None:
        """Correct the model, and compare the neighbours of an unusable IMU across it."""
        estimator, (imus, joints) = self.estimator, self._parts
        imus, joints = imus & ~self.absent, joints.copy()
        for finding in self.all:
            if not finding.fault.correctable:
                imus[list(finding.fault.imus)] = joints[list(finding.fault.joints)] = False
        usable = nearest_ends(estimator.robot.model, imus, joints, self._gyros)
        ends = list(dict.fromkeys(self._ends + usable))
        if ends != estimator.pairs.ends:
            estimator.watch(ends, block)
        estimator.used = np.array([pair in usable for pair in ends])
        if not estimator.tilted and any(finding.fault.is_tilt for finding in self.all):
            estimator.allow_for_tilt()
        estimator.faults = [finding.fault for finding in self.all]
        slack = np.zeros(len(joints))
        for finding in self.all:
            if finding.may_be_play and finding.fault.kind == "joint_slipped":
                slack[finding.fault.joint] = 2 * (finding.fault.angle or finding.fault.shift)
        estimator.robot = replace(estimator.robot, slack=slack)
        self.revision += 1

    def pairs_of(self, finding: Finding) -> tuple[Array, Array]:
        """(E,) twice: the pairs that show a finding, and those that count if it is set aside."""
        usable = self.usable_without([finding])
        return finding.fault.touches(self.estimator.pairs) & usable, usable

    def window(
        self,
        index: Array,
        span: range,
        prior: Snapshot | None,
        robot: Calibrated,
        onset: int | None = None,
        aside: Sequence[Finding] = (),
    ) -> Window:
        """Some pairs over a span, against the belief in `prior` or else against the baseline.

        The turn since an `onset` counts where no finding, but those set `aside`, accounts for it.
        """
        estimator, span = self.estimator, span[-LONGEST_WINDOW:]
        belief = estimator.recalled(prior or estimator.snapshots[-1], index)
        seconds = estimator.history.block_seconds
        belief = belief.aged((span.start - prior.block) * seconds) if prior else belief.forgotten()
        pairs = estimator.pairs.select(index)
        if onset is None or prior is None:
            return Window(estimator.history, span, robot, pairs, belief)
        known = [item.fault for item in self.all if item.began_near(onset) and item not in aside]
        since = Onset(onset, ~touched(known, pairs))
        return Window(estimator.history, span, robot, pairs, belief, since)

    def restarted(self, imus: Array, block: int) -> None:
        """What was believed of these IMUs' offsets no longer holds."""
        self.estimator.restart(imus, block)
        pairs = self.estimator.pairs
        for finding in self.all:
            near = pairs.select(finding.fault.touches(pairs)).imus
            if (pairs.touching(near) & pairs.touching(imus)).any():
                finding.prior, finding.start, finding.first = None, block, block

    def _add(self, new: Finding) -> None:
        if new.fault.kind == "link_detached":  # it accounts for all that lies beyond it
            self.all = [item for item in self.all if item.fault.joint not in new.fault.joints[1:]]
        for twin in [item for item in self.all if item.fault.site == new.fault.site]:
            if twin.fault.imus == new.fault.imus:
                new.fault = twin.fault.then(new.fault) if new.fault.rigid else new.fault
                self.all.remove(twin)
        self.all.append(new)


def region_around(pairs: Pairs, suspect: Array, usable: Array) -> Array:
    """The few pairs that show where a fault lies: the first `suspect`, and outwards from it."""
    region = [int(np.argmax(suspect))]
    for pair in region:
        if suspect[pair]:
            near = pairs.touching(pairs.select([pair]).imus)
            near |= (pairs.source == GROUND) & (pairs.source[pair] == GROUND)
            others = [int(other) for other in np.flatnonzero(near & usable) if other not in region]
            others.sort(key=lambda other: (not suspect[other], not pairs.sign[other].any()))
            region += others[: MOST_PAIRS - len(region)]
    return np.array(region)
