"""Settings from a YAML file as people type it, or from a ROS parameter file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import yaml

from body_schema_ros.core.limits import MAX_SETTINGS_BYTES, MAX_SETTINGS_ITEMS
from body_schema_ros.errors import InputError
from body_schema_ros.io.text import open_text
from body_schema_ros.settings import Settings
from body_schema_ros.settings_values import make_settings, setting_name

_NULLS = ("", "~", "null", "Null", "NULL")
_QUOTES = {0x201C: '"', 0x201D: '"', 0x201E: '"', 0x2018: "'", 0x2019: "'", 0xA0: " "}
_ROS_ONLY = ("use_sim_time",)
_DEEPEST = 8


def load_settings(path: Path | str, base: Settings | None = None) -> Settings:
    """`base`, or the defaults, with the file's values put in."""
    path = Path(path)
    try:
        if path.stat().st_size > MAX_SETTINGS_BYTES:
            raise InputError("it is over the limit of 1 MiB. Name a YAML file of settings.")
        with open_text(path) as lines:
            text = "".join(lines).translate(_QUOTES).expandtabs(4)
        if sum(map(text.count, (",", "\n", "- ", "["))) > MAX_SETTINGS_ITEMS:
            raise InputError(
                f"it is over the limit of {MAX_SETTINGS_ITEMS:,} lines and list entries. "
                "Choose many IMUs by a pattern in imu_include."
            )
        # Every value stays text until its setting says what it is, so `010` and `no` are safe.
        documents = list(yaml.compose_all(text, Loader=yaml.BaseLoader))
        values: dict[str, Any] = {}
        for document in documents:
            _collect(_plain(document, 0, [0]), values)
        return make_settings(values, base)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{path}, line {line}: {error.problem}. Write `name: value` on each line, "
            'and quote a pattern that starts with *, as in "*_raw".'
        ) from error
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path} is not YAML. Write `name: value` on each line.") from error
    except InputError as error:
        named = str(error).startswith(str(path))
        raise InputError(str(error) if named else f"{path}: {error}") from error


def _plain(node: yaml.Node, depth: int, count: list[int]) -> Any:
    count[0] += 1
    if depth > _DEEPEST or count[0] > 2 * MAX_SETTINGS_ITEMS:
        raise InputError("it nests too much. Write `name: value` on each line.")
    if isinstance(node, yaml.ScalarNode):
        return None if node.value in _NULLS and not node.style else node.value
    if isinstance(node, yaml.SequenceNode):
        return [_plain(child, depth + 1, count) for child in node.value]
    mapping = {}
    for key, child in node.value:
        name = str(_plain(key, depth + 1, count))
        if name in mapping:
            raise InputError(f"line {key.start_mark.line + 1} gives {name} twice. Keep one.")
        mapping[name] = _plain(child, depth + 1, count)
    return mapping


def _collect(tree: Any, values: dict[str, Any]) -> None:
    """Gather the settings, from under the node names of a ROS parameter file too."""
    if tree is None:
        return
    if not isinstance(tree, dict):
        raise InputError(
            f"{str(tree)[:60]!r} is not a setting. Write `name: value`, with a space after the "
            "colon, on each line."
        )
    for key, value in tree.items():
        if key == "ros__parameters" or _holds_parameters(value):
            _collect(value, values)
        elif key not in _ROS_ONLY:
            name = setting_name(key)
            if values.setdefault(name, value) != value:
                raise InputError(f"the setting {name} is given twice. Keep one.")


def _holds_parameters(tree: Any) -> bool:
    return isinstance(tree, dict) and (
        "ros__parameters" in tree or any(map(_holds_parameters, tree.values()))
    )
