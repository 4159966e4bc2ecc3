"""The tree as a figure: a row for each link, with its joint's number, its length and its IMUs."""

from __future__ import annotations

import numpy as np

from body_schema_ros.report.drawing import (
    INK,
    MUTED,
    STATUS_COLOURS,
    UNPLACED,
    Drawing,
    Line,
    Mark,
    Point,
    Text,
    badge,
    hex_colour,
    shortened,
    text_width,
)
from body_schema_ros.report.scene import FAINT, Scene
from body_schema_ros.report.words import count, plus_minus

_NARROWEST, _WIDEST = 330.0, 470.0
_LANE = 20.0
_BRANCH_GAP = 10.0


def tree_figure(scene: Scene, most_rows: int | None = None) -> Drawing:
    """The largest branch runs straight down, and the others indent."""
    skeleton = scene.skeleton
    tree, joints = skeleton.tree, skeleton.schema.joints
    links: list[str | None] = [None, *skeleton.joints]
    links = links[:most_rows]
    tall = len(links) + len(tree.unplaced_joints) <= 12
    step = 46.0 if tall else 22.0
    lanes: dict[str | None, int] = {None: 0}
    for name in skeleton.joints:
        parent = joints[name].parent_joint
        rivals = [tree.size[other] for other in tree.children[parent] if other != name]
        lanes[name] = lanes[parent] + (max(rivals, default=0) >= tree.size[name])
    longest = max(_LANE * lanes[link] + text_width(link or "", 13) for link in links)
    width = min(max(longest + (150 if tall else 200), _NARROWEST), _WIDEST)
    place: dict[str | None, Point] = {}
    y = 14.0
    for previous, link in zip([None, *links], links, strict=False):
        y += _BRANCH_GAP * (link is not None and joints[link].parent_joint != previous)
        place[link], y = (12 + _LANE * lanes[link], y), y + step
    lines: list[Mark] = []
    marks: list[Mark] = []
    for number, link in enumerate(links):
        at = place[link]
        if link is None:
            marks.append(Line([at, at], hex_colour(scene.colours[None]), 16, "square"))
        else:
            above = place[joints[link].parent_joint]
            strength = 1.0 if joints[link].status == "resolved" else FAINT + 0.15
            lines.append(Line([above, (above[0], at[1]), at], UNPLACED, 2))
            marks += badge(at, number, hex_colour(scene.colours[link], 0.9, strength), 19)
        marks += _row(scene, link, at[0] + 18, width - 4, at[1], tall)
    unplaced = tree.unplaced_joints[: None if most_rows is None else most_rows - len(links)]
    for number, name in enumerate(unplaced, len(links)):
        marks += badge((12, y), number, UNPLACED, 19)
        marks.append(Text((30, y), shortened(name, 13, width - 110), 13, MUTED))
        word = "bends a soft part" if joints[name].soft else "no place"
        marks.append(Text((width - 4, y), word, 12, STATUS_COLOURS["partial"], "end"))
        y += 22
    hidden = len(joints) + 1 - len(links) - len(unplaced)
    marks += [Text((30, y), f"and {count(hidden, 'more joint')}", 13, MUTED)] * bool(hidden)
    return Drawing(width, y + 22 * bool(hidden), lines + marks)


def _row(
    scene: Scene, link: str | None, x: float, right: float, y: float, tall: bool
) -> list[Mark]:
    """The name, then what is known of the joint, and the link's IMUs under it or counted."""
    skeleton = scene.skeleton
    imus = skeleton.tree.imus[link]
    name, colour = f"{skeleton.schema.base} base", MUTED
    notes: list[str] = []
    if link is not None:
        entry, placement = skeleton.schema.joints[link], skeleton.joints[link].placement
        name, notes = link, [entry.type] * (entry.type != "revolute")
        if entry.transmission is not None:
            notes.append("transmission" if entry.transmission else "no encoder")
        notes += ["given"] * entry.given
        if entry.status != "resolved":
            notes, colour = [*notes, entry.status], STATUS_COLOURS["partial"]
        elif np.isfinite(placement.distance_sd):
            notes.append(f"{plus_minus(1e3 * placement.distance, 1e3 * placement.distance_sd)} mm")
    marks: list[Mark] = []
    if tall:
        carried = ", ".join(imus) or "no IMU"
        if text_width(carried, 11.5) > right - x:
            carried = (
                count(len(imus), "IMU") if len(imus) > 1 else shortened(carried, 11.5, right - x)
            )
        marks.append(Text((x, y + 17), carried, 11.5, MUTED))
    else:
        marks.append(Text((right, y), count(len(imus), "IMU"), 11.5, MUTED, "end"))
        right -= 58
    note = ", ".join(notes)
    room = max(right - x - text_width(note, 12) - 6, 60)
    size = 14.0 if tall else 12.5
    return [
        *marks,
        Text((x, y), shortened(name, size, room), size, INK),
        Text((right, y), note, 12, colour, "end"),
    ]
