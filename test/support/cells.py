"""A sequencer with an arm under the controller model, in simulated time."""

import math
from collections import deque
from functools import partial

import numpy as np
import pytest
from commanded_arm import HOME, JOINTS, Arm

from body_schema_ros.errors import InputError
from body_schema_ros.excitation.delivery import Receipt
from body_schema_ros.excitation.pose_watch import PoseWatch
from body_schema_ros.excitation.sequencer import Sequencer
from body_schema_ros.excitation.settings import ExcitationSettings
from body_schema_ros.sim.controller import Waypoints

TICK = 0.04
USUAL = {"joints": JOINTS, "amplitude": 0.4, "duration": 6.0, "timeout": 20.0}


class Cell:
    """An arm, the way to it, and a sequencer. `delays` are those of the pieces; inf loses one."""

    def __init__(self, action=False, delays=(), **chosen):
        self.settings = ExcitationSettings(**USUAL | chosen)
        self.arm, self.watch, self.said = Arm(), PoseWatch(self.settings), []
        self.sequencer = Sequencer(self.settings, None, self.watch, self, self.said.append, 0.0)
        self.action, self.delays, self.active = action, deque(delays), True
        self.reading = lambda position: position  # None is no message
        self.sent, self.flying, self.goal, self.cancelled = [], deque(), None, []

    def objection(self):
        return None

    def send(self, piece):
        receipt = Receipt("offered" if self.action else "published")
        if self.action:
            receipt.cancel = lambda: self.cancelled.append(receipt)
        delay = self.delays.popleft() if self.delays else 0.0
        self.sent.append((self.arm.now, piece))
        if delay < math.inf:
            self.flying.append((self.arm.now + delay, piece, receipt))
        return receipt

    def deliver(self, piece, receipt):
        rest = [0 * piece.target]
        waypoints = Waypoints(JOINTS, [piece.seconds], [piece.target], rest, rest)
        if self.active:
            self.arm.run(partial(self.arm.controller.follow, waypoints))
        if self.action:
            receipt.state, receipt.reason = "accepted" if self.active else "rejected", "Rejected."
            self.goal = receipt if self.active else None

    def activate(self, active):
        self.active = active
        if not active:
            self.hold("Deactivated.")

    def hold(self, reason):
        self.arm.run(lambda now, position, _: self.arm.controller.hold(now, position))
        if self.goal:
            self.goal.state, self.goal.reason, self.goal = "aborted", reason, None

    def advance(self):
        self.arm.now += TICK
        while self.flying and self.flying[0][0] <= self.arm.now:
            self.deliver(*self.flying.popleft()[1:])
        if any(receipt is self.goal for receipt in self.cancelled):
            self.hold("Cancelled.")
        if self.goal and not self.arm.remaining():
            self.goal.state, self.goal = "succeeded", None

    def run(self, events=()):
        """Play (time, function of the cell) events; return `done`, `killed` or the error."""
        arm, events = self.arm, deque(sorted(events, key=lambda event: event[0]))
        outcome = None
        while outcome is None:
            assert arm.now < 2000, "the sequencer never ends"
            self.advance()
            while events and events[0][0] <= arm.now:
                outcome = events.popleft()[1](self) or outcome
            if (reading := self.reading(arm.state())) is not None:
                self.watch.add(JOINTS, reading, 0.0, arm.now)
            try:
                outcome = outcome or ("done" if self.sequencer.tick(arm.now) else None)
            except InputError as error:
                outcome = str(error)
        self.ended, self.end_pose = arm.now, arm.state()
        moves = [piece for _, piece, _ in self.flying if np.abs(piece.target - arm.state()).max()]
        self.outliving = arm.remaining() + sum(piece.seconds for piece in moves)
        arm.scale(1.0)
        while self.flying:
            self.advance()
        arm.play_out()
        assert self.outliving <= 3 * 1.25  # a piece, its copy and its recall
        return outcome

    def assert_carried_out(self):
        self.arm.assert_within(self.settings)
        assert self.said[-1] == "The motion has ended." and self.outliving < 1e-9
        assert self.arm.played >= self.settings.duration - 1e-6
        assert self.end_pose == pytest.approx(HOME, abs=1e-9)
