"""Joints that move by another ratio than their encoders say.

The search for transmissions needs IMUs on both sides of a joint. On a known tree, one will do.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics.coupling import TRAVEL, Coupling
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.measure import try_coupling
from body_schema_ros.schema.schema import JointEntry
from body_schema_ros.schema.true_joints import ratios_of

_WIDTH = 0.2  # of a ratio's prior
# Sag passes for a ratio that is 0.4% off on the AUBO's shoulder, at many standard deviations.
_SMALLEST = 0.01
_WORTH_TRYING = 2.0  # standard deviations, which a wrong ratio inflates; the next fit is the test
_AT_NOISE = 2.0  # a fit that leaves less than this many times the noise lacks nothing


def regeared(
    geometry: Geometry, signals: Signals, joints: Mapping[str, JointEntry]
) -> dict[str, JointEntry]:
    """New entries for the joints whose ratios the data contradicts, by one Gauss-Newton step."""
    if not (geometry.residual > _AT_NOISE * geometry.noise).any():
        return {}
    model = geometry.model
    rows = np.arange(len(model.joint_names))
    zero = np.zeros(len(rows))
    terms = Coupling(rows, rows, np.full(len(rows), TRAVEL), zero, zero + _WIDTH)
    signals = signals.select(model.joint_names, model.imu_names)
    found = {}
    for name, error, sd in zip(
        model.joint_names, *try_coupling(geometry, signals, terms), strict=True
    ):
        entry = joints[name]
        floor = 0.0 if entry.transmission_sd else _SMALLEST  # a ratio once found is only refined
        if abs(error) > floor + _WORTH_TRYING * sd:
            ratios = ratios_of(name, entry)
            found[name] = replace(
                entry,
                transmission={n: float(ratio * (1 + error)) for n, ratio in ratios.items()},
                transmission_sd={n: float(abs(ratio) * sd) for n, ratio in ratios.items()},
            )
            if [*ratios] == [name] and abs(ratios[name] * (1 + error) - 1) < _SMALLEST:
                found[name] = replace(entry, transmission=None, transmission_sd={})
    return found
