"""Results in a user's folder. Only the package's own files are replaced, and those are kept."""

import itertools
import re
import shutil
import time
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from body_schema_ros.errors import InputError
from body_schema_ros.files import drafted

PREVIOUS = "previous"  # the subfolder for what was replaced

_JSON_KEYS = rb'(?s)\A(?=.*"format"\s*:)(?=.*"joints"\s*:)(?=.*"%s"\s*:)'
_HEALTH_PAGE = rb"<title>Health: .*</title><style>"
# What every release has written into a file of this name.
_MARKS = {
    "schema.json": _JSON_KEYS % b"imus",
    "health.json": _JSON_KEYS % b"history",
    "robot.urdf": rb"<!-- Learned by body_schema_ros\.",
    "calibrated.urdf": rb"<!-- Added by body_schema_ros:",
    "calibration.yaml": rb"# Written by body_schema_ros:",
    "report.html": rb"<footer>Made by body_schema_ros |" + _HEALTH_PAGE,
    "health.html": _HEALTH_PAGE,
}


def is_own(path: Path, kind: str = "") -> bool:
    """Whether this package wrote the file, as a `kind` such as `health.html` or else as named."""
    if path.name == "report.png":  # it has no text, and is only ever written with its schema
        return path.is_file() and is_own(path.with_name("schema.json"))
    try:
        return path.is_file() and bool(re.search(_MARKS[kind or path.name], path.read_bytes()))
    except OSError:
        return False


def check_replaceable(folder: Path, names: Iterable[str]) -> None:
    """Raise `InputError` if a file of one of these names is someone else's."""
    for path in (folder / name for name in names):
        if (path.exists() or path.is_symlink()) and not is_own(path):
            raise InputError(
                f"{path} was not written by body_schema_ros, and would be replaced. Move it, or "
                "choose another folder with --out or state_dir."
            )


def write_results(
    folder: Path, files: Mapping[str, str | bytes], outdated: Iterable[str] = ()
) -> Path | None:
    """Write all the files or none, and return the folder that keeps any which they replace.

    The package's own files named in `outdated` go there too. However this ends, no file of an
    earlier result stands beside the first of the new one.
    """
    check_replaceable(folder, files)
    data = {name: text.encode() if isinstance(text, str) else text for name, text in files.items()}
    old = [folder / name for name in dict.fromkeys([*data, *outdated]) if is_own(folder / name)]
    with ExitStack() as stack:
        commits = [stack.enter_context(drafted(folder / name, data[name])) for name in data]
        changed = any(path.read_bytes() != data.get(path.name) for path in old)
        kept = keep_copies(folder, old) if changed else None
        for path in old:
            if path.name != next(iter(data)):
                path.unlink()
        for commit in commits:
            commit()
    return kept


def keep_copies(folder: Path, paths: Iterable[Path]) -> Path:
    """Copy files into a new dated folder under `PREVIOUS`, and return it. Raises `OSError`."""
    stamp = time.strftime("%Y-%m-%d_%H-%M-%S")
    names = (folder / PREVIOUS / (f"{stamp}_{n}" if n > 1 else stamp) for n in itertools.count(1))
    kept = next(name for name in names if not name.exists())
    kept.mkdir(parents=True)
    for path in paths:
        shutil.copy2(path, kept)
    return kept
