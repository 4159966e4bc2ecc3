"""`body-schema monitor`: the live damage monitor, run causally over a recording."""

from __future__ import annotations

import argparse
import json
import sys
from collections import Counter
from dataclasses import asdict
from pathlib import Path

from body_schema_ros.cli.options import add_settings, settings_from
from body_schema_ros.settings import Settings
from body_schema_ros.settings_values import make_settings

DAMAGED = 1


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
    add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    """Print each alert as it is raised."""
    from body_schema_ros.damage.replay import replay
    from body_schema_ros.io.reader import read_chunks
    from body_schema_ros.report.terminal import for_encoding
    from body_schema_ros.schema.json.format import load_schema
    from body_schema_ros.schema.names import printable

    given = settings_from(arguments)
    schema = load_schema(arguments.schema)
    # The streams are read as they were for learning, unless a flag says otherwise.
    unset = {name for name, value in asdict(given).items() if value == getattr(Settings(), name)}
    settings = make_settings(
        {name: schema.settings[name] for name in unset & schema.settings.keys()}, given
    )
    counts: Counter[str] = Counter()
    for alert in replay(schema, read_chunks(arguments.recording, settings), settings):
        counts[alert.category] += 1
        line = f"{alert.time:.2f}  {alert.category:6}  {alert.kind}  {printable(alert.message)}"
        line = json.dumps(alert.to_dict()) if arguments.json else line
        print(for_encoding(line, sys.stdout.encoding), flush=True)
    if not arguments.json:
        print("Damage was found." if counts["damage"] else "No damage was found.")
        if counts["input"]:
            print("Parts were not watched while their streams were at fault.")
    return DAMAGED if counts["damage"] else 0
