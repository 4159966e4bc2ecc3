"""Learned joints matched with a mechanism's true ones, whose names the encoders do not give."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.true_joints import ratios_of
from body_schema_ros.sim.truth import Truth


def in_true_names(schema: Schema, truth: Truth, links: Mapping[str | None, str | None]) -> Schema:
    """The entries, each joint renamed after the true one that carries an IMU of its link.

    Where its IMUs disagree, a joint keeps its own name if any of them bears that out, and
    otherwise the resolved ones decide.
    `links` names the true links as seen from the schema's root. Every joint states its
    transmission, in the encoders' raw units. A joint that matches none gets a name in brackets.
    """
    names: dict[str | None, str] = {}
    surest_first = sorted(schema.imus.items(), key=lambda item: item[1].status != "resolved")
    pairs = [(entry.joint, links[truth.imu_joint.get(imu)]) for imu, entry in surest_first]
    for learned, true in sorted(pairs, key=lambda pair: pair[0] != pair[1]):
        if learned is not None and true is not None and true not in names.values():
            names.setdefault(learned, true)
    for name, joint in schema.joints.items():  # a differential's two names are arbitrary
        carrier = joint.parent_joint
        if name in names and carrier and len(schema.joints[carrier].transmission or ()) > 1:
            true = truth.parent_joint[names[name]]
            if true is not None and true not in names.values():
                names.setdefault(carrier, true)
    for name in schema.joints:
        own = name in truth.types and name not in names.values()
        names.setdefault(name, name if own else f"({name})")
    joints = {}
    for name, joint in schema.joints.items():
        ratios = {e: r * schema.units.joint.get(e, 1.0) for e, r in ratios_of(name, joint).items()}
        parent = names.get(joint.parent_joint)
        joints[names[name]] = replace(joint, parent_joint=parent, transmission=ratios)
    imus = {name: replace(imu, joint=names.get(imu.joint)) for name, imu in schema.imus.items()}
    return replace(schema, joints=joints, imus=imus, geometry=None)


def ratio_error(learned: Mapping[str, float], joint: str, truth: Truth) -> float:
    """The largest error in a joint's ratios over its largest ratio, whichever its axis' sign.

    Each encoder's unit is taken out first. It is 1 if only one of the two has any encoder.
    """
    true = truth.transmission[joint]
    if not true or not learned:
        return float(bool(true) != bool(learned))
    ours, theirs = np.array(
        [
            np.array([learned.get(name, 0.0), true.get(name, 0.0)])
            * max(map(abs, encoder.weights.values()))
            for name, encoder in truth.robot.encoders.items()
        ]
    ).T
    return float(min(np.abs(ours - sign * theirs).max() for sign in (1, -1)) / np.abs(theirs).max())
