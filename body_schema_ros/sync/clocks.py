"""The joint states' clock, and how every other stream's stamps are brought onto it.

Common time is the joint states' stamp plus a shift that keeps it from ever going back.
"""

from __future__ import annotations

import math
from collections import deque
from typing import Any

from body_schema_ros.sync.stamps import JUMP, Message, Report, Sink, StampReader

TOLERANCE = 0.03  # s; the rigid-body fit takes up a smaller offset
SETTLING = 0.3  # s of messages from which a stream's offset is first judged
_WINDOW = 1.0  # s of messages in each later check
_DRIFT = 0.008  # s by which a shared clock may seem to wander
_GATE = 0.04  # s; a larger change within a window is latency and not drift
_STALE = 0.5  # s after which the joint states no longer tell the time


class Timeline:
    """Common time as a function of receive time."""

    def __init__(self, period: float) -> None:
        self.time = -math.inf  # the newest
        self.received = -math.inf
        self.shift = 0.0
        self.epoch = 0  # counts the jumps
        self.shifts = [(-math.inf, 0.0)]  # from which common time on each shift holds
        self._period = period
        self._elapsed = self._waited = 0.05
        self.speed = 1.0  # of common time against receive time, as in a simulation

    def advance(self, time: float, received: float) -> None:
        """Note a joint state message."""
        step, wait = time - self.time, received - self.received
        if step > 0:
            if step < _STALE and wait < _STALE:
                self._elapsed = 0.995 * self._elapsed + step
                self._waited = 0.995 * self._waited + wait
                self.speed = self._elapsed / max(self._waited, 1e-3)
            self.time, self.received = time, received

    def at(self, received: float) -> float | None:
        """The common time at which something was received; None if the joints are silent."""
        wait = received - self.received
        if not -_STALE < wait < _STALE:
            return None
        return self.time + wait * self.speed

    def restart(self, stamp: float) -> None:
        """Begin a new stretch of time at `stamp`."""
        self.epoch += 1
        if stamp + self.shift < self.time + 2 * _STALE:
            ticks = math.ceil((self.time + 4 * _STALE - stamp) / self._period)
            self.shift = ticks * self._period
            self.shifts.append((self.time + 2 * _STALE, self.shift))


class LeadingClock(StampReader):
    """The stream of joint states that defines the timeline."""

    waiting = False
    offset = 0.0

    def __init__(self, timeline: Timeline, mode: str, sink: Sink, report: Report) -> None:
        super().__init__(mode, sink, report)
        self._timeline = timeline

    def _place(self, stamp: float, received: float, payload: Any) -> None:
        time = stamp + self._timeline.shift
        self._timeline.advance(time, received)
        self._sink(time, payload)

    def _place_unstamped(self, received: float, payload: Any) -> None:
        timeline = self._timeline
        time = received if timeline.time == -math.inf else timeline.time
        if timeline.time > -math.inf:
            time += received - timeline.received
        timeline.advance(time, received)
        self._sink(time, payload)

    def _jump(self, stamp: float) -> None:
        self._report("clock_jump")
        self._timeline.restart(stamp)

    def _resume(self, stamp: float) -> None:
        lead = stamp + self._timeline.shift - self._timeline.time
        if not self.by_arrival and not -JUMP < lead < _STALE:
            self._timeline.restart(stamp)


class FollowingClock(StampReader):
    """Any other stream. Its stamps are kept as they are unless receive times contradict them."""

    def __init__(self, timeline: Timeline, mode: str, sink: Sink, report: Report) -> None:
        super().__init__(mode, sink, report)
        self.offset = 0.0  # s added to the stamps at present
        self.waiting = not self.by_arrival  # for enough messages to judge the offset
        self._timeline = timeline
        self._epoch = timeline.epoch
        self._held: deque[Message] = deque(maxlen=4096)
        self._window: list[tuple[float, float]] = []  # lag behind the joints, and behind arrival
        self._since = 0.0  # the stamp at which the window began
        self._shared = True  # the stamps are on the joint states' clock
        self._latency = 0.0
        self._slew = 0.0  # change of the offset in each second
        self._drift = 0.0
        self._strikes = 0
        self._settled_before = False
        self._own_jump = False

    def flush(self) -> None:
        """Pass on whatever is held, at the end of the stream."""
        super().flush()
        if self.waiting and self._window:
            self._settle()

    def is_steady(self) -> bool:
        """Whether evenly stamped messages would pass as they are."""
        settled = self._shared and not self.waiting and self._epoch == self._timeline.epoch
        return settled and not self._strikes and super().is_steady()

    def agrees(self, lag: float) -> bool:
        """Whether this lag behind the joints, in s, is no sign of drift."""
        return self._mode == "stamps" or abs(lag - self._latency) <= _DRIFT

    def skip_to(self, stamp: float, received: float, payload: Any) -> None:
        """Note the last of some messages that passed in bulk."""
        super().skip_to(stamp, received, payload)
        self._window.clear()

    def _place(self, stamp: float, received: float, payload: Any) -> None:
        timeline = self._timeline
        if self._epoch != timeline.epoch:
            self._epoch, self._own_jump = timeline.epoch, False
            self._window.clear()
            self._unsettle(keep=self.waiting)
        now = timeline.at(received)
        if now is not None:
            if not self._window:
                self.offset += self._slew * (stamp - self._since)
                self._since = stamp
            self._window.append((now - timeline.shift - stamp, received - stamp))
        if self.waiting:
            self._held.append((stamp, received, payload))
            if len(self._window) > 2 and stamp - self._since >= SETTLING:
                self._settle()
            return
        age = stamp - self._since
        self._sink(stamp + timeline.shift + self.offset + self._slew * age, payload)
        if age >= _WINDOW and len(self._window) > 2:
            self._track(stamp)

    def _place_unstamped(self, received: float, payload: Any) -> None:
        self.waiting = False
        now = self._timeline.at(received)
        if now is not None:
            self._sink(now - self._latency, payload)

    def _jump(self, stamp: float) -> None:
        self._unsettle(keep=False)
        self._own_jump = True

    def _resume(self, stamp: float) -> None:
        self._unsettle(keep=False)

    def _unsettle(self, keep: bool) -> None:
        if not keep:
            self._held.clear()
        self._window.clear()
        self._slew = 0.0
        self.waiting = True

    def _lags(self) -> tuple[float, float, float]:
        """The window's 10%, 90% and likeliest lag behind the joints, in s. Empties the window."""
        lags, own = (sorted(values) for values in zip(*self._window, strict=True))
        self._window.clear()
        edge = len(lags) // 10
        low, high = lags[edge], lags[-1 - edge]
        # Messages are only ever late. The spread comes from this stream or from the joints.
        return low, high, low if own[-1 - edge] - own[edge] > (high - low) / 2 else high

    def _settle(self) -> None:
        """Decide whether the stream shares the joint states' clock, and release what is held."""
        low, high, likeliest = self._lags()
        nearest = min(max(0.0, low), high)
        self._shared = self._mode == "stamps" or abs(nearest) <= TOLERANCE + (high - low)
        before = self.offset
        if self._shared:
            self.offset, self._latency, self._drift = 0.0, nearest, 0.0
        else:
            self.offset = likeliest - self._latency
            self._report("clock_offset")
        if self._own_jump and self._settled_before and abs(self.offset - before) > JUMP:
            self._report("clock_jump")
        self.waiting, self._settled_before, self._own_jump = False, True, False
        self._strikes = 0
        newest = self._held[-1][0]
        for stamp, _, payload in self._held:
            if abs(newest - stamp) < 2 * _WINDOW:
                self._sink(stamp + self._timeline.shift + self.offset, payload)
        self._held.clear()

    def _track(self, stamp: float) -> None:
        """Follow a clock that drifts, by a proportional-integral loop on the offset's rate."""
        low, high, likeliest = self._lags()
        age = stamp - self._since
        middle = self.offset + self._latency + self._slew * age / 2
        self.offset, self._since = self.offset + self._slew * age, stamp
        if self._mode == "stamps":
            return
        outside = min(max(middle, low), high) - middle
        if self._shared:
            self._strikes = self._strikes + 1 if _DRIFT < abs(outside) < 3 * _GATE else 0
            if self._strikes < 3 or high - low > _GATE or abs(outside) > 2 * _GATE:
                return
            self._shared, self._strikes = False, 0
            self._report("clock_drift")
        elif abs(outside) > 2 * _GATE:
            self._strikes += 1
            if self._strikes > 1:
                self._lapse()
                self._unsettle(keep=False)
            return
        error = min(max(likeliest - middle, -_GATE), _GATE)
        self._strikes = 0
        self._drift += 0.08 * error / _WINDOW
        self._slew = self._drift + 0.45 * error / _WINDOW
