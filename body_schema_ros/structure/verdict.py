"""Puts the entries, the geometry and the warnings together as a schema."""

import math
from dataclasses import replace

from body_schema_ros.core.recording import LEAST_TRAVEL, Recording
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.model import BASE
from body_schema_ros.schema.names import imu_frames
from body_schema_ros.schema.schema import Schema
from body_schema_ros.settings import Settings
from body_schema_ros.settings_values import settings_to_dict
from body_schema_ros.structure.entries import Entries
from body_schema_ros.structure.evidence import extent


def write_schema(
    recording: Recording, settings: Settings, entries: Entries, geometry: Geometry | None = None
) -> Schema:
    """The schema of a recording. It adds each joint's range and each IMU's frame."""
    joints = {}
    for name, low, high in zip(recording.joint_names, *extent(recording.position), strict=True):
        joints[name] = replace(entries[0][name], range=(float(low), float(high)))
        if joints[name].type == "revolute" and high - low > 2 * math.pi:
            joints[name] = replace(joints[name], type="continuous")
    frames = imu_frames(recording.imu_names)
    imus = {name: replace(entry, frame=frames[name]) for name, entry in entries[1].items()}
    floating = geometry is not None and geometry.model.base_imu is not None
    schema = Schema(
        base="floating" if floating else "fixed",
        joints=joints,
        imus=imus,
        geometry=geometry,
        units=recording.units,
        settings=settings_to_dict(settings),
    )
    return replace(schema, warnings=(*recording.warnings, *_warnings(schema, settings)))


def _warnings(schema: Schema, settings: Settings) -> list[str]:
    geometry, warnings = schema.geometry, []
    if geometry is None:
        return []
    still = [
        name
        for name, entry in schema.joints.items()
        if entry.range[1] - entry.range[0] <= LEAST_TRAVEL and not entry.given
    ]
    if still:
        warnings.append(
            f"{', '.join(still)} did not move. No data can place such a joint, so the tree takes "
            "it as welded, and names only joints that moved."
        )
    model = geometry.model
    if schema.base == "floating" and settings.base_imu:
        links = dict(zip(model.imu_names, model.imu_link, strict=True))
        if links.get(settings.base_imu) != BASE:
            warnings.append(
                f"base_imu {settings.base_imu} could not be placed on the robot, so the root is "
                "the link with an IMU nearest the centre."
            )
    return warnings
