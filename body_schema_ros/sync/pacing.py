"""One stream's rhythm: spreads bursts, drops repeated readings, and says what counts as a gap."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.limits import MAX_VALUE
from body_schema_ros.sync.stamps import Report

Store = Callable[[float, float, Any], None]  # time, longest interval that is no gap, payload
Distance = Callable[[Any, Any], float]  # how far apart two payloads are

SHORTEST_GAP = 0.06  # s; a shorter interval is never a gap
LONGEST_INTERVAL = 0.3  # s; a longer one always is
_BURST = 0.2  # of the mean interval
_BURSTY = 5  # messages in bursts, among the last fifty or so
_EVEN = 0.7
_FRESH = 0.9  # of a batch; with more stale messages, the gaps that they leave change the reach
_LONGEST_BURST = 256  # messages


class Pacer:
    """Passes each message on once the next has shown whether it belongs to a burst."""

    def __init__(self, store: Store, report: Report, distance: Distance) -> None:
        self.newest = -math.inf
        self.interval = 0.0  # s, the mean between messages
        self.disorder = 0.0  # s, the furthest that a message came out of order
        self.gaps = 0
        self.longest_gap = 0.0  # s
        self._store = store
        self._report = report
        self._distance = distance
        self._burst: list[tuple[float, Any]] = []
        self._placed = -math.inf  # the time given to the last message
        self._kept = -math.inf  # and to the last that was not dropped
        self._distinct = -math.inf  # and to the last that differed from the one before
        self._payload: Any = None
        self._duration = self._count = 0.0
        self._felt = 0.0  # s, the interval in which a random moment falls
        self._reach = 0.25  # s, the longest interval that is no gap
        self._burstiness = 0.0
        self._jittery = False
        self._held: tuple[float, Any] | None = None
        self._before = -math.inf  # the time of the message before the one held
        self._stamped = 0.0  # what `_within` would be if the stamps were right
        self._within = self._between = 0.0  # summed squared changes, in bursts and before them

    def add(self, time: float, payload: Any) -> None:
        """Take the next message."""
        step = time - self.newest
        if step < 0:
            self._count += 1
            self.disorder = min(max(self.disorder, -step), LONGEST_INTERVAL)
            self._store(time, self._reach, payload)
            return
        burst = self._burst
        if step > (_BURST * self.interval or 2e-4) or len(burst) >= _LONGEST_BURST:
            if burst:
                self._release(time)
            if step < LONGEST_INTERVAL:
                self._duration = 0.99 * self._duration + step
                self._count = 0.99 * self._count + max(len(burst), 1)
                self.interval = self._duration / self._count
            burst.clear()
        elif self._count:
            self._duration += step
        burst.append((time, payload))
        self.newest = time

    def flush(self) -> None:
        """Pass on what is held, because nothing follows it."""
        if self._burst:
            self._release(math.inf)
            self._burst.clear()
        if self._held is not None:
            self._pass(*self._held)
            self._held = None

    def is_steady(self, time: Array, values: Array) -> bool:
        """Whether these messages, one a row, are evenly spaced and few are stale."""
        steps = np.diff(time, prepend=self.newest)
        even = (
            0.4 * self.interval < steps.min() <= steps.max() < min(2.5 * self.interval, self._reach)
        )
        if not even or self._jittery or len(self._burst) > 1:
            return False
        fresh = self.fresh(time, values)
        return bool(fresh.all() or (self._reach == SHORTEST_GAP and fresh.mean() > _FRESH))

    def fresh(self, time: Array, values: Array) -> Array:
        """(N,) which of these messages `_pass` would keep."""
        changed = np.append(True, (np.abs(np.diff(values, axis=0)) > 0).any(axis=1))
        distinct = np.maximum.accumulate(np.where(changed, time, -math.inf))
        if not changed[1:2].any() and self._placed - self._distinct > self._reach:
            distinct[distinct == time[0]] = self._distinct  # the rest began earlier
        return np.asarray(changed | (time - distinct + 1.5 * self.interval >= self._reach))

    def skip_to(self, time: float, payload: Any) -> float:
        """Note the last of some messages that pass in bulk; gives the longest interval allowed."""
        self.flush()
        if payload != self._payload:
            self._payload, self._distinct = payload, time
        self.newest = self._placed = self._kept = time
        return self._reach

    def restart(self) -> None:
        """The clock has jumped, so the next interval is no gap."""
        self.flush()
        self._kept = -math.inf

    def _release(self, following: float) -> None:
        count = len(self._burst)
        if count == 1:
            self._burstiness *= 0.98
            self._steady(*self._burst[0])
            return
        self._weigh_burst()
        self._burstiness += count - 1
        if self._burstiness > _BURSTY and self._within > 4 * self._stamped:
            self._jittery = True
            self._report("bursts")
        if self._within < _EVEN * self._between and self._burst[0][0] != self.newest:
            for message in self._burst:
                self._steady(*message)
            return
        # The readings were taken evenly, and before they were stamped if there was time for that.
        usual = self.interval or min(following - self.newest, SHORTEST_GAP) / count
        spacing = min(usual, (following - self._placed) / (count + 1))
        first = max(self.newest - (count - 1) * spacing, self._placed + spacing)
        first = min(first, following - count * spacing)
        for index, (_, payload) in enumerate(self._burst):
            self._steady(first + index * spacing, payload)

    def _weigh_burst(self) -> None:
        """Compare the change within the burst with that across the pause before it.

        If they are alike the readings were taken evenly; if they follow the stamps, those are
        right. Real drivers lie between.
        """
        (start, first), (then, second) = self._burst[:2]
        if self._payload is not None and 0 < start - self._placed < LONGEST_INTERVAL:
            before = self._held[1] if self._held else self._payload
            within, between = self._distance(first, second), self._distance(before, first)
            if within + between < MAX_VALUE:
                self._within += within**2
                self._between += between**2
                self._stamped += (between * (then - start) / (start - self._placed)) ** 2

    def _steady(self, time: float, payload: Any) -> None:
        """In a stream with jittery stamps, move each halfway to the middle of its neighbours."""
        if self._held is not None:
            own, held = self._held
            if max(time - own, own - self._before) < 2 * SHORTEST_GAP:
                own = (self._before + 2 * own + time) / 4
            self._pass(own, held)
        self._before, self._placed = self._placed, time
        if self._jittery:
            self._held = (time, payload)
        else:
            self._pass(time, payload)

    def _pass(self, time: float, payload: Any) -> None:
        allowed = self._reach
        if payload != self._payload:
            self._payload, self._distinct = payload, time
        elif time - self._distinct + 1.5 * self.interval < allowed:
            return  # a stale reading; one that lasts is passed on, as a sensor at rest or frozen
        step = time - self._kept
        if allowed < step < math.inf:
            self.gaps += 1
            self.longest_gap = max(self.longest_gap, step)
            if step > 2 * LONGEST_INTERVAL:
                self._report("dropout")
        if step < LONGEST_INTERVAL:
            # Weighted by its length, each interval counts as often as a moment falls in it.
            self._felt += min(step, 0.1) * (step - self._felt) if self._felt else step
            reach = 3 * self._felt
            self._reach = SHORTEST_GAP if reach < SHORTEST_GAP else min(reach, LONGEST_INTERVAL)
        self._kept = time
        self._store(time, allowed, payload)
