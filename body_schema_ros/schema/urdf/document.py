"""A URDF file's XML, read as leniently as ROS reads it, and edited without touching other bytes."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable
from typing import Any
from xml.etree.ElementTree import Comment, Element, TreeBuilder
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

import numpy as np
from scipy.spatial.transform import Rotation

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import about_axis
from body_schema_ros.errors import InputError
from body_schema_ros.schema.names import printable

# ROS accepts `--` in a comment and a declaration that is not first; a strict parser does not.
_SKIPPED = re.compile(rb"<!\[CDATA\[.*?\]\]>|<!--.*?-->|<\?.*?\?>|\A\xef\xbb\xbf", re.DOTALL)
_ATTRIBUTE = re.compile(rb"""\s+([^\s=<>/]+)\s*=\s*("[^"]*"|'[^']*')""")
_START_TAG = re.compile(rb"<[^\s<>/]+((?:%s)*)\s*/?>" % _ATTRIBUTE.pattern)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")


class Document:
    """`robot` is the root element. Namespace prefixes stay in the tags, declared or not."""

    def __init__(self, content: bytes, source: str) -> None:
        """`source` names the file in errors."""
        self._codec = _codec_of(content)
        self._text = content.decode(self._codec).encode()
        self._starts: dict[Element, int] = {}
        self._end = 0
        self._edits: list[tuple[int, int, bytes]] = []
        builder, parser = TreeBuilder(), expat.ParserCreate("utf-8")

        def start(tag: str, attributes: dict[str, str]) -> None:
            self._starts[builder.start(tag, attributes)] = parser.CurrentByteIndex

        def end(tag: str) -> None:
            builder.end(tag)
            self._end = parser.CurrentByteIndex

        def refuse_entity(name: str, *_: object) -> None:
            raise InputError(f"{source} declares the XML entity {name}. Write its value in place.")

        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.EntityDeclHandler = refuse_entity
        try:
            parser.Parse(
                _SKIPPED.sub(lambda part: re.sub(rb"[^\n]", b" ", part[0]), self._text), True
            )
        except expat.ExpatError as error:
            raise InputError(f"{source} is not valid XML: {error}. Give a URDF file.") from error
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


def child(element: Element, tag: str) -> Element | None:
    """The first child with this tag, whatever its namespace prefix."""
    return next((each for each in element if each.tag.rpartition(":")[2] == tag), None)


def origin_of(element: Element) -> Array:
    """(4, 4) the pose in an element's `origin`. Raises `ValueError` if its numbers are faulty."""
    origin, pose = child(element, "origin"), np.eye(4)
    if origin is not None:
        xyz, rpy = (
            np.array(origin.get(n, "0 0 0").split(), float).reshape(3) for n in ("xyz", "rpy")
        )
        roll, pitch, yaw = about_axis(np.eye(3), rpy)
        pose[:3, :3], pose[:3, 3] = yaw @ pitch @ roll, xyz
        if "quat_xyzw" in origin.attrib:
            if "rpy" in origin.attrib:
                raise ValueError("it has both rpy and quat_xyzw")
            quaternion = np.array(origin.attrib["quat_xyzw"].split(), float).reshape(4)
            pose[:3, :3] = Rotation.from_quat(quaternion).as_matrix()
    return pose


def comment(text: str) -> Any:
    """XML forbids `--` in a comment; angle brackets go too, for tools that only match text."""
    text = re.sub("-(?=-)", "- ", printable(text)).replace("<", "&lt;").replace(">", "&gt;")
    return Comment(f" {text} ")


def numbers(values: Iterable[float]) -> str:
    """An attribute's value, to 1e-8."""
    return " ".join(f"{round(float(value), 8) + 0.0:.12g}" for value in values)


def _codec_of(content: bytes) -> str:
    """The first likely codec that gives the same bytes back. Latin-1 always does."""
    marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    declared = _DECLARED.match(content)
    for codec in marks.get(content[:2]), declared and declared[1].decode(), "utf-8":
        try:
            if codec and content.decode(codec).encode(codec) == content:
                return codec
        except (LookupError, UnicodeError):
            continue
    return "latin-1"
