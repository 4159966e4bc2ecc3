"""Several recordings of one unchanged robot, as one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path

from body_schema_ros.core.chunks import concatenate
from body_schema_ros.core.recording import Recording, Units
from body_schema_ros.core.signals import RUN_GAP
from body_schema_ros.errors import InputError
from body_schema_ros.io.reader import WHOLE, Span, read_share
from body_schema_ros.settings import Settings

_DEFAULTS = Settings()
_FACTORS = ("joint", "gyro", "accel")  # the fields of `Units` in which 0 means "not used"


def read_recordings(
    paths: Sequence[Path | str], settings: Settings = _DEFAULTS, span: Span = WHOLE
) -> Recording:
    """Bags or CSV files of one robot in SI units, pooled. Each has its own clocks, units and lags.

    `buffer_seconds` and the `span` hold for each. A path given twice is read once.
    """
    distinct = {Path(path).resolve(): str(path) for path in paths}.values()
    return pool({path: read_share(path, settings, 1 / len(distinct), span) for path in distinct})


def pool(recordings: Mapping[str, Recording]) -> Recording:
    """SI recordings by name, one after another and so far apart that each is a run of its own.

    A stream that a recording lacks is NaN there. The `units` are those of the last to use it.
    """
    if not recordings:
        raise InputError("no recording was given. Give the path of a bag or of CSV files.")
    if len(recordings) == 1:
        return next(iter(recordings.values()))
    _check_one_robot(recordings)
    parts: list[Recording] = []
    for name, recording in recordings.items():
        time, period = recording.time, recording.period
        if parts:
            time = time + round((parts[-1].time[-1] + 2 * RUN_GAP - time[0]) / period) * period
        warnings = tuple(
            text
            if all(text in other.warnings for other in recordings.values())
            else f"{name}: {text}"
            for text in recording.warnings
        )
        parts.append(replace(recording, time=time, warnings=warnings))
    gravity = max(part.gravity for part in parts)
    fault = min((part.fault for part in parts), key=len)
    return replace(concatenate(parts), units=_latest_units(parts), gravity=gravity, fault=fault)


def _check_one_robot(recordings: Mapping[str, Recording]) -> None:
    (first, model), *others = recordings.items()
    joints, imus = set(model.joint_names), set(model.imu_names)
    for name, recording in recordings.items():
        if not len(recording):
            raise InputError(f"{name} has no samples. Leave it out.")
    for name, recording in others:
        for kind, known, own in (
            ("joint", joints, recording.joint_names),
            ("IMU", imus, recording.imu_names),
        ):
            if known and own and known.isdisjoint(own):
                raise InputError(
                    f"{name} has no {kind} name in common with {first}. Pool only recordings of "
                    "one robot, whose streams have the same names."
                )
            known.update(own)
        if recording.period != model.period:
            raise InputError(
                f"{name} and {first} differ in rate. Read them with the same settings."
            )
        if imus and bool(recording.gravity) != bool(model.gravity):
            raise InputError(
                f"the accelerometers read gravity in only one of {first} and {name}. Set gravity "
                "if they are alike, or else learn from them apart."
            )


def _latest_units(parts: Sequence[Recording]) -> Units:
    merged: dict[str, dict] = {item.name: {} for item in fields(Units)}
    for part in parts:
        for key, values in merged.items():
            own = getattr(part.units, key)
            for name in part.joint_names if key == "joint" else part.imu_names:
                if key not in _FACTORS or own.get(name) != 0:
                    values.pop(name, None)
            values |= {name: x for name, x in own.items() if key not in _FACTORS or x != 0}
    for key in _FACTORS:
        used = {
            name
            for part in parts
            for name in (part.joint_names if key == "joint" else part.imu_names)
            if getattr(part.units, key).get(name) != 0
        }
        listed = (name for part in parts for name in getattr(part.units, key))
        merged[key] |= {name: 0.0 for name in listed if name not in used}
    return Units(**merged)
