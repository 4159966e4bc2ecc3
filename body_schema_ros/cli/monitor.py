"""`body-schema monitor`: the live damage monitor, run causally over a recording."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Iterable, Iterator
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

from body_schema_ros import progress
from body_schema_ros.cli.options import (
    add_settings,
    add_span,
    check_writable,
    settings_from,
    span_from,
)
from body_schema_ros.errors import InputError
from body_schema_ros.results import check_replaceable, is_own, write_results
from body_schema_ros.settings import Settings
from body_schema_ros.settings_values import make_settings

if TYPE_CHECKING:
    from body_schema_ros.core.recording import Recording

DAMAGED, UNWATCHED = 1, 3
OUTPUTS = ("health.json", "report.html")
_VERDICTS = {
    0: "No damage was found.",
    DAMAGED: "Damage was found.",
    UNWATCHED: "Damage cannot be ruled out: some joints were not watched.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The recording, the baseline and every setting."""
    parser.add_argument(
        "recording", type=Path, metavar="RECORDING", help="a ROS 2 or ROS 1 bag, or CSV"
    )
    parser.add_argument(
        "--schema", type=Path, required=True, metavar="FILE", help="the schema.json from `learn`"
    )
    parser.add_argument(
        "--json", action="store_true", help="print one raised alert a line, and nothing else"
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help=f"write {', '.join(OUTPUTS)} and evidence/"
    )
    add_span(parser)
    add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    """Print each alert as it is raised, and the verdict last."""
    from body_schema_ros.damage.health_log import HealthLog
    from body_schema_ros.damage.monitor import Monitor
    from body_schema_ros.damage.replay import replay
    from body_schema_ros.io.reader import read_chunks
    from body_schema_ros.report.health_words import alert_line, summary_lines
    from body_schema_ros.schema.json.format import load_schema

    settings_from(arguments)  # a bad flag is refused before any file is read
    span, schema, log = span_from(arguments), load_schema(arguments.schema), HealthLog()
    # The streams are read as they were for learning, unless a flag or the file says otherwise.
    learned = {item.name: schema.settings.get(item.name) for item in fields(Settings)}
    settings = settings_from(arguments, make_settings(learned))
    names = _output_names(arguments.out) if arguments.out else ()
    monitor, damaged = Monitor(schema, None, settings, arguments.out), False
    chunks = _with_warnings_shown(read_chunks(arguments.recording, settings, span=span))
    for alert in replay(schema, chunks, settings, log, monitor):
        damaged |= alert.category == "damage"
        _say(json.dumps(alert.to_dict()) if arguments.json else alert_line(alert))
    if arguments.out:
        from body_schema_ros.report.health_page import health_page

        source, evidence = arguments.recording.resolve().name, monitor.recordings()
        page = health_page(log, schema, monitor.smallest_damage, source, evidence, monitor.lapsed)
        files = dict(zip(names, (log.to_json(), page), strict=True))
        if kept := write_results(arguments.out, files):
            _note(f"kept the earlier health in {kept}")
        if names != OUTPUTS:
            _note(f"wrote the report as {names[1]}, since {OUTPUTS[1]} there is another one")
    status = DAMAGED if damaged else UNWATCHED * monitor.lapsed
    if not arguments.json:
        for line in (*summary_lines(log, schema, monitor.smallest_damage), _VERDICTS[status]):
            _say(line)
    return status


def _say(line: str) -> None:
    from body_schema_ros.report.terminal import for_encoding
    from body_schema_ros.schema.names import printable

    progress.say(for_encoding(printable(line), sys.stdout.encoding), sys.stdout)


def _output_names(folder: Path) -> tuple[str, ...]:
    """`OUTPUTS`, with another name for the report where `learn` or the user has one."""
    check_writable(folder)
    if (folder / "baseline.json").exists() and (folder / "health.json").exists():
        raise InputError(
            f"{folder} is a topology node's state_dir, and its health.json holds the robot's "
            "history. Choose another --out."
        )
    report = folder / OUTPUTS[1]
    taken = report.exists() and not is_own(report, "health.html")
    names = (OUTPUTS[0], "health.html") if taken else OUTPUTS
    check_replaceable(folder, names)
    return names


def _with_warnings_shown(chunks: Iterable[Recording]) -> Iterator[Recording]:
    shown: set[str] = set()
    for chunk in chunks:
        for warning in (warning for warning in chunk.warnings if warning not in shown):
            shown.add(warning)
            _note(f"warning: {warning}")
        yield chunk


def _note(text: str) -> None:
    from body_schema_ros.schema.names import printable

    progress.say(printable(text), sys.stderr)
