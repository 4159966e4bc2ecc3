"""Where the links really are, for the joints whose encoders do not say."""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage.findings import FaultList
from body_schema_ros.damage.pairs import make_pairs, nearest_ends
from body_schema_ros.damage.tracking import Tracker

JointStates = dict[str, tuple[float, float]]  # position and velocity, by joint


class Corrector:
    """`unmeasured` (J,) are the joints with no encoder; `imus` and `gyros` (S,) those to use."""

    def __init__(self, findings: FaultList, unmeasured: Array, imus: Array, gyros: Array) -> None:
        self._findings, self._unmeasured = findings, unmeasured
        model = findings.estimator.robot.model
        self._pairs = make_pairs(model, nearest_ends(model, imus, np.ones_like(unmeasured), gyros))
        self._trackers: dict[int, Tracker] = {}

    def follow(self) -> None:
        """Track the joints that have come off their encoders. Call this every few seconds."""
        estimator = self._findings.estimator
        priors = {
            item.fault.joints[0]: item.prior
            for item in self._findings.all
            if item.fault.kind == "joint_uncoupled" and item.fault.touches(estimator.pairs).any()
        }
        for joint in [*self._trackers]:
            if joint not in priors and not self._unmeasured[joint]:
                del self._trackers[joint]
        for joint, prior in priors.items():
            if joint not in self._trackers:
                pair = estimator.pairs.select(np.flatnonzero(estimator.pairs.crossing([joint]))[:1])
                self._trackers[joint] = Tracker(estimator, joint, pair, prior)
            self._trackers[joint].motion()

    def slips(self) -> dict[str, float]:
        """How far each slipped joint's link is ahead of its encoder."""
        estimator = self._findings.estimator
        slips: dict[str, float] = {}
        for fault in estimator.faults:
            if fault.kind == "joint_slipped" and fault.joint is not None:
                model = estimator.with_faults().model
                name = model.joint_names[fault.joint]
                slips[name] = slips.get(name, 0.0) + fault.slip(model)
        return slips

    def joint_states(self) -> JointStates:
        """At the newest row, for those joints alone."""
        estimator, pairs = self._findings.estimator, self._pairs
        names, states = estimator.robot.model.joint_names, {}
        position, velocity = estimator.history.newest(1)[..., 0]
        for name, slip in self.slips().items():
            states[name] = (
                float(position[names.index(name)] + slip),
                float(velocity[names.index(name)]),
            )
        for joint in np.flatnonzero(self._unmeasured).tolist():
            across = np.flatnonzero(pairs.crossing([joint]))[:1]
            if joint not in self._trackers and len(across):
                self._trackers[joint] = Tracker(estimator, joint, pairs.select(across), None)
        return states | {names[joint]: item.motion() for joint, item in self._trackers.items()}
