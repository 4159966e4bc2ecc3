"""A learned schema, marked against the simulator's truth."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.tree import rooted_at
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.schema.schema import Schema
from body_schema_ros.sim.matching import in_true_names, ratio_error
from body_schema_ros.sim.truth import Truth

_WRONG_RATIO = 0.1  # a larger error is another transmission, not an imprecise one


@dataclass(frozen=True)
class Score:
    """Each is a mapping from a joint, an IMU or `base` to what is amiss."""

    wrong: dict[str, str]  # not as the truth has it, though the motion could show it
    falsely_resolved: dict[str, str]  # wrong or unobservable, and yet called `resolved`
    unresolved: dict[str, str]  # the motion could show it, but it is not `resolved`
    ratio_errors: dict[str, float] = field(default_factory=dict)  # of a mechanism, as shares

    @property
    def exact(self) -> bool:
        """Whether the tree, the types and every IMU's link are right."""
        return not self.wrong and not self.falsely_resolved


@dataclass(frozen=True)
class GeometryErrors:
    """Learned minus true, with the stated standard deviations, at the model's reference pose."""

    imu_pairs: list[tuple[str, str]]
    distance: Array  # m, between the IMUs of each pair
    distance_deviation: Array
    joint_pairs: list[tuple[str, str]]
    angle: Array  # rad, between the axes of each pair
    angle_deviation: Array


def score(schema: Schema, truth: Truth, *, through_still: bool = False) -> Score:
    """Mark every entry. A floating body's truth is first rooted where the schema's is.

    Revolute and continuous count as one type. A stray IMU lying still is as good as on a base that
    does not move. With `through_still`, two links joined by a joint that never moved count as one.
    """
    root = _root(schema, truth)
    parents, links = rooted_at(truth.parent_joint, root)
    ratio_errors = {}
    if truth.robot.encoders:
        schema = in_true_names(schema, truth, links)
        ratio_errors = {
            name: ratio_error(joint.transmission or {}, name, truth)
            for name, joint in schema.joints.items()
            if name in parents and joint.status != "unobserved" and not joint.ratio_range
        }

    def moving(link: str | None) -> str | None:
        while through_still and link is not None and link in truth.still:
            link = parents[link]
        return link

    amiss = {
        name: "is no joint of the robot"
        for name, entry in schema.joints.items()
        if name not in parents and entry.status != "unobserved"
    }
    for name, entry in schema.joints.items():
        if entry.wheel != (name in truth.robot.wheels) and entry.status != "unobserved":
            amiss[name] = "is no wheel" if entry.wheel else "is a wheel"
    for name, parent in parents.items():
        joint = schema.joints.get(name)
        if joint is None or joint.status == "unobserved":
            amiss[name] = "not placed"
        elif joint.parent_joint != moving(parent):
            amiss[name] = f"hangs from {joint.parent_joint}, not {moving(parent)}"
        elif (joint.type == "prismatic") != (truth.types[name] == "prismatic"):
            amiss[name] = f"is {joint.type}, not {truth.types[name]}"
        elif name in truth.unobserved and joint.status == "resolved":
            amiss[name] = "cannot be observed"
        elif ratio_errors.get(name, 0.0) > _WRONG_RATIO:
            amiss[name] = f"moves by {joint.transmission}, not {truth.transmission[name]}"
    for true in truth.robot.imus:
        imu = schema.imus.get(true.name)
        if imu is not None and true.stray:
            like_base = true.stray == "still" and not truth.base_moved and imu.joint is None
            if imu.on_robot and not like_base:
                amiss[true.name] = "is not on the robot"
        elif imu is None or imu.status == "unobserved" or not imu.on_robot:
            amiss[true.name] = "not placed"
        elif imu.joint != moving(links[true.joint]):
            amiss[true.name] = f"is on {imu.joint}, not {moving(links[true.joint])}"
    if (schema.base == "floating") != truth.base_moved:
        amiss["base"] = f"is {schema.base}"
    status: dict[str, str] = {name: entry.status for name, entry in schema.joints.items()}
    status |= {name: entry.status for name, entry in schema.imus.items()}
    status["base"] = schema.base_status
    hidden = {"base", *truth.unobserved, *truth.strays}
    return Score(
        wrong={name: text for name, text in amiss.items() if name not in truth.unobserved},
        falsely_resolved={n: text for n, text in amiss.items() if status.get(n) == "resolved"},
        unresolved={
            n: text for n, text in status.items() if text != "resolved" and n not in hidden
        },
        ratio_errors=ratio_errors,
    )


def geometry_errors(schema: Schema, truth: Truth) -> GeometryErrors:
    """Errors for every pair in the schema's geometry, those that no data can show included."""
    if schema.geometry is None:
        raise ValueError("the schema has no geometry")
    model = schema.geometry.model
    positions = {n: sum(j.range) / 2 for n, j in schema.joints.items() if any(j.range)}
    pose = truth.pose(positions | dict(zip(model.joint_names, model.reference, strict=True)))
    turned = truth.robot.ancestors(_root(schema, truth))
    axes = np.array([pose.axis[n] * (-1 if n in turned else 1) for n in model.joint_names])
    places = np.array([pose.imu[name][:3, 3] for name in model.imu_names])

    def distances(model: BodyModel) -> Array:
        return _distances(model.imu_position)

    def angles(model: BodyModel) -> Array:
        return _angles(model.axis)

    return GeometryErrors(
        imu_pairs=list(combinations(model.imu_names, 2)),
        distance=distances(model) - _distances(places),
        distance_deviation=schema.geometry.spread(distances),
        joint_pairs=list(combinations(model.joint_names, 2)),
        angle=angles(model) - _angles(axes.reshape(-1, 3)),
        angle_deviation=schema.geometry.spread(angles),
    )


def _root(schema: Schema, truth: Truth) -> str | None:
    """The true link that the schema takes for its root."""
    if schema.base != "floating":
        return None
    votes = Counter(
        truth.imu_joint[name]
        for name, imu in schema.imus.items()
        if name in truth.imu_joint
        and imu.joint is None
        and imu.on_robot
        and imu.status != "unobserved"
    )
    return votes.most_common(1)[0][0] if votes else None


def _distances(points: Array) -> Array:
    first, second = np.triu_indices(len(points), 1)
    return np.linalg.norm(points[first] - points[second], axis=1)


def _angles(axes: Array) -> Array:
    first, second = (axes[index] for index in np.triu_indices(len(axes), 1))
    return np.arctan2(np.linalg.norm(np.cross(first, second), axis=1), (first * second).sum(axis=1))
