"""A robot learns its own body from joint states and IMUs.

The names here are the public Python API. Each is imported when first used, so that importing the
package costs nothing.
"""

import importlib
from typing import Any

_HOMES = {
    "InputError": "errors",
    "Settings": "settings",
    "Recording": "core.recording",
    "read_recording": "io.reader",
    "read_chunks": "io.reader",
    "learn": "pipeline",
    "Schema": "schema.schema",
    "load_schema": "schema.json.format",
    "save_schema": "schema.json.format",
    "to_urdf": "schema.urdf.writer",
    "Monitor": "damage.monitor",
    "Alert": "damage.alerts",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
