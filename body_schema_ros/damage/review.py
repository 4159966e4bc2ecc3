"""Findings are tested again as more is seen: the same search, as though they had not been made.

Its verdict takes their place if it fits better, which sizes, moves, merges or clears them. Those of
one event are set aside together, since a first test sees only a part that is still on its way.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage.backlash import JOINT_KINDS, find_backlash
from body_schema_ros.damage.faults import DAMAGE_KINDS, FOLLOWED_KINDS, REACH, Fault, touched
from body_schema_ros.damage.filter import EPOCH
from body_schema_ros.damage.findings import MOST_PAIRS, FaultList, Finding, region_around
from body_schema_ros.damage.heading import refine_headings
from body_schema_ros.damage.isolation.search import judge
from body_schema_ros.damage.isolation.verdict import Cause, Verdict, fits
from body_schema_ros.damage.isolation.window import AT_REST, MOST_ROWS, TIE, Explanation, Window
from body_schema_ros.damage.signatures import REVERSING_SPEED
from body_schema_ros.damage.threshold import HEALTHY_SHARE, LOG_RATIO

YOUTH = 3 * EPOCH  # blocks in which a part may still be settling, and a first verdict be wrong
_GONE = 1.5 * HEALTHY_SHARE  # of the smallest damage; between that and damage, an alert stays
_LONGEST_WAIT = 8 * EPOCH  # between two reviews, which saves processor time and decides nothing


def examine(
    window: Window, suspect: Array, smallest: float, known: tuple[Fault, ...] = ()
) -> tuple[Window, Verdict]:
    """Judge a window, and if nothing explains it, its end: a part may have moved within it."""
    verdict = judge(window, suspect, smallest, known=known)
    ends = (MOST_ROWS, 2 * AT_REST, AT_REST) if window.has_prior else (MOST_ROWS,)
    for blocks in () if verdict.causes or verdict.explained else ends:
        if blocks < len(window.span):
            end = window.last(blocks)
            if (late := judge(end, suspect, smallest, known=known)).causes:
                return end, late
            if late.explained and late.best.fault is None:
                break
    return window, verdict


def review(findings: FaultList, finding: Finding, block: int, smallest: float) -> None:
    """Test a finding that is due, with the rest of its event while that is young."""
    age, fault = block - finding.start, finding.fault
    finding.review_at = block + min(max(age // 2, 2), _LONGEST_WAIT if fault.correctable else EPOCH)
    if age < 2 or not findings.pairs_of(finding)[0].any():
        return
    if fault.is_tilt:
        refine_headings(findings, block)
    lately = fault.correctable or block - finding.first < 10 * EPOCH
    if fault.kind in JOINT_KINDS and lately and find_backlash(findings, fault, block, smallest):
        return
    event = [other for other in findings.all if _of_one_event(finding, other, block)]
    if len(event) > 1 and _test_again(findings, event, block, smallest):
        for other in event:
            other.review_at = finding.review_at
    else:
        _test_again(findings, [finding], block, smallest)


def supersede(
    findings: FaultList, window: Window, new: Explanation, like: Finding, smallest: float
) -> bool:
    """A known fault that has grown or was mended is likelier than a `new` one beside it."""
    for old in findings.all:
        if old.fault.rigid and (suspect := old.fault.touches(window.pairs)).any():
            without = window.given(findings.estimator.with_faults(old.fault))
            if abs(without.healthy.squares.sum() - window.healthy.squares.sum()) < TIE:
                continue  # it does not show here, as a turn about the vertical does not
            verdict = judge(without, suspect, smallest)
            cost = without.cost(verdict.best) - verdict.best.price
            better = cost < window.cost(new) - window.turn_left(new) + TIE
            rigid = verdict.fault is None or (verdict.fault.rigid and len(verdict.causes) == 1)
            if verdict.explained and better and rigid and _concludes(verdict, smallest):
                anew = replace(like, prior=like.prior or old.prior, first=old.first)
                findings.exchange([old], verdict.causes, anew, window.span.stop)
                return True
    return False


def _of_one_event(finding: Finding, other: Finding, block: int) -> bool:
    if finding.onset is None or block - finding.first > YOUTH:
        return False
    kinds = {finding.fault.kind, other.fault.kind}
    return other.began_near(finding.onset) and kinds <= set(DAMAGE_KINDS)


def _test_again(findings: FaultList, own: list[Finding], block: int, smallest: float) -> bool:
    """Set some findings aside and judge their place. It says whether that came to a verdict."""
    first, faults = min(own, key=lambda item: item.first), tuple(item.fault for item in own)
    due = max(item.review_at for item in own)
    modelled, young = all(f.correctable for f in faults), block - max(i.start for i in own) <= YOUTH
    window, suspect = _window(findings, own, first, block)
    known = (*faults, *(fault for item in own for fault in item.alternatives))
    if not modelled and not (block - first.first <= YOUTH and first.fault.kind in DAMAGE_KINDS):
        return _test_unusable(findings, first, window, suspect, smallest)
    whole = window
    if young:
        window, verdict = examine(window, suspect, smallest, known)
        if window is not whole or not verdict.explained:  # its part may be moving on
            first.review_at = due = block + 2
        for item in own if window is not whole else ():  # it settled only then
            item.start = window.span.start
    else:
        verdict = judge(window, suspect, smallest, thorough=False, known=known)
    gain = _cost_as_they_stand(findings, window, faults) - window.cost(verdict.best)
    gain += verdict.best.price
    if verdict.fault is None and not (_concludes(verdict, smallest) and modelled):
        return False
    causes: tuple[Cause, ...] | None
    if verdict.fault is None:
        causes = () if gain > LOG_RATIO + verdict.best.price else None
    elif verdict.fault.kind in FOLLOWED_KINDS or not (young or verdict.fault.correctable):
        causes = None
    elif modelled:
        causes = _in_place_of_models(own, verdict, gain, young, smallest)
    else:
        causes = _in_place_of_breaks(own, window, verdict)
    if causes is not None:
        start = first.start if modelled else window.span.start
        findings.exchange(own, causes, replace(first, start=start, review_at=due), block)
    return True


def _window(
    findings: FaultList, own: list[Finding], first: Finding, block: int
) -> tuple[Window, Array]:
    """The pairs around some findings since their parts settled, without them; and their own."""
    estimator, faults = findings.estimator, [item.fault for item in own]
    pairs, usable = estimator.pairs, findings.usable_without(own)
    suspect = touched(faults, pairs) & usable
    start = max(item.start for item in own)
    all_of_them = block - first.first <= YOUTH and usable.sum() <= MOST_PAIRS
    index = np.flatnonzero(usable) if all_of_them else region_around(pairs, suspect, usable)
    span = range(start + min((block - start) // EPOCH, EPOCH // 2), block)  # it may ring
    robot = estimator.with_faults(*faults)
    for fault in (fault for fault in faults if fault.kind == "joint_backlash"):
        robot = replace(robot, slack=fault.applied(robot).slack)
    span = span if all(fault.correctable for fault in faults) else span[-MOST_ROWS:]
    onset = first.onset if first.sudden else None
    return findings.window(index, span, first.prior, robot, onset, own), suspect[index]


def _cost_as_they_stand(findings: FaultList, window: Window, faults: tuple[Fault, ...]) -> float:
    """That of the faults with the sizes that they have; infinite if they have no model."""
    if not all(fault.correctable for fault in faults):
        return np.inf
    robot = window.robot
    for fault in faults:
        robot = fault.applied(robot)
    return window.cost(window.excused(Explanation(faults, window.given(robot).healthy.squares)))


def _concludes(verdict: Verdict, smallest: float) -> bool:
    """Whether a verdict names a fault, or shows that there is none."""
    best = verdict.best
    small = best.fault is None or (best.fault.correctable and best.size < _GONE * smallest)
    return bool(verdict.causes) or (verdict.explained and small)


def _in_place_of_models(
    own: list[Finding], verdict: Verdict, gain: float, young: bool, smallest: float
) -> tuple[Cause, ...] | None:
    """The causes that replace findings which have a model, or None to leave them as they are."""
    if len(own) > 1 or len(verdict.causes) > 1:
        sites = {item.fault.site for item in own}
        same = len(sites) == len(verdict.causes) and all(
            sites & {fault.site for fault in (cause.fault, *cause.ties)} for cause in verdict.causes
        )
        better = gain > 2 * len(own) if same else gain > -TIE and verdict.explained
        return verdict.causes if better else None
    ((new, ties),), (finding,) = verdict.causes, own
    old, faults = finding.fault, [new, *ties]
    simpler = new.kind == "joint_slipped" and old.kind in ("link_bent", "imu_moved")
    alike = old.site in [fault.site for fault in faults] and not simpler
    if alike or (gain - verdict.best.price < TIE and not (young or simpler)):
        known = {fault.site for fault in (old, *finding.alternatives)}
        faults = [fault for fault in faults if fault.site in known] or [old]
        faults.sort(key=lambda fault: fault.site != old.site)
    step = np.abs(np.subtract(faults[0].motion, old.motion) / np.repeat([1, REACH], 3)).max()
    if not (faults[0].site != old.site or (step > smallest / 20 and (young or gain > 2))):
        faults[0] = old
    same = {fault.site for fault in faults[1:]} == {fault.site for fault in finding.alternatives}
    return None if faults[0] is old and same else (Cause(faults[0], tuple(faults[1:])),)


def _in_place_of_breaks(
    own: list[Finding], window: Window, verdict: Verdict
) -> tuple[Cause, ...] | None:
    """What no model describes gives way to one that fits, or to a part that has come off.

    At rest a joint that is off its encoder reads as a slip, so one that was for long must move.
    """
    first, came_off = own[0], any(fault.kind == "link_detached" for fault, _ in verdict.causes)
    lasted = first.fault.kind == "joint_uncoupled" and window.span.start - first.first > EPOCH
    if lasted and (came_off or not _exercised(first.fault, window)):
        return None
    same = {item.fault.site for item in own} == {cause.fault.site for cause in verdict.causes}
    closely = verdict.explained and fits(2 * window.misfit(verdict.best))
    vague = all(item.fault.kind != "link_detached" for item in own)
    better = closely or (vague and (verdict.explained or came_off))
    return verdict.causes if better and not same else None


def _test_unusable(
    findings: FaultList, finding: Finding, window: Window, suspect: Array, smallest: float
) -> bool:
    """Once its part has moved, clear it if a healthy robot fits, whatever the offsets."""
    span, heard = window.span, (window.counts[suspect] > len(window.span)).all()
    if not (heard and _exercised(finding.fault, window)):
        return False
    window = Window(window.history, span, window.robot, window.pairs, window.belief.forgotten())
    anew = Finding(finding.fault, (), None, span.start, span.start, span.stop + 4)
    if fits(window.misfit(window.healthy)[suspect]):
        findings.exchange([finding], (), anew, span.stop)
    elif finding.fault.kind in DAMAGE_KINDS:
        verdict = judge(window, suspect, smallest)
        if verdict.fault and verdict.fault.rigid and verdict.explained:
            findings.exchange([finding], verdict.causes, anew, span.stop)
    return True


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
