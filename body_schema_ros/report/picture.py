"""report.png: the report on one sheet."""

from __future__ import annotations

import textwrap

from body_schema_ros.report.contents import Contents
from body_schema_ros.report.drawing import (
    INK,
    MUTED,
    RULE,
    STATUS_COLOURS,
    Drawing,
    Line,
    Point,
    Text,
    shortened,
)
from body_schema_ros.report.heat_map import heat_map
from body_schema_ros.report.raster import to_png
from body_schema_ros.report.skeleton_figure import SkeletonFigure
from body_schema_ros.report.traces import trace_figure
from body_schema_ros.report.tree_figure import tree_figure
from body_schema_ros.report.words import geometry_verdict, notes_of, verdict

_WIDTH, _MARGIN = 1440.0, 32.0
_TOP = 152.0
_MATRIX = 380.0
_MOST_ROWS = 110
_MOST_NOTES = 5


def to_picture(contents: Contents) -> bytes:
    """The verdict, the tree, the skeleton, the matrix, one IMU's signals and the first warnings."""
    sheet = _heading(contents)
    placed: list[tuple[Point, Drawing]] = [((0.0, 0.0), sheet)]

    def panel(x: float, y: float, title: str, figure: Drawing) -> float:
        sheet.marks.append(Text((x, y - 18), title, 14, INK, bold=True))
        placed.append(((x, y), figure))
        return y + figure.height

    scene = contents.scene
    tree = tree_figure(scene, _MOST_ROWS)
    bottom = panel(_MARGIN, _TOP, "Tree, and distances between joints", tree)
    # Beside a very long tree, the skeleton and the matrix stand one above the other.
    stacked = len(scene.skeleton.joints) > 20
    height = max(tree.height / 2 - 20 if stacked else tree.height, 520.0 if stacked else 440.0)
    left = tree.width + 2.2 * _MARGIN
    room = _WIDTH - _MARGIN - left - (0 if stacked else _MATRIX + _MARGIN)
    if scene.skeleton.has_shape:
        skeleton = SkeletonFigure(scene, room, height).drawing()
        bottom = max(bottom, panel(left, _TOP, "Skeleton, joint axes and IMUs", skeleton))
    if contents.dependencies is not None:
        x, y = (left, _TOP + height + 40) if stacked else (_WIDTH - _MARGIN - _MATRIX, _TOP)
        x = x if scene.skeleton.has_shape else left
        matrix = heat_map(scene, contents.dependencies, _WIDTH - _MARGIN - x, height)
        bottom = max(bottom, panel(x, y, "Dependency matrix", matrix))
    if contents.traces:
        trace, y, width = contents.traces[0], bottom + 44, (_WIDTH - 3 * _MARGIN) / 2
        title = f"Measured (pale) against predicted (dark): {shortened(trace.imu, 14, 800)}"
        bottom = panel(_MARGIN, y, title, trace_figure(trace, 0, width, 160))
        placed.append(((width + 2 * _MARGIN, y), trace_figure(trace, 1, width, 160)))
    notes = notes_of(scene.skeleton.schema)
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES - 1 :] = [f"and {len(notes) - _MOST_NOTES + 1} more in report.html"]
    bottom += 8 * bool(notes)
    for line in (line for note in notes for line in textwrap.wrap(note, 180, max_lines=2)):
        bottom += 20
        sheet.marks.append(Text((_MARGIN, bottom), line, 13, STATUS_COLOURS["partial"]))
    return to_png((_WIDTH, bottom + 24), placed)


def _heading(contents: Contents) -> Drawing:
    skeleton = contents.scene.skeleton
    status = skeleton.schema.status
    sentence = f"{verdict(skeleton.schema)} {geometry_verdict(skeleton)}"
    return Drawing(
        _WIDTH,
        _TOP,
        [
            Text((_MARGIN, 42), "Body schema", 26, INK, bold=True),
            Line([(258, 43), (258 + 8 * len(status), 43)], STATUS_COLOURS[status], 26),
            Text((258 + 4 * len(status), 43), status, 13, "#ffffff", "middle", True),
            Text((_WIDTH - _MARGIN, 44), shortened(contents.provenance, 13, 900), 13, MUTED, "end"),
            Text((_MARGIN, 80), sentence, 15),
            Line([(_MARGIN, 106), (_WIDTH - _MARGIN, 106)], RULE, 1),
        ],
    )
