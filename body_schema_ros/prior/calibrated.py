"""calibrated.urdf: the user's own file, with a frame for each IMU and, on request, corrections."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element, tostring
from xml.sax.saxutils import quoteattr

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.errors import InputError
from body_schema_ros.kinematics.geometry import MEASURED_ANGLE, MEASURED_LENGTH
from body_schema_ros.prior.overlay import ImuFrame, Overlay, overlay
from body_schema_ros.schema.calibration_file import calibration_files
from body_schema_ros.schema.frames import roll_pitch_yaw, skeleton_of
from body_schema_ros.schema.names import claim, printable
from body_schema_ros.schema.schema import ImuEntry, Schema
from body_schema_ros.schema.urdf.document import Document, comment, numbers, origin_of
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.schema.urdf.reader import parse_urdf, urdf_bytes
from body_schema_ros.schema.urdf.variants import named_like
from body_schema_ros.settings import Settings

CALIBRATED = "calibrated.urdf"


def calibrated_files(schema: Schema, settings: Settings) -> dict[str, str | bytes]:
    """The `files_on` the URDF of the settings, if they name one."""
    if not settings.urdf:
        return {}
    return files_on(schema, urdf_bytes(settings.urdf), settings.urdf_corrections, settings.urdf)


def files_on(
    schema: Schema, content: bytes, corrections: bool, source: str
) -> dict[str, str | bytes]:
    """calibrated.urdf, and calibration.yaml on its links; nothing with no joint resolved."""
    if schema.status == "undetermined":
        return {}
    frames = overlay(schema, parse_urdf(content, source)).imus
    places = {name: (frame.link, frame.pose) for name, frame in frames.items()}
    urdf = calibrated_urdf(schema, content, corrections, source)
    return {CALIBRATED: urdf, **calibration_files(skeleton_of(schema), places)}


def check_source(settings: Settings, folder: Path, outputs: Iterable[str]) -> None:
    """Refuse a URDF that cannot be read, or that one of these outputs would replace."""
    if not settings.urdf:
        return
    parse_urdf(urdf_bytes(settings.urdf), settings.urdf)
    for name in (*outputs, CALIBRATED):
        if (folder / name).exists() and os.path.samefile(folder / name, settings.urdf):
            raise InputError(
                f"{settings.urdf} would be replaced by the output {name}. Choose another folder, "
                "or give a copy of the URDF."
            )


def calibrated_urdf(
    schema: Schema, content: bytes, corrections: bool = False, source: str = "the URDF"
) -> bytes:
    """A URDF's bytes with the IMUs' frames added. Only `corrections` change what is there."""
    nominal, document = parse_urdf(content, source), Document(content, source)
    laid = overlay(schema, nominal)
    lines = [_comment("Added by body_schema_ros: the frame of each IMU, as measured.")]
    links = set(nominal.links)
    joints = {*nominal.parents, *nominal.fixed_joints}
    for name, entry in schema.imus.items():
        if name in laid.imus and entry.status != "unobserved":
            frame = claim(printable(entry.frame), links)
            lines += _frame(name, entry, laid.imus[name], frame, claim(f"{frame}_mount", joints))
        else:
            reason = entry.reason or "the URDF's tree is not the robot's on the way to it"
            lines.append(_comment(f"{name} has no frame: {reason}."))
    if corrections:
        lines += _correct(
            document, nominal, named_like(nominal, schema.joints, "the schema")[0], laid
        )
    document.append([f"  {line}" for line in lines])
    return document.content()


def _frame(name: str, entry: ImuEntry, frame: ImuFrame, link: str, joint: str) -> list[str]:
    position = f"{1000 * frame.position_sd:.1f} mm"
    rotation = f"{math.degrees(frame.rotation_sd):.2f} deg"
    unseen = "partly a guess, as no motion shows all of it"
    note = (
        f"{name}. Standard deviation of xyz: "
        f"{position if frame.position_sd < MEASURED_LENGTH else unseen}; of rpy: "
        f"{rotation if frame.rotation_sd < MEASURED_ANGLE else unseen}."
    )
    if entry.status == "ambiguous":
        note += f" This link is a best guess: {entry.reason}."
    xyz, rpy = _xyz_rpy(frame.pose)
    return [
        _comment(note),
        f"<link name={quoteattr(link)}/>",
        f'<joint name={quoteattr(joint)} type="fixed">',
        f"  <parent link={quoteattr(frame.link)}/>",
        f"  <child link={quoteattr(link)}/>",
        f'  <origin xyz="{xyz}" rpy="{rpy}"/>',
        "</joint>",
    ]


def _correct(document: Document, stated: Nominal, named: Nominal, laid: Overlay) -> list[str]:
    """Edit the joints in place, and give a comment for each edit with what stood there before."""
    elements = {
        link.get("link"): joint
        for joint in document.robot.iterfind("joint")
        if (link := joint.find("child")) is not None
    }
    spelling = {new.name: old.name for old, new in zip(stated.joints, named.joints, strict=True)}
    notes = []
    for old, new in zip(stated.joints, laid.nominal.joints, strict=True):
        element, edits = elements[old.link], []
        if spelling.get(new.name, old.name) != old.name:
            document.set(element, "name", spelling[new.name])
            edits.append(f"its name is now {spelling[new.name]}")
        if new.axis @ old.axis < 0:
            _set(document, element, "axis", xyz=numbers(new.axis))
            edits.append("its axis is reversed; check its limits")
        if old.link in laid.corrections:
            before = origin_of(element)
            was = dict(zip(("xyz", "rpy"), _xyz_rpy(before), strict=True))
            xyz, rpy = _xyz_rpy(before @ laid.corrections[old.link])
            if (origin := element.find("origin")) is not None:
                document.remove(origin, "quat_xyzw")
            _set(document, element, "origin", xyz=xyz, rpy=rpy)
            edits.append(f"its origin was xyz {was['xyz']}, rpy {was['rpy']}")
        if edits:
            notes.append(_comment(f"Corrected {old.name}: {'; '.join(edits)}."))
    return notes


def _set(document: Document, joint: Element, tag: str, **attributes: str) -> None:
    element = joint.find(tag)
    if element is None:
        document.insert(joint, tostring(Element(tag, attributes), encoding="unicode"))
        return
    for name, value in attributes.items():
        document.set(element, name, value)


def _xyz_rpy(pose: Array) -> tuple[str, str]:
    return numbers(np.round(pose[:3, 3], 6)), numbers(np.round(roll_pitch_yaw(pose), 7))


def _comment(text: str) -> str:
    return tostring(comment(text), encoding="unicode")
