"""The faults that the monitor can name, and what each does to the model."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import from_vector
from body_schema_ros.core.tree import children_of, depth_first
from body_schema_ros.damage.pairs import Pairs, among
from body_schema_ros.damage.residuals import Calibrated
from body_schema_ros.kinematics.model import BodyModel

RIGID_KINDS = ("joint_slipped", "link_bent", "imu_moved")
UNMODELLED_KINDS = ("link_detached", "imu_loose", "body_changed")
DAMAGE_KINDS = (*RIGID_KINDS, "joint_backlash", "joint_uncoupled", *UNMODELLED_KINDS)
FOLLOWED_KINDS = ("offsets", "gains", "stream_late")  # of a sensor, which the filter then follows
REACH = 2.0  # m; a shift counts as the turn that moves a point this far away as much


@dataclass(frozen=True)
class Fault:
    """One fault. Joints and IMUs are indices in the model.

    A rigid fault has moved `joints` and `imus` as one piece. The model can be corrected for that
    and for backlash. Any other fault makes them unusable.
    """

    kind: str
    joint: int | None = None  # what is blamed
    imu: int | None = None
    joints: tuple[int, ...] = ()
    imus: tuple[int, ...] = ()
    motion: tuple[float, ...] = (0.0,) * 6  # a rotation vector about `centre`, a translation
    centre: tuple[float, ...] = (0.0,) * 3
    size: float = 0.0  # of a fault that is not rigid, in SI units
    detail: str = ""  # which form it takes

    @property
    def rigid(self) -> bool:
        """Whether a piece has moved against the rest."""
        return self.kind in RIGID_KINDS

    @property
    def correctable(self) -> bool:
        """Whether its parts can go on being watched."""
        return self.rigid or self.kind == "joint_backlash"

    @property
    def site(self) -> tuple[object, ...]:
        """What two faults share if their alerts have one key."""
        return (self.kind, self.joint, self.imu)

    @property
    def angle(self) -> float:
        """How far the piece has turned, in rad."""
        return abs((float(np.linalg.norm(self.motion[:3])) + np.pi) % (2 * np.pi) - np.pi)

    @property
    def shift(self) -> float:
        """How far its centre has moved, in m."""
        return float(np.linalg.norm(self.motion[3:]))

    def slip(self, model: BodyModel) -> float:
        """How far a slipped link is ahead of its encoder, in rad or m, on the corrected model."""
        assert self.joint is not None
        part = self.motion[3:] if model.prismatic[self.joint] else self.motion[:3]
        return float(np.copysign(np.linalg.norm(part), model.axis[self.joint] @ part))

    def touches(self, pairs: Pairs) -> Array:
        """(E,) the pairs whose residual the fault changes."""
        if self.rigid:
            return np.asarray(self.cuts(pairs).any(axis=1))
        return pairs.crossing(self.joints) | pairs.touching(self.imus)

    def cuts(self, pairs: Pairs) -> Array:
        """(E, L + 1) 1 for a segment that leads into the moved piece, and -1 out of it."""
        source, target = (among(end, self.imus)[:, None] for end in (pairs.source, pairs.target))
        joints = np.where(pairs.sign != 0, among(pairs.path, self.joints), target)
        return np.diff(np.hstack([source, joints, target]).astype(float), axis=1)

    @property
    def is_tilt(self) -> bool:
        """Whether the whole robot has moved against the ground."""
        return self.rigid and self.site == ("link_bent", None, None)

    def applied(self, robot: Calibrated) -> Calibrated:
        """The robot with this fault, if it is correctable."""
        if self.kind == "joint_backlash":
            play = np.where(np.arange(len(robot.play)) == self.joint, self.size, robot.play)
            return replace(robot, play=play, slack=np.maximum(robot.slack, play))
        if not self.rigid:
            return robot
        model, joints, imus = robot.model, list(self.joints), list(self.imus)
        rotation, centre = from_vector(np.array(self.motion[:3])), np.array(self.centre)
        shift = centre + self.motion[3:] - rotation @ centre
        axis, point = model.axis.copy(), model.point.copy()
        facing, place = model.imu_rotation.copy(), model.imu_position.copy()
        axis[joints], point[joints] = axis[joints] @ rotation.T, point[joints] @ rotation.T + shift
        facing[imus], place[imus] = rotation @ facing[imus], place[imus] @ rotation.T + shift
        model = replace(model, axis=axis, point=point, imu_rotation=facing, imu_position=place)
        return replace(robot, model=model)

    def then(self, later: Fault) -> Fault:
        """The sum of this rigid fault and a later one of the same piece."""
        from scipy.spatial.transform import Rotation  # slow to import

        first, second = (Rotation.from_rotvec(fault.motion[:3]) for fault in (self, later))
        centre, pivot = np.array(self.centre), np.array(later.centre)
        place = second.apply(centre + self.motion[3:] - pivot) + pivot + later.motion[3:]
        motion = np.concatenate([(second * first).as_rotvec(), place - centre])
        return replace(self, motion=tuple(motion.tolist()))


def touched(faults: Iterable[Fault], pairs: Pairs) -> Array:
    """(E,) the pairs whose residual any of these faults changes."""
    own = (fault.touches(pairs) for fault in faults)
    return np.asarray(np.any([np.zeros(len(pairs), bool), *own], axis=0))


def beyond(model: BodyModel, roots: list[int]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """These joints with all that hang from them, and the IMUs that they carry."""
    children = children_of(dict(enumerate(model.parent.tolist())))
    joints = sorted({joint for root in roots for joint in (root, *depth_first(children, root))})
    return tuple(joints), tuple(np.flatnonzero(among(model.imu_link, joints)).tolist())
