"""One model of the whole robot from the models of its edges: the start of the joint fit."""

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.kinematics.model import BASE, BodyModel, ideal_imus
from body_schema_ros.structure.body import Body
from body_schema_ros.structure.chain import SOURCE, TARGET
from body_schema_ros.structure.edge import Edge

_CALIBRATION = ("gyro_offset", "accel_offset", "delay")


def assemble(body: Body) -> BodyModel:
    """The robot's tree as a model, in the frame of its root node."""
    tree, evidence = body.tree, body.evidence
    joints = list(tree.parent)
    index = {BASE: BASE} | {joint: at for at, joint in enumerate(joints)}
    poses, frames = _place(body)
    nodes = [node for node in evidence.live if node in tree.link]
    imus = ideal_imus(len(nodes))
    row = {node: at for at, node in enumerate(nodes)}
    for node, at in row.items():
        imus["imu_rotation"][at], imus["imu_position"][at] = poses[node][:3, :3], poses[node][:3, 3]

    axis, point = np.zeros((2, len(joints), 3))
    for edge, frame in frames.items():
        model = edge.model
        for at, joint in enumerate(edge.chain.joints):
            sign = -1.0 if joint in tree.reversed else 1.0
            axis[index[joint]] = sign * frame[:3, :3] @ model.axis[at]
            point[index[joint]] = frame[:3, :3] @ model.point[at] + frame[:3, 3]
    for end in (SOURCE, TARGET):  # a target's calibration is the better known
        for edge in frames:
            node = (edge.chain.source, edge.chain.target)[end]
            if node in row:
                for name in _CALIBRATION:
                    imus[name][row[node]] = getattr(edge.model, name)[end]

    signals = evidence.signals
    return BodyModel(
        joint_names=tuple(signals.joint_names[joint] for joint in joints),
        parent=np.array([index[tree.parent[joint]] for joint in joints], dtype=int),
        prismatic=np.array([tree.prismatic[joint] for joint in joints], dtype=bool),
        reference=evidence.reference[joints],
        axis=axis,
        point=point,
        imu_names=tuple(signals.imu_names[node - 1] for node in nodes),
        imu_link=np.array([index[tree.link[node]] for node in nodes], dtype=int),
        gravity=signals.gravity,
        base_imu=row.get(tree.root),
        **imus,
    )


def _place(body: Body) -> tuple[dict[int, Array], dict[Edge, Array]]:
    """The pose of each node, and of each edge's own frame, in the root's."""
    touching: dict[int, list[Edge]] = {}
    for edge, path in body.paths.items():
        for node in path:
            touching.setdefault(node, []).append(edge)
    poses, frames = {body.tree.root: np.eye(4)}, {}
    for node in body.tree.link:
        for edge in touching.get(node, []):
            if edge not in frames:
                target = np.eye(4)
                target[:3, :3] = edge.model.imu_rotation[TARGET]
                target[:3, 3] = edge.model.imu_position[TARGET]
                backwards = node == edge.chain.target
                frames[edge] = poses[node] @ np.linalg.inv(target) if backwards else poses[node]
                poses.update(dict.fromkeys(body.paths[edge][:-1], frames[edge]))
                poses[edge.chain.target] = frames[edge] @ target
    return poses, frames
