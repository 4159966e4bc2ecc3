"""Everything that `learn` leaves in its folder."""

from __future__ import annotations

from pathlib import Path

from body_schema_ros.core.recording import Recording
from body_schema_ros.networks.dependencies import Dependencies
from body_schema_ros.report.contents import contents_of
from body_schema_ros.report.page import to_html
from body_schema_ros.report.picture import to_picture
from body_schema_ros.report.words import some_of
from body_schema_ros.schema.calibration_file import calibration_files
from body_schema_ros.schema.frames import skeleton_of
from body_schema_ros.schema.json.format import to_json
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.urdf.writer import to_urdf


def result_files(
    schema: Schema, recording: Recording, dependencies: Dependencies | None, *sources: Path
) -> dict[str, str | bytes]:
    """The contents by file name. An `undetermined` schema has no URDF."""
    skeleton = skeleton_of(schema)
    files: dict[str, str | bytes] = {"schema.json": to_json(skeleton)}
    if schema.status != "undetermined":
        files |= {"robot.urdf": to_urdf(skeleton), **calibration_files(skeleton)}
    source = some_of([path.resolve().name for path in sources], 4)
    contents = contents_of(skeleton, recording, dependencies, source)
    return files | {"report.html": to_html(contents), "report.png": to_picture(contents)}
