"""calibration.yaml: each IMU's pose, errors and noise, for filters and for Kalibr."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import yaml

from body_schema_ros.arrays import Array
from body_schema_ros.core.axes import axes_matrix
from body_schema_ros.core.recording import Units
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.kinematics.noise import noise_density
from body_schema_ros.schema.frames import Skeleton

CALIBRATION = "calibration.yaml"
_HEADER = """\
# Written by body_schema_ros: the calibration of each IMU, by its topic.
# A driver's reading is gain @ true + offset, and comes `delay` s after the joint states (the
# accelerometer `accel_delay` s later still). So:
#   true = inverse(gain) @ (reading - offset), in rad/s and m/s^2, in the frame of T_link_imu.
# Offsets are those of this recording, and a cheap gyro's differ at each start. What the motion did
# not show keeps its nominal value: see the null deviations in schema.json.
# Noise densities are Kalibr's, in rad/s/sqrt(Hz) and m/s^2/sqrt(Hz). One reading's variance is
# density^2 times the driver's rate. The offsets' random walks take hours at rest to measure.
"""
_SENSORS = {"gyro": "gyroscope", "accel": "accelerometer"}


def calibration_files(
    skeleton: Skeleton, places: Mapping[str, tuple[str, Array]] | None = None
) -> dict[str, str]:
    """The file by its name; nothing without a fit. `places` are poses on the user's own links."""
    schema, fits = skeleton.schema, dict[str, tuple[BodyModel | None, Array]]()
    if schema.rolling is not None:
        fits[schema.rolling.imu] = None, schema.rolling.sensor_noise
    if (geometry := schema.geometry) is not None:
        fits |= {
            n: (geometry.model, own)
            for n, own in zip(geometry.model.imu_names, geometry.noise, strict=True)
        }
    fits |= {part.imu: (part.model, part.noise[-1]) for part in schema.parts if not part.joint}
    own = {
        name: (frame.parent_link, frame.placement.origin) for name, frame in skeleton.imus.items()
    }
    own, entries = own if places is None else dict(places), {}
    for name in (name for name in schema.imus if name in fits):
        link, pose = own.get(name, (None, None))
        entries[name] = {"rostopic": name, "link": link, "T_link_imu": _plain(pose)}
        entries[name] |= _errors(schema.units, name, *fits[name])
    text = yaml.safe_dump(entries, sort_keys=False, default_flow_style=None, allow_unicode=True)
    return {CALIBRATION: _HEADER + text} if entries else {}


def _errors(units: Units, name: str, model: BodyModel | None, noise: Array) -> dict[str, Any]:
    """Wheels alone give no `model`, and so only the noise."""
    entry: dict[str, Any] = {}
    densities = {s: own for s, own in zip(_SENSORS, noise_density(noise), strict=True) if own >= 0}
    for sensor, density in densities.items():
        entry[f"{_SENSORS[sensor]}_noise_density"] = float(f"{density:.3g}")
    if model is None:
        return entry
    at = model.imu_names.index(name)
    for sensor in densities:
        axes, factor = getattr(units, f"{sensor}_axes").get(name), getattr(units, sensor).get(name)
        to_raw = (axes_matrix(axes).T if axes else np.eye(3)) / (factor or 1.0)
        for key in (f"{sensor}_offset", f"{sensor}_gain"):
            entry[key] = _plain(to_raw @ getattr(model, key)[at])
    for key in ("delay", "accel_delay"):
        entry[key] = _plain(getattr(units, key).get(name, 0.0) + getattr(model, key)[at])
    return entry


def _plain(values: Array | float | None) -> Any:
    return None if values is None else (np.round(values, 7) + 0.0).tolist()
