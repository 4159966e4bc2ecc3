"""schema.json, format 1. docs/schema.md describes it.

Later versions may add keys, which this reader ignores. Any other change needs a new format number.
"""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from body_schema_ros.errors import InputError
from body_schema_ros.files import write_atomically
from body_schema_ros.kinematics.model import BASE
from body_schema_ros.schema.dependencies import with_dependencies
from body_schema_ros.schema.frames import Skeleton, skeleton_of
from body_schema_ros.schema.json.fields import Field, FieldError, dump, parse
from body_schema_ros.schema.json.figures import write_calibration, write_geometry
from body_schema_ros.schema.json.model import read_model, write_model
from body_schema_ros.schema.json.odometry import read_rolling, write_odometry, write_rolling
from body_schema_ros.schema.json.parts import read_parts, write_part
from body_schema_ros.schema.json.units import read_units, write_units
from body_schema_ros.schema.names import imu_frames, printable
from body_schema_ros.schema.schema import ImuEntry, JointEntry, Schema

FORMAT = 1
LARGEST_FILE = 256 * 2**20  # bytes; 1,000 IMUs take about 12 MB
_STATUSES = ("resolved", "ambiguous", "unobserved")
_REMEDY = "Restore the file, or write it again with `body-schema learn`."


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
        version = document.get("format").integer()
        if version > FORMAT:
            raise InputError(
                f"{source} has format {version}, and this version of body_schema_ros reads format "
                f"{FORMAT}. Upgrade body_schema_ros, or learn the body again."
            )
        if version < 1:
            raise document.get("format").error("must be 1 or more")
        return _read(document)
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
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}. "
            "Give the path of a schema.json that `body-schema learn` wrote."
        ) from error
    if len(data) > LARGEST_FILE:
        raise InputError(f"{path} is over {LARGEST_FILE >> 20} MB: it is not a schema. {_REMEDY}")
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8")
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path} is damaged or is not a schema: it is not UTF-8 text. {_REMEDY}"
        ) from error
    return from_json(text, str(path))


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


def _read(document: Field) -> Schema:
    joints, imus = document.get("joints").members(), document.get("imus").members()
    frames = imu_frames(imus)
    model, units = document.get("model", None), document.get("units", {})
    jolt, rolling = document.get("jolt", None), document.get("rolling", None)
    schema = Schema(
        base=document.get("base").choice("fixed", "floating"),
        joints={name: _read_joint(entry, joints) for name, entry in joints.items()},
        imus={name: _read_imu(entry, joints, frames[name]) for name, entry in imus.items()},
        warnings=tuple(line.text() for line in document.get("warnings", []).elements()),
        geometry=None if model.value is None else read_model(model),
        units=read_units(units),
        jolt=None if jolt.value is None else float(jolt.numbers()),
        rolling=None if rolling.value is None else read_rolling(rolling, document.get("odometry")),
        settings={
            name: setting.plain()
            for name, setting in document.get("settings", {}).members().items()
        },
    )
    schema = replace(schema, parts=read_parts(document.get("parts", []), schema))
    status = document.get("status")
    if status.choice("confirmed", "partial", "undetermined") != schema.status:
        raise status.error(f"is {status.value}, but the entries make it {schema.status}")
    _check_tree(schema, document)
    _check_model(schema, model)
    if schema.rolling and not (
        set(schema.rolling.wheels) <= joints.keys() and schema.rolling.poses.keys() <= imus.keys()
    ):
        raise rolling.error("names a joint or an IMU that has no entry")
    return with_dependencies(schema)


def _read_joint(entry: Field, joints: dict[str, Field]) -> JointEntry:
    lower, upper = entry.get("range", [0, 0]).numbers(2).tolist()
    if lower > upper:
        raise entry.get("range").error("must give its lower end first")
    ratios, varying = entry.get("transmission", None), entry.get("ratio_range", None)
    return JointEntry(
        parent_joint=entry.get("parent_joint").name_in(joints, "a joint"),
        type=entry.get("type").choice("revolute", "continuous", "prismatic"),
        range=(lower, upper),
        transmission=None if ratios.value is None else _read_ratios(ratios),
        transmission_sd=_read_ratios(entry.get("transmission_sd", {})),
        ratio_range=None if varying.value is None else tuple(varying.numbers(2).tolist()),
        given=entry.get("given", False).flag(),
        soft=entry.get("soft", False).flag(),
        wheel=entry.get("wheel", False).flag(),
        **_read_status(entry, joints),
    )


def _read_ratios(ratios: Field) -> dict[str, float]:
    return {name: float(ratio.numbers()) for name, ratio in ratios.members().items()}


def _read_imu(entry: Field, joints: dict[str, Field], default_frame: str) -> ImuEntry:
    return ImuEntry(
        joint=entry.get("joint").name_in(joints, "a joint"),
        frame=entry.get("frame", default_frame).text(),
        soft=entry.get("soft", False).flag(),
        on_robot=entry.get("on_robot", True).flag(),
        **_read_status(entry, joints),
    )


def _read_status(entry: Field, joints: dict[str, Field]) -> dict[str, Any]:
    alternatives = entry.get("alternatives", []).elements()
    return {
        "status": entry.get("status").choice(*_STATUSES),
        "reason": entry.get("reason", "").text(),
        "alternatives": tuple(other.name_in(joints, "a joint") for other in alternatives),
    }


def _check_tree(schema: Schema, document: Field) -> None:
    rooted: set[str | None] = {None}
    for name in schema.joints:
        path: set[str] = set()
        joint: str | None = name
        while joint is not None and joint not in rooted:
            if joint in path:
                raise document.get("joints").error(f"form a loop through {joint!r}")
            path.add(joint)
            joint = schema.joints[joint].parent_joint
        rooted |= path
    frames = {printable(entry.frame) for entry in schema.imus.values()}
    if len(frames) < len(schema.imus) or "" in frames:
        raise document.get("imus").error("must each have a frame of their own")


def _check_model(schema: Schema, section: Field) -> None:
    """The model must be of the tree that the entries state."""
    if schema.geometry is None:
        return
    model = schema.geometry.model
    links: dict[int, str | None] = {BASE: None, **dict(enumerate(model.joint_names))}
    if (model.base_imu is None) != (schema.base == "fixed"):
        raise section.error(f"disagrees with the base, which is {schema.base}")
    for index, name in enumerate(model.joint_names):
        joint = schema.joints.get(name)
        fitted = (links[model.parent[index]], model.prismatic[index])
        if joint is None or (
            joint.status != "unobserved"
            and (joint.parent_joint, joint.type == "prismatic") != fitted
        ):
            raise section.error(f"disagrees with the tree about joint {name!r}")
    for name, link in zip(model.imu_names, model.imu_link, strict=True):
        imu = schema.imus.get(name)
        if imu is None or (imu.status != "unobserved" and imu.joint != links[link]):
            raise section.error(f"disagrees with the tree about IMU {name!r}")
