"""One model of the whole robot from the sensors' paths: the start of the joint fit."""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import nearest_rotation
from body_schema_ros.core.tree import children_of, depth_first
from body_schema_ros.kinematics.model import BASE, BodyModel, ideal_imus
from body_schema_ros.skin.consensus import Place, imu_of
from body_schema_ros.structure.chain import SOURCE
from body_schema_ros.structure.edge import Edge
from body_schema_ros.structure.evidence import WORLD, Evidence
from body_schema_ros.structure.gravity_starts import with_sensors

_UP = np.diag([0.0, 0.0, 1e3])  # on a fixed base, a path may only be turned about the vertical
_KEPT = ("imu_rotation", "imu_position", "gyro_offset", "accel_offset", "delay", "accel_delay")


def assemble_paths(
    evidence: Evidence,
    root: int,
    tree: dict[int, Place],
    links: dict[int, int | None],
    fits: list[Edge],
    known: BodyModel | None,
) -> BodyModel:
    """The `tree` of joints with each IMU on its link. `known` is the part that the gyros gave."""
    signals = evidence.signals
    joints = list(depth_first(children_of({joint: place[0] for joint, place in tree.items()})))
    names = tuple(signals.joint_names[joint] for joint in joints)
    index = {None: BASE} | {joint: at for at, joint in enumerate(joints)}
    lines = _lines(fits, known)
    model = BodyModel(
        joint_names=names,
        parent=np.array([index[tree[joint][0]] for joint in joints], dtype=int),
        prismatic=np.array([tree[joint][1] for joint in joints], dtype=bool),
        reference=evidence.reference[joints],
        axis=np.array([lines[name][0] for name in names]),
        point=np.array([lines[name][1] for name in names]),
        imu_names=tuple(signals.imu_names[imu] for imu in links),
        imu_link=np.array([index[link] for link in links.values()], dtype=int),
        gravity=signals.gravity,
        base_imu=None if root == WORLD else list(links).index(root - 1),
        **ideal_imus(len(links)),
    )
    searched = {imu_of(fit) for fit in fits}
    for at, (imu, name) in enumerate(zip(links, model.imu_names, strict=True)):
        if imu not in searched:
            source, row = fits[0].model if fits else model, SOURCE
            if known and name in known.imu_names:
                source, row = known, known.imu_names.index(name)
            for field in _KEPT:
                getattr(model, field)[at] = getattr(source, field)[row]
    rows = [at for at, imu in enumerate(links) if imu in searched]
    return with_sensors(model, signals.select(names, model.imu_names), rows)


def _lines(fits: list[Edge], known: BodyModel | None) -> dict[str, tuple[Array, Array]]:
    """Each joint's axis and point in one frame. The farthest sensors know the joints best."""
    lines: dict[str, tuple[Array, Array]] = {}
    models = [fit.model for fit in sorted(fits, key=lambda fit: -len(fit.chain.steps))]
    for model in [known, *models] if known else models:
        shared = [at for at, name in enumerate(model.joint_names) if name in lines]
        axis, point = model.axis, model.point
        if shared and model.base_imu is None:
            axes, points = zip(*(lines[model.joint_names[at]] for at in shared), strict=True)
            turn = nearest_rotation(np.transpose(axes) @ axis[shared] + _UP + 1e-3 * np.eye(3))
            axis, point = axis @ turn.T, (point - point[shared[-1]]) @ turn.T + points[-1]
        for at, name in enumerate(model.joint_names):
            lines.setdefault(name, (axis[at], point[at]))
    return lines
