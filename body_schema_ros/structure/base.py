"""Whether a link stands still, and whether a body that seems to float could hang from the world."""

from collections.abc import Iterable, Sequence

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.kinematics.score import FEWEST_SAMPLES
from body_schema_ros.structure.evidence import Evidence, Node, power
from body_schema_ros.structure.regression import unexplained

# What defines a fixed base: it may tremble this far (rad, m), its readings may wander this much
# (rad/s, m/s²), and its rate may reach this share of the liveliest joint's.
_REACH = np.array([0.002, 0.002])
DRIFT = np.array([0.01, 0.1])
_SHARE = 0.3
_BAND = 30.0  # rad/s: the fastest trembling that the smoothing lets through
_EXPLAINED = 0.5  # a chain of free joints that explains less of a sensor is not there


def is_steady(evidence: Evidence, values: Array, change: Array) -> bool:
    """Whether (N, 6) readings, with their time derivatives, only tremble and go nowhere."""
    trembles, rate_power = _only_trembles(evidence.signals.time, values, change)
    return trembles and rate_power < _SHARE**2 * np.nanmax(evidence.rate_power)


def _only_trembles(time: Array, values: Array, change: Array) -> tuple[bool, float]:
    """Whether such readings go nowhere, and the variance of their rate."""
    trend = np.column_stack([np.ones(len(time)), time - time.mean()])
    swing = unexplained(trend[None], values.reshape(-1, 2, 3))[0]
    pitch = power(change).reshape(2, 3).mean(1) / (swing + 1e-300)  # (rad/s)²
    reach = np.sqrt(swing / (pitch ** np.array([1, 2]) + 1e-300))
    return not ((reach > _REACH) & (np.sqrt(swing) > DRIFT)).any(), float(swing[0])


def seems_adrift(evidence: Evidence) -> bool:
    """With no tree found: whether every IMU moves, and in no way that a fixed base could give."""
    signals = evidence.all_signals
    heard = np.flatnonzero(np.isfinite(signals.gyro[:, :, 0]).sum(axis=0) >= FEWEST_SAMPLES)
    readings = (signals.readings[:, imu] for imu in heard)
    still = (_only_trembles(signals.time, own[:, 0], own[:, 1])[0] for own in readings)
    return len(heard) > 0 and not (
        any(still) or may_be_fixed(evidence, evidence.live, evidence.moving)
    )


def may_be_fixed(evidence: Evidence, nodes: Iterable[int], joints: Sequence[int]) -> bool:
    """Whether some chain of these joints could lead from a fixed base to one of these nodes.

    A walking robot's leg ties it to the ground only part of the time, which this test refuses.
    """
    imus = (evidence.nodes[node] for node in nodes if evidence.nodes[node].imu is not None)
    possible = bool(joints) and not evidence.rolls
    return possible and any(_may_follow(evidence, node, joints) for node in imus)


def could_turn(evidence: Evidence, node: Node, joints: Sequence[int], share: float = 1.0) -> bool:
    """Whether a node's rate is as linear in the joints' rates as it is beyond a fixed base.

    Each axis turns with the joints after it. That leaves at most the joints' summed angular
    variance, as a share of the rate's; `share` is how much of this bound to allow.
    """
    curvature = share * np.nansum(power(evidence.signals.position[:, list(joints)]))
    allowed = curvature * node.power[0] + (_REACH[0] * _BAND) ** 2 + node.noise[0] ** 2
    return bool(_left(node.gyro, evidence.signals.velocity, joints) < allowed)


def _may_follow(evidence: Evidence, node: Node, joints: Sequence[int]) -> bool:
    """On average, half of the joints come after any one."""
    signals = evidence.signals
    left = (
        _left(node.gyro, signals.velocity, joints),
        _left(node.accel, signals.acceleration, joints),
    )
    return could_turn(evidence, node, joints, 0.5) and bool((left < _EXPLAINED * node.power).any())


def _left(values: Array, states: Array, joints: Sequence[int]) -> float:
    """The variance a channel of (N, 3) values that is not linear in some joints' states."""
    terms = np.column_stack([states[:, list(joints)], np.ones(len(values))])
    return float(unexplained(terms[None], values[:, None]).item())
