"""Decides when a piece is sent: only once the arm is seen at rest where the last one ends.

Whatever goes wrong ends the run for good, and the piece under way is withdrawn where that is safe.
"""

import math
from collections.abc import Callable, Collection

import numpy as np

from body_schema_ros.errors import InputError
from body_schema_ros.excitation.delivery import CommandChannel, Delivery, Run
from body_schema_ros.excitation.plan import Tour
from body_schema_ros.excitation.pose_watch import PoseWatch
from body_schema_ros.excitation.robot import Robot
from body_schema_ros.excitation.settings import ExcitationSettings

_STOP_PATIENCE = 3.0  # s for a piece to end; launch sends SIGTERM 5 s after SIGINT
_LINGER = 1.0  # s after withdrawing one; a message that is sent just before an exit can be lost
_LEAST_NOISE = 1e-9  # rad


class Sequencer:
    """One run of the motion. Every `now` is in seconds on a steady clock.

    Under `until:=confirmed`, keep `wanted` at the joints that are still in doubt.
    """

    def __init__(
        self,
        settings: ExcitationSettings,
        robot: Robot | None,
        watch: PoseWatch,
        channel: CommandChannel | None,
        say: Callable[[str], None],
        now: float,
    ) -> None:
        """With no `channel` this is a dry run."""
        self._settings, self._robot, self._watch = settings, robot, watch
        self._channel, self._say = channel, say
        self.wanted: Collection[str] | None = None
        self._since, self._stop_by, self._leave_by = now, math.inf, math.inf
        self._cause = ""  # of an ending that nobody asked for
        self._tour: Tour | None = None
        self._delivery: Delivery | None = None
        self._moved = False

    @property
    def started(self) -> bool:
        """Whether any piece has been sent."""
        return self._delivery is not None

    def stop(self, now: float) -> None:
        """Send no further piece, and end when the arm is at rest."""
        self._stop_by = min(self._stop_by, now + _STOP_PATIENCE)

    def give_up(self, cause: str, now: float) -> None:
        """End in failure. A goal is cancelled at once; on a topic the piece may end first."""
        self._cause = self._cause or cause
        at_once = self._delivery is not None and self._delivery.cancellable
        self.stop(now - _STOP_PATIENCE * at_once)

    def tick(self, now: float) -> bool:
        """True once the motion has been carried out or stopped on request.

        Raises `InputError` once it has been given up.
        """
        delivery = self._delivery
        if delivery is not None:
            delivery.observe()
        if self._stop_by < math.inf:
            return self._wind_down(now)
        if delivery is None:
            return self._start(now)
        if delivery.done(now):
            return self._send(delivery.run, now)
        if (failure := delivery.failure(now)) is not None:
            self.give_up(failure, now)
            return self._wind_down(now)
        delivery.repeat_if_lost(now)
        if delivery.begun and not self._moved:
            self._moved = True
            self._say("Moving the robot.")
        return False

    def _start(self, now: float) -> bool:
        settings, channel, watch, tour = self._settings, self._channel, self._watch, self._tour
        unready = channel.objection() if channel else None
        objection = watch.objection(now) or unready
        if objection:
            self._since = min(self._since, now)
            if now - self._since > settings.timeout:
                self.give_up(objection, now)
            return False
        # Planning takes time, so a later tick looks at the arm again.
        if tour is None or np.abs(tour.poses[0] - watch.position()).max() > settings.tolerance:
            self._tour, self._since = Tour(watch.position(), settings, self._robot), math.inf
            return False
        title = "Sending" if channel else "Dry run; nothing is sent. It would be"
        length = f"{'at most ' * (settings.until == 'confirmed')}{settings.duration:g} s"
        line = f"{title} the {settings.motion} motion, {length} in pieces:"
        self._say("\n  ".join([line, *tour.describe()]))
        if channel is None:
            return True
        noise = 2 * watch.jitter() + _LEAST_NOISE
        return self._send(Run(tour, settings, watch, channel, noise), now)

    def _send(self, run: Run, now: float) -> bool:
        """Send the next piece; True if there is none."""
        pose = run.tour.next_pose(self.wanted)
        if pose is None:
            self._say("The motion has ended." if self.started else "There is nothing to move.")
            return True
        self._delivery = Delivery(run, self._delivery, pose, now)
        return False

    def _wind_down(self, now: float) -> bool:
        delivery, outstanding = self._delivery, ""
        withdrawn = self._leave_by < math.inf
        if delivery is not None and not delivery.closed and (withdrawn or not delivery.done(now)):
            if not withdrawn and (now >= self._stop_by or delivery.failure(now)):
                delivery.withdraw(now)
                self._leave_by = now + _LINGER
            if now < self._leave_by:
                return False
            outstanding = delivery.outstanding()
        if not self._cause:
            self._say(f"Stopped on request. {outstanding}".rstrip())
            return True
        if delivery is None:
            raise InputError(f"nothing was sent, because {self._cause}")
        progress = f"{delivery.number - 1} of {delivery.run.tour.count} pieces"
        raise InputError(f"stopped after {progress}, because {self._cause} {outstanding}".rstrip())
