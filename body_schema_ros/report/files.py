"""Everything that `learn` leaves in its folder."""

from __future__ import annotations

from pathlib import Path

from body_schema_ros.core.recording import Recording
from body_schema_ros.networks.dependencies import Dependencies
from body_schema_ros.report.contents import contents_of
from body_schema_ros.report.page import to_html
from body_schema_ros.report.picture import to_picture
from body_schema_ros.schema.frames import skeleton_of
from body_schema_ros.schema.json.format import to_json
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.urdf.writer import to_urdf


def result_files(
    schema: Schema, recording: Recording, dependencies: Dependencies | None, source: Path
) -> dict[str, str | bytes]:
    """The contents by file name. An `undetermined` schema has no URDF."""
    skeleton = skeleton_of(schema)
    files: dict[str, str | bytes] = {"schema.json": to_json(skeleton)}
    if schema.status != "undetermined":
        files["robot.urdf"] = to_urdf(skeleton)
    contents = contents_of(skeleton, recording, dependencies, source.resolve().name)
    return files | {"report.html": to_html(contents), "report.png": to_picture(contents)}
