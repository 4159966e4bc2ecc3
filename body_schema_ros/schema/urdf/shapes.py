"""The shapes of a URDF's links. No mesh file is opened."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.schema.urdf.document import Document, origin_of


@dataclass(frozen=True)
class Shape:
    """One visual or collision shape of a link."""

    link: str
    pose: Array  # (4, 4) T_link_shape
    kind: str  # mesh, box, cylinder, capsule or sphere
    size: Array  # (3,) m, or a mesh's scale
    mesh: str = ""  # a URL


def shapes_of(content: bytes, folder: Path | None) -> list[Shape]:
    """Every sound visual. A mesh named by a plain path is sought in `folder`."""
    shapes = []
    for link in Document(content, "the URDF").robot.iterfind("link"):
        for visual in link.iterfind("visual"):
            with suppress(ValueError):
                shapes.append(read_shape(link, visual, folder))
    return shapes


def read_shape(link: Element, part: Element, folder: Path | None) -> Shape:
    """A link's `visual` or `collision`. Raises `ValueError` if it is faulty."""
    geometry = part.find("geometry")
    forms = [] if geometry is None else [form for form in geometry if ":" not in form.tag]
    if not forms:
        raise ValueError("it has no geometry")
    form = forms[0]
    try:
        pose, size = origin_of(part), _size(form)
        mesh = _url(form.attrib["filename"], folder) if form.tag == "mesh" else ""
    except KeyError as error:
        raise ValueError(f"its <{form.tag}> is unknown or has no file") from error
    if not (np.isfinite(pose).all() and np.isfinite(size).all()):
        raise ValueError(f"its <{form.tag}> has no valid size or origin")
    return Shape(link.get("name", ""), pose, form.tag, size, mesh)


def _size(form: Element) -> Array:
    radius = 2 * float(form.get("radius", "nan"))
    sizes = {
        "mesh": form.get("scale", "1 1 1").split(),
        "box": form.get("size", "").split(),
        "cylinder": [radius, radius, form.get("length", "nan")],
        "capsule": [radius, radius, float(form.get("length", "nan")) + radius],
        "sphere": [radius] * 3,
    }
    return np.array(sizes[form.tag], dtype=float).reshape(3)


def _url(filename: str, folder: Path | None) -> str:
    return filename if "://" in filename else f"file://{Path(folder or '/', filename)}"
