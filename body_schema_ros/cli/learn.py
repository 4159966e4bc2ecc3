"""`body-schema learn`: recordings in; schema.json, robot.urdf and the report out."""

from __future__ import annotations

import argparse
import sys
import time
from pathlib import Path

from body_schema_ros.cli.options import (
    add_settings,
    add_span,
    check_writable,
    settings_from,
    span_from,
)
from body_schema_ros.cli.training import training_process
from body_schema_ros.errors import InputError
from body_schema_ros.progress import say
from body_schema_ros.results import check_replaceable, write_results

OUTPUTS = ("schema.json", "robot.urdf", "calibration.yaml", "report.html", "report.png")
_REPLACED = (*OUTPUTS, "calibrated.urdf")  # the last is written only with --urdf
UNDETERMINED = 3
FAILED = "undetermined"  # the subfolder for such a result, where it would displace a better one


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The recordings, the folder and every setting."""
    parser.add_argument(
        "recordings",
        type=Path,
        nargs="+",
        metavar="RECORDING",
        help="a ROS 2 or ROS 1 bag, or CSV; several of one unchanged robot are pooled",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("learned"),
        metavar="DIR",
        help=f"the folder for {', '.join(OUTPUTS)} (default: learned)",
    )
    add_span(parser)
    add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    """Learn, write the files and print the tree."""
    settings, span = settings_from(arguments), span_from(arguments)
    check_writable(arguments.out)
    if settings.urdf:
        from body_schema_ros.prior.calibrated import check_source

        check_source(settings, arguments.out, OUTPUTS)
    check_replaceable(arguments.out, _REPLACED if settings.urdf else OUTPUTS)
    started = time.monotonic()

    def progress(message: str) -> None:
        say(f"{time.monotonic() - started:5.1f} s  {printable(message)}", sys.stderr)

    # Each stage imports only when it is reached, so that bad input is refused at once.
    with training_process() as train:
        from body_schema_ros.io.pooling import read_recordings
        from body_schema_ros.report.terminal import for_encoding, render_tree
        from body_schema_ros.schema.names import printable

        progress(f"reading {', '.join(map(str, arguments.recordings))}")
        recording = read_recordings(arguments.recordings, settings, span)

        from body_schema_ros.pipeline import learn_with
        from body_schema_ros.report.files import result_files

        result = learn_with(train, recording, settings, progress)
    files = result_files(
        result.schema, result.recording, result.dependencies, *arguments.recordings
    )
    if settings.urdf:
        from body_schema_ros.prior.calibrated import calibrated_files

        files |= calibrated_files(result.schema, settings)
    folder, failed = arguments.out, result.schema.status == "undetermined"
    if failed and _holds_a_body(folder):
        progress(f"left the earlier result in {folder}, since this one decides nothing")
        folder /= FAILED
    if kept := write_results(folder, files, _REPLACED):
        progress(f"kept the earlier result in {kept}")
    progress(f"wrote {', '.join(files)} in {folder}")
    print(for_encoding(render_tree(result.schema), sys.stdout.encoding))
    return UNDETERMINED if failed else 0


def _holds_a_body(folder: Path) -> bool:
    """Whether the folder's schema.json is of use to `monitor` or another program."""
    from body_schema_ros.schema.json.format import load_schema

    try:
        return load_schema(folder / "schema.json").status != "undetermined"
    except InputError:
        return False
