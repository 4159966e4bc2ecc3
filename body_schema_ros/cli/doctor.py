"""`body-schema doctor`: checks a recording, or the live topics, before learning."""

from __future__ import annotations

import argparse
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from body_schema_ros.cli.options import add_settings, add_span, settings_from, span_from
from body_schema_ros.core.findings import name_some
from body_schema_ros.errors import InputError
from body_schema_ros.io.reader import read_chunks
from body_schema_ros.quality.checkup import Check, check_joints, check_length, check_streams
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.sync.buffer import MotionBuffer
from body_schema_ros.sync.synchroniser import Synchroniser
from body_schema_ros.transmission.discovery import find_transmissions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    parser.add_argument(
        "recording",
        nargs="?",
        type=Path,
        metavar="RECORDING",
        help="a bag, a CSV file or a folder of them; without it, the live topics",
    )
    parser.add_argument(
        "--seconds", type=float, default=10.0, help="how long to listen to the live topics"
    )
    add_span(parser)
    add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    """Print the report; 1 if a check fails."""
    settings = settings_from(arguments)
    buffer = MotionBuffer(settings, whole=True)
    if arguments.recording is not None:
        synchroniser = Synchroniser(settings)
        for chunk in read_chunks(arguments.recording, settings, synchroniser, span_from(arguments)):
            buffer.add(chunk)
    else:
        from body_schema_ros.nodes.listener import listen

        if not 1 <= arguments.seconds <= 600:
            raise InputError(f"--seconds is {arguments.seconds:g}. Choose from 1 to 600.")
        print(f"Listening for {arguments.seconds:g} s; move every joint meanwhile.", flush=True)
        synchroniser, chunks = listen(settings, arguments.seconds)
        for chunk in chunks:
            buffer.add(chunk)
        if not chunks:
            raise InputError("no joint positions arrived. Start the robot's driver.")
    recording = normalise(buffer.recording(), settings)
    streams = check_streams(synchroniser.health(), recording)
    joints, length = check_joints(recording), check_length(recording)

    _print_table(("stream", "rate", "gaps", "units", "clock", "noise"), streams)
    _print_table(("joint", "range", "speed", "likest joint"), joints)
    print(f"{length.facts[0]} of joints and IMUs together.\n")
    warnings = (*recording.warnings, *find_transmissions(recording).warnings)
    for warning in warnings:
        print(f"warning: {_text(warning)}")
    remedies: dict[str, list[str]] = {}
    for check in (*streams, *joints, length):
        if check.problem:
            remedies.setdefault(check.remedy, []).append(check.name)
    print("\nNext:" if warnings else "Next:")
    for remedy, names in remedies.items():
        print(f"  {remedy}: {_text(name_some(names))}.")
    if not remedies and arguments.recording is not None:
        print(f"  body-schema learn {_text(shlex.quote(str(arguments.recording)))} --out body")
    elif not remedies:
        print("  ros2 launch body_schema_ros body_schema.launch.py")
    return 1 if remedies else 0


def _print_table(headings: Sequence[str], checks: Sequence[Check]) -> None:
    rows = [("", *headings, "")]
    rows += [("FAIL" if c.problem else "ok", c.name, *c.facts, c.problem) for c in checks]
    texts = [[_text(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    for row in texts:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    print()


def _text(words: str) -> str:
    """Names come from outside, and a control character in one must not reach the terminal."""
    text = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in words)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
