"""One piece, from when it is sent until the joint states show that it has ended."""

import math
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from body_schema_ros.excitation.pieces import LAST_SHARE, OVERSHOOT, Piece
from body_schema_ros.excitation.plan import Tour
from body_schema_ros.excitation.pose_watch import PoseWatch
from body_schema_ros.excitation.settings import ExcitationSettings

# s at rest between pieces. A piece's last 0.15 s cover about the default `tolerance`, so at full
# speed the arm waits 0.1 s.
SETTLING = 0.25
# s after which a piece on a topic is taken for lost. At a speed slider of 2% it shows by then.
LOST_AFTER = 10.0
_OFFER_PERIOD = 0.5  # s between goals while the controller rejects them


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


class Delivery:
    """Sends piece `number` of a tour, counted from 1. Every `now` is in s on a steady clock."""

    def __init__(
        self,
        tour: Tour,
        number: int,
        settings: ExcitationSettings,
        watch: PoseWatch,
        channel: CommandChannel,
        now: float,
    ) -> None:
        self.tour, self.number = tour, number
        self._settings, self._watch, self._channel = settings, watch, channel
        self._origin = watch.position()
        step = np.clip(tour.poses[number] - self._origin, -tour.step, tour.step)
        self._piece = Piece(self._origin + step, tour.seconds)
        self._receipt = channel.send(self._piece)
        self._sent = self._advanced = now  # the second is when the arm last came nearer
        self._nearest = self._distance()
        self._copied = False
        self.begun = False  # whether the arm has been seen to follow

    def done(self, now: float) -> bool:
        """Whether the arm is seen at rest at the end of the piece."""
        return (
            self._watch.distrust(now) is None
            and self._receipt.state in ("published", "offered", "succeeded")
            and now - self._sent >= self._piece.seconds
            and self._distance() <= min(self._settings.tolerance, LAST_SHARE * self.tour.step.max())
            and self._watch.unrest(SETTLING) is None
        )

    def failure(self, now: float) -> str | None:
        """Why the motion must not go on, with the remedy; None if it may."""
        receipt = self._receipt
        if receipt.state == "aborted" or (receipt.state == "rejected" and self.number > 1):
            return f"{receipt.reason} See the controller's log."
        return self._watch.distrust(now) or self._straying() or self._stall(now)

    def follow_up(self, now: float) -> None:
        """Note progress, and send the piece again if it has come to nothing."""
        settings, state = self._settings, self._receipt.state
        if self._distance() < self._nearest - settings.tolerance:
            self._advanced, self._nearest, self.begun = now, self._distance(), True
        # A rejected goal is gone. A published piece may yet come, so it gets one copy at most.
        patience = {"rejected": _OFFER_PERIOD, "published": min(LOST_AFTER, settings.timeout / 2)}
        due = now - self._sent > patience.get(state, math.inf) and not self._copied
        if due and self._untouched() and self._watch.unrest(SETTLING) is None:
            self._receipt, self._sent = self._channel.send(self._piece), now
            self._copied = state == "published"

    def outstanding(self) -> str:
        """A sentence on what the controller may still do; empty if it has said that it will not."""
        if self._receipt.state in ("rejected", "succeeded", "aborted"):
            return ""
        return (
            f"The last piece was not seen to end: up to {self._piece.seconds:.2f} s of its "
            "motion may still run, at the slider's speed or after a pause."
        )

    def _distance(self) -> float:
        return float(np.abs(self._watch.position() - self._piece.target).max())

    def _untouched(self) -> bool:
        moved = np.abs(self._watch.position() - self._origin).max()
        return not self.begun and moved <= self._settings.tolerance

    def _straying(self) -> str | None:
        position, target = self._watch.position(), self._piece.target
        beyond = np.abs(position - (self._origin + target) / 2)
        beyond -= np.abs(target - self._origin) / 2 + OVERSHOOT * self.tour.step
        if beyond.max() <= self._settings.tolerance:
            return None
        joint = int(beyond.argmax())
        return (
            f"{self.tour.joint_names[joint]} reads {position[joint]:.3f}, where it was not sent. "
            "Stop whatever else moves the robot or publishes its joint states."
        )

    def _stall(self, now: float) -> str | None:
        timeout, receipt, since = self._settings.timeout, self._receipt, self._advanced
        if receipt.state in ("offered", "accepted"):  # a goal after rejections gets its own time
            since = max(since, self._sent)
        if now - since <= timeout + self._piece.seconds:
            return None
        if receipt.state == "rejected":
            return f"{receipt.reason} Activate it, and list all its joints in joints."
        if self._untouched():
            return (
                f"the robot has not moved for {timeout:g} s. Check that the controller is active "
                "and has just these joints (on a UR, that External Control runs), and that the "
                "robot is not paused."
            )
        return (
            f"the robot has stayed {self._distance():.3f} rad from the end of a piece for "
            f"{timeout:g} s. It is paused or stopped, its controller is no longer active, or it "
            "needs a wider tolerance."
        )
