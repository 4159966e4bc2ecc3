"""One test of some pairs over the latest blocks, and what its verdict does to the findings."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import extent
from body_schema_ros.damage import backlash, heading, review
from body_schema_ros.damage.estimator import Snapshot
from body_schema_ros.damage.faults import DAMAGE_KINDS, FOLLOWED_KINDS, Fault
from body_schema_ros.damage.filter import EPOCH
from body_schema_ros.damage.findings import MOST_PAIRS, FaultList, Finding
from body_schema_ros.damage.history import LONGEST_LAG, LONGEST_WINDOW
from body_schema_ros.damage.isolation.play import LARGEST_PLAY
from body_schema_ros.damage.isolation.rigid import LINEAR
from body_schema_ros.damage.isolation.streams import new_gains, new_lag
from body_schema_ros.damage.isolation.uncoupled import DROPPED
from body_schema_ros.damage.isolation.verdict import FITS, Cause, Verdict, fits
from body_schema_ros.damage.isolation.window import TIE, Window
from body_schema_ros.damage.signatures import REVERSING_SPEED
from body_schema_ros.damage.threshold import HEALTHY_SHARE, LOG_RATIO, least_damage

Reconsider = Callable[[Fault, Window], Fault | None]  # may put damage down to the joint states
HARMLESS_LAG = 0.04  # s; the filter follows a smaller step by itself


@dataclass(frozen=True)
class Question:
    """Whether anything has happened to the `suspect` ones among the pairs `index`."""

    index: Array
    suspect: Array
    span: range
    prior: Snapshot | None = None  # from before the span; None asks for a change since the baseline
    onset: int | None = None  # the block at which a sudden change may have begun


class Decider:
    """`smallest` is `smallest_damage` in rad."""

    def __init__(self, findings: FaultList, smallest: float, reconsider: Reconsider) -> None:
        self.findings, self.smallest, self._reconsider = findings, smallest, reconsider
        self.in_step = False  # whether this run's lags have been found
        self.lost = True  # whether the filter has yet to follow all pairs through an epoch
        self.late: list[Fault] = []  # lags that have jumped since, for the caller to take

    def test(self, question: Question) -> bool:
        """Judge, act on the verdict, and say whether more blocks may yet show a fault."""
        index, suspect, span, prior, onset = vars(question).values()
        findings, smallest = self.findings, self.smallest
        window = findings.window(index, span, prior, findings.estimator.with_faults(), onset)
        for turn in heading.headings_shown(window, smallest):
            findings.estimator.robot = turn.applied(findings.estimator.robot)
            window = findings.window(index, span, prior, findings.estimator.with_faults(), onset)
        window, verdict = review.examine(window, suspect, smallest)
        if verdict.causes and heading.refine_headings(findings, span.stop):
            return self.test(question)
        if verdict.fault is not None and verdict.fault.kind in FOLLOWED_KINDS:
            self._follow_stream(verdict.fault, verdict.best.step, span.stop)
        else:
            for cause in verdict.causes:
                self._raise(cause, verdict, window, question)
        return not verdict.explained or bool(
            verdict.best.fault and verdict.best.size > smallest / 2
        )

    def find_lag(self, block: int) -> bool:
        """Look for a lag of all the IMUs, as a new run may have. If there is one, start over."""
        estimator = self.findings.estimator
        index = np.flatnonzero(estimator.used & estimator.pairs.sign.any(axis=1))[:MOST_PAIRS]
        span = range(max(block - 2 * EPOCH, estimator.since[index].max(initial=0)), block)
        if not len(index) or len(span) < EPOCH:
            return False
        window = self.findings.window(index, span, None, estimator.with_faults())
        if not (extent(window.residuals.blocks.joints[1].T) > 2 * REVERSING_SPEED).any():
            return False  # at rest, a lag would only read what came before a fault
        lag = new_lag(window, list(range(len(estimator.robot.delays))), search=True)
        gain, before = window.cost(window.healthy) - window.cost(lag), window.misfit(window.healthy)
        # Most pairs must fit then; the others may have a fault of their own.
        fitting = np.median(window.misfit(lag) - before / 50) < FITS
        if found := bool(np.abs(lag.step).max() > HARMLESS_LAG and gain > LOG_RATIO and fitting):
            estimator.start_over(lag.step, block)
            self.findings.revision += 1
        return found

    def _raise(self, cause: Cause, verdict: Verdict, window: Window, question: Question) -> None:
        findings, span, prior = self.findings, window.span, question.prior
        harms = cause.fault.kind in DAMAGE_KINDS
        if (fault := self._reconsider(cause.fault, window) if harms else cause.fault) is None:
            return
        if fault.kind in DAMAGE_KINDS and not self.in_step and fault.detail != DROPPED:
            if self.find_lag(span.stop):
                return
            early = span.stop * window.history.block_seconds < 2 * LONGEST_LAG
            exact = len(span) >= EPOCH and fits(window.misfit(verdict.best))
            if early and window.moves and ((self.lost and not exact) or not fault.correctable):
                return  # it may be a lag that is too long to be found yet
        if self._is_or_may_be_play(fault, verdict, window, question):
            return
        if fault.rigid and fault.angle < LINEAR and self._had_other_gains(question):
            self.test(question)
            return
        ties = cause.ties if fault.kind in DAMAGE_KINDS else ()
        new = Finding(fault, ties, prior, span.start, span.start, span.stop + 2)
        new.onset = span.start if question.onset is None else question.onset
        new.sudden = question.onset is not None
        alone = fault.rigid and len(verdict.causes) == 1
        if alone and review.supersede(findings, window, verdict.best, new, self.smallest):
            return
        new.may_be_play = backlash.trails(findings.estimator, fault, span.stop)
        findings.exchange([], [Cause(fault, ties)], new, span.stop)

    def _had_other_gains(self, question: Question) -> bool:
        """Follow gains that differed from the baseline's before the span, and say if they did.

        The offsets hide them until the robot takes a new pose, where they pass for a small turn.
        """
        estimator, index = self.findings.estimator, question.index
        stop = question.span.start if question.onset is None else question.onset
        span = range(max(estimator.since[index].max(), stop - LONGEST_WINDOW), stop)
        imus = list(range(len(estimator.robot.delays)))
        if question.prior is None or len(span) < EPOCH or len(estimator.warm) == len(imus):
            return False
        window = self.findings.window(index, span, None, estimator.with_faults())
        gains = new_gains(window, imus)
        if differed := window.cost(window.healthy) - window.cost(gains) > TIE:
            assert gains.fault is not None
            self._follow_stream(gains.fault, gains.step, question.span.stop)
        return differed

    def _is_or_may_be_play(
        self, fault: Fault, verdict: Verdict, window: Window, question: Question
    ) -> bool:
        """Raise a backlash if it is one. Say so too if it is better to wait for a reversal."""
        findings, span, prior = self.findings, window.span, question.prior
        joints = [fault.joint] * (fault.kind in backlash.JOINT_KINDS)
        if fault.rigid and not joints and fault.angle < LARGEST_PLAY:
            joints = window.pairs.select(fault.touches(window.pairs)).joints.tolist()
        found = [
            backlash.find_backlash(findings, replace(fault, joint=joint), span.stop, self.smallest)
            for joint in joints
        ]
        if fault.kind == "joint_backlash" and not any(found):
            new = Finding(fault, (), prior, span.start, span.start)
            backlash.adopt(findings, new, span.stop, self.smallest)
        if any(found) or fault.kind == "joint_backlash":
            return True
        estimator, best = findings.estimator, verdict.best
        if question.onset is not None and prior is not None:
            # Across a reversal, a healthy link goes from one end of its play to the other.
            small = best.size - HEALTHY_SHARE * self.smallest < least_damage(
                best.deviation, self.smallest
            )
            # Beside a little sag, it may also pass for a bend about that joint's axis.
            turns = np.abs(window.robot.model.axis @ fault.motion[:3]) > fault.angle / 2
            about = [joint for joint in joints if turns[joint] or fault.kind == "joint_slipped"]
            slips = (replace(fault, kind="joint_slipped", joint=joint) for joint in about)
            return small and any(
                backlash.turned_back(estimator, slip, question.onset, window) for slip in slips
            )
        unsure = None in found and len(span) < 16 * EPOCH
        return unsure and backlash.trails(estimator, fault, span.stop, prior is None)

    def _follow_stream(self, fault: Fault, step: Array, block: int) -> None:
        """Some IMUs have new offsets or gains, or lag by a `step` (S, 8) more."""
        estimator = self.findings.estimator
        if fault.kind == "gains":
            estimator.loosen_gains(fault.imus)
        else:
            self.findings.restarted(np.array(fault.imus), block)
        if fault.kind == "stream_late":
            estimator.shift(step)
            estimator.relearn(np.flatnonzero(estimator.pairs.touching(fault.imus)), None, block)
            self.late += [fault] * (self.in_step and abs(fault.size) > HARMLESS_LAG)
        self.findings.revision += 1
