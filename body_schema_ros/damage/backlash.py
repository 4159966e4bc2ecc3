"""Tells play from a slip. Until its joint has reversed, the one looks just like the other."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from body_schema_ros.damage.estimator import Estimator
from body_schema_ros.damage.faults import Fault
from body_schema_ros.damage.filter import EPOCH
from body_schema_ros.damage.findings import FaultList, Finding, region_around
from body_schema_ros.damage.history import LONGEST_WINDOW
from body_schema_ros.damage.isolation.play import LARGEST_PLAY
from body_schema_ros.damage.isolation.search import judge
from body_schema_ros.damage.isolation.verdict import Cause
from body_schema_ros.damage.isolation.window import Window
from body_schema_ros.damage.residuals import evaluate
from body_schema_ros.damage.signatures import REVERSING_SPEED

JOINT_KINDS = ("joint_slipped", "joint_uncoupled", "joint_backlash")


def find_backlash(findings: FaultList, seen: Fault, block: int, smallest: float) -> bool | None:
    """Raise or resize a backlash where a fault was `seen`, if that fits best over a long window.

    None: the joint has not yet moved both ways.
    """
    estimator, joint = findings.estimator, seen.joint
    crossing = estimator.pairs.crossing([joint])
    own = [item for item in findings.all if _may_come_of_play(item, joint, estimator, block)]
    old = min(own, key=lambda item: item.first, default=None)
    suspect, usable = findings.pairs_of(old) if old else (estimator.used, estimator.used)
    if not (suspect & crossing).any():
        return False
    index = region_around(estimator.pairs, suspect & crossing, usable)
    robot = estimator.with_faults(*(item.fault for item in own))
    trial, play = np.arange(len(robot.play)) == joint, max(_play_like(seen), 4 * smallest)
    # A link without friction crosses its play in some other way, so those blocks are left out too.
    robots = [
        replace(robot, slack=robot.slack * ~trial),
        replace(robot, play=robot.play + 1e-9 * trial, slack=np.where(trial, play, robot.slack)),
    ]
    steady = int(estimator.restarted_at[estimator.pairs.select(index).imus].max())
    origins = [(old.first, old.prior)] if old else []  # the play is new, or it is old
    if not old or (old.prior and old.fault.kind != "joint_backlash"):
        origins.append((max(steady, block - LONGEST_WINDOW), None))
    answer = None
    for (start, prior), robot in product(origins, robots):
        if block - start < EPOCH:
            continue
        window = findings.window(index, range(start, block), prior, robot)
        speed = window.residuals.blocks.joints[1, joint][window.residuals.valid[0].any(axis=1)]
        both_ways = robot is robots[1] and min((speed > 0).sum(), (speed < 0).sum()) >= 3
        if robot is robots[1] and not both_ways:
            continue
        fault = judge(window, crossing[index], smallest, thorough=False).fault
        if fault is not None and fault.site == ("joint_backlash", joint, None):
            spans_onset = not old or start < old.first
            if both_ways and spans_onset and np.count_nonzero(np.diff(speed > 0)) < 2:
                continue  # a slip among the blocks left out looks just like one crossing
            adopt(findings, Finding(fault, (), prior, start, start), block, smallest)
            return True
        answer = False if both_ways else answer
        if both_ways and old and old.may_be_play and fault and fault.site == old.fault.site:
            old.may_be_play = False
            findings.apply(block)
            break
    return answer


def adopt(findings: FaultList, new: Finding, block: int, smallest: float) -> None:
    """Put a backlash in the place of the findings that it accounts for, unless it is no news."""
    joint, estimator = new.fault.joint, findings.estimator
    own = [item for item in findings.all if _may_come_of_play(item, joint, estimator, block)]
    old = min(own, key=lambda item: item.first, default=None)
    new.review_at = old.review_at if old else block + EPOCH
    same = old and len(own) == 1 and old.fault.kind == new.fault.kind
    if not (old and same and abs(new.fault.size - old.fault.size) < smallest / 5):
        findings.exchange(own, [Cause(new.fault)], new, block)


def _may_come_of_play(
    finding: Finding, joint: int | None, estimator: Estimator, block: int
) -> bool:
    fault, pairs = finding.fault, estimator.pairs
    if fault.kind in JOINT_KINDS:
        return fault.joint == joint
    lately = block - finding.first < LONGEST_WINDOW and fault.angle < LARGEST_PLAY
    return fault.rigid and lately and bool((fault.touches(pairs) <= pairs.crossing([joint])).all())


def trails(estimator: Estimator, fault: Fault, block: int, unseen: bool = False) -> bool:
    """Whether a slipped link is behind its encoder the way it last moved, as play leaves it.

    `unseen` is the answer if the joint has not moved.
    """
    if fault.kind != "joint_slipped" or _play_like(fault) > 2 * LARGEST_PLAY:
        return False
    slip = fault.slip(estimator.with_faults().model)
    way = _last_move(estimator, fault, block, 2 * abs(slip) if unseen else abs(slip))
    return way * slip < 0 if way else unseen


def turned_back(estimator: Estimator, fault: Fault, onset: int, window: Window) -> bool:
    """Whether a slipped link trails, and turned fastest just as its joint started or reversed."""
    if not any(trails(estimator, fault, end) for end in (window.span.start + 1, window.span.stop)):
        return False
    slip = fault.slip(estimator.with_faults().model)
    before = max(onset - EPOCH // 2, 1)  # a trigger may come that late
    if _last_move(estimator, fault, before, _play_like(fault)) * slip < 0:
        return False  # any play had been taken up that way already
    pair = int(np.argmax(window.pairs.crossing([fault.joint])))
    gap = evaluate(window.history, range(onset - 2, window.span.start), window.robot, window.pairs)
    rates = np.linalg.norm(gap.innovation(window.belief.state)[pair, :, :3], axis=1)
    _, speed, change = gap.blocks.joints[:, fault.joint, rates.argmax()]
    # At a steady acceleration, the speed once a play of the slip's size is crossed.
    return not speed**2 > (2 * REVERSING_SPEED) ** 2 + abs(change) * _play_like(fault)


def _play_like(fault: Fault) -> float:
    if fault.kind == "joint_uncoupled":
        return float(LARGEST_PLAY)
    return 2 * max(fault.angle, fault.shift) or fault.size


def _last_move(estimator: Estimator, fault: Fault, block: int, least: float) -> float:
    """The sign of the joint's last move of more than `least` before a block; 0 if it made none."""
    history = estimator.history
    position = history.newest(LONGEST_WINDOW * history.step, block - 1)[0, fault.joint]
    ways = position[-1] - position
    far = ways[np.abs(ways) > least]
    return float(np.sign(far[-1])) if len(far) else 0.0
