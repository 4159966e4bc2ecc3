"""A URDF as a body model that the fit can start from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import nearest_rotation
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import median
from body_schema_ros.core.tree import ancestors, children_of, depth_first, rooted_at
from body_schema_ros.kinematics.model import BASE, BodyModel, ideal_imus
from body_schema_ros.schema.urdf.nominal import Nominal

UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Mount:
    """Where an IMU sits."""

    link: str | None  # the URDF's joint that drives it; None is the root
    pose: Array = field(default_factory=lambda: np.eye(4))  # (4, 4) T_link_imu


class NominalBody:
    """A URDF posed at the middle of a recording's motion. Each of its joints has a signal."""

    def __init__(self, nominal: Nominal, signals: Signals, up: Array = UP) -> None:
        """`up` is the direction against gravity, in the frame of the URDF's root."""
        self.nominal, self.signals = nominal, signals
        middle = np.nan_to_num(median(signals.position)).tolist()
        self._reference = dict(zip(signals.joint_names, middle, strict=True))
        level = np.eye(4)
        level[:3, :3] = nearest_rotation(np.outer(UP, up) + 1e-6 * np.eye(3))
        self._poses = {link: level @ pose for link, pose in nominal.poses(self._reference).items()}

    def centre(self, link: str | None) -> Array:
        """(3,) m, half way from a link's origin to its ends, in the model's frame."""
        joints = self.nominal.joints
        ends = [joint.origin[:3, 3] for joint in joints if joint.parent == link]
        ends = ends or [joint.tip for joint in joints if joint.name == link]
        return (self._poses[link] @ np.append(np.mean(ends, axis=0) / 2, 1.0))[:3]

    def pose(self, mount: Mount) -> Array:
        """(4, 4) T_base_imu in the model's frame."""
        return self._poses[mount.link] @ mount.pose

    def mount(self, link: str | None, rotation: Array, position: Array) -> Mount:
        """The mount of an IMU with this R_base_imu and position (m) in the model's frame."""
        pose = np.eye(4)
        pose[:3, :3], pose[:3, 3] = rotation, position
        return Mount(link, np.linalg.solve(self._poses[link], pose))

    def model(
        self, mounts: Mapping[str, Mount], base_imu: str | None = None, root: str | None = None
    ) -> tuple[BodyModel, dict[str | None, int]]:
        """The model with ideal IMUs, and its index for each of the URDF's links.

        With a `base_imu` it floats, and hangs from that IMU's link. Otherwise `root` is fixed.
        """
        root = root if base_imu is None else mounts[base_imu].link
        parents, links = rooted_at(self.nominal.parents, root)
        turned = ancestors(self.nominal.parents, root)
        names = list(depth_first(children_of(parents)))
        index: dict[str | None, int] = {None: BASE} | {name: at for at, name in enumerate(names)}
        joints = {joint.name: joint for joint in self.nominal.joints}
        axis = np.array([self._poses[name][:3, :3] @ joints[name].axis for name in names])
        imus: dict[str, Any] = ideal_imus(len(mounts))
        for at, mount in enumerate(mounts.values()):
            pose = self.pose(mount)
            imus["imu_rotation"][at], imus["imu_position"][at] = pose[:3, :3], pose[:3, 3]
        model = BodyModel(
            joint_names=tuple(names),
            parent=np.array([index[parents[name]] for name in names]),
            prismatic=np.array([joints[name].type == "prismatic" for name in names]),
            reference=np.array([self._reference[name] for name in names]),
            axis=np.where(np.isin(names, turned)[:, None], -axis, axis),
            point=np.array([self._poses[name][:3, 3] for name in names]),
            imu_names=tuple(mounts),
            imu_link=np.array([index[links[mount.link]] for mount in mounts.values()], dtype=int),
            gravity=self.signals.gravity,
            base_imu=None if base_imu is None else list(mounts).index(base_imu),
            **imus,
        )
        return model, {link: index[name] for link, name in links.items()}

    def signals_of(self, model: BodyModel) -> Signals:
        """The signals in a model's order."""
        return self.signals.select(model.joint_names, model.imu_names)
