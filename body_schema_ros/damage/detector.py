"""When the filter learns and each test is run. Time is counted in blocks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage import backlash, review, triggers
from body_schema_ros.damage.coverage import Coverage
from body_schema_ros.damage.decision import HARMLESS_LAG, Decider, Question
from body_schema_ros.damage.faults import Fault
from body_schema_ros.damage.filter import EPOCH
from body_schema_ros.damage.findings import region_around
from body_schema_ros.damage.history import LONGEST_WINDOW
from body_schema_ros.damage.isolation.turn import LONGEST_TURN
from body_schema_ros.damage.isolation.uncoupled import GROSS
from body_schema_ros.damage.isolation.window import MOST_ROWS
from body_schema_ros.damage.pairs import Ends
from body_schema_ros.damage.residuals import Residuals, evaluate
from body_schema_ros.damage.signatures import ACCEL_OFFSETS, REVERSING_SPEED

# These schedules trade delay against processor time, and decide nothing.
_AGES = (1, 3, 4, 5, 7, 11, 16, 22)  # blocks after a trigger at which its pairs may be tested
_CLEAR = 4  # the age at which they always are: a knock of 0.1 s has left the last two blocks
_LONG_TESTS = {3: 2, 8: 3, 20: 5}  # the epochs in a window, and between two tests of it
_OLD_TEST, _PLAY_TEST = 6, 3  # epochs between tests against the baseline alone, and for backlash
_YOUNG = 4  # epochs after a start in which each is tested against the baseline
_AHEAD = 8  # epochs evaluated at once


@dataclass(eq=False)
class _Trigger:
    block: int
    onset: int
    promising: bool = False


class Detector:
    """`compared` says if any joint has been, and `departed` if a pair seems off the baseline."""

    def __init__(self, decider: Decider, coverage: Coverage) -> None:
        self.decider, self.findings = decider, decider.findings
        self._estimator = decider.findings.estimator
        self.block, self.compared, self.departed, self._moved = 0, False, False, False
        self._coverage = coverage
        self._open: dict[Ends, _Trigger] = {}
        self._earlier = np.zeros((3, 0, EPOCH, 6))  # the last epoch's `innovation_terms`
        self._ahead: tuple[int, int, Residuals] | None = None  # a revision, a first block

    def advance(self) -> Iterator[int]:
        """Test the blocks that are complete, and stop at each epoch's end and at each change."""
        estimator, findings = self._estimator, self.findings
        while self.block < estimator.history.blocks:
            start, revision = self.block // EPOCH * EPOCH, findings.revision
            epoch = self._epoch(start)
            terms, stop = (
                triggers.innovation_terms(estimator.belief, epoch),
                start + epoch.value.shape[1],
            )
            terms[:, np.arange(start, stop) < estimator.since[:, None]] = 0.0
            if self._earlier.shape[1] != terms.shape[1]:
                self._earlier = np.zeros((3, terms.shape[1], EPOCH, 6))
            both = np.concatenate([self._earlier, terms], axis=2)
            surprised = triggers.surprises(estimator.belief, both) & estimator.used[:, None]
            self.compared |= bool(epoch.valid[estimator.pairs.sign.any(axis=1)].any())
            eventful = np.asarray(surprised.any(axis=(0, 1))).tolist()
            while self.block < stop and findings.revision == revision:
                self.block += 1
                if self._review() and (eventful[self.block - 1 - start] or self._open):
                    self._follow_triggers(surprised[:, :, self.block - 1 - start])
            if findings.revision != revision:
                self._earlier, terms = 0 * self._earlier, 0 * terms
            if self.block == start + EPOCH:
                self._earlier = terms
                self._test_departures(self._learn(self._epoch(start)))
            if findings.revision != revision or self.block == start + EPOCH:
                yield self.block

    def _epoch(self, start: int) -> Residuals:
        """The complete blocks of the epoch that begins at `start`."""
        estimator, blocks = self._estimator, self._estimator.history.blocks
        stop = min(start + EPOCH, blocks)
        revision, first, ahead = self._ahead or (-1, 0, None)
        unchanged = revision == self.findings.revision
        if ahead is None or not unchanged or first + ahead.value.shape[1] < stop:
            span = range(start, min(start + EPOCH * (_AHEAD if unchanged else 1), blocks))
            ahead = evaluate(estimator.history, span, estimator.with_faults(), estimator.pairs)
            first, self._ahead = start, (self.findings.revision, start, ahead)
        return ahead.at(slice(start - first, stop - first))

    def _review(self) -> bool:
        """Review the findings that are due, and say whether the pairs are still the same."""
        pairs = self._estimator.pairs
        for finding in list(self.findings.all):
            if finding.review_at <= self.block and finding in self.findings.all:
                review.review(self.findings, finding, self.block, self.decider.smallest)
        return pairs is self._estimator.pairs

    def _follow_triggers(self, surprised: Array) -> None:
        """`surprised` (spans, E) is of the block that has just ended."""
        estimator, now, revision = self._estimator, self.block - 1, self.findings.revision
        ends = estimator.pairs.ends
        for pair in np.flatnonzero(surprised.any(axis=0)).tolist():
            onset = now if surprised[0, pair] else now - EPOCH // 2
            self._open.setdefault(ends[pair], _Trigger(now, onset))
        for waiting, item in list(self._open.items()):
            if now - item.block > _AGES[-1]:
                item.block = now  # its part may still be on its way
                if not item.promising or now - item.onset > LONGEST_TURN - _AGES[-1]:
                    del self._open[waiting]
        for index, suspect in self._regions(np.array([pair in self._open for pair in ends])):
            own = {ends[pair]: self._open[ends[pair]] for pair in index[suspect]}
            trigger = min(own.values(), key=lambda item: item.block)
            age, since = now - trigger.block, int(estimator.since[index].max())
            wanted = age == _CLEAR or trigger.promising or surprised[0, index[suspect]].any()
            settled = min(trigger.onset + 2 + (age > _CLEAR), now - 1)
            span = range(max(settled, self.block - MOST_ROWS, since), self.block)
            if age in _AGES and wanted and len(span) > 1:
                prior = estimator.before(trigger.onset - 2, index)
                question = Question(index, suspect, span, prior, trigger.onset - 1)
                trigger.promising = self.decider.test(question)
                if self.findings.revision != revision:
                    # A crash may have hit other joints too, which the next block then tests.
                    self._open = {
                        pair: _Trigger(now - _CLEAR + 1, item.onset)
                        for pair, item in self._open.items()
                        if pair not in own and item.onset <= trigger.onset + 1
                    }
                    return
                for pair, item in own.items():
                    if age >= _CLEAR and not trigger.promising and now - item.block >= _CLEAR - 1:
                        del self._open[pair]

    def _regions(self, waiting: Array) -> list[tuple[Array, Array]]:
        """Each test's pairs, and which are suspect. A new finding's are left to its reviews."""
        pairs, used, regions = self._estimator.pairs, self._estimator.used, []
        waiting = waiting & used
        for finding in self.findings.all:
            if finding.fault.correctable and self.block - finding.start < review.YOUTH:
                waiting &= ~pairs.touching(pairs.select(finding.fault.touches(pairs)).imus)
        while waiting.any():
            index = region_around(pairs, waiting, used)
            regions.append((index, waiting[index]))
            waiting[index] = False
        return regions

    def _learn(self, epoch: Residuals) -> Array:
        """End an epoch, and give (E,) the pairs that the filter cannot follow."""
        estimator, findings, decider = self._estimator, self.findings, self.decider
        missing = np.asarray(np.isnan(epoch.blocks.readings[:-1]).all(axis=1))
        if len(interrupted := np.flatnonzero(missing.sum(axis=1) >= EPOCH // 2)):
            findings.restarted(interrupted, self.block)
        estimator.learn(epoch, self.block)
        lost = triggers.far_off(estimator.belief, epoch) & (estimator.since <= self.block - EPOCH)
        heard = epoch.valid.any(axis=2).sum(axis=1) >= EPOCH // 2
        early = self.block < LONGEST_WINDOW // 4  # a lost pair may only lag, and is not yet blamed
        model, own = (
            estimator.robot.model,
            estimator.pairs.select(estimator.used & heard & ~(lost & early)),
        )
        self._coverage.add(
            [*(model.joint_names[j] for j in own.joints), *(model.imu_names[i] for i in own.imus)]
        )
        absent = np.asarray(missing[:, EPOCH // 2 :].all(axis=1))
        if (absent != findings.absent).any():
            findings.absent = absent
            findings.apply(self.block)
            lost = np.zeros(len(estimator.pairs), bool)
        self._moved = bool((np.abs(epoch.blocks.joints[1]) > REVERSING_SPEED).any())
        astray = bool(lost[estimator.used].any())
        decider.lost &= astray or not self._moved
        lagging = astray or np.abs(estimator.belief.state[:, 6]).max() > HARMLESS_LAG / 2
        if self._moved and lagging and not decider.in_step:
            if (early or self.block // EPOCH % _OLD_TEST == 0) and decider.find_lag(self.block):
                return np.zeros_like(lost)
            if early and astray:
                return lost
        starting = (self.block - estimator.since[estimator.used] < 3 * EPOCH).any()
        # At first a pair can pass a large turn off as large offsets, and spoil the others.
        pushed = np.abs(estimator.belief.state[:, ACCEL_OFFSETS]).max(axis=1) > GROSS[1]
        trusted = estimator.used & ~lost & ~(pushed & early)
        for _ in range(3 if starting else not self._open):  # Gauss-Newton steps
            if not estimator.recentre(trusted):
                break
            findings.revision += 1
        return lost

    def _test_departures(self, lost: Array) -> None:
        """Test the pairs that seem to have left the baseline, over long windows."""
        estimator, decider, block = self._estimator, self.decider, self.block
        predictor = estimator.with_faults().predictor(estimator.pairs)
        turned, shifted, loose = triggers.departures(estimator.belief, predictor, decider.smallest)
        self.departed = bool(((turned | lost) & estimator.used).any())
        quiet = not (self.departed or (shifted & estimator.used).any() or self._open)
        quiet |= block > LONGEST_WINDOW and not lost.any()
        decider.in_step |= self._moved and quiet and bool(estimator.belief.score.any())
        # A window must not span the onset of what a trigger is still following.
        recent = {pair for pair, item in self._open.items() if block - item.block < EPOCH}
        free = np.array([pair not in recent for pair in estimator.pairs.ends])
        number, revision = block // EPOCH, self.findings.revision
        # Vibration shortens the filter's levers, so on a walking robot every pair seems shifted.
        departed = turned | (shifted & (number <= _YOUNG or number % _OLD_TEST == 0))
        for index, suspect in self._regions(
            (departed | lost) & (free | (lost & (not decider.in_step)))
        ):
            since = int(estimator.since[index].max())
            age, questions = (block - since) // EPOCH, []
            if age and (age <= _YOUNG or number % _OLD_TEST == 0):
                questions.append(Question(index, suspect, range(since, block)))
            for length, interval in _LONG_TESTS.items():
                span = range(block - length * EPOCH, block)
                if number % interval == 0 and (prior := estimator.before(span.start - 1, index)):
                    questions.append(Question(index, suspect, span, prior))
            for question in questions:
                decider.test(question)
                if self.findings.revision != revision:
                    return
        if number % _PLAY_TEST == 0:
            for joint in np.unique(estimator.pairs.path[loose & estimator.used[:, None]]).tolist():
                seen = Fault("joint_backlash", joint)
                backlash.find_backlash(self.findings, seen, block, decider.smallest)
