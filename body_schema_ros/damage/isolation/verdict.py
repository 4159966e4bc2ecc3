"""Rank every hypothesis about a window by its likelihood, and test the best."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage.faults import DAMAGE_KINDS, FOLLOWED_KINDS, Fault
from body_schema_ros.damage.healthy import STEP
from body_schema_ros.damage.isolation import rigid, streams
from body_schema_ros.damage.isolation.play import fit_backlash
from body_schema_ros.damage.isolation.turn import turn_before
from body_schema_ros.damage.isolation.uncoupled import broken_parts, fit_uncoupled, has_dropped
from body_schema_ros.damage.isolation.window import MOST_ROWS, TIE, Explanation, Window
from body_schema_ros.damage.pairs import GROUND
from body_schema_ros.damage.threshold import HEALTHY_SHARE, LOG_RATIO, least_damage

_FITS = 4.0  # the mean square that a right hypothesis may leave
_LEFT_OVER = 0.002  # and this share of what it explains, as a large fault is not quite rigid
_NOTABLE = np.repeat([0.02, 0.2], 3)  # rad/s, m/s²; what a turn of a degree does, at most
_FINALISTS = 4
_SETTLED = 5  # blocks; a part that is knocked out of place, or crosses its play, is at rest by then
_PARTED = 5.0  # times `smallest_damage`; less between link and encoder may be play


@dataclass(frozen=True)
class Verdict:
    """What a window shows. With no `fault`, nothing is proven."""

    fault: Fault | None
    best: Explanation
    explained: bool  # the best leaves nothing that a healthy robot would not
    ties: tuple[Fault, ...] = ()  # other faults that fit as well


def judge(
    window: Window,
    suspect: Array,
    smallest: float,
    thorough: bool = True,
    known: Sequence[Fault] = (),
) -> Verdict:
    """The verdict on the `suspect` (E,) pairs. Unless `thorough`, only small faults are fitted.

    The `known` faults are those that explained an earlier window.
    """
    healthy, misfit = window.healthy, window.misfit(window.healthy)
    if healthy.squares[suspect].sum() < LOG_RATIO:
        return Verdict(None, healthy, True)
    seed = int(np.argmax(misfit * suspect))
    if not known and has_dropped(window, seed) and (causes := broken_parts(window, dropped=True)):
        return Verdict(causes[0], healthy, False, tuple(causes[1:]))
    for imu in window.pairs.select([seed]).imus.tolist():
        upset = not fits(misfit[window.pairs.touching([imu])].min())
        if upset and (fault := streams.stuck_or_copied(window, imu)):
            return Verdict(fault, healthy, True)
    if any(fault.angle > rigid.LINEAR for fault in known):
        tried, slips = [item for item in known if item.rigid], []
        if not any(item.kind == "joint_slipped" for item in tried):  # a bend can mimic a slip
            others = rigid.candidates(window, window.pairs.select(suspect))
            slips = [item for item in others if item.kind == "joint_slipped"]
        found = [healthy, *(rigid.refit(window, item, smallest) for item in tried)]
        found += [rigid.any_slip(window, item, smallest) for item in slips]
        verdict = _choose(window, seed, found, smallest)
        if verdict.fault and (fits(window.misfit(verdict.best)) or not thorough):
            return verdict

    pairs = window.pairs.select(suspect)
    found = [healthy, rigid.fit_sag(window, smallest)]
    # A fault gains at most half the squares of the pairs that it touches.
    found += [
        fit_backlash(window, joint, smallest)
        for joint in pairs.joints.tolist()
        if healthy.squares[window.pairs.crossing([joint])].sum() / 2 > LOG_RATIO - TIE
    ]
    found += rigid.fit_rigid(window, rigid.candidates(window, pairs), smallest)
    verdict = _choose(window, seed, found, smallest)
    if verdict.fault or not fits(misfit[seed]):
        found += [streams.new_offsets(window, imus) for imus in _groups(window, seed)]
        if window.moves:  # at rest, the offsets have long taken up any gain
            found += [streams.new_gains(window, imus) for imus in _groups(window, seed)]
        found += [streams.new_lag(window, imus, False) for imus in _groups(window, seed)]
        verdict = _choose(window, seed, found, smallest)
    notable = (np.median(np.abs(window.innovation[seed]), axis=0) > _NOTABLE).any()
    if (verdict.explained or not notable) and not _large(verdict.best):
        return verdict
    if not thorough or len(window.span) < _SETTLED - 2:
        return Verdict(None, verdict.best, False)
    return _judge_large(window, seed, found, smallest)


def judge_with_turn(window: Window, suspect: Array, smallest: float, onset: int) -> Verdict | None:
    """The verdict on a small fault that the gyros also saw happen, from block `onset` on.

    That turn sizes it much better than gravity can. The window need only show that it has lasted.
    None if the gyros saw no turn.
    """
    turn = turn_before(window, onset)
    unexplained = replace(window.healthy, price=float((turn.white**2).sum()) / 2)
    if unexplained.price < LOG_RATIO:
        return None
    faults = rigid.candidates(window, window.pairs.select(suspect))
    found = [item for item in rigid.fit_rigid(window, faults, smallest, turn) if not _large(item)]
    seed = int(np.argmax((turn.white**2).sum(axis=1) * suspect))
    return _choose(window, seed, [unexplained, *found], smallest, proof=-TIE / 2)


def unless_recalibrated(window: Window, verdict: Verdict, smallest: float, onset: int) -> Verdict:
    """A verdict on a piece that has moved since block `onset`, or else an accelerometer's step.

    Gravity does not tell a small turn from a new offset at once, but the gyros see the turn.
    They may miss one between two samples, so what is too large for a step is a turn all the same.
    """
    assert verdict.fault is not None
    turn, fault = turn_before(window, onset), replace(verdict.fault, motion=(0.0,) * 6)
    (moved,), unturned = rigid.fit_rigid(window, [fault], smallest, turn), (turn.white**2).sum() / 2
    imus = window.pairs.select(fault.touches(window.pairs)).imus.tolist()
    step = min((streams.new_offsets(window, [imu], STEP) for imu in imus), key=window.cost)
    stepped = fits(window.misfit(step)) and window.cost(step) + unturned < window.cost(moved) + TIE
    stepped &= verdict.fault.angle * window.robot.model.gravity < 3 * STEP.max()
    return Verdict(step.fault, step, True) if stepped and unturned < LOG_RATIO else verdict


def _judge_large(window: Window, seed: int, linear: list[Explanation], smallest: float) -> Verdict:
    """Fit what is not linear, from the cheapest on, until one leaves no more than noise."""
    large = [item for item in linear if item.fault and item.fault.rigid and _large(item)]
    found, large = [item for item in linear if item not in large], sorted(large, key=window.cost)
    least = min(item.squares.sum() for item in linear if item.fault is None or item.fault.rigid)
    near = 10 * least + window.counts.sum()
    for rank, item in enumerate(large):
        if item.fault and item.fault.kind == "joint_slipped":
            found.append(rigid.any_slip(window, item.fault, smallest))
        elif item.fault and rank < _FINALISTS and item.squares.sum() < near:
            found.append(rigid.refit(window, item.fault, smallest))
    pairs = window.pairs.select([seed])
    found += streams.rewired(window, pairs.joints.tolist()) if window.moves else ()
    verdict = _choose(window, seed, found, smallest)
    slipped = verdict.fault is not None and verdict.fault.kind == "joint_slipped"
    if slipped and (fits(window.misfit(verdict.best)) or len(window.span) < _SETTLED):
        return verdict
    if len(window.span) < _SETTLED:  # only a joint that is still parting need not settle first
        found += [fit_uncoupled(window, joint) for joint in pairs.joints.tolist()]
        parting = _choose(window, seed, found, smallest)
        sheared = parting.fault is not None and parting.fault.kind == "joint_uncoupled"
        return parting if sheared and parting.explained else Verdict(None, verdict.best, False)
    # Residuals that stand still could be anything. Only those that move can show a stream's fault.
    offsets = [item for item in linear if item.fault and item.fault.kind == "offsets"]
    likely = (item for item in offsets if 2 * item.price < _FITS * window.counts.sum())
    if not any(fits(window.misfit(item)) for item in likely):
        mixed = [item for imu in pairs.imus.tolist() for item in streams.remapped(window, imu)]
        found += [*mixed, *streams.all_rescaled(window)]
        at_rest = pairs.source[0] == GROUND and not pairs.sign.any()
        # A long lag fits any new fault of a slow robot, by reading what came before it.
        named = any(fits(window.misfit(item)) for item in mixed)
        if len(window.span) <= 4 * MOST_ROWS and not (at_rest or named):
            found += [streams.new_lag(window, imus, True) for imus in _groups(window, seed)]
    if len(window.span) <= MOST_ROWS:
        found += [fit_uncoupled(window, joint) for joint in pairs.joints.tolist()]
    verdict = _choose(window, seed, found, smallest)
    nearly = fits(window.misfit(verdict.best)[[seed]] / 3)
    if verdict.explained or nearly or verdict.fault or len(window.span) > MOST_ROWS:
        return verdict
    causes = broken_parts(window)
    return Verdict(causes[0] if causes else None, verdict.best, False, tuple(causes[1:]))


def _groups(window: Window, seed: int) -> list[list[int]]:
    """Each IMU of a pair alone, and all the robot's together."""
    alone, count = window.pairs.select([seed]).imus.tolist(), len(window.robot.delays)
    return [[imu] for imu in alone] + [list(range(count))] * (count > 1)


def fits(misfit: Array) -> bool:
    """Whether these mean squares are all those of a right hypothesis."""
    return bool(misfit.max() < _FITS)


def _is_faint(window: Window, seed: int, item: Explanation, smallest: float) -> bool:
    """A large turn about an axis that a short window hardly sees can mimic almost anything."""
    felt = np.linalg.norm(window.innovation[seed, :, 3:], axis=1).mean()
    hidden = felt < window.robot.model.gravity * min(item.size, 1.0) / 5
    free = item.fault is not None and item.fault.kind in ("link_bent", "imu_moved")
    brief = free and item.size > rigid.LINEAR and len(window.span) <= 2 * MOST_ROWS
    return bool(hidden and (brief or item.deviation > max(smallest, item.size / 20)))


def _large(item: Explanation) -> bool:
    fault = item.fault
    if fault is not None and fault.kind in FOLLOWED_KINDS:
        return fault.kind == "offsets" or abs(fault.size) > 0.02
    return (
        fault is not None and fault.correctable and max(fault.angle, fault.size / 2) > rigid.LINEAR
    )


def _choose(
    window: Window, seed: int, found: list[Explanation], smallest: float, proof: float = LOG_RATIO
) -> Verdict:
    ranked = tuple(sorted(found, key=window.cost))
    best, fault = ranked[0], ranked[0].fault
    own = np.arange(len(window.pairs)) == seed
    own = own if fault is None else own | fault.touches(window.pairs)
    before, after = window.misfit(window.healthy)[own], window.misfit(best)[own]
    explained = fits(after - _LEFT_OVER * before.max())
    if fault is None:
        return Verdict(None, best, explained)
    damage = fault.kind in DAMAGE_KINDS
    rivals = [
        item
        for item in ranked
        if item.fault is None
        or (
            damage and (item.fault.kind not in DAMAGE_KINDS or item.size < HEALTHY_SHARE * smallest)
        )
    ]
    proven = window.cost(window.healthy) - window.cost(best) > proof
    proven &= window.cost(rivals[0]) - window.cost(best) > TIE
    if fault.kind in FOLLOWED_KINDS:
        valid = window.residuals.valid[seed]
        proven &= (valid == valid.any(axis=0)).all(axis=1).sum() >= _SETTLED
        proven &= best.deviation < np.inf
    elif not damage:  # these are gross, and no smaller factor must pass for less noise
        proven &= after.sum() < before.sum() / 10
    elif fault.kind == "joint_uncoupled":
        proven &= best.size > _PARTED * smallest and fault.size > window.belief.noise.flex[seed, 0]
    else:
        proven &= best.size > least_damage(best.deviation, smallest)
        proven &= not _is_faint(window, seed, best, smallest)
        # A shorter lever always leaves less of a gyro's vibration in the prediction, and in one
        # stroke of motion some lever mimics any small error.
        if fault.detail == rigid.SHIFTED:
            proven &= after.sum() < before.sum() / 2 and len(window.span) > 2 * MOST_ROWS
        if fault.kind == "joint_backlash":  # it is not named in a moment, or beside a slip
            proven &= (
                len(window.span) > _SETTLED and window.cost(ranked[1]) > window.cost(best) + TIE
            )
    # If the neighbours are nearly as upset, and stay so, the cause is one that all of them share.
    others = window.misfit(best)[~own]
    if damage and len(window.span) <= MOST_ROWS and len(others) and not fits(others):
        proven &= before.max() > _FITS * others.max()
    # Over a second or more, a fault need only account for most of what is wrong.
    mostly = fault.correctable and len(window.span) > 12 and after.sum() < before.sum() / 10
    mostly |= fault.kind == "joint_uncoupled" and after.sum() < before.sum() / 50
    ties: dict[object, Fault] = {}
    for item in ranked[1:]:
        if item.fault and item.fault.correctable and item.fault.site != fault.site:
            worse = window.cost(item) - item.price - window.cost(best) + best.price
            if worse < TIE and item.size > smallest / 2 and fault.correctable:
                ties.setdefault(item.fault.site, item.fault)
    shown = fault if proven and (explained or mostly) else None
    return Verdict(shown, best, explained, tuple(ties.values()))
