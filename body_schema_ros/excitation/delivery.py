"""One piece, from when it is sent until the joint states show that it has ended."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.excitation.pieces import LAST_SHARE, OVERSHOOT, Piece, phase_at
from body_schema_ros.excitation.plan import Tour
from body_schema_ros.excitation.pose_watch import PoseWatch
from body_schema_ros.excitation.settings import ExcitationSettings

# s at rest between pieces. A piece's last 0.15 s cover about the default `tolerance`, so at full
# speed the arm waits 0.1 s.
SETTLING = 0.25
# s for which an arm that has moved may stand between two pieces, as it does when one is late. A
# UR's protective stop cannot be released in under 5 s.
LONGEST_STAND = 4.0
LOST_AFTER = 2.5  # s after which a later piece on a topic is sent again
FIRST_LOST_AFTER = 10.0  # s, for the first. At a speed slider of 2% it shows by then.
_SHORTEST_STAND = 0.3  # s; a driver may repeat its last reading for a while
_OFFER_PERIOD = 0.5  # s between goals while the controller rejects them


@dataclass
class Receipt:
    """What the controller has said of a piece. On a topic it stays `published`."""

    state: Literal["published", "offered", "rejected", "accepted", "succeeded", "aborted"]
    reason: str = ""
    cancel: Callable[[], None] | None = None  # of a goal


class CommandChannel(Protocol):
    """The way to a trajectory controller. It may lose or delay pieces, but keeps their order."""

    def objection(self) -> str | None:
        """Why nothing can be sent, with the remedy; None if a controller is there."""

    def send(self, piece: Piece) -> Receipt:
        """Send a piece. The receipt changes as answers come."""


@dataclass(frozen=True)
class Run:
    """What all the pieces of a tour share."""

    tour: Tour
    settings: ExcitationSettings
    watch: PoseWatch
    channel: CommandChannel
    noise: float  # rad; a smaller change in the joint states is no motion


class Delivery:
    """Sends the piece after `before` to `pose`. Every `now` is in s on a steady clock."""

    def __init__(self, run: Run, before: "Delivery | None", pose: Array, now: float) -> None:
        self.run = run
        self.number: int = before.number + 1 if before else 1
        self._settings, self._watch = run.settings, run.watch
        self._origin = run.watch.position()
        step = np.clip(pose - self._origin, -run.tour.step, run.tour.step)
        self._piece = Piece(self._origin + step, run.tour.seconds)
        self._near = min(run.settings.tolerance, LAST_SHARE * run.tour.step.max())
        self._receipt = run.channel.send(self._piece)
        self._sent = self._advanced = now  # the second is when the arm last came nearer
        self._nearest = self._length = self._distance()
        # What is left of the piece before may still run, and does not show that this one has come.
        self._leftover: float = before._distance() if before else 0.0
        self._copied = self._recalled = False
        self.begun = False  # whether the arm has been seen to follow

    @property
    def cancellable(self) -> bool:
        """Whether the piece went as a goal."""
        return self._receipt.cancel is not None

    @property
    def closed(self) -> bool:
        """Whether the controller has said that it will do no more of the piece."""
        return self._receipt.state in ("rejected", "succeeded", "aborted")

    def observe(self) -> None:
        """Note any progress. Call it first whenever joint states have come."""
        if self._distance() < self._nearest - self.run.noise:
            self._advanced, self._nearest = self._watch.time(), self._distance()
            self.begun = self._nearest < self._length - self._leftover - self.run.noise

    def done(self, now: float) -> bool:
        """Whether the arm is seen at rest at the end of the piece."""
        return (
            self._watch.distrust(now) is None
            and self._receipt.state in ("published", "offered", "succeeded")
            and now - self._sent >= self._piece.seconds
            and self._distance() <= self._near
            and self._watch.unrest(SETTLING) is None
        )

    def failure(self, now: float) -> str | None:
        """Why the motion must not go on, with the remedy; None if it may."""
        receipt = self._receipt
        if receipt.state == "aborted" or (receipt.state == "rejected" and self.number > 1):
            return f"{receipt.reason} See the controller's log."
        stall = self._stop() if self.begun or self.number > 1 else self._no_start(now)
        return self._watch.distrust(now) or self._straying() or stall

    def repeat_if_lost(self, now: float) -> None:
        """Send the piece again if it has come to nothing."""
        state, first = self._receipt.state, min(FIRST_LOST_AFTER, self._settings.timeout / 2)
        # A rejected goal is gone. A published piece may yet come, so it gets one copy at most.
        patience = {
            "rejected": _OFFER_PERIOD,
            "published": LOST_AFTER if self.number > 1 else first,
        }
        idle = now - max(self._sent, self._advanced)
        due = idle > patience.get(state, math.inf) and not self._copied
        moved = np.abs(self._watch.position() - self._origin).max() > self._settings.tolerance
        if due and not (self.begun or moved) and self._watch.unrest(SETTLING) is None:
            self._receipt, self._sent = self.run.channel.send(self._piece), now
            self._copied = state == "published"

    def withdraw(self, now: float) -> None:
        """Keep the rest of the piece from running, as it would when a stop is released.

        A topic cannot cancel, so the piece is replaced by one that ends where the arm stands.
        """
        if self._receipt.cancel is not None:
            self._receipt.cancel()
        elif not (self._watch.distrust(now) or self._straying()):
            ends = np.sort([self._origin, self._piece.target], axis=0)
            self.run.channel.send(Piece(self._watch.position().clip(*ends), self._piece.seconds))
            self._recalled = True

    def outstanding(self) -> str:
        """A sentence on what the controller may still do; empty if it has said that it will not."""
        if self.closed:
            return ""
        told = "The arm was told to stay where it is. If that message is lost,"
        return (
            f"{told if self._recalled else 'The last piece was not seen to end:'} up to "
            f"{self._piece.seconds:.2f} s of motion may still run, at the slider's speed or after "
            "a pause."
        )

    def _distance(self) -> float:
        return float(np.abs(self._watch.position() - self._piece.target).max())

    def _straying(self) -> str | None:
        position, target = self._watch.position(), self._piece.target
        beyond = np.abs(position - (self._origin + target) / 2)
        beyond -= np.abs(target - self._origin) / 2 + OVERSHOOT * self.run.tour.step
        if beyond.max() <= self._settings.tolerance:
            return None
        joint = int(beyond.argmax())
        return (
            f"{self._settings.joints[joint]} reads {position[joint]:.3f}, where it was not sent. "
            "Stop whatever else moves the robot or publishes its joint states."
        )

    def _stop(self) -> str | None:
        """The arm has stopped if, at its pace so far, it would have gone on by `tolerance`."""
        patience = LONGEST_STAND
        if self.begun and self._nearest > self._near:
            left = (self._nearest, self._nearest - self._settings.tolerance)
            reached, expected = (phase_at(1 - distance / self._length) for distance in left)
            due = (expected / reached - 1) * max(self._advanced - self._sent, 0.0)
            patience = min(patience, _SHORTEST_STAND + due)
        if self._watch.time() - self._advanced <= patience:
            return None
        return (
            f"the robot has stopped {self._distance():.3f} rad from the end of a piece. It was "
            "paused or has made a protective stop, its controller is no longer active, or it needs "
            "a wider tolerance. Check the cell, then start this node again."
        )

    def _no_start(self, now: float) -> str | None:
        timeout, receipt, since = self._settings.timeout, self._receipt, self._advanced
        if receipt.state in ("offered", "accepted"):  # a goal after rejections gets its own time
            since = max(since, self._sent)
        if now - since <= timeout + self._piece.seconds:
            return None
        if receipt.state == "rejected":
            return f"{receipt.reason} Activate it, and list all its joints in joints."
        return (
            f"the robot has not moved for {timeout:g} s. Check that the controller is active "
            "and has just these joints (on a UR, that External Control runs), and that the "
            "robot is not paused."
        )
