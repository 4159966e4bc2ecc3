"""Follows one publisher's joint positions: unwraps angles, and rejects what does not belong."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.sync.stamps import Report

Values = tuple[float, ...]
Payload = tuple[Values, Values, bool]  # positions, velocities, whether the positions stepped
Read = Callable[[float, float, Payload], None]

_SMALLEST_JUMP = 0.02  # in the joints' own unit
_MARGIN = 8  # times the recent steps
_FEWEST_TICKS = 256.0  # at which a counter wraps
_PATIENCE = 0.5  # s for which the last true message outweighs an intruder


class JointFilter:
    """Holds back a message that jumps until the next shows whether the joints stayed there."""

    def __init__(self, read: Read, report: Report) -> None:
        self._read = read
        self._report = report
        self._last: Values = ()  # as published
        self._turns: Values = ()  # what unwrapping adds
        self._stamp = self._received = 0.0
        self._interval = 0.0
        self._recent = 0.0  # the largest recent step
        self._quantum = math.inf  # the smallest step
        self._pending: tuple[float, float, Values, Values] | None = None
        self._intruder: Values = ()
        self._reach: dict[int, float] = {}  # by joint, the largest size read in fast motion

    def add(self, stamp: float, received: float, position: Values, velocity: Values) -> None:
        """Take the next message. Its lists may be longer than before, never shorter."""
        if len(position) != len(self._last):
            self._grow(stamp, received, position)
        step = math.dist(position, self._last)
        if not step < math.inf:
            step = _distance(position, self._last)
        if self._pending is None and step <= _SMALLEST_JUMP:
            self._accept(stamp, received, position, velocity, step)
            return
        for joint, value in enumerate(self._last):
            if abs(value) > self._reach.get(joint, math.tau):
                self._reach[joint] = abs(value)
        intervals = self._intervals(stamp, received)
        allowed = max(_MARGIN * self._recent * intervals, _SMALLEST_JUMP)
        zeros = not any(position)
        if step > allowed and (zeros or position == self._intruder):
            if received - self._received < _PATIENCE:
                self._pending = None
                self._intrude(position)
                return
        elif step > allowed:
            step = _distance(self._unwrapped(position), self._last)
        if self._pending is not None:
            self._judge_pending(position, step)
            self.add(stamp, received, position, velocity)
        elif step > allowed and (step > 5 * self._quantum or zeros or not any(self._last)):
            self._pending = (stamp, received, position, velocity)
        else:
            self._accept(stamp, received, position, velocity, step, intervals)

    def skip(self, stamp: float, received: float, positions: Array) -> bool:
        """Pass over these messages, one a row, unless they need looking at one by one."""
        steps = np.linalg.norm(np.diff(positions, axis=0, prepend=[self._last]), axis=1)
        before = np.append(self._recent, steps[:-1])
        smooth = steps <= np.clip(_MARGIN / 2.5 * before, _SMALLEST_JUMP, 0.85 * math.tau)
        if self._pending or self._turns or not smooth.all():
            return False
        self._last, self._stamp, self._received = tuple(positions[-1].tolist()), stamp, received
        self._recent = float(steps[-10:].max())
        self._quantum = float(steps[steps > 0].min(initial=self._quantum))
        return True

    def _grow(self, stamp: float, received: float, position: Values) -> None:
        if not self._last:
            self._stamp, self._received = stamp, received
        self._pending = None
        self._turns += (0.0,) * (len(position) - len(self._last)) if self._turns else ()
        self._last += position[len(self._last) :]

    def _intervals(self, stamp: float, received: float) -> float:
        """How many usual intervals have passed since the last message that was accepted."""
        elapsed = stamp - self._stamp if stamp > self._stamp else received - self._received
        return max(elapsed / self._interval, 1.0) if self._interval > 0 else 1.0

    def _intrude(self, position: Values) -> None:
        if position == self._intruder:
            self._report("second_publisher")
        self._intruder = position

    def _judge_pending(self, position: Values, step: float) -> None:
        assert self._pending is not None
        stamp, received, held, velocity = self._pending
        self._pending = None
        onward = _distance(position, held)
        if step < onward / 2:
            self._intruder = held
            self._report("spikes")
            return
        jump = _distance(self._unwrapped(held), self._last)
        speed = _distance(velocity, [0.0] * len(velocity))
        travel = speed * self._interval * self._intervals(stamp, received)
        stepped = jump > _MARGIN * max(onward, travel / 2)
        self._accept(stamp, received, held, velocity, onward if stepped else jump, 1, stepped)

    def _unwrapped(self, position: Values) -> Values:
        """The positions, each moved by a turn if that is what parts it from the last."""
        return tuple(map(float.__add__, self._wraps(position), position))

    def _wraps(self, position: Values) -> Values:
        pairs = enumerate(zip(self._last, position, strict=True))
        return tuple(_turn(old, new, self._reach.get(joint, 0.0)) for joint, (old, new) in pairs)

    def _accept(
        self,
        stamp: float,
        received: float,
        position: Values,
        velocity: Values,
        step: float,
        intervals: float = 1.0,
        stepped: bool = False,
    ) -> None:
        whole = math.dist(position, self._last)
        if not whole <= step:
            self._follow_turns(position)
        else:
            self._last = position
        elapsed = stamp - self._stamp if stamp > self._stamp else received - self._received
        if elapsed < _PATIENCE:
            self._interval += 0.1 * (elapsed - self._interval) if self._interval else elapsed
        self._stamp, self._received = stamp, received
        self._recent = max(step / intervals, 0.95 * self._recent)
        if 0 < step < self._quantum:
            self._quantum = step
        if self._turns:
            position = tuple(map(float.__add__, self._turns, position))
        self._read(stamp, received, (position, velocity, stepped))

    def _follow_turns(self, position: Values) -> None:
        pairs = list(zip(self._last, position, strict=True))
        jumps = (abs(new - old) > 4 * self._recent for old, new in pairs)
        turns = [turn * jump for turn, jump in zip(self._wraps(position), jumps, strict=True)]
        if any(turns):
            before = self._turns or (0.0,) * len(turns)
            self._turns = tuple(old + new for old, new in zip(before, turns, strict=True))
            self._report("wrapped")
        self._last = tuple(new if math.isfinite(new) else old for old, new in pairs)


def _distance(first: Sequence[float], second: Sequence[float]) -> float:
    """Over the joints that both give."""
    steps = (a - b for a, b in zip(first, second, strict=True))
    return math.hypot(*(step for step in steps if math.isfinite(step)))


def _turn(old: float, new: float, reach: float) -> float:
    """The turn, in radians, degrees or ticks, that undoes a wrap from `old` to `new`, or 0.

    A joint that has read a size of `reach` does not wrap at less.
    """
    turns = [math.tau, 360.0]
    if float(new).is_integer() and float(old).is_integer() and 0 < abs(new - old) <= 2**32:
        turns[0] = max(2.0 ** math.ceil(math.log2(abs(new - old))), _FEWEST_TICKS)
    for turn in turns:
        inside = min(old, new) > -0.501 * turn and max(old, new, reach) < 1.001 * turn
        if inside and 0.85 * turn < abs(new - old) < 1.001 * turn:
            return math.copysign(turn, old - new)
    return 0.0
