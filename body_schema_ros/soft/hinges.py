"""The hinges of a closed loop: a tree of them that reaches each link, and those that close it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, product
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import about_axis
from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.kinematics.part import Part
from body_schema_ros.kinematics.score import EDIT_COST, MARGIN
from body_schema_ros.soft.fitting import CALIBRATION, PartFitter
from body_schema_ros.transmission.connections import hinges
from body_schema_ros.transmission.excerpt import regress, take_excerpt, with_ground
from body_schema_ros.transmission.hinge import LEVER, Hinge, across
from body_schema_ros.transmission.ratios import GAIN_ERROR
from body_schema_ros.transmission.screens import hinge_screen


def loop_hinges(
    fitter: PartFitter, noise: Array, links: Sequence[Part], anchors: Sequence[str]
) -> list[Part]:
    """Hinges for all of a loop's `links`, parents first, and then the cuts; or none.

    `anchors` are IMUs on the rigid links that drive it. A hinge is the plainer model, and stands
    unless the free network rules it out.
    """
    by_imu: dict[str, Part] = {}
    for part in links:  # one for each link
        if not any(_turn_as_one(fitter, other, part.imu) for other in by_imu):
            by_imu[part.imu] = part
    pairs = [*product(anchors, by_imu), *combinations(by_imu, 2)]
    fits = {pair: _hinge(fitter, noise, *pair, by_imu[pair[1]]) for pair in pairs}
    found = {pair: part for pair, part in fits.items() if part and _stands(part, by_imu)}
    # Three hinges would weld three links, so the worst of them is none, if it is clearly the worst.
    for trio in combinations([*anchors, *by_imu], 3):
        if len(sides := [pair for pair in combinations(trio, 2) if pair in found]) == 3:
            _, second, worst = sorted(sides, key=lambda pair: found[pair].residual[1, 1])
            if 2 * np.log(found[worst].residual[1, 1] / found[second].residual[1, 1]) < MARGIN:
                return []
            del found[worst]
    reached, tree = list(anchors), []
    for source in reached:  # grows
        for pair in [pair for pair in found if source in pair and not {*pair} <= {*reached}]:
            part, target = found.pop(pair), pair[pair[0] == source]
            turned = (
                part
                if part.imu == target
                else _hinge(fitter, noise, source, target, by_imu[target])
            )
            if turned is None:
                return []
            tree.append(replace(turned, kind="hinge"))
            reached.append(target)
    cuts = [replace(part, kind="cut") for part in found.values()]
    return [*tree, *cuts] if len(tree) == len(by_imu) else []


def with_hinge(model: BodyModel, part: Part) -> BodyModel:
    """A rigid model with a hinge's joint and IMU added beyond its source."""
    source, own = model.imu_names.index(str(part.source)), part.model
    rotation, origin = model.imu_rotation[source], model.imu_position[source]
    added = {
        "parent": model.imu_link[source],
        "prismatic": False,
        "reference": 0.0,
        "axis": rotation @ own.axis[0],
        "point": origin + rotation @ own.point[0],
        "imu_link": len(model.parent),
        "imu_rotation": rotation @ own.imu_rotation[-1],
        "imu_position": origin + rotation @ own.imu_position[-1],
    } | {key: getattr(own, key)[-1] for key in CALIBRATION}
    longer: dict[str, Any] = {k: np.concatenate([getattr(model, k), [v]]) for k, v in added.items()}
    joints, imus = (*model.joint_names, str(part.joint)), (*model.imu_names, part.imu)
    return replace(model, joint_names=joints, imu_names=imus, **longer)


def _turn_as_one(fitter: PartFitter, first: str, second: str) -> bool:
    apart, own = (fitter.turning_between(source, second)[1] for source in (first, None))
    return bool(np.linalg.norm(apart) < 2 * GAIN_ERROR * np.linalg.norm(own))


def _stands(hinge: Part, free: dict[str, Part]) -> bool:
    ends = [free[name].residual[1] for name in hinge.model.imu_names if name in free]
    allowed = np.hypot(ends[0], ends[-1])
    return bool((2 * np.log(hinge.residual[1] / allowed) < MARGIN + EDIT_COST).all())


def _hinge(fitter: PartFitter, noise: Array, source: str, imu: str, free: Part) -> Part | None:
    """The hinge between two IMUs whose angle follows the encoders, if their gyros allow one."""
    signals = fitter.signals.select(fitter.signals.joint_names, [source, imu])
    excerpt = take_excerpt(signals, noise[[*map(fitter.signals.imu_names.index, (source, imu))]])
    axes = hinge_screen(excerpt, [1, 2])[1][[0, 1], [1, 0]]
    found = min(hinges(excerpt, 1, 2, axes), key=lambda own: np.nansum(own.misfit), default=None)
    if found is None or found.fit is None:
        return None
    hinge, degrees = found.fit.hinge, dict.fromkeys(free.features.encoders, 2)
    frames, levers = hinge.frames, hinge.unknowns[:, LEVER]
    start = fitter.grown(fitter.chain(source, imu, frames[0, 2:], np.eye(3)), degrees)
    weights, turn = _angle(hinge, signals, start)
    rotation = frames[0].T @ turn @ frames[1]
    point = frames[0].T @ levers[0]
    model = replace(
        start.model,
        point=point[None],
        imu_rotation=np.stack([np.eye(3), rotation]),
        imu_position=np.stack([np.zeros(3), point - rotation @ frames[1].T @ levers[1]]),
        coupling=replace(start.model.coupling, value=weights),
    )
    part = fitter.trained(replace(start, model=model), list(degrees))
    return replace(part, depends_on=free.depends_on)


def _angle(hinge: Hinge, signals: Signals, part: Part) -> tuple[Array, Array]:
    """Weights that give a hinge's rate, and its turn about z where all the features are 0."""
    rates, _, forces = hinge.motion(with_ground(signals)[:, 1:].swapaxes(0, 1))
    jets, count = part.features.jets(signals), len(part.features.powers)
    weights = np.zeros(jets.shape[2])
    weights[:count] = regress(jets[1, :, :count], rates[1, :, 2] - rates[0, :, 2])[0][:, 0]
    seen = across(forces[0]) * across(forces[1]).conj() * np.exp(-1j * jets[0] @ weights)
    return weights, about_axis(np.eye(3)[2], np.angle(np.nansum(seen)))
