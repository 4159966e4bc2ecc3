"""Decides when a piece is sent: only once the arm is seen at rest where the last one ends.

No stop is ever sent, and no goal cancelled, since the controller would stop dead. Whatever goes
wrong, the sequencer just sends nothing more.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NoReturn, Protocol

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.errors import InputError
from body_schema_ros.excitation.pieces import LAST_SHARE, OVERSHOOT, Piece
from body_schema_ros.excitation.plan import Tour, plan
from body_schema_ros.excitation.pose_watch import PoseWatch
from body_schema_ros.excitation.settings import ExcitationSettings

# s at rest between pieces. A piece's last 0.15 s cover about the default `tolerance`, so at full
# speed the arm waits 0.1 s.
SETTLING = 0.25
# s after which a piece on a topic is taken for lost. At a speed slider of 2% it shows by then.
LOST_AFTER = 10.0
_OFFER_PERIOD = 0.5  # s between goals while the controller rejects them
_STOP_PATIENCE = 3.0  # s; launch sends SIGTERM 5 s after SIGINT


@dataclass
class Receipt:
    """What the controller has said of a piece. On a topic it stays `published`."""

    state: Literal["published", "offered", "rejected", "accepted", "succeeded", "aborted"]
    reason: str = ""


class CommandChannel(Protocol):
    """The way to a trajectory controller. It may lose or delay pieces, but keeps their order."""

    def objection(self) -> str | None:
        """Why nothing can be sent, with the remedy; None if a controller is there."""

    def send(self, piece: Piece) -> Receipt:
        """Send a piece. The receipt changes as answers come."""


@dataclass
class _Pending:
    """The piece that has not yet been seen to end. Times are on the steady clock."""

    piece: Piece
    origin: Array  # (J,) rad, where the arm stood
    receipt: Receipt
    sent: float
    advanced: float  # when the arm last came nearer
    nearest: float  # rad, its distance from the target then
    repeatable: bool = True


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
        self._pending: _Pending | None = None
        self._done = 0  # pieces
        self._moved = False

    @property
    def started(self) -> bool:
        """Whether any piece has been sent."""
        return self._pending is not None

    def stop(self, now: float) -> None:
        """Send nothing more, and end when the arm is at rest."""
        self._stop_by = min(self._stop_by, now + _STOP_PATIENCE)

    def tick(self, now: float) -> bool:
        """True once the motion has been carried out or stopped on request; else `InputError`."""
        if self._stop_by < math.inf:
            return self._wind_down(now)
        if self._pending is None:
            return self._start(now)
        assert self._tour is not None
        self._supervise(self._pending, self._tour, now)
        if not self._arrived(self._pending, now):
            self._wait(self._pending, now)
            return False
        self._done += 1
        if self._done == len(self._tour.poses) - 1:
            self._say("The motion has ended.")
            return True
        self._send_next(self._tour, now)
        return False

    def give_up(self, cause: str) -> NoReturn:
        """Raise `InputError` with the cause, and with what the controller may still do."""
        if self._pending is None or self._tour is None:
            raise InputError(f"nothing was sent, because {cause}")
        count = len(self._tour.poses) - 1
        raise InputError(
            f"stopped after {self._done} of {count} pieces, because {cause}{self._outstanding()}"
        )

    def _start(self, now: float) -> bool:
        settings, channel = self._settings, self._channel
        objection = self._watch.objection(now) or (channel.objection() if channel else None)
        if objection:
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
            self._send_next(self._tour, now)
        return False

    def _send_next(self, tour: Tour, now: float) -> None:
        assert self._channel is not None
        origin = self._watch.position()
        step = np.clip(tour.poses[self._done + 1] - origin, -tour.step, tour.step)
        piece = Piece(origin + step, tour.seconds)
        receipt = self._channel.send(piece)
        self._pending = _Pending(piece, origin, receipt, now, now, np.abs(step).max())

    def _supervise(self, pending: _Pending, tour: Tour, now: float) -> None:
        """Give up unless the arm is seen between the ends of the piece."""
        if (distrust := self._watch.distrust(now)) is not None:
            self.give_up(distrust)
        receipt, target = pending.receipt, pending.piece.target
        if receipt.state == "aborted" or (receipt.state == "rejected" and self._done):
            self.give_up(f"{receipt.reason} See the controller's log.")
        position = self._watch.position()
        beyond = np.abs(position - (pending.origin + target) / 2)
        beyond -= np.abs(target - pending.origin) / 2 + OVERSHOOT * tour.step
        if beyond.max() > self._settings.tolerance:
            joint = int(beyond.argmax())
            self.give_up(
                f"{tour.joint_names[joint]} reads {position[joint]:.3f}, where it was not sent. "
                "Stop whatever else moves the robot or publishes its joint states."
            )

    def _arrived(self, pending: _Pending, now: float) -> bool:
        piece, watch = pending.piece, self._watch
        near = min(
            self._settings.tolerance, LAST_SHARE * np.abs(piece.target - pending.origin).max()
        )
        return (
            pending.receipt.state in ("published", "offered", "succeeded")
            and now - pending.sent >= piece.seconds
            and np.abs(watch.position() - piece.target).max() <= near
            and watch.unrest(SETTLING) is None
        )

    def _wait(self, pending: _Pending, now: float) -> None:
        """Note progress, send a piece again that has come to nothing, or give up."""
        assert self._channel is not None
        settings, position, state = self._settings, self._watch.position(), pending.receipt.state
        distance = np.abs(position - pending.piece.target).max()
        if distance < pending.nearest - settings.tolerance:
            pending.advanced, pending.nearest, pending.repeatable = now, distance, False
            if not self._moved:
                self._moved = True
                self._say("Moving the robot.")
        untouched = np.abs(position - pending.origin).max() <= settings.tolerance
        if state in ("offered", "accepted"):  # a goal that follows rejections gets its own time
            since = max(pending.advanced, pending.sent)
        else:
            since = pending.advanced
        if now - since > settings.timeout + pending.piece.seconds:
            self.give_up(self._stall(pending, untouched, distance))
        # A rejected goal is gone. A published piece may yet come, so it gets one copy at most.
        patience = {"rejected": _OFFER_PERIOD, "published": min(LOST_AFTER, settings.timeout / 2)}
        due = now - pending.sent > patience.get(state, math.inf)
        if due and pending.repeatable and untouched and self._watch.unrest(SETTLING) is None:
            pending.receipt, pending.sent = self._channel.send(pending.piece), now
            pending.repeatable = state == "rejected"

    def _stall(self, pending: _Pending, untouched: bool, distance: float) -> str:
        if pending.receipt.state == "rejected":
            return f"{pending.receipt.reason} Activate it, and list all its joints in joints."
        if untouched:
            return (
                f"the robot has not moved for {self._settings.timeout:g} s. Check that the "
                "controller is active and has just these joints (on a UR, that External Control "
                "runs), and that the robot is not paused."
            )
        return (
            f"the robot has stayed {distance:.3f} rad from the end of a piece for "
            f"{self._settings.timeout:g} s. It is paused or stopped, its controller is no longer "
            "active, or it needs a wider tolerance."
        )

    def _wind_down(self, now: float) -> bool:
        pending = self._pending
        seen = pending is None or (not self._watch.distrust(now) and self._arrived(pending, now))
        if seen or not self._outstanding():
            self._say("Stopped on request.")
        elif now > self._stop_by:
            self._say(f"Stopped on request.{self._outstanding()}")
        else:
            return False
        return True

    def _outstanding(self) -> str:
        pending = self._pending
        if pending is None or pending.receipt.state in ("rejected", "succeeded", "aborted"):
            return ""
        return (
            f" The last piece was not seen to end: up to {pending.piece.seconds:.2f} s of its "
            "motion may still run, at the slider's speed or after a pause."
        )
