"""When each test is run, and what its verdict does. Time is counted in blocks."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage import review, triggers
from body_schema_ros.damage.estimator import Snapshot
from body_schema_ros.damage.faults import DAMAGE_KINDS, Fault
from body_schema_ros.damage.filter import EPOCH
from body_schema_ros.damage.findings import Finding, Findings, region_around
from body_schema_ros.damage.isolation.verdict import Verdict, judge
from body_schema_ros.damage.isolation.window import MOST_ROWS, Window
from body_schema_ros.damage.prediction import Predictor
from body_schema_ros.damage.residuals import Residuals, evaluate

# Blocks after a trigger at which its pairs are tested, if the last blocks and if the last epoch
# are still a surprise.
_AGES = ((2, 3, 4, 6, 8, 11, 16, 24), (6, 11, 16, 24))
_LONG_TESTS = {3: 2, 8: 3, 20: 5}  # the epochs in a window, and between two tests of it
_OLD_TEST = 6  # epochs between tests against the baseline alone
_AHEAD = 8  # epochs evaluated at once
Excuse = Callable[[Fault, Window], Fault]


class Detector:
    """`reconsider` may put a verdict of damage down to the streams."""

    def __init__(self, findings: Findings, smallest: float, reconsider: Excuse) -> None:
        self.findings, self._estimator = findings, findings.estimator
        self._smallest, self._reconsider = smallest, reconsider
        self.block, self.compared, self.departed = 0, False, False
        self.late: list[Fault] = []  # lags that have jumped, for the caller to take
        self._open: dict[tuple[int, int], tuple[int, int]] = {}  # a pair's trigger and onset
        self._earlier = np.zeros((3, 0, EPOCH, 6))
        self._ahead: tuple[int, int, Residuals] | None = None  # a revision, a first block

    def advance(self) -> Iterator[int]:
        """Test the blocks that are complete, and stop at each that has changed anything."""
        estimator, findings = self._estimator, self.findings
        while self.block < estimator.history.blocks:
            start, revision = self.block // EPOCH * EPOCH, findings.revision
            epoch = self._epoch(start)
            terms = triggers.innovation_terms(estimator.belief, epoch)
            terms *= (np.arange(start, start + terms.shape[2]) >= estimator.since[:, None])[
                ..., None
            ]
            if self._earlier.shape[1] != terms.shape[1]:
                self._earlier = np.zeros((3, terms.shape[1], EPOCH, 6))
            both = np.concatenate([self._earlier, terms], axis=2)
            surprised = triggers.surprises(estimator.belief, both) & estimator.used[:, None]
            self.compared |= bool(epoch.valid[estimator.pairs.sign.any(axis=1)].any())
            eventful = surprised.any(axis=(0, 1)).tolist()
            while self.block < start + len(eventful) and findings.revision == revision:
                self.block += 1
                if eventful[self.block - 1 - start] or self._open or findings.all:
                    self._step(surprised[:, :, self.block - 1 - start])
            if findings.revision != revision:
                self._earlier, terms = 0 * self._earlier, 0 * terms
            if self.block == start + EPOCH:
                self._earlier = terms
                self._end_epoch(self._epoch(start))
            if findings.revision != revision or self.block == start + EPOCH:
                yield self.block

    def _epoch(self, start: int) -> Residuals:
        estimator, blocks = self._estimator, self._estimator.history.blocks
        stop = min(start + EPOCH, blocks)
        revision, first, ahead = self._ahead or (-1, 0, None)
        if (
            ahead is None
            or revision != self.findings.revision
            or first + ahead.value.shape[1] < stop
        ):
            calm = ahead is not None and revision == self.findings.revision
            first, span = start, range(start, min(start + EPOCH * (_AHEAD if calm else 1), blocks))
            ahead = evaluate(estimator.history, span, estimator.with_faults(), estimator.pairs)
            self._ahead = self.findings.revision, first, ahead
        return ahead.at(slice(start - first, stop - first))

    def _step(self, surprised: Array) -> None:
        """Follow up the triggers and the findings, with the block that has just ended."""
        now, ends = self.block - 1, self._estimator.pairs.ends
        for finding in list(self.findings.all):
            if finding.review_at <= self.block and finding in self.findings.all:
                review.review(self.findings, finding, self.block, self._smallest)
                if ends != self._estimator.pairs.ends:
                    return
        for pair in np.flatnonzero(surprised.any(axis=0)).tolist():
            self._open.setdefault(
                ends[pair], (now, now - (0 if surprised[0, pair] else EPOCH // 2))
            )
        self._open = {
            k: v for k, v in self._open.items() if now - v[0] <= _AGES[0][-1] and k in ends
        }
        revision, waiting = self.findings.revision, np.array([pair in self._open for pair in ends])
        waiting &= self._estimator.used & ~self._settling()
        for index, suspect in self._regions(waiting):
            trigger, onset = min(self._open[ends[pair]] for pair in index[suspect])
            still = surprised[:, index[suspect]].any(axis=1) | (now - trigger == 6)
            due = any(on and now - trigger in ages for on, ages in zip(still, _AGES, strict=True))
            if due and self.findings.revision == revision:
                start = max(
                    min(onset + 2, now - 1),
                    self.block - MOST_ROWS,
                    self._estimator.since[index].max(),
                )
                prior = self._estimator.before(onset - 2, index)
                if (
                    self.block - start >= 2
                    and self._test(index, suspect, start, prior)
                    and now - trigger > 3
                ):
                    for pair in index:
                        self._open.pop(ends[pair], None)
        if self.findings.revision != revision:
            self._open.clear()

    def _settling(self) -> Array:
        """(E,) the pairs of a finding so new that its reviews look after them."""
        pairs, settling = self._estimator.pairs, np.zeros(len(self._estimator.pairs), bool)
        for finding in self.findings.all:
            if finding.fault.correctable and self.block - finding.start < review.YOUTH:
                settling |= pairs.touching(pairs.select(finding.fault.touches(pairs)).imus)
        return settling

    def _regions(self, waiting: Array) -> list[tuple[Array, Array]]:
        regions, waiting = [], waiting.copy()
        while waiting.any():
            index = region_around(self._estimator.pairs, waiting, self._estimator.used)
            regions.append((index, waiting[index]))
            waiting[index] = False
        return regions

    def _end_epoch(self, epoch: Residuals) -> None:
        estimator, findings = self._estimator, self.findings
        missing = np.isnan(epoch.blocks.readings[:-1]).all(axis=1)
        interrupted = np.flatnonzero(missing.sum(axis=1) >= EPOCH // 2)
        if len(interrupted):
            findings.restarted(interrupted, self.block)
        estimator.learn(epoch, self.block)
        lost = triggers.far_off(estimator.belief, epoch) & (estimator.since <= self.block - EPOCH)
        absent = missing[:, EPOCH // 2 :].all(axis=1)
        if (absent != findings.absent).any():
            findings.absent = absent
            findings.apply(self.block)
            lost = np.zeros(len(estimator.pairs), bool)
        starting = (self.block - estimator.since[estimator.used] < 3 * EPOCH).any()
        for _ in range(3 if starting else not self._open):
            if not estimator.recentre(estimator.used & ~lost):
                break
            findings.revision += 1
        predictor = Predictor(estimator.with_faults().model, estimator.pairs)
        departed, loose = triggers.departures(estimator.belief, predictor, self._smallest)
        departed = (departed | lost) & estimator.used & ~self._settling()
        self.departed = bool(departed.any())
        number, revision = self.block // EPOCH, findings.revision
        for index, suspect in self._regions(departed):
            since = int(estimator.since[index].max())
            age = (self.block - since) // EPOCH
            if findings.revision == revision and age and (age <= 4 or number % _OLD_TEST == 0):
                self._test(index, suspect, since, None)
            for length, interval in _LONG_TESTS.items():
                start = self.block - length * EPOCH
                prior = estimator.before(start - 1, index)
                if findings.revision == revision and prior and number % interval == 0:
                    self._test(index, suspect, start, prior)
        if number % 3 == 0 and findings.revision == revision:
            for joint in np.unique(estimator.pairs.path[loose & estimator.used[:, None]]).tolist():
                review.find_backlash(
                    findings, joint, 4 * self._smallest, self.block, self._smallest
                )

    def _test(self, index: Array, suspect: Array, start: int, prior: Snapshot | None) -> bool:
        """Test the blocks from `start` on, act on the verdict, and say if they look healthy."""
        findings, span = self.findings, range(start, self.block)
        robot = self._estimator.with_faults()
        window = findings.window(index, span, prior, robot)
        verdict = judge(window, suspect, self._smallest)
        if verdict.fault is verdict.best.fault is None and verdict.explained:
            return True
        if verdict.fault is None and not verdict.explained and len(span) > MOST_ROWS:
            window = findings.window(index, span[-MOST_ROWS:], prior, robot)
            verdict = judge(window, suspect, self._smallest)
        elif (
            verdict.fault is None and not verdict.explained and prior is not None and len(span) > 4
        ):
            recent = findings.window(index, span[-4:], prior, robot)
            settled = judge(recent, suspect, self._smallest)
            if settled.explained and (settled.fault is None or settled.fault.kind in DAMAGE_KINDS):
                window, verdict = recent, settled
        if verdict.fault is not None:
            self._act(verdict, window, index, prior)
        return False

    def _act(self, verdict: Verdict, window: Window, index: Array, prior: Snapshot | None) -> None:
        findings, estimator, fault = self.findings, self._estimator, verdict.fault
        assert fault is not None
        start, smallest = window.span.start, self._smallest
        if fault.kind in ("offsets", "stream_late"):
            if fault.kind == "stream_late":
                estimator.shift(verdict.best.step)
                variance = np.einsum("eii->ei", window.belief.covariance)[:, 6]
                self.late += [fault] * bool(variance.min() < (fault.size / 5) ** 2)
            findings.restarted(np.array(fault.imus), self.block)
            if fault.kind == "stream_late":
                estimator.relearn(
                    np.flatnonzero(estimator.pairs.touching(fault.imus)), None, self.block
                )
            findings.revision += 1
            return
        if fault.kind in DAMAGE_KINDS:
            fault = self._reconsider(fault, window)
        if (
            fault.kind in ("joint_slipped", "joint_uncoupled", "joint_backlash")
            and fault.joint is not None
        ):
            play = max(2 * fault.angle, 4 * smallest)
            if review.find_backlash(findings, fault.joint, play, self.block, smallest):
                return
            unsure = prior is None and any(tie.kind == "joint_backlash" for tie in verdict.ties)
            if fault.kind == "joint_backlash" or (unsure and len(window.span) < 6 * EPOCH):
                return
        if fault.rigid and review.supersede(
            findings, index, window.span, prior, window.cost(verdict.best), smallest
        ):
            return
        old = next((item for item in findings.all if item.fault.site == fault.site), None)
        if old is not None and fault.rigid and old.fault.imus == fault.imus:
            fault = old.fault.then(fault)
        elif fault.rigid:
            old = None
        ties = verdict.ties if fault.kind in DAMAGE_KINDS else ()
        findings.revise(old, Finding(fault, ties, prior, start, start, self.block + 2), self.block)
