"""An arm that goes where the controller model says, and keeps the extremes of its commands."""

import numpy as np

from body_schema_ros.excitation.bounds import joint_limits
from body_schema_ros.excitation.settings import UR5E_LIMITS
from body_schema_ros.sim.controller import TrajectoryController

JOINTS = tuple(UR5E_LIMITS)
HOME = np.array([0.3, -1.2, 1.0, -0.5, 0.7, 0.1])
CYCLE = 0.002  # s, the UR5e's


class Arm:
    """Its clock is `now`. The stops of a pause or a deactivation are the robot's, not commands."""

    def __init__(self, names=JOINTS, home=HOME):
        self.controller, self.home, self.now = TrajectoryController(names), np.array(home), 0.0
        self.controller.hold(0.0, home)
        self.low, self.high = self.home, self.home
        self.speed = self.acceleration = self.jump = self.played = 0.0
        self._audited = 0.0

    def state(self, order=0):
        return self.controller.command(np.array([self.now]), order)[0]

    def remaining(self):
        return self.controller.remaining(self.now)

    def run(self, cycle):
        """Do something in this control cycle."""
        self._audit()
        position, velocity = self.state(), self.state(1)
        cycle(self.now, position, velocity)
        self.jump = max(self.jump, np.abs(self.state() - position).max())

    def scale(self, factor):
        self.run(lambda now, *_: self.controller.scale(factor, now))

    def play_out(self):
        """Resume at full speed, and return the seconds of motion that were left."""
        self.scale(1.0)
        left = self.remaining()
        self.now += left
        self._audit()
        return left

    def assert_within(self, settings):
        self._audit()
        lower, upper = joint_limits(settings, None)
        assert self.jump < 1e-9
        assert self.speed <= settings.speed and self.acceleration <= settings.acceleration
        assert (self.low > lower).all() and (self.high < upper).all()
        assert max(*(self.home - self.low), *(self.high - self.home)) <= settings.amplitude

    def _audit(self):
        controller = self.controller
        times = np.append(np.arange(self._audited, self.now, CYCLE), self.now)
        position, velocity, acceleration = (controller.command(times, n) for n in range(3))
        self.low = np.minimum(self.low, position.min(axis=0))
        self.high = np.maximum(self.high, position.max(axis=0))
        self.speed = max(self.speed, np.abs(velocity).max())
        self.acceleration = max(self.acceleration, np.abs(acceleration).max())
        self.played += controller.remaining(self._audited) - controller.remaining(self.now)
        self._audited = self.now
