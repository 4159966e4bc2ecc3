"""Where each joint and IMU stands on its link, how well that is known, and what is only drawn."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.kinematics.geometry import MEASURED_ANGLE, MEASURED_LENGTH, Geometry
from body_schema_ros.kinematics.model import BASE
from body_schema_ros.kinematics.poses import joint_steps
from body_schema_ros.kinematics.rolling import Rolling
from body_schema_ros.schema.conventions import Conventions
from body_schema_ros.schema.schema import JointEntry, Schema
from body_schema_ros.schema.tree import PlacedTree

DRAWN_LENGTH = 0.2  # m, a link whose length is not known
# With a standard deviation above these the data says nothing, and a legible value is put in.
_FREE_LENGTH = 0.25  # m
_FREE_ANGLE = 0.25  # rad
_EXACT = 1e-8  # m; only a figure that the conventions define varies less


@dataclass(frozen=True)
class Placement:
    """A frame on its parent link. A standard deviation is NaN where the figure is a convention."""

    origin: Array  # (4, 4) T_parent_frame, with the joint's encoder at zero
    position_sd: Array = field(default_factory=lambda: np.full(3, np.nan))  # m, parent's axes
    distance_sd: float = np.nan  # m
    rotation_sd: float = np.nan  # rad: of a joint's axis, or of an IMU's whole orientation
    twist_sd: float = np.nan  # rad

    @property
    def distance(self) -> float:
        """m, from the parent's origin."""
        return float(np.linalg.norm(self.origin[:3, 3]))

    @property
    def twist(self) -> float:
        """rad, between the parent's z axis and this frame's."""
        return float(np.arctan2(np.hypot(*self.origin[:2, 2]), self.origin[2, 2]))


def place(schema: Schema, tree: PlacedTree) -> tuple[dict[str, Placement], dict[str, Placement]]:
    """The placed joints, parents first, and the placed IMUs."""
    fitted_joints, fitted_imus = ({}, {}) if schema.geometry is None else _fitted(schema.geometry)
    if schema.rolling is not None:
        fitted_joints, fitted_imus = _on_wheels(schema, schema.rolling, fitted_joints, fitted_imus)
    joints = {
        name: fitted_joints.get(name) or _drawn_joint(schema, tree, name) for name in tree.depth
    }
    imus = {name: fitted_imus.get(name) for names in tree.imus.values() for name in names}
    _lengthen_unmeasured(schema, tree, joints)
    if schema.base == "fixed" and schema.geometry is not None:
        _set_side_by_side(schema, tree, joints)
    placed = {}
    for names in tree.imus.values():
        for index, name in enumerate(names):
            placement = imus[name] or Placement(np.eye(4))
            if not placement.origin[:3, 3].any() and name != _base_imu(schema):
                angle = 2 * np.pi * (index + 0.25) / len(names)
                ring = np.array([np.cos(angle), np.sin(angle), 0.0])
                placement.origin[:3, 3] = 0.25 * DRAWN_LENGTH * ring
            placed[name] = placement
    return joints, placed


def joint_step(entry: JointEntry, position: Array | float) -> Array:
    """(..., 4, 4) a joint's motion along or about z. Without a position it stands in mid-range."""
    position = np.where(np.isfinite(position), position, sum(entry.range) / 2)[..., None]
    along_z, slides = np.eye(3)[2:], np.array([entry.type == "prismatic"])
    return joint_steps(along_z, np.zeros((1, 3)), slides, position)[..., 0, :, :]


def _on_wheels(
    schema: Schema, rolling: Rolling, joints: dict[str, Placement], imus: dict[str, Placement]
) -> tuple[dict[str, Placement], dict[str, Placement]]:
    """With the wheels, and with what stands on the chassis moved into the wheels' frame."""
    sds = {name: sd for name, (_, sd) in rolling.figures.items()}
    place_sd = np.array([sds.get("imu_x", np.nan), sds.get("imu_y", np.nan), np.nan])
    measured = {name: pose.copy() for name, pose in rolling.poses.items()}
    for pose in measured.values():
        pose[:2, 3] *= np.isfinite(place_sd[:2])
    own = {
        name: Placement(pose, place_sd, rotation_sd=sds.get("imu_yaw", np.nan))
        for name, pose in measured.items()
    }
    change = measured[rolling.imu] @ np.linalg.inv(imus.get(rolling.imu, own[rolling.imu]).origin)

    def moved(placement: Placement, parent: str | None) -> Placement:
        if parent is not None:
            return placement
        position_sd = np.hypot(np.linalg.norm(placement.position_sd), place_sd)
        rotation_sd = np.hypot(placement.rotation_sd, sds.get("imu_yaw", np.nan))
        return Placement(change @ placement.origin, position_sd, rotation_sd=rotation_sd)

    joints = {name: moved(each, schema.joints[name].parent_joint) for name, each in joints.items()}
    imus = {name: moved(each, schema.imus[name].joint) for name, each in imus.items()}
    track_sd = (
        sds.get("wheel_separation", np.nan) / 2 if rolling.drive == "differential" else np.nan
    )
    for name, hub in rolling.hubs().items():
        joints[name] = Placement(hub, np.array([np.nan, track_sd, np.nan]), track_sd)
    return joints, imus | own


def _base_imu(schema: Schema) -> str | None:
    model = None if schema.geometry is None else schema.geometry.model
    return None if model is None or model.base_imu is None else model.imu_names[model.base_imu]


def _fitted(geometry: Geometry) -> tuple[dict[str, Placement], dict[str, Placement]]:
    model = geometry.model
    conventions = Conventions(model)
    origins = conventions.origins(model)
    errors = geometry.errors(lambda changed: conventions.origins(changed)[:, :3])
    fixed = model.base_imu is None
    has_accel = np.isfinite(geometry.residual[:, 1])
    felt = {link for own in set(model.imu_link[has_accel]) for link in model.ancestors(int(own))}
    joints, imus = {}, {}
    for index, name in enumerate(model.joint_names):
        origin, error = origins[index], errors[:, index].copy()
        root = model.parent[index] == BASE
        if index not in felt:
            origin[:3, 3] = 0.0
        if index not in felt or (root and fixed) or model.prismatic[index]:
            error[:, :, 3] = np.nan
        rotation_sd = _rms(error[:, :, 2])
        if root and fixed and rotation_sd > _FREE_ANGLE:  # without gravity, stand it upright
            origin[:3, :3] = np.eye(3)
        twist_sd = _along(origin[:2, 2], error[:, :2, 2], error[:, 2, 2])
        if root and not fixed:  # a floating base's z axis is a convention
            twist_sd = np.nan
        joints[name] = _placement(origin, error, rotation_sd, twist_sd)
    for index, name in enumerate(model.imu_names):
        origin, error = origins[len(joints) + index], errors[:, len(joints) + index].copy()
        if index == model.base_imu or (fixed and model.imu_link[index] == BASE):
            error[:] = np.nan
        if not has_accel[index] or np.isnan(error).any():
            origin[:3, 3], error[:, :, 3] = 0.0, np.nan
        else:
            variance, directions = np.linalg.eigh(error[:, :, 3].T @ error[:, :, 3] / len(error))
            known = directions[:, variance < _FREE_LENGTH**2]
            if known.shape[1] < 3:
                origin[:3, 3] = known @ known.T @ origin[:3, 3]
        imus[name] = _placement(origin, error, _rms(error[:, :, :3]) / np.sqrt(2), np.nan)
    return joints, imus


def _placement(origin: Array, error: Array, rotation_sd: float, twist_sd: float) -> Placement:
    shift = error[:, :, 3]
    position_sd = np.sqrt(np.mean(shift**2, axis=0))
    measured, varies = position_sd <= MEASURED_LENGTH, position_sd > _EXACT
    return Placement(
        origin=origin,
        position_sd=np.where(measured & varies, position_sd, np.nan),
        distance_sd=_along(origin[:3, 3], shift) if measured.all() and varies.any() else np.nan,
        rotation_sd=rotation_sd if rotation_sd <= MEASURED_ANGLE else np.nan,
        twist_sd=twist_sd if max(rotation_sd, twist_sd) <= MEASURED_ANGLE else np.nan,
    )


def _rms(errors: Array) -> float:
    return float(np.sqrt((errors**2).sum() / len(errors)))


def _along(vector: Array, errors: Array, other: Array | None = None) -> float:
    """The standard deviation of a vector's length, in quadrature with `other` errors."""
    length, whole = float(np.linalg.norm(vector)), _rms(errors)
    along = _rms(errors @ vector) / length if length > 2 * whole else whole
    return along if other is None else float(np.hypot(along, _rms(other)))


def _drawn_joint(schema: Schema, tree: PlacedTree, name: str) -> Placement:
    """A joint without geometry: all such axes are parallel, and in mid-range branches fan out."""
    siblings = tree.children[schema.joints[name].parent_joint]
    origin = np.eye(4)
    if tree.depth[name] == 0:
        origin[:3, :3] = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]
    angle = 2.4 * (siblings.index(name) - (len(siblings) - 1) / 2) / len(siblings)
    cosine, sine = np.cos(angle), np.sin(angle)
    origin[:3, :2] = origin[:3, :2] @ [[cosine, -sine], [sine, cosine]]
    origin[:3, 3] = DRAWN_LENGTH * origin[:3, 0]
    return Placement(origin @ np.linalg.inv(joint_step(schema.joints[name], np.nan)))


def _lengthen_unmeasured(schema: Schema, tree: PlacedTree, joints: dict[str, Placement]) -> None:
    """Give a length to each link that no accelerometer has measured."""
    for name, placement in joints.items():
        entry, origin = schema.joints[name], placement.origin
        on_fixed_base = entry.parent_joint is None and schema.base == "fixed"
        placed = origin[:3, 3].any() or np.isfinite(placement.distance_sd)
        if not (placed or on_fixed_base or entry.type == "prismatic"):
            siblings = tree.children[entry.parent_joint]
            angle = 2 * np.pi * siblings.index(name) / len(siblings)
            sideways = abs(origin[2, 2]) > 0.8 or len(siblings) > 1
            direction = [np.cos(angle), np.sin(angle), 0.0] if sideways else [0.0, 0.0, 1.0]
            origin[:3, 3] = DRAWN_LENGTH * np.array(direction)


def _set_side_by_side(schema: Schema, tree: PlacedTree, joints: dict[str, Placement]) -> None:
    """Space the limbs of a fixed base along y, each on the side that it leans to."""
    tip: dict[str, Array] = {}  # where a branch ends, in its parent's frame, in mid-range
    for name in reversed(joints):
        ends = [tip[child] for child in tree.children[name]] or [np.array([0.0, 0.0, 0.0, 1.0])]
        step = joint_step(schema.joints[name], np.nan)
        tip[name] = joints[name].origin @ step @ np.mean(ends, axis=0)
    limbs = sorted(tree.children[None], key=lambda name: float(tip[name][1]))
    spacing = max([0.25 * float(np.linalg.norm(tip[name][:3])) for name in limbs] + [DRAWN_LENGTH])
    for rank, name in enumerate(limbs):
        joints[name].origin[1, 3] += spacing * (rank - (len(limbs) - 1) / 2)
