"""Decides when a piece is sent: only once the arm is seen at rest where the last one ends.

No stop is ever sent, and no goal cancelled, since the controller would stop dead. Whatever goes
wrong, the sequencer just sends nothing more.
"""

import math
from collections.abc import Callable
from typing import NoReturn

from body_schema_ros.errors import InputError
from body_schema_ros.excitation.delivery import CommandChannel, Delivery
from body_schema_ros.excitation.plan import Tour, plan
from body_schema_ros.excitation.pose_watch import PoseWatch
from body_schema_ros.excitation.settings import ExcitationSettings

_STOP_PATIENCE = 3.0  # s; launch sends SIGTERM 5 s after SIGINT


class Sequencer:
    """One run of the motion. Every `now` is in seconds on a steady clock."""

    def __init__(
        self,
        settings: ExcitationSettings,
        watch: PoseWatch,
        channel: CommandChannel | None,
        say: Callable[[str], None],
        now: float,
    ) -> None:
        """With no `channel` this is a dry run."""
        self._settings, self._watch, self._channel, self._say = settings, watch, channel, say
        self._since, self._stop_by = now, math.inf
        self._tour: Tour | None = None
        self._delivery: Delivery | None = None
        self._moved = False

    @property
    def started(self) -> bool:
        """Whether any piece has been sent."""
        return self._delivery is not None

    def stop(self, now: float) -> None:
        """Send nothing more, and end when the arm is at rest."""
        self._stop_by = min(self._stop_by, now + _STOP_PATIENCE)

    def tick(self, now: float) -> bool:
        """True once the motion has been carried out or stopped on request.

        Raises `InputError` if it cannot go on.
        """
        if self._stop_by < math.inf:
            return self._wind_down(now)
        delivery = self._delivery
        if delivery is None:
            return self._start(now)
        if (failure := delivery.failure(now)) is not None:
            self.give_up(failure)
        if not delivery.done(now):
            delivery.follow_up(now)
            if delivery.begun and not self._moved:
                self._moved = True
                self._say("Moving the robot.")
        elif delivery.number < len(delivery.tour.poses) - 1:
            self._send(delivery.tour, delivery.number + 1, now)
        else:
            self._say("The motion has ended.")
            return True
        return False

    def give_up(self, cause: str) -> NoReturn:
        """Raise `InputError` with the cause, and with what the controller may still do."""
        delivery = self._delivery
        if delivery is None:
            raise InputError(f"nothing was sent, because {cause}")
        progress = f"{delivery.number - 1} of {len(delivery.tour.poses) - 1} pieces"
        raise InputError(
            f"stopped after {progress}, because {cause} {delivery.outstanding()}".rstrip()
        )

    def _start(self, now: float) -> bool:
        settings, channel = self._settings, self._channel
        unready = channel.objection() if channel else None
        if objection := self._watch.objection(now) or unready:
            self._tour = None
            if now - self._since > settings.timeout:
                self.give_up(objection)
        elif self._tour is None:  # planning takes time, so the next tick looks again
            self._tour = plan(self._watch.position(), settings)
        else:
            title = "Sending" if channel else "Dry run; nothing is sent. It would be"
            line = f"{title} the {settings.motion} motion, {settings.duration:g} s in pieces:"
            self._say("\n  ".join([line, *self._tour.describe()]))
            if channel is None:
                return True
            self._send(self._tour, 1, now)
        return False

    def _send(self, tour: Tour, number: int, now: float) -> None:
        assert self._channel is not None
        self._delivery = Delivery(tour, number, self._settings, self._watch, self._channel, now)

    def _wind_down(self, now: float) -> bool:
        delivery = self._delivery
        outstanding = "" if delivery is None or delivery.done(now) else delivery.outstanding()
        if outstanding and now <= self._stop_by:
            return False
        self._say(f"Stopped on request. {outstanding}".rstrip())
        return True
