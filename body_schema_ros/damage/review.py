"""Test a finding again as more is seen: to size it, narrow its place, or clear it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage.backlash import JOINT_KINDS, find_backlash
from body_schema_ros.damage.estimator import Snapshot
from body_schema_ros.damage.faults import DAMAGE_KINDS, FOLLOWED_KINDS, REACH, Fault
from body_schema_ros.damage.filter import EPOCH
from body_schema_ros.damage.findings import FaultList, Finding, region_around
from body_schema_ros.damage.isolation.rigid import LINEAR
from body_schema_ros.damage.isolation.uncoupled import DROPPED, broken_parts
from body_schema_ros.damage.isolation.verdict import Verdict, fits, judge
from body_schema_ros.damage.isolation.window import AT_REST, MOST_ROWS, TIE, Window
from body_schema_ros.damage.signatures import REVERSING_SPEED
from body_schema_ros.damage.threshold import HEALTHY_SHARE, LOG_RATIO

YOUTH = 3 * EPOCH  # blocks in which a part may still be settling, and a first verdict be wrong
_LONGEST_WAIT = 8 * EPOCH


def review(findings: FaultList, finding: Finding, block: int, smallest: float) -> None:
    """Test the finding's place as though it had not been made."""
    age, fault = block - finding.start, finding.fault
    finding.review_at = block + min(max(age // 2, 2), _LONGEST_WAIT if fault.correctable else EPOCH)
    suspect, usable = findings.pairs_of(finding)
    if not suspect.any() or age < 2:
        return
    lately = fault.correctable or block - finding.first < 10 * EPOCH
    if fault.kind in JOINT_KINDS and lately and find_backlash(findings, fault, block, smallest):
        return
    index = region_around(findings.estimator.pairs, suspect, usable)
    settling = min(age // 4, EPOCH // 2) * (not fault.correctable or fault.angle > 3 * LINEAR)
    span = range(finding.start + settling, block)
    span = span if fault.correctable else span[-MOST_ROWS:]
    robot = findings.estimator.with_faults(fault)
    if fault.kind == "joint_backlash":
        robot = replace(robot, slack=fault.applied(robot).slack)
    window = findings.window(index, span, finding.prior, robot)
    if fault.correctable:
        known = (fault, *finding.alternatives)
        verdict = judge(window, suspect[index], smallest, age <= YOUTH, known)
        if fault.rigid and not (verdict.fault or verdict.explained) and AT_REST < age <= YOUTH:
            # The part may have moved again and come to rest, or it moves on.
            finding.review_at = block + 2
            for rows in (AT_REST, MOST_ROWS // 2):
                last = findings.window(index, span[-rows:], finding.prior, robot)
                again = judge(last, suspect[index], smallest, known=known)
                sites = fault.site, ("joint_uncoupled", fault.joint, None)
                if again.fault and again.fault.site in sites and fits(last.misfit(again.best)):
                    window, verdict, finding.start = last, again, last.span.start
                    break
        _review_size(findings, finding, window, verdict, smallest)
    elif block - finding.first <= YOUTH and fault.kind in DAMAGE_KINDS:
        verdict = judge(window, suspect[index], smallest, known=[fault])
        _review_kind(findings, finding, window, verdict)
    elif _exercised(fault, window):
        _review_unusable(findings, finding, window, suspect[index], smallest)


def supersede(
    findings: FaultList,
    index: Array,
    span: range,
    prior: Snapshot | None,
    cost: float,
    smallest: float,
) -> bool:
    """A known fault that has grown or was mended is likelier than a second one beside it.

    `cost` is that of the best explanation with all the findings, over the same pairs and span.
    """
    pairs = findings.estimator.pairs.select(index)
    for finding in findings.all:
        suspect = finding.fault.touches(pairs)
        if not (finding.fault.rigid and suspect.any()):
            continue
        robot = findings.estimator.with_faults()
        window = findings.window(index, span, prior, robot)
        window = window.given(findings.estimator.with_faults(finding.fault))
        verdict = judge(window, suspect, smallest)
        if not verdict.explained or window.cost(verdict.best) - verdict.best.price > cost + TIE:
            continue
        new = replace(
            finding, prior=prior or finding.prior, start=span.start, review_at=span.stop + 2
        )
        if verdict.fault is not None and verdict.fault.rigid:
            new.fault, new.alternatives = verdict.fault, verdict.ties
            findings.revise(finding, new, span.stop)
            return True
        if _harmless(verdict, smallest):
            finding.prior, finding.start = new.prior, new.start
            findings.revise(finding, None, span.stop)
            return True
    return False


def _harmless(verdict: Verdict, smallest: float) -> bool:
    return verdict.best.fault is None or verdict.best.size < 1.5 * HEALTHY_SHARE * smallest


def _review_size(
    findings: FaultList, finding: Finding, window: Window, verdict: Verdict, smallest: float
) -> None:
    old, new, block = finding.fault, verdict.fault, window.span.stop
    young, standing = block - finding.start <= YOUTH, window.given(old.applied(window.robot))
    gain = standing.cost(standing.healthy) - window.cost(verdict.best)
    if new is None:
        if verdict.explained and _harmless(verdict, smallest) and gain > LOG_RATIO:
            findings.revise(finding, None, block)
        elif _was_chance(finding, window, verdict):
            off = np.median(np.linalg.norm(window.innovation[..., 3:], axis=2), axis=1).max()
            changed = Fault("body_changed", old.joint, None, old.joints, old.imus, size=float(off))
            cause, *others = broken_parts(window) or [changed]
            findings.revise(finding, replace(finding, fault=cause, alternatives=(*others,)), block)
        return
    if new.kind in FOLLOWED_KINDS or not (new.correctable or young):
        return
    causes = [new, *verdict.ties]
    alike = old.site in [cause.site for cause in causes if cause.kind == new.kind]
    simpler = new.kind == "joint_slipped" and old.kind in ("link_bent", "imu_moved")
    if alike or (gain < TIE and (old.kind == "joint_backlash" or not (young or simpler))):
        known = {cause.site for cause in (old, *finding.alternatives)}
        causes = [cause for cause in causes if cause.site in known] or [old]
        causes.sort(key=lambda cause: cause.site != old.site)
    new, alternatives = causes[0], tuple(causes[1:])
    moved = np.abs(np.subtract(new.motion, old.motion) / np.repeat([1, REACH], 3)).max()
    if new.site != old.site or (moved > smallest / 20 and (young or gain + verdict.best.price > 2)):
        findings.revise(finding, replace(finding, fault=new, alternatives=alternatives), block)
    elif {item.site for item in alternatives} != {item.site for item in finding.alternatives}:
        finding.alternatives = alternatives
        findings.revision += 1


def _was_chance(finding: Finding, window: Window, verdict: Verdict) -> bool:
    """Whether a large rigid fault fitted a moment only, as some large motion of a piece will."""
    fault, span = finding.fault, window.span
    large = (
        fault.kind in ("link_bent", "imu_moved")
        and max(fault.angle, fault.shift / REACH) > 3 * LINEAR
    )
    left = window.misfit(verdict.best)[fault.touches(window.pairs)]
    return large and 2 * EPOCH <= span.stop - finding.start <= 2 * YOUTH and not fits(left / 3)


def _review_kind(findings: FaultList, finding: Finding, window: Window, verdict: Verdict) -> None:
    """Take a new verdict that explains more, or that a part has come off."""
    old, new = finding.fault, verdict.fault
    if new is None or new.site == old.site or new.kind in FOLLOWED_KINDS:
        return
    if old.detail == DROPPED:  # a link that swings free is weightless too
        better = new.kind == "joint_uncoupled" and fits(2 * window.misfit(verdict.best))
    elif old.kind == "joint_uncoupled" and window.span.stop - finding.first > EPOCH:
        better = verdict.explained
    else:
        better = verdict.explained or new.kind in ("link_detached", "joint_uncoupled")
    if better:
        revised = replace(finding, fault=new, alternatives=verdict.ties, start=window.span.start)
        findings.revise(finding, revised, window.span.stop)


def _review_unusable(
    findings: FaultList, finding: Finding, window: Window, suspect: Array, smallest: float
) -> None:
    """Clear it if the healthy model fits again, whatever the offsets; or name what is left."""
    block, robot = window.span.stop, window.robot
    if not (window.counts[suspect] > len(window.span)).all():
        return
    anew = Window(window.history, window.span, robot, window.pairs, window.belief.forgotten())
    finding_start = window.span.start
    if fits(anew.misfit(anew.healthy)[suspect]):
        finding.prior, finding.start = None, finding_start
        findings.revise(finding, None, block)
    elif finding.fault.kind in DAMAGE_KINDS and (block - finding.first) // EPOCH % 16 == 4:
        verdict = judge(anew, suspect, smallest)
        if verdict.fault and verdict.fault.rigid and verdict.explained:
            new = Finding(
                verdict.fault, verdict.ties, None, finding_start, finding_start, block + 4
            )
            findings.revise(finding, new, block)


def _exercised(fault: Fault, window: Window) -> bool:
    """Whether the part has moved enough to show that it works."""
    blocks, model = window.residuals.blocks, window.robot.model
    joints = list(fault.joints) if fault.joint is None else [fault.joint]
    if fault.imu is not None or not joints:
        joints = [
            joint for imu in fault.imus for joint in model.ancestors(int(model.imu_link[imu]))
        ]
        if not joints:
            return True
    return bool((np.std(blocks.joints[1, joints], axis=1) > REVERSING_SPEED / 2).any())
