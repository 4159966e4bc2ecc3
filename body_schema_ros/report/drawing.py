"""A flat drawing in pixels, y down, that becomes inline SVG here and a PNG in `raster`."""

from __future__ import annotations

import base64
import html
import io
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from PIL import Image

from body_schema_ros.arrays import Array
from body_schema_ros.schema.names import printable

INK, MUTED, RULE, WHITE = "#1d2430", "#667085", "#dfe3ea", "#ffffff"
UNPLACED = "#b4bcc9"
STATUS_COLOURS = {"confirmed": "#1a7f4b", "partial": "#a86400", "undetermined": "#b42318"}
Point = tuple[float, float]


@dataclass(frozen=True)
class Line:
    """A polyline. With both ends at one point it is a dot or a square."""

    points: Sequence[Point]
    colour: str
    width: float = 1.0
    cap: Literal["round", "square", "butt"] = "round"


@dataclass(frozen=True)
class Text:
    """One line of text, centred vertically on `at`."""

    at: Point
    text: str
    size: float = 13.0
    colour: str = INK
    anchor: Literal["start", "middle", "end"] = "start"
    bold: bool = False


@dataclass(frozen=True)
class Pixels:
    """An (H, W, 3) array of bytes, stretched over a rectangle with sharp edges."""

    at: Point
    size: Point
    values: Array


Mark = Line | Text | Pixels


@dataclass
class Drawing:
    """Marks, back to front."""

    width: float
    height: float
    marks: list[Mark] = field(default_factory=list)

    def svg(self, label: str, content: str | None = None, attributes: str = "") -> str:
        """An inline SVG element of the marks, or of other content; `label` describes it."""
        content = "".join(map(element, self.marks)) if content is None else content
        return (
            f'<svg viewBox="0 0 {self.width:.0f} {self.height:.0f}" width="{self.width:.0f}" '
            f'role="img" aria-label="{escaped(label)}"{attributes}>{content}</svg>'
        )


def element(mark: Mark) -> str:
    """A mark as SVG."""
    if isinstance(mark, Line):
        points = " ".join(f"{x:.1f} {y:.1f}" for x, y in mark.points)
        cap = "" if mark.cap == "round" else f' class="{mark.cap}"'
        return f'<path d="M{points}" stroke="{mark.colour}" stroke-width="{mark.width:.3g}"{cap}/>'
    place = f'x="{mark.at[0]:.1f}" y="{mark.at[1]:.1f}"'
    if isinstance(mark, Text):
        weight = ' font-weight="600"' * mark.bold
        return (
            f'<text {place} font-size="{mark.size:g}" fill="{mark.colour}" '
            f'text-anchor="{mark.anchor}"{weight}>{escaped(mark.text)}</text>'
        )
    file = io.BytesIO()
    Image.fromarray(mark.values).save(file, "PNG")
    return (
        f'<image {place} width="{mark.size[0]:.1f}" height="{mark.size[1]:.1f}" '
        f'preserveAspectRatio="none" '
        f'href="data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"/>'
    )


def badge(at: Point, number: int, colour: str, size: float = 18.0) -> list[Mark]:
    """A joint's number on its link's colour, the same in every figure."""
    digits = Text(at, str(number), size * (0.58 if number < 100 else 0.44), WHITE, "middle", True)
    return [Line([at, at], colour, size), digits]


def escaped(text: str) -> str:
    """Users' text as HTML that stays text."""
    return html.escape(printable(text))


def hex_colour(colour: Sequence[float], shade: float = 1.0, strength: float = 1.0) -> str:
    """`#rrggbb`, darkened by `shade` and then faded towards white by `strength`."""
    return "#" + "".join(
        f"{round(255 * (1 + (part * shade - 1) * strength)):02x}" for part in colour
    )


def text_width(text: str, size: float) -> float:
    """Pixels, at most. The reader's font is not known, and DejaVu Sans is among the widest."""
    return size * sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    if letter in "mwMW@%&#<>=+±…" or unicodedata.east_asian_width(letter) in "WF":
        return 1.0
    if letter in "fijlrt/.,:;()- ":
        return 0.42
    return 0.8 if letter.isupper() else 0.5 if letter == "_" else 0.64


def shortened(text: str, size: float, room: float) -> str:
    """The text, with its middle left out if it needs more than `room` pixels."""
    text = printable(text)
    if text_width(text, size) <= room:
        return text
    half = 1
    while text_width(f"{text[: half + 1]}…{text[-half - 1 :]}", size) <= room:
        half += 1
    return f"{text[:half]}…{text[-half:]}"
