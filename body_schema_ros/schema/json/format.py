"""schema.json, format 1. docs/schema.md describes it.

Later versions may add keys, which this reader ignores. Any other change needs a new format number.
"""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field

from body_schema_ros.core.limits import MAX_IMUS, MAX_SCHEMA_BYTES
from body_schema_ros.errors import InputError
from body_schema_ros.files import write_atomically
from body_schema_ros.io.text import encoding_of
from body_schema_ros.kinematics.model import BASE
from body_schema_ros.schema.dependencies import with_dependencies
from body_schema_ros.schema.frames import Skeleton, skeleton_of
from body_schema_ros.schema.json.fields import FieldError, Number, check_names, dump, parse, read
from body_schema_ros.schema.json.figures import write_calibration, write_geometry
from body_schema_ros.schema.json.model import read_model, write_model
from body_schema_ros.schema.json.odometry import read_rolling, write_odometry, write_rolling
from body_schema_ros.schema.json.parts import read_parts, write_part
from body_schema_ros.schema.json.units import read_units, write_units
from body_schema_ros.schema.names import imu_frames, printable
from body_schema_ros.schema.schema import ImuEntry, JointEntry, Schema

FORMAT = 1
_REMEDY = "Restore the file, or write it again with `body-schema learn`."
_Setting = str | int | float | bool | None


class _Version(Struct):
    format: Annotated[int, Meta(ge=1)]


class _Document(Struct):
    status: Literal["confirmed", "partial", "undetermined"]
    base: Literal["fixed", "floating"]
    joints: dict[str, dict[str, Any]]
    imus: dict[str, dict[str, Any]]
    warnings: tuple[str, ...] = ()
    jolt: Number | None = None
    settings: dict[str, _Setting | list[_Setting]] = field(default_factory=dict)
    units: Any = field(default_factory=dict)
    model: Any = None
    odometry: Any = None
    rolling: Any = None
    parts: Any = ()


def to_json(schema: Schema | Skeleton) -> str:
    """The text of schema.json."""
    skeleton = schema if isinstance(schema, Skeleton) else skeleton_of(schema)
    schema = skeleton.schema
    geometry, rolling, imus = schema.geometry, schema.rolling, with_dependencies(schema).imus
    joints = [*skeleton.joints, *skeleton.tree.unplaced_joints]
    return dump(
        {
            "format": FORMAT,
            "status": schema.status,
            "base": schema.base,
            "base_status": schema.base_status,
            "joints": {name: _write_entry(schema.joints[name]) for name in joints},
            "imus": {name: _write_entry(entry) for name, entry in imus.items()},
            "next_steps": schema.next_steps,
            "warnings": schema.warnings,
            "odometry": rolling and write_odometry(rolling),
            "geometry": geometry and write_geometry(skeleton),
            "calibration": geometry and write_calibration(geometry),
            "jolt": schema.jolt,
            "units": write_units(schema.units),
            "settings": schema.settings,
            "model": geometry and write_model(geometry),
            "rolling": rolling and write_rolling(rolling),
            "parts": [write_part(part) for part in schema.parts],
        }
    )


def from_json(text: str, source: str = "the schema") -> Schema:
    """The schema in a text, or an `InputError` that names `source` and what is wrong with it."""
    try:
        document = parse(text.removeprefix("\ufeff"))
        version = read(document, _Version, "").format
        if version > FORMAT:
            raise InputError(
                f"{source} has format {version}, and this version of body_schema_ros reads format "
                f"{FORMAT}. Upgrade body_schema_ros, or learn the body again."
            )
        return _read(read(document, _Document, ""))
    except FieldError as error:
        problem = printable(str(error))
        raise InputError(f"{source} is damaged or is not a schema: {problem}. {_REMEDY}") from error


def save_schema(schema: Schema, path: str | os.PathLike[str]) -> None:
    """Write schema.json atomically."""
    write_atomically(Path(path), to_json(schema))


def load_schema(path: str | os.PathLike[str]) -> Schema:
    """Read schema.json, leaving it untouched whatever it holds."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_SCHEMA_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}. "
            "Give the path of a schema.json that `body-schema learn` wrote."
        ) from error
    source = str(path)
    if len(data) > MAX_SCHEMA_BYTES:
        raise InputError(f"{source} is over the limit of {MAX_SCHEMA_BYTES >> 20} MiB. {_REMEDY}")
    return from_json(data.decode(encoding_of(data, source)), source)


def _write_entry(entry: JointEntry | ImuEntry) -> dict[str, Any]:
    """Keys that hold their default are left out."""
    if isinstance(entry, JointEntry):
        keys: dict[str, Any] = {"parent_joint": entry.parent_joint, "type": entry.type}
        keys |= {"status": entry.status, "range": entry.range}
        if entry.transmission is not None:
            keys["transmission"] = entry.transmission
        if entry.transmission_sd:
            keys["transmission_sd"] = entry.transmission_sd
        if entry.ratio_range:
            keys["ratio_range"] = entry.ratio_range
        keys |= {flag: True for flag in ("given", "wheel", "soft") if getattr(entry, flag)}
    else:
        keys = {"joint": entry.joint, "frame": entry.frame, "status": entry.status}
        keys |= {"depends_on": entry.depends_on} | ({"soft": True} if entry.soft else {})
        if not entry.on_robot:
            keys["on_robot"] = False
    doubts = {"reason": entry.reason, "alternatives": entry.alternatives}
    return keys | {key: value for key, value in doubts.items() if value}


def _read(document: _Document) -> Schema:
    if max(len(document.joints), len(document.imus)) > MAX_IMUS:
        raise FieldError(f"it is over the limit of {MAX_IMUS:,} joints or IMUs")
    frames, model, rolling = imu_frames(document.imus), document.model, document.rolling
    schema = Schema(
        base=document.base,
        joints={n: read(own, JointEntry, f"joints[{n!r}]") for n, own in document.joints.items()},
        imus={
            name: read({"frame": frames[name]} | own, ImuEntry, f"imus[{name!r}]")
            for name, own in document.imus.items()
        },
        warnings=document.warnings,
        geometry=None if model is None else read_model(model),
        units=read_units(document.units),
        jolt=document.jolt,
        rolling=None if rolling is None else read_rolling(rolling, document.odometry),
        settings=document.settings,
    )
    _check_entries(schema)
    schema = replace(schema, parts=read_parts(document.parts, schema))
    if document.status != schema.status:
        raise FieldError(f"status is {document.status}, but the entries make it {schema.status}")
    _check_tree(schema)
    _check_model(schema)
    if schema.rolling:
        check_names(schema.rolling.wheels, schema.joints, "rolling", "a joint")
        check_names(schema.rolling.poses, schema.imus, "rolling", "an IMU")
    return with_dependencies(schema)


def _check_entries(schema: Schema) -> None:
    for name, joint in schema.joints.items():
        place = f"joints[{name!r}]"
        check_names([joint.parent_joint, *joint.alternatives], schema.joints, place, "a joint")
        ratios = [*(joint.transmission or {}).values(), *joint.transmission_sd.values()]
        read([*joint.range, *ratios, *(joint.ratio_range or ())], list[Number], place)
        if joint.range[0] > joint.range[1]:
            raise FieldError(f"{place}.range must give its lower end first")
    for name, imu in schema.imus.items():
        check_names([imu.joint, *imu.alternatives], schema.joints, f"imus[{name!r}]", "a joint")


def _check_tree(schema: Schema) -> None:
    rooted: set[str | None] = {None}
    for name in schema.joints:
        path: set[str] = set()
        joint: str | None = name
        while joint is not None and joint not in rooted:
            if joint in path:
                raise FieldError(f"joints form a loop through {joint!r}")
            path.add(joint)
            joint = schema.joints[joint].parent_joint
        rooted |= path
    frames = {printable(entry.frame) for entry in schema.imus.values()}
    if len(frames) < len(schema.imus) or "" in frames:
        raise FieldError("imus must each have a frame of their own")


def _check_model(schema: Schema) -> None:
    """The model must be of the tree that the entries state."""
    if schema.geometry is None:
        return
    model = schema.geometry.model
    links: dict[int, str | None] = {BASE: None, **dict(enumerate(model.joint_names))}
    if (model.base_imu is None) != (schema.base == "fixed"):
        raise FieldError(f"model disagrees with the base, which is {schema.base}")
    for index, name in enumerate(model.joint_names):
        joint = schema.joints.get(name)
        fitted = (links[model.parent[index]], model.prismatic[index])
        if joint is None or (
            joint.status != "unobserved"
            and (joint.parent_joint, joint.type == "prismatic") != fitted
        ):
            raise FieldError(f"model disagrees with the tree about joint {name!r}")
    for name, link in zip(model.imu_names, model.imu_link, strict=True):
        imu = schema.imus.get(name)
        if imu is None or (imu.status != "unobserved" and imu.joint != links[link]):
            raise FieldError(f"model disagrees with the tree about IMU {name!r}")
