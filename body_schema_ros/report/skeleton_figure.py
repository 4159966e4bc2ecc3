"""The skeleton in 3D: thick lines, drawn from the far side to the near."""

from __future__ import annotations

import json
from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.report.drawing import (
    INK,
    MUTED,
    RULE,
    WHITE,
    Drawing,
    Line,
    Mark,
    Point,
    Text,
    badge,
    element,
    escaped,
    hex_colour,
)
from body_schema_ros.report.scene import Look, Scene
from body_schema_ros.schema.visuals import Solid

_PITCH = 0.3  # rad, how far the view looks down
_MARGIN = 14.0
_SHAPES, _PALE = 16, "#b5e0dc"  # of a soft body, drawn behind it
_MOST_NUMBERED = 40
_BEHIND, _IN_FRONT = -1e4, 1e4


@dataclass(frozen=True)
class _Stroke:
    """Marks that share two ends in space. Their own points are placeholders."""

    ends: Array  # (2, 3) m
    marks: list[Mark]
    nearer: float = 0.0  # pixels added to the depth
    title: str = ""


class SkeletonFigure:
    """The robot in the middle of its range, from the side on which it overlaps itself least."""

    def __init__(
        self, scene: Scene, width: float, height: float, looks: list[Look] | None = None
    ) -> None:
        poses = scene.poses({})
        halves = np.array([solid.size[2] / 2 * (solid.shape != "box") for solid in scene.solids])
        ends = poses[:, None, :3, 3] + poses[:, None, :3, 2] * np.outer(halves, [-1, 1])[..., None]
        shapes = scene.soft_shapes(_SHAPES)
        points = np.concatenate([ends, shapes]).reshape(-1, 3)
        low, high = points.min(axis=0), points.max(axis=0)
        self._centre = (low + high) / 2
        tips = ends[[solid.role in ("hub", "axis") for solid in scene.solids], 1]
        self._yaw = _clearest_yaw(tips)
        self._size = (round(width), round(height))
        floor = low[2] - scene.width
        self._strokes, self._cell = _floor(low, high, floor)
        self._strokes += [_Stroke(pair, [_line(_PALE, 2.0)], -scene.width) for pair in shapes]
        drawn = np.concatenate([points, *(stroke.ends for stroke in self._strokes)])
        flat = (drawn - self._centre) @ _camera(self._yaw)[:2].T
        self._centre += (flat.min(axis=0) + flat.max(axis=0)) / 2 @ _camera(self._yaw)[:2]
        extent = np.ptp(flat, axis=0) + 2 * scene.width
        self._scale = float(((np.array(self._size) - 2 * _MARGIN) / extent).min())
        self._rod = self._scale * scene.width
        self._skeleton = scene.skeleton
        numbers = {name: number for number, name in enumerate(scene.skeleton.joints, 1)}
        for solid, look, pair in zip(scene.solids, looks or scene.looks(), ends, strict=True):
            self._strokes.append(self._stroke(solid, look, pair))
            if solid.role == "rod":
                shadow = np.column_stack([pair[:, :2], [floor, floor]])
                self._strokes.append(_Stroke(shadow, [_line("#eceef2", self._rod)], 2 * _BEHIND))
            if solid.role == "axis" and solid.joint is not None and len(numbers) <= _MOST_NUMBERED:
                colour = hex_colour(look.colour, 0.9, max(look.opacity, 0.45))
                marks = badge((0, 0), numbers[solid.joint], colour, 20 if len(numbers) < 13 else 15)
                self._strokes.append(_Stroke(pair[[1, 1]], marks, _IN_FRONT, solid.joint))

    def drawing(self) -> Drawing:
        """The first view."""
        marks = [mark for _, placed in self._projected() for mark in placed]
        return Drawing(*self._size, [*marks, self._note()])

    def svg(self) -> str:
        """The first view, with what report.js needs to turn it."""
        groups = []
        for stroke, marks in self._projected():
            ends = ((stroke.ends - self._centre) * self._scale).ravel()
            data = " ".join(f"{value:.1f}" for value in (*ends, stroke.nearer))
            title = f"<title>{escaped(stroke.title)}</title>" * bool(stroke.title)
            groups.append(f'<g data-ends="{data}">{title}{"".join(map(element, marks))}</g>')
        view = json.dumps([round(self._yaw, 4), _PITCH])
        content = f"<g>{''.join(groups)}</g>{element(self._note())}"
        attributes = f' id="skeleton" tabindex="0" data-view="{view}"'
        return Drawing(*self._size).svg("The learned skeleton", content, attributes)

    def _note(self) -> Text:
        skeleton = self._skeleton
        closed = any(part.kind == "cut" for part in skeleton.schema.parts)
        note = f"grid: {1e3 * self._cell:g} mm"
        if skeleton.schema.base == "fixed" and len(skeleton.tree.children[None]) > 1 and not closed:
            note = f"limbs set side by side by convention; {note}"
        if skeleton.soft:
            note = f"motions are measured, and places at rest are conventions; {note}"
        elif all(np.isnan(frame.placement.distance_sd) for frame in skeleton.joints.values()):
            note = "lengths are not measured"
        return Text((self._size[0] - 4, self._size[1] - 8), note, 11.5, MUTED, "end")

    def _stroke(self, solid: Solid, look: Look, ends: Array) -> _Stroke:
        fill, edge = (hex_colour(look.colour, shade, look.opacity) for shade in (1.0, 0.62))
        width = self._scale * solid.size[0]
        title = solid.imu or solid.joint or "base"
        if solid.role == "imu":
            side = max(0.62 * width, 4.0)
            layers = [(hex_colour((0.1, 0.13, 0.18), 1, look.opacity), side), (fill, 0.6 * side)]
            marks: list[Mark] = [_line(colour, size, square=True) for colour, size in layers]
            return _Stroke(ends, marks, self._rod, title)
        if solid.role in ("stalk", "axis"):
            colour = INK if solid.role == "axis" and look.opacity == 1 else edge
            return _Stroke(ends, [_line(colour, 1.2)], 0.0, title)
        square = solid.shape == "box"
        marks = [_line(edge, width, square), _line(fill, max(width - 2.6, 1), square)]
        if not square:
            marks.append(_line(hex_colour(look.colour, 1, 0.72 * look.opacity), 0.36 * width))
        if solid.role == "hub":  # a line's round caps add to its length
            ends = ends.mean(axis=0) + 0.45 * (ends - ends.mean(axis=0))
        return _Stroke(ends, marks, 0.6 * self._rod if solid.role == "hub" else 0.0, title)

    def _projected(self) -> list[tuple[_Stroke, list[Mark]]]:
        ends = np.array([stroke.ends for stroke in self._strokes]) - self._centre
        view = self._scale * ends @ _camera(self._yaw).T
        depth = view[:, :, 2].min(axis=1) + [stroke.nearer for stroke in self._strokes]
        flat = (view[:, :, :2] + np.array(self._size) / 2).tolist()
        return [
            (self._strokes[index], [_placed(m, flat[index]) for m in self._strokes[index].marks])
            for index in np.argsort(depth, kind="stable")
        ]


def round_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = 10.0 ** np.floor(np.log10(least))
    return float(next(step * power for step in (1, 2, 5, 10, 20) if step * power >= least))


def _floor(low: Array, high: Array, height: float) -> tuple[list[_Stroke], float]:
    """A grid under a bounding box, and the size of its cells."""
    cell = round_step(float((high - low).max()) / 16)
    counts = np.ceil((high - low)[:2] / cell).clip(min=2)
    corner = (low + high)[:2] / 2 - counts * cell / 2
    strokes = []
    for across in (0, 1):
        for step in range(int(counts[across]) + 1):
            cells = np.array([[0.0, 0.0], counts])
            cells[:, across] = step
            ends = np.column_stack([corner + cell * cells, [height, height]])
            strokes.append(_Stroke(ends, [_line(RULE, 1.0)], _BEHIND))
    return strokes, cell


def _line(colour: str, width: float, square: bool = False) -> Line:
    return Line((), colour, width, "square" if square else "round")


def _placed(mark: Mark, ends: list[Point]) -> Mark:
    if isinstance(mark, Line):
        return Line(ends, mark.colour, mark.width, mark.cap)
    assert isinstance(mark, Text)
    return Text(ends[0], mark.text, mark.size, WHITE, mark.anchor, mark.bold)


def _camera(yaw: float) -> Array:
    """Rows: right, down and towards the viewer. report.js has the same matrix."""
    cosine, sine, level, tilt = np.cos(yaw), np.sin(yaw), np.cos(_PITCH), np.sin(_PITCH)
    return np.array(
        [
            [-sine, cosine, 0.0],
            [tilt * cosine, tilt * sine, -level],
            [level * cosine, level * sine, tilt],
        ]
    )


def _clearest_yaw(points: Array) -> float:
    points = points[:: len(points) // 80 + 1]
    softness = (0.03 * np.linalg.norm(np.ptp(points, axis=0))) ** 2 + 1e-12

    def crowding(yaw: float) -> float:
        flat = points @ _camera(yaw)[:2].T
        return float((1 / (((flat[:, None] - flat) ** 2).sum(axis=-1) + softness)).sum())

    return float(min(np.linspace(-1.4, 1.7, 13), key=crowding))
