"""What one stream's stamps show by themselves: that they are stuck, out of order, or jump."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

Message = tuple[float, float, Any]  # stamp, receive time, payload
Sink = Callable[[float, Any], None]  # takes a time on the common clock and a payload
Report = Callable[[str], None]  # takes the kind of a finding

STUCK_AFTER = 0.12  # s of receive time under one stamp; above the 0.1 s tick of a 10 Hz /clock
JUMP = 0.05  # s by which the stamps must part from the receive times, above a host's usual jitter
_CONFIRMING_MESSAGES = 5  # that agree on a jump, so that a few reordered ones are none
_STRAGGLER = 0.5  # s; a lone stamp further off than this is discarded
_MOST_LAPSES = 3  # times that the stamps may fail before receive times replace them for good


class StampReader(ABC):
    """Sorts messages into those with a sound stamp and those that only their arrival can time."""

    def __init__(self, mode: str, sink: Sink, report: Report) -> None:
        self.by_arrival = mode == "received"
        self._mode = mode
        self._sink = sink
        self._report = report
        self._stamp: float | None = None  # the newest
        self._changed = 0.0  # when it was received
        self._step = 0.0  # the usual step between stamps
        self._stuck = False
        self._lapses = 0
        self._repeats: list[Message] = []
        self._suspects: list[Message] = []
        self._payload: Any = None

    def read(self, stamp: float, received: float, payload: Any) -> None:
        """Take the stream's next message."""
        if self.by_arrival:
            self._place_unstamped(received, payload)
            return
        previous, self._payload = self._payload, payload
        if self._stamp is None:
            self._stamp, self._changed = stamp, received
            self._repeats.append((stamp, received, payload))
            return
        step = stamp - self._stamp
        if step == 0 or (stamp == 0 and step < -1):
            if stamp == 0 or payload != previous:  # otherwise a duplicate, or a paused simulation
                self._repeat(self._stamp, received, payload)
            return
        if step < -1:
            self._repeats.clear()  # a stamp of zero before this one was the clock's restart
        if self._repeats:
            self._release_repeats()
        if self._stuck:
            self._stuck = False
            self._lapse()
            self._resume(stamp)
        elif (step > JUMP or step < -JUMP) and self._is_jump(step, received):
            self._suspect(stamp, received, payload)
            return
        elif self._suspects:
            self._dismiss_suspects(stamp)
        elif step < 0:
            self._report("out_of_order")
            self._place(stamp, received, payload)
            return
        else:
            self._step += 0.1 * (min(step, 0.5) - self._step) if self._step else min(step, 0.5)
        self._stamp, self._changed = stamp, received
        self._place(stamp, received, payload)

    def flush(self) -> None:
        """Pass on whatever is held, at the end of the stream."""
        self._release_repeats()

    def is_steady(self) -> bool:
        """Whether evenly stamped messages would pass as they are."""
        return not (self.by_arrival or self._stuck or self._repeats or self._suspects)

    def skip_to(self, stamp: float, received: float, payload: Any) -> None:
        """Note the last of some messages that passed in bulk."""
        self._stamp, self._changed, self._payload = stamp, received, payload

    def _is_jump(self, step: float, received: float) -> bool:
        """Whether a step between stamps, in s, is more than reordering or a dropout explains."""
        if step < 0:
            return step < -3.5 * self._step
        unexplained = step - (received - self._changed)
        return unexplained > JUMP + 0.25 * min(step, 2) and step > (6 * self._step or 1)

    def _repeat(self, stamp: float, received: float, payload: Any) -> None:
        """Hold a message that repeats the last stamp, until the stamps move or count as stuck."""
        if self._stuck:
            self._report("stuck_stamps")
            self._place_unstamped(received, payload)
            return
        self._repeats.append((stamp, received, payload))
        if len(self._repeats) > 3 and received - self._changed > STUCK_AFTER:
            self._stuck = True
            for _, arrival, held in self._repeats:
                self._place_unstamped(arrival, held)
            self._repeats.clear()

    def _release_repeats(self) -> None:
        if len(self._repeats) > (0 if self._step else 1):
            self._report("repeated_stamps")
        for message in self._repeats:
            self._place(*message)
        self._repeats.clear()

    def _suspect(self, stamp: float, received: float, payload: Any) -> None:
        """Hold a message after a possible jump, which counts once several agree on it."""
        if self._suspects and abs(stamp - self._suspects[-1][0]) > _STRAGGLER:
            self._suspects.clear()
        self._suspects.append((stamp, received, payload))
        if len(self._suspects) == _CONFIRMING_MESSAGES:
            self._jump(self._suspects[0][0])
            for message in self._suspects:
                self._place(*message)
            self._suspects.clear()
            self._stamp, self._changed = stamp, received

    def _dismiss_suspects(self, stamp: float) -> None:
        for message in self._suspects:
            if abs(message[0] - stamp) < _STRAGGLER:
                self._place(*message)
        if self._suspects[0][0] < stamp - _STRAGGLER or self._suspects[-1][0] > stamp:
            self._report("out_of_order")
        self._suspects.clear()

    def _lapse(self) -> None:
        """Count a failure of the stamps, and use receive times after too many."""
        self._lapses += 1
        if self._lapses > _MOST_LAPSES and self._mode == "auto":
            self.by_arrival = True

    @abstractmethod
    def _place(self, stamp: float, received: float, payload: Any) -> None:
        """Time a message by its stamp."""

    @abstractmethod
    def _place_unstamped(self, received: float, payload: Any) -> None:
        """Time a message by its arrival."""

    @abstractmethod
    def _jump(self, stamp: float) -> None:
        """The stamps go on from `stamp`, which does not follow from those before."""

    @abstractmethod
    def _resume(self, stamp: float) -> None:
        """Stuck stamps move again, from `stamp`."""
