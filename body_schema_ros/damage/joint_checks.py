"""Faults of the joint states, which are blamed before the body is."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.findings import name_some
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.statistics import continued_runs
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.faults import Fault
from body_schema_ros.damage.filter import EPOCH
from body_schema_ros.damage.isolation.window import Window
from body_schema_ros.damage.signatures import REVERSING_SPEED
from body_schema_ros.damage.wording import input_alert
from body_schema_ros.quality.checks import frozen_rows, joints_repeat
from body_schema_ros.quality.clock import is_garbled
from body_schema_ros.schema.schema import PLAIN_JOINT, Schema
from body_schema_ros.schema.true_joints import encoder_names

_LEAP = 0.06  # rad or m in a row, beyond what the velocity explains: ten steps of a coarse encoder
_FASTEST = 40.0  # rad/s
_BLAMED_FOR = 3.0  # s after a leap, or after an unlearned joint has gone further than ever
_CLOCK_SPAN = 20.0  # s in which the clock is checked before the body is blamed
# rad or m. No joint with limits reads as much, in any unit but ticks; no wheel does in three years.
_FARTHEST, _FARTHEST_ENDLESS = 1e4, 1e9
_NEVER_MOVED = 0.1  # rad or m of travel
# Travels beyond the learned range. From the second on, a joint between watched IMUs shows at once.
_STAGES = np.array([0.01, 0.03, 0.1, 0.5])


@dataclass
class _Unlearned:
    """A joint that stood still in the baseline, and so may lie anywhere in the tree."""

    low: float
    high: float
    passed: Array = field(default_factory=lambda: np.full(len(_STAGES), np.inf))  # s, each stage
    blamed: bool = False

    def follow(self, time: Array, position: Array) -> None:
        """Note when it first passes each stage."""
        beyond = np.maximum(self.low - position, position - self.high) > _STAGES[:, None]
        self.passed = np.minimum(self.passed, np.where(beyond, time, np.inf).min(axis=1))

    def may_cause(self, damage: Fault, now: float) -> bool:
        """One that moved plainly and upset nothing, as a finger does, carries no watched IMU."""
        since = now - self.passed
        slight = since[0] >= 0 > since[1] and damage.rigid and damage.angle < _STAGES[1]
        return bool(self.blamed or slight or ((since >= 0) & (since < _BLAMED_FOR)).any())


class JointChecks:
    """The same in any chunking. `watched` (J,) are among the `names`."""

    def __init__(self, schema: Schema, names: tuple[str, ...], watched: Array) -> None:
        self._names, self._watched = np.array(names), watched
        self._known = set(encoder_names(schema.joints))
        self._unlearned = {
            name: _Unlearned(*entry.range)
            for name, entry in schema.joints.items()
            if entry.status != "resolved" and not entry.soft and np.ptp(entry.range) < _NEVER_MOVED
        }
        entries = [schema.joints.get(name, PLAIN_JOINT) for name in names]
        endless = [entry.type == "continuous" for entry in entries]
        self.farthest = np.where(endless, _FARTHEST_ENDLESS, _FARTHEST)  # (J,) of a true position
        self._fastest = np.where([entry.wheel or entry.soft for entry in entries], np.inf, _FASTEST)
        self._leaps: deque[float] = deque([-np.inf], maxlen=1000)
        self.interrupt()

    def interrupt(self) -> None:
        """The next row does not follow the last."""
        self._last, self._flat = np.full((1, 2, len(self._names)), np.nan), 0

    def update(self, chunk: Recording, states: Array) -> list[tuple[Array, Alert]]:
        """The rows that show each alert. Faulty `states` (T, 2, J) become NaN, in place."""
        for name, position in zip(chunk.joint_names, chunk.position.T, strict=True):
            if name not in self._known and len(known := position[np.isfinite(position)]):
                self._unlearned.setdefault(name, _Unlearned(known[0], known[0]))
            if name in self._unlearned:
                self._unlearned[name].follow(chunk.time, position)
        both, self._last = np.concatenate([self._last, states]), states[-1:].copy()
        steps, speed = np.diff(both[:, 0], axis=0), (both[1:, 1] + both[:-1, 1]) / 2
        jumps = np.abs(steps - speed * chunk.period) > _LEAP + 3 * chunk.period * np.abs(speed)
        jumps |= np.abs(steps) > self._fastest * chunk.period
        flat = joints_repeat(both[:, 0, self._watched])
        lengths = continued_runs(
            flat & (np.abs(states[:, 1]) > REVERSING_SPEED).any(axis=1), self._flat
        )
        self._flat, frozen = lengths[-1], lengths >= 2 * frozen_rows(chunk.period)
        states[:, 0][jumps | frozen[:, None]] = np.nan
        signs = []
        if frozen.any():
            signs.append((np.flatnonzero(frozen), input_alert(0.0, "joint_states_frozen")))
        # No single fault moves several joints at once, other than by whole turns.
        leaps = np.flatnonzero((jumps & (np.cos(steps) < np.cos(_LEAP))).sum(axis=1) > 1)
        again = leaps[np.abs(np.diff(chunk.time[leaps], prepend=self._leaps[-1])) < _BLAMED_FOR]
        self._leaps += chunk.time[leaps].tolist()
        if len(again):
            names = name_some(self._names[jumps[again[0]]].tolist())
            signs.append((again, input_alert(0.0, "joint_states_overwritten", detail=names)))
        return signs

    def reconsider(self, damage: Fault, window: Window) -> Fault | None:
        """The fault of the joint states that would explain a verdict of damage, or that verdict.

        None while the two read alike.
        """
        history, pairs, now = window.history, window.pairs, window.history.time(window.span[-1])
        upset = pairs.select(damage.touches(pairs))
        everything = Fault("joint_states_overwritten", joints=tuple(range(len(self._names))))
        lately = history.newest(round(_CLOCK_SPAN / history.period), window.span[-1])[0].T
        if is_garbled(np.arange(len(lately)) * history.period, lately, history.period, fewest=2):
            return replace(everything, kind="clock_garbled")
        for name, joint in self._unlearned.items():
            if joint.may_cause(damage, now):
                joint.blamed = True  # the model takes it for a weld, so it may lie within a link
                imus = tuple(upset.target[~upset.sign.any(axis=1)].tolist())
                return Fault(
                    "joint_unlearned", None, None, tuple(upset.joints.tolist()), imus, detail=name
                )
        if not len(upset.joints):
            return damage
        position = history.newest(len(window.span) * history.step, window.span[-1])[
            0, self._watched
        ]
        leapt = any(0 <= now - time < _BLAMED_FOR for time in self._leaps)
        if leapt or (len(position) > 1 and not position.any()):
            return everything
        turning = np.ptp(window.innovation[..., :3], axis=1) > 10 * np.sqrt(
            window.belief.noise.floor[:, :3]
        )
        moving = damage.kind in ("joint_uncoupled", "body_changed")
        moving |= not damage.correctable and turning.any(axis=1).sum() >= np.clip(len(pairs), 2, 3)
        if not moving or np.ptp(position, axis=1).any():
            return damage
        # Unless several stopped dead at once, they read just so while a slip is on its way.
        speeds = np.abs(np.diff(lately[:, self._watched], axis=0)) / history.period
        stopped = (speeds[speeds.any(axis=1)][-2:] > REVERSING_SPEED).any(axis=0).sum() > 1
        brief = window.onset is not None and window.span.stop - window.onset.block < 2 * EPOCH
        return None if brief and not stopped else replace(everything, kind="joint_states_frozen")
