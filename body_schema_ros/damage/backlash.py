"""Tells play from a slip. Until its joint has reversed, the one looks just like the other."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.damage.estimator import Estimator
from body_schema_ros.damage.faults import Fault
from body_schema_ros.damage.filter import EPOCH
from body_schema_ros.damage.findings import FaultList, Finding, region_around
from body_schema_ros.damage.history import LONGEST_WINDOW
from body_schema_ros.damage.isolation.verdict import judge
from body_schema_ros.damage.isolation.window import Window
from body_schema_ros.damage.residuals import evaluate
from body_schema_ros.damage.signatures import REVERSING_SPEED

JOINT_KINDS = ("joint_slipped", "joint_uncoupled", "joint_backlash")
_LARGEST_PLAY = np.radians(7.0)  # that is waited for; a larger one is first called something else


def find_backlash(findings: FaultList, seen: Fault, block: int, smallest: float) -> bool | None:
    """Raise or resize a backlash where a fault was `seen`, if that fits best between reversals.

    It replaces the findings that it accounts for. None: the joint has not yet moved both ways.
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
    robot = replace(robot, play=robot.play + 1e-9 * trial, slack=np.where(trial, play, robot.slack))
    steady = int(estimator.restarted_at[estimator.pairs.select(index).imus].max())
    origins = [(old.first, old.prior)] if old else []  # the play is new, or it is old
    if not old or (old.prior and old.fault.kind != "joint_backlash"):
        origins.append((max(steady, block - LONGEST_WINDOW), None))
    answer = None
    for start, prior in origins:
        if block - start < EPOCH:
            continue
        window = findings.window(index, range(start, block), prior, robot)
        speed = window.residuals.blocks.joints[1, joint][window.residuals.valid[0].any(axis=1)]
        if min((speed > 0).sum(), (speed < 0).sum()) < 3:
            continue
        fault, answer = judge(window, crossing[index], smallest, thorough=False).fault, False
        if fault is not None and fault.site == ("joint_backlash", joint, None):
            due = old.review_at if old else block + EPOCH
            if (
                not old
                or len(own) > 1
                or old.fault.kind != fault.kind
                or abs(fault.size - old.fault.size) > smallest / 5
            ):
                findings.all = [item for item in findings.all if item is old or item not in own]
                findings.revise(old, Finding(fault, (), prior, start, start, due), block)
            return True
        if old and old.may_be_play and fault and fault.site == old.fault.site:
            old.may_be_play = False
            findings.apply(block)
            break
    return answer


def _may_come_of_play(
    finding: Finding, joint: int | None, estimator: Estimator, block: int
) -> bool:
    fault, pairs = finding.fault, estimator.pairs
    if fault.kind in JOINT_KINDS:
        return fault.joint == joint
    lately = block - finding.first < LONGEST_WINDOW and fault.angle < _LARGEST_PLAY
    return fault.rigid and lately and bool((fault.touches(pairs) <= pairs.crossing([joint])).all())


def trails(estimator: Estimator, fault: Fault, block: int, unseen: bool = False) -> bool:
    """Whether a slipped link is behind its encoder the way it last moved, as play leaves it.

    `unseen` is the answer if the joint has not moved.
    """
    if fault.kind != "joint_slipped" or _play_like(fault) > 2 * _LARGEST_PLAY:
        return False
    slip = fault.slip(estimator.with_faults().model)
    way = _last_move(estimator, fault, block, 2 * abs(slip) if unseen else abs(slip))
    return way * slip < 0 if way else unseen


def is_reversing(estimator: Estimator, fault: Fault, onset: int, window: Window) -> bool:
    """Whether a slip came about by its link standing still, just after its joint turned back."""
    size, pair = _play_like(fault) / 2, window.pairs.crossing([fault.joint])
    if not trails(estimator, fault, window.span.stop):
        return False
    span = range(onset - 4, window.span.start + 2)
    gap = evaluate(
        window.history,
        span,
        replace(window.robot, slack=0 * window.robot.slack),
        window.pairs.select(pair),
    )
    rate, speed = np.linalg.norm(gap.value[0, :, :3], axis=1), gap.blocks.joints[1, fault.joint]
    onward = np.maximum(speed * np.sign(speed[-1]), 0.0)
    turned, way = np.cumsum([rate, onward], axis=1) * window.history.block_seconds
    stood = rate.max() < 1.3 * np.abs(speed).max() + REVERSING_SPEED / 2 and turned[-1] > size / 2
    stood &= (turned > np.minimum(way, size) / 2 - size / 20).all()
    return bool(stood and speed[-1] * _last_move(estimator, fault, onset, size) <= 0)


def is_crossing(estimator: Estimator, fault: Fault, block: int) -> bool:
    """Whether a link stays behind while its encoder has gone no further than a play could be."""
    if fault.kind != "joint_uncoupled" or fault.detail == "encoder":
        return False
    speed = estimator.history.newest(EPOCH // 2 * estimator.history.step, block - 1)[1, fault.joint]
    return bool(speed.mean() * _last_move(estimator, fault, block, _LARGEST_PLAY) <= 0)


def _play_like(fault: Fault) -> float:
    if fault.kind == "joint_uncoupled":
        return float(_LARGEST_PLAY)
    return 2 * max(fault.angle, fault.shift) or fault.size


def _last_move(estimator: Estimator, fault: Fault, block: int, least: float) -> float:
    """The sign of the joint's last move of more than `least` before a block; 0 if it made none."""
    history = estimator.history
    position = history.newest(LONGEST_WINDOW * history.step, block - 1)[0, fault.joint]
    ways = position[-1] - position
    far = ways[np.abs(ways) > least]
    return float(np.sign(far[-1])) if len(far) else 0.0
