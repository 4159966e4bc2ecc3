"""report.html: one file that loads nothing else."""

from __future__ import annotations

import base64
import hashlib
from importlib.resources import files

from body_schema_ros.report import tables
from body_schema_ros.report.contents import Contents
from body_schema_ros.report.drawing import STATUS_COLOURS, escaped
from body_schema_ros.report.heat_map import heat_map
from body_schema_ros.report.odometry import odometry_lines
from body_schema_ros.report.skeleton_figure import SkeletonFigure
from body_schema_ros.report.traces import trace_figure
from body_schema_ros.report.tree_figure import tree_figure
from body_schema_ros.report.words import doubts, geometry_verdict, part_lines, some_of, verdict


def to_html(contents: Contents) -> str:
    """The whole report."""
    schema = contents.scene.skeleton.schema
    style, script = (
        files(__package__).joinpath(name).read_text("utf-8") for name in ("report.css", "report.js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    colour = STATUS_COLOURS[schema.status]
    given = ", and the robot's URDF" if schema.settings.get("urdf") else " alone"
    sections = [
        _doubts,
        _body,
        _parts,
        _odometry,
        _transmissions,
        _dependencies,
        _signals,
        _geometry,
        _calibration,
        _settings,
    ]
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Body schema: {escaped(contents.source)}</title>
<style>{style}</style></head><body>
<header><h1>Body schema
<span class="status" style="background:{colour}">{schema.status}</span></h1>
<p class="verdict">{verdict(schema)} {geometry_verdict(contents.scene.skeleton)}</p>
<p class="muted">{escaped(contents.provenance)}</p></header>
{"".join(section(contents) for section in sections)}
<footer>Made by body_schema_ros from joint states and IMU readings{given}.</footer>
<script>{script}</script></body></html>
"""


def _section(key: str, title: str, note: str, content: str) -> str:
    note = f'<p class="muted">{note}</p>' * bool(note)
    return f'<section id="{key}"><h2>{title}</h2>{note}\n{content}</section>\n'


def _doubts(contents: Contents) -> str:
    schema = contents.scene.skeleton.schema
    items = [
        f"<li><b>{status}</b> <code>{escaped(some_of(names, 12))}</code> {escaped(why)}</li>"
        for names, status, why in doubts(schema)
    ]
    items += [f"<li><b>warning</b> {escaped(warning)}</li>" for warning in schema.warnings]
    listing = f'<ul class="scroll notes">{"".join(items)}</ul>'
    return _section("warnings", "Open questions and warnings", "", listing) if items else ""


def _body(contents: Contents) -> str:
    scene = contents.scene
    tree = tree_figure(scene)
    classes = "scroll long" if tree.height > 900 else "scroll"
    content = f'<div class="{classes}">{tree.svg("The tree of joints and IMUs")}</div>'
    note = ""
    if scene.skeleton.has_shape:
        content += SkeletonFigure(scene, 1040 - tree.width, min(max(tree.height, 480), 720)).svg()
        note = (
            "Each length runs from the joint before. A link and its IMUs (squares) share a colour; "
            "a joint's number is at the positive end of its axis; doubtful parts are faint. "
            "Drag the skeleton to turn it."
        )
    return _section("body", "Tree and skeleton", note, f'<div class="pair">{content}</div>')


def _parts(contents: Contents) -> str:
    lines = part_lines(contents.scene.skeleton.schema)
    listing = "".join(f"<li>{escaped(line)}</li>" for line in lines)
    return _section("parts", "Soft parts and loops", "", f"<ul>{listing}</ul>") if lines else ""


def _odometry(contents: Contents) -> str:
    rolling = contents.scene.skeleton.schema.rolling
    if rolling is None:
        return ""
    lines = "\n".join(map(escaped, odometry_lines(rolling)))
    return _section("odometry", "Odometry", "", f'<pre style="white-space:pre-wrap">{lines}</pre>')


def _transmissions(contents: Contents) -> str:
    table = tables.transmission_table(contents.scene)
    note = (
        "These joints do not move one to one with an encoder of their name. Each one's motion is "
        "the sum of its encoders times their ratios, ± one standard deviation."
    )
    return _section("transmissions", "Transmissions", note, table) if table else ""


def _dependencies(contents: Contents) -> str:
    if contents.dependencies is None:
        return ""
    note = (
        "How strongly each joint (columns) moves each IMU (rows), as the pose networks see it. "
        "They propose the tree; the outline is the final one, on which the rigid-body test has "
        "the last word."
    )
    if contents.scene.skeleton.schema.base == "floating":
        note += " On a floating base the networks also see motion that no joint explains."
    figure = heat_map(contents.scene, contents.dependencies, 1080, 760)
    return _section("dependencies", "Dependency matrix", note, figure.svg("The dependency matrix"))


def _signals(contents: Contents) -> str:
    if not contents.traces:
        return ""
    figures = []
    for trace in contents.traces:
        remark = ' <span class="muted">the worst fit</span>' * trace.worst
        pair = (trace_figure(trace, sensor, 530, 170).svg(trace.imu) for sensor in (0, 1))
        figures.append(
            f'<h3>{escaped(trace.imu)}{remark}</h3><div class="pair">{"".join(pair)}</div>'
        )
    note = (
        "Broad pale lines are measured and thin dark lines predicted, both smoothed alike, over "
        "the liveliest stretch. The model was fitted to this recording."
    )
    return _section("signals", "Measured against predicted", note, "".join(figures))


def _geometry(contents: Contents) -> str:
    scene = contents.scene
    if scene.skeleton.schema.geometry is None:
        return ""
    note = (
        "Figures are ± one standard deviation, and error bars span two each way. A joint's origin "
        "is the point of its axis nearest the origin before (where a limb starts, nearest its next "
        "crossing axis). Distance is between two such origins, and twist between the two axes. "
        "<i>Convention</i> marks what this data cannot measure. The range seen is not a safety "
        "limit."
    )
    imus = f"<h3>Each IMU in its link's frame</h3>{tables.imu_table(scene)}"
    return _section("geometry", "Geometry", note, tables.joint_table(scene) + imus)


def _calibration(contents: Contents) -> str:
    geometry = contents.scene.skeleton.schema.geometry
    if geometry is None:
        return ""
    note = (
        "Offsets and scale errors along each sensor's x, y and z. A lag is how late a sensor "
        "is against the joint states. Noise and residual are RMS after "
        "smoothing; a residual far above the noise is motion that a rigid body does not explain."
    )
    table = tables.calibration_table(contents.scene, geometry)
    return _section("calibration", "Calibration", note, table)


def _settings(contents: Contents) -> str:
    settings = contents.scene.skeleton.schema.settings
    return _section("settings", "Settings", "", tables.settings_table(settings)) if settings else ""
