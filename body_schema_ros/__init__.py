"""A robot learns its own body from joint states and IMUs.

The names here are the public Python API. Each is imported when first used, so that importing the
package costs nothing.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from body_schema_ros.core.recording import Recording
    from body_schema_ros.damage.alerts import Alert
    from body_schema_ros.damage.health import JointHealth
    from body_schema_ros.damage.impacts import Impact
    from body_schema_ros.damage.monitor import Monitor
    from body_schema_ros.errors import InputError
    from body_schema_ros.io.pooling import read_recordings
    from body_schema_ros.io.reader import read_chunks, read_recording
    from body_schema_ros.pipeline import learn
    from body_schema_ros.schema.json.format import load_schema, save_schema
    from body_schema_ros.schema.poses import imu_poses
    from body_schema_ros.schema.schema import Schema
    from body_schema_ros.schema.urdf.writer import to_urdf
    from body_schema_ros.settings import Settings

_HOMES = {
    "InputError": "errors",
    "Settings": "settings",
    "Recording": "core.recording",
    "read_recording": "io.reader",
    "read_recordings": "io.pooling",
    "read_chunks": "io.reader",
    "learn": "pipeline",
    "Schema": "schema.schema",
    "load_schema": "schema.json.format",
    "save_schema": "schema.json.format",
    "imu_poses": "schema.poses",
    "to_urdf": "schema.urdf.writer",
    "Monitor": "damage.monitor",
    "JointHealth": "damage.health",
    "Impact": "damage.impacts",
    "Alert": "damage.alerts",
}
__all__ = [
    "Alert",
    "Impact",
    "InputError",
    "JointHealth",
    "Monitor",
    "Recording",
    "Schema",
    "Settings",
    "imu_poses",
    "learn",
    "load_schema",
    "read_chunks",
    "read_recording",
    "read_recordings",
    "save_schema",
    "to_urdf",
]

if not TYPE_CHECKING:  # hidden from type checkers, so that they report a misspelt name

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
