"""The faults that stand: what each does to the model and the pairs, and how it is tested again."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage.estimator import Estimator, Snapshot
from body_schema_ros.damage.faults import Fault
from body_schema_ros.damage.history import LONGEST_WINDOW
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
    may_be_play: bool = False  # a slip against the way its joint moved, which has not yet reversed


class FaultList:
    """`imus` (S,) and `joints` (J,) are the parts to watch, and `gyros` (S,) the IMUs with one."""

    def __init__(self, estimator: Estimator, imus: Array, joints: Array, gyros: Array) -> None:
        self.estimator, self._parts, self._gyros = estimator, (imus, joints), gyros
        self._ends = nearest_ends(estimator.robot.model, imus, joints, gyros)
        self.absent = np.zeros(len(imus), bool)  # IMUs that send nothing usable
        self.all: list[Finding] = []
        self.revision = 0
        self.apply(0)

    def revise(self, old: Finding | None, new: Finding | None, block: int) -> None:
        """Add, replace or clear a finding."""
        self.all = [finding for finding in self.all if finding is not old]
        if new is not None:
            if new.fault.kind == "link_detached":  # it accounts for all that lies beyond it
                self.all = [
                    item for item in self.all if item.fault.joint not in new.fault.joints[1:]
                ]
            for twin in [item for item in self.all if item.fault.site == new.fault.site]:
                if twin.fault.imus == new.fault.imus:
                    new.fault = twin.fault.then(new.fault) if new.fault.rigid else new.fault
                    self.all.remove(twin)
            self.all.append(new)
        self.apply(block)
        changed = np.zeros(len(self.estimator.pairs), bool)
        for finding in (old, new):
            changed |= finding is not None and finding.fault.touches(self.estimator.pairs)
        latest = new or old
        if latest is not None and changed.any():
            self.estimator.relearn(np.flatnonzero(changed), latest.prior, latest.start)

    def exchange(self, old: list[Finding], new: list[Finding], block: int) -> None:
        """Replace several findings by others that have one start and one prior."""
        self.all = [finding for finding in self.all if finding not in old] + new
        self.apply(block)
        pairs = self.estimator.pairs
        changed = np.any([finding.fault.touches(pairs) for finding in (*old, *new)], axis=0)
        self.estimator.relearn(np.flatnonzero(changed), new[0].prior, new[0].start)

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
        self, index: Array, span: range, prior: Snapshot | None, robot: Calibrated
    ) -> Window:
        """Some pairs over a span, against the belief in `prior` or else against the baseline."""
        estimator, span = self.estimator, span[-LONGEST_WINDOW:]
        belief = estimator.recalled(prior or estimator.snapshots[-1], index)
        seconds = estimator.history.block_seconds
        belief = belief.aged((span.start - prior.block) * seconds) if prior else belief.forgotten()
        return Window(estimator.history, span, robot, estimator.pairs.select(index), belief)

    def restarted(self, imus: Array, block: int) -> None:
        """What was believed of these IMUs' offsets no longer holds."""
        self.estimator.restart(imus, block)
        pairs = self.estimator.pairs
        for finding in self.all:
            near = pairs.select(finding.fault.touches(pairs)).imus
            if (pairs.touching(near) & pairs.touching(imus)).any():
                finding.prior, finding.start, finding.first = None, block, block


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
