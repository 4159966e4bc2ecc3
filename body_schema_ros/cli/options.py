"""A flag for each setting, `--settings FILE`, and the check of `--out`, for any verb."""

from __future__ import annotations

import argparse
import math
import tempfile
from dataclasses import fields
from pathlib import Path

from body_schema_ros.errors import InputError
from body_schema_ros.settings import Settings
from body_schema_ros.settings_values import make_settings


def add_settings(parser: argparse.ArgumentParser) -> None:
    """Add the flags, but for those that the verb has already defined for itself."""
    group = parser.add_argument_group("settings", "A flag outranks the file.")
    group.add_argument("--settings", metavar="FILE", help="a YAML file of settings")
    for item in fields(Settings):
        flag = "--" + item.name.replace("_", "-")
        choices, several = item.metadata["choices"], isinstance(item.default, tuple)
        text = item.metadata["description"].replace("%", "%%")
        if several:
            text += " Repeat the flag, or separate with commas."
        elif item.default != "":
            text += f" Default: {item.default} {item.metadata['unit']}".rstrip() + "."
        try:
            group.add_argument(
                flag,
                dest=f"setting_{item.name}",
                action="append" if several else "store",
                metavar="|".join(choices) if choices else item.metadata["unit"].upper() or "VALUE",
                help=text,
            )
        except argparse.ArgumentError:
            continue


def settings_from(arguments: argparse.Namespace, base: Settings | None = None) -> Settings:
    """`base` or the defaults, then the file, then the flags."""
    if arguments.settings:
        from body_schema_ros.settings_file import load_settings

        base = load_settings(arguments.settings, base)
    values = {}
    for item in fields(Settings):
        value = getattr(arguments, f"setting_{item.name}", None)
        values[item.name] = ",".join(value) if isinstance(value, list) else value
    return make_settings(values, base)


def add_span(parser: argparse.ArgumentParser) -> None:
    """Add `--start` and `--end`."""
    for flag, default, words in (("--start", 0.0, "from"), ("--end", math.inf, "up to")):
        text = f"read {words} so many seconds after the recording's start"
        parser.add_argument(flag, type=float, default=default, metavar="S", help=text)


def span_from(arguments: argparse.Namespace) -> tuple[float, float]:
    """The seconds that they give."""
    if not 0 <= arguments.start < arguments.end:
        raise InputError(
            f"--start is {arguments.start:g} and --end {arguments.end:g}. Give a start of 0 or "
            "more, and a later end."
        )
    return arguments.start, arguments.end


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot take files, without creating it."""
    try:
        nearest = next(
            path for path in (folder, *folder.parents) if path.exists() or path.is_symlink()
        )
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(
            f"cannot write in {folder}: {error.strerror}. Give --out a writable folder."
        ) from error
