"""What a URDF's links look like. No mesh file is opened, and a faulty visual is passed over."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.schema.urdf.document import Document, child, origin_of


@dataclass(frozen=True)
class Shape:
    """One visual of a link."""

    link: str
    pose: Array  # (4, 4) T_link_shape
    kind: str  # mesh, box, cylinder or sphere
    size: Array  # (3,) m, or a mesh's scale
    mesh: str = ""  # a URL


def shapes_of(content: bytes, folder: Path | None) -> list[Shape]:
    """Every visual. A mesh named by a plain path is sought in `folder`."""
    shapes = []
    for link in Document(content, "the URDF").robot.iterfind("link"):
        for visual in link.iterfind("visual"):
            geometry = child(visual, "geometry")
            with suppress(ValueError, KeyError):
                for form in [] if geometry is None else geometry[:1]:
                    pose, size = origin_of(visual), _size(form)
                    if np.isfinite(pose).all() and np.isfinite(size).all():
                        mesh = _url(form.attrib["filename"], folder) if form.tag == "mesh" else ""
                        shapes.append(Shape(link.attrib["name"], pose, form.tag, size, mesh))
    return shapes


def _size(form: Element) -> Array:
    radius = 2 * float(form.get("radius", "nan"))
    sizes = {
        "mesh": form.get("scale", "1 1 1").split(),
        "box": form.get("size", "").split(),
        "cylinder": [radius, radius, form.get("length", "nan")],
        "sphere": [radius] * 3,
    }
    return np.array(sizes[form.tag], dtype=float).reshape(3)


def _url(filename: str, folder: Path | None) -> str:
    return filename if "://" in filename else f"file://{Path(folder or '/', filename)}"
