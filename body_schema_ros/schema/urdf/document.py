"""A URDF file's XML, read as leniently as ROS reads it, and edited without touching other bytes."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Comment, Element, TreeBuilder
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

import numpy as np
from scipy.spatial.transform import Rotation

from body_schema_ros.arrays import Array
from body_schema_ros.core.limits import MAX_URDF_BYTES, MAX_URDF_TAGS, MAX_URDF_VALUE
from body_schema_ros.core.rotations import about_axis
from body_schema_ros.errors import InputError
from body_schema_ros.io.text import markup_encoding_of
from body_schema_ros.schema.names import printable

# ROS accepts `--` in a comment and a declaration that is not first; a strict parser does not.
_SKIPPED = re.compile(
    rb"<!\[CDATA\[.*?(?:\]\]>|\Z)|<!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)|\A\xef\xbb\xbf", re.DOTALL
)
_BLANKS = bytes(byte if byte == ord("\n") else ord(" ") for byte in range(256))
# It also accepts an `&` that starts no entity. The parser sees DEL in its place.
_BARE_AMPERSAND = re.compile(rb"&(?!(?:amp|lt|gt|quot|apos|#\d{1,8}|#x[0-9a-fA-F]{1,8});)")
_ATTRIBUTE = re.compile(rb"""\s+([^\s=<>/]+)\s*=\s*("[^"]*"|'[^']*')""")
_START_TAG = re.compile(rb"<[^\s<>/]+((?:%s)*)\s*/?>" % _ATTRIBUTE.pattern)


class Document:
    """`robot` is the root element. Prefixes stay in the tags, so such tags are never found."""

    def __init__(self, content: bytes, source: str) -> None:
        """`source` names the file in errors."""
        if len(content) > MAX_URDF_BYTES or sum(map(content.count, b"<=&")) > MAX_URDF_TAGS:
            raise InputError(
                f"{source} is over the limit of {MAX_URDF_BYTES >> 20} MiB or {MAX_URDF_TAGS:,} "
                "tags and attributes. Give the URDF of one robot, with meshes in their own files."
            )
        self._codec = markup_encoding_of(content)
        self._text = content.decode(self._codec).encode()
        self._starts: dict[Element, int] = {}
        self._end = 0
        self._edits: list[tuple[int, int, bytes]] = []
        builder, parser = TreeBuilder(), expat.ParserCreate("utf-8")

        def start(tag: str, attributes: dict[str, str]) -> None:
            attributes = {name: value.replace("\x7f", "&") for name, value in attributes.items()}
            self._starts[builder.start(tag, attributes)] = parser.CurrentByteIndex

        def end(tag: str) -> None:
            builder.end(tag)
            self._end = parser.CurrentByteIndex

        def refuse_entity(name: str, *_: object) -> None:
            raise InputError(f"{source} declares the XML entity {name}. Write its value in place.")

        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.EntityDeclHandler = refuse_entity
        try:
            strict = _SKIPPED.sub(lambda part: part[0].translate(_BLANKS), self._text)
            parser.Parse(_BARE_AMPERSAND.sub(b"\x7f", strict), True)
        except expat.ExpatError as error:
            unclosed = self._text.rfind(b"<!--") > self._text.rfind(b"-->")
            cause = "a comment is never closed" if unclosed else error
            raise InputError(f"{source} is not valid XML: {cause}. Give a URDF file.") from error
        self.robot: Element = builder.close()

    def set(self, element: Element, name: str, value: str) -> None:
        """Give an element's attribute a new value, or add the attribute."""
        tag = self._start_tag(element)
        quoted = quoteattr(value).encode()
        for attribute in _ATTRIBUTE.finditer(self._text, *tag.span(1)):
            if attribute[1] == name.encode():
                self._edits.append((*attribute.span(2), quoted))
                return
        self._edits.append((tag.end(1), tag.end(1), b" %s=%s" % (name.encode(), quoted)))

    def remove(self, element: Element, name: str) -> None:
        """Take an attribute from an element, if it has it."""
        for attribute in _ATTRIBUTE.finditer(self._text, *self._start_tag(element).span(1)):
            if attribute[1] == name.encode():
                self._edits.append((*attribute.span(), b""))

    def insert(self, element: Element, xml: str) -> None:
        """Put XML first in an element that has children."""
        at = self._start_tag(element).end()
        self._edits.append((at, at, xml.encode()))

    def append(self, lines: list[str]) -> None:
        """Put lines of XML last in the root element, with the file's own line ending."""
        ending = "\r\n" if b"\r\n" in self._text else "\n"
        at = len(self._text[: self._end].rstrip(b" \t"))
        lines = lines if self._text[:at].endswith(b"\n") else ["", *lines]
        self._edits.append((at, at, "".join(line + ending for line in lines).encode()))

    def content(self) -> bytes:
        """The file with the edits made, in its own encoding."""
        parts, done = [], 0
        for start, end, new in sorted(self._edits, key=lambda edit: edit[0]):
            parts += [self._text[done:start], new]
            done = end
        text = b"".join([*parts, self._text[done:]]).decode()
        return text.encode(self._codec, "xmlcharrefreplace")

    def _start_tag(self, element: Element) -> re.Match[bytes]:
        tag = _START_TAG.match(self._text, self._starts[element])
        assert tag is not None  # the parser has accepted it
        return tag


def origin_of(element: Element) -> Array:
    """(4, 4) the pose in an element's `origin`. Raises `ValueError` if its numbers are faulty."""
    origin, pose = element.find("origin"), np.eye(4)
    if origin is not None:
        roll, pitch, yaw = about_axis(np.eye(3), vector_of(origin, "rpy"))
        pose[:3, :3], pose[:3, 3] = yaw @ pitch @ roll, vector_of(origin, "xyz")
        if "quat_xyzw" in origin.attrib:
            if "rpy" in origin.attrib:
                raise ValueError("its origin has both rpy and quat_xyzw")
            quaternion = vector_of(origin, "quat_xyzw", "0 0 0 1")
            pose[:3, :3] = Rotation.from_quat(quaternion).as_matrix()
    return pose


def vector_of(element: Element, name: str, default: str = "0 0 0") -> Array:
    """As many numbers from an attribute as the default has. Raises `ValueError`."""
    text, count = element.get(name, default), len(default.split())
    with suppress(ValueError):
        values = np.array(text.split(maxsplit=count), float).reshape(count)
        if (np.abs(values) <= MAX_URDF_VALUE).all():
            return values
    raise ValueError(
        f"its {element.tag} has {name}={text[:60]!r}, and needs {count} of at most the limit of "
        f"{MAX_URDF_VALUE:g} in size"
    )


def comment(text: str) -> Any:
    """XML forbids `--` in a comment; angle brackets go too, for tools that only match text."""
    text = re.sub("-(?=-)", "- ", printable(text)).replace("<", "&lt;").replace(">", "&gt;")
    return Comment(f" {text} ")


def numbers(values: Iterable[float]) -> str:
    """An attribute's value, to 1e-8."""
    return " ".join(f"{round(float(value), 8) + 0.0:.12g}" for value in values)
