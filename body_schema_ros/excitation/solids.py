"""The space that a URDF's links take up, as convex solids."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import trimesh

from body_schema_ros.arrays import Array
from body_schema_ros.errors import InputError
from body_schema_ros.schema.urdf.document import Document
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.schema.urdf.shapes import Shape, read_shape

_BALL = trimesh.creation.icosphere(2).vertices * 0.51  # encloses a sphere of diameter 1
_DISC = trimesh.creation.cylinder(0.505, 1.0, sections=24).vertices
CUBE = trimesh.creation.box().vertices  # of side 1, about the origin
_SKIN = 1e-4  # m, which gives a flat mesh or a line a volume


@dataclass(frozen=True)
class Solid:
    """A convex hull in the frame of the link that `joint` drives; None is the root."""

    link: str  # the URDF's name
    joint: str | None
    hull: trimesh.Trimesh
    corners: Array  # (8, 3) m, of a box around the hull
    guessed: bool = False  # the link has no shape, and this is only its line from joint to joint


def solids_of(nominal: Nominal, document: Document, folder: Path | None) -> list[Solid]:
    """Each link's collision shapes, or else its visuals. A faulty one raises `InputError`."""
    solids = []
    for link in document.robot.iterfind("link"):
        name = link.get("name", "")
        for part in link.findall("collision") or link.findall("visual"):
            try:
                shape = read_shape(link, part, folder)
                points = _points(shape, folder)
            except ValueError as error:
                raise InputError(
                    f"the shape of {name} cannot be read, so collisions cannot be ruled out: "
                    f"{error}. Mend the URDF, or give one whose meshes are on this machine as urdf."
                ) from error
            joint, pose = nominal.links[name]
            solids.append(_solid(name, joint, points, pose @ shape.pose))
    shaped = {solid.joint for solid in solids}
    links: list[tuple[str | None, str]] = [(joint.name, joint.link) for joint in nominal.joints]
    for joint, name in [(None, nominal.base_link), *links]:
        if joint not in shaped:
            start = nominal.links[name][1][:3, 3]
            ends = [child.origin[:3, 3] for child in nominal.joints if child.parent == joint]
            ends += [pose[:3, 3] for own, pose in nominal.links.values() if joint and own == joint]
            solids.append(_solid(name, joint, np.array([start, *ends]), np.eye(4), guessed=True))
    return solids


def _solid(
    link: str, joint: str | None, points: Array, pose: Array, guessed: bool = False
) -> Solid:
    low, high = points.min(axis=0) - _SKIN, points.max(axis=0) + _SKIN
    if np.linalg.matrix_rank(points - points[0], _SKIN) < 3:
        points = (points[:, None] + 2 * _SKIN * CUBE).reshape(-1, 3)
    corners = trimesh.transform_points((low + high) / 2 + (high - low) * CUBE, pose)
    hull = trimesh.convex.convex_hull(trimesh.transform_points(points, pose))
    return Solid(link, joint, hull, corners, guessed)


def _points(shape: Shape, folder: Path | None) -> Array:
    """(N, 3) m, whose hull encloses the shape."""
    if shape.kind == "mesh":
        return shape.size * _mesh_vertices(_mesh_file(shape.mesh, folder))
    if shape.kind == "capsule":
        half = np.array([0.0, 0.0, shape.size[2] - shape.size[0]]) / 2
        return np.vstack([shape.size[0] * _BALL + half, shape.size[0] * _BALL - half])
    return shape.size * {"box": CUBE, "cylinder": _DISC, "sphere": _BALL}[shape.kind]


def _mesh_vertices(path: Path) -> Array:
    try:
        scene: Any = trimesh.load(path, force="scene")
        if path.suffix.lower() == ".dae" and scene.units:  # ROS takes every other format as metres
            scene = scene.convert_units("meters")
        return np.array(scene.convex_hull.vertices)
    except Exception as error:  # each format's parser has errors of its own
        raise ValueError(f"{path} is no mesh ({error})") from error


def _mesh_file(url: str, folder: Path | None) -> Path:
    """A `package://` is sought as ROS does, and then around the URDF."""
    scheme, _, rest = url.partition("://")
    places = [Path(rest), Path(unquote(rest))]
    if scheme != "file":
        roots = [Path(root, "share") for root in _listed("AMENT_PREFIX_PATH")]
        roots += _listed("ROS_PACKAGE_PATH") + ([folder, *folder.parents] if folder else [])
        places = [root / rest for root in roots]
    for place in places:
        with suppress(OSError):
            if place.is_file():
                return place
    raise ValueError(f"{url} was not found" + "; source its package" * (scheme != "file"))


def _listed(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(":") if entry]
