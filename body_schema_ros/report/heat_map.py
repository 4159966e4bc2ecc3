"""The dependency matrix as a heat map, ordered by the tree."""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import runs
from body_schema_ros.networks.dependencies import Dependencies
from body_schema_ros.report.drawing import (
    INK,
    MUTED,
    UNPLACED,
    WHITE,
    Drawing,
    Line,
    Mark,
    Pixels,
    Point,
    Text,
    badge,
    hex_colour,
    shortened,
    text_width,
)
from body_schema_ros.report.scene import Scene
from body_schema_ros.schema.dependencies import depends_on
from body_schema_ros.schema.frames import Skeleton

_RAMP = np.array([[244, 246, 250], [133, 178, 219], [18, 62, 128]])
_TOP = 28.0
_LEGEND, _LEGEND_WIDTH = 34.0, 285.0
_OUTLINE = "#f0a020"
_SMALLEST_LABEL = 10.0  # pixels a row


def heat_map(scene: Scene, dependencies: Dependencies, width: float, height: float) -> Drawing:
    """A row for each IMU and a column for each joint, within `width` by `height` pixels."""
    skeleton = scene.skeleton
    row_of = {name: row for row, name in enumerate(dependencies.imu_names)}
    column_of = {name: column for column, name in enumerate(dependencies.joint_names)}
    ordered = dict.fromkeys([*skeleton.imus, *skeleton.soft, *skeleton.tree.unplaced_imus])
    imus = [name for name in ordered if name in row_of]
    numbered = enumerate((*skeleton.joints, *skeleton.tree.unplaced_joints), 1)
    numbers = {name: number for number, name in numbered if name in column_of}
    if not imus or not numbers:
        return Drawing(width, 0)
    scores = dependencies.scores[np.ix_([row_of[n] for n in imus], [column_of[n] for n in numbers])]
    tall = min(32.0, (height - _TOP - _LEGEND) / len(imus))
    font = min(12.0, tall - 1)
    labels = [shortened(name, font, 0.34 * width) for name in imus] * (tall >= _SMALLEST_LABEL)
    left = 16 + max((text_width(label, font) for label in labels), default=0.0)
    wide = min(56.0, (width - left - 8) / len(numbers))
    bottom = _TOP + tall * len(imus)
    links = [
        scene.colours[skeleton.schema.imus[name].joint] if name in skeleton.imus else (1, 1, 1)
        for name in imus
    ]
    marks: list[Mark] = [
        Pixels((left, _TOP), (wide * len(numbers), bottom - _TOP), _colours(scores)),
        Pixels((left - 9, _TOP), (6, bottom - _TOP), (255 * np.array(links)[:, None]).astype("u1")),
    ]
    for row, label in enumerate(labels):
        marks.append(Text((left - 14, _TOP + tall * (row + 0.5)), label, font, INK, "end"))
    every = 1 if wide >= 13 else 5 * int(np.ceil(22 / wide / 5))
    for column, (name, number) in enumerate(numbers.items()):
        at = (left + wide * (column + 0.5), 14.0)
        if number % every == 0:
            size = 19.0 if every > 1 else min(19.0, wide - 0.5)
            colour = hex_colour(scene.colours[name], 0.9) if name in skeleton.joints else UNPLACED
            marks += badge(at, number, colour, size)
    if wide >= 30 and tall >= 14 and scores.size <= 400:
        for (row, column), score in np.ndenumerate(scores):
            at = (left + wide * (column + 0.5), _TOP + tall * (row + 0.5))
            ink = WHITE if score > 0.62 else MUTED if score < 0.3 else INK
            marks += [Text(at, f"{score:.2f}", 11, ink, "middle")] * bool(np.isfinite(score))
    beyond = _rows_beyond(skeleton, imus)
    for column, name in enumerate(numbers):
        for first, stop in runs(np.isin(np.arange(len(imus)), beyond.get(name, []))):
            xs = (left + wide * column, left + wide * (column + 1))
            ys = (_TOP + tall * first, _TOP + tall * stop)
            marks.append(_outline(xs, ys, min(1.6, wide / 12)))
    right = max(left + wide * len(numbers), _LEGEND_WIDTH)
    x, y = min(left, right - _LEGEND_WIDTH), bottom + 20
    marks += [
        Text((x, y), "0", 11.5, MUTED),
        Pixels((x + 12, y - 5), (60, 10), _colours(np.linspace(0, 1, 30)[None])),
        Text((x + 77, y), "1: networks' score", 11.5, MUTED),
        _outline((x + 208, x + 220), (y - 6, y + 6), 1.6),
        Text((x + 227, y), "depends on", 11.5, MUTED),
    ]
    return Drawing(right + 8, bottom + _LEGEND, marks)


def _rows_beyond(skeleton: Skeleton, imus: list[str]) -> dict[str, list[int]]:
    """The rows of the IMUs that each encoder moves."""
    rows: dict[str, list[int]] = {}
    moved_by = depends_on(skeleton.schema)
    for row, name in enumerate(imus):
        for encoder in moved_by[name] or ():
            rows.setdefault(encoder, []).append(row)
    return rows


def _outline(xs: Point, ys: Point, width: float) -> Line:
    corners = [(xs[0], ys[0]), (xs[1], ys[0]), (xs[1], ys[1]), (xs[0], ys[1]), (xs[0], ys[0])]
    return Line(corners, _OUTLINE, width)


def _colours(scores: Array) -> Array:
    levels = np.nan_to_num(scores)
    channels = [np.interp(levels, [0.0, 0.5, 1.0], ramp) for ramp in _RAMP.T]
    return np.stack(channels, axis=-1).astype(np.uint8)
