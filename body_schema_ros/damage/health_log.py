"""health.json: each joint's health now, and a bounded history of it and of the alerts."""

from __future__ import annotations

import json
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any, Literal

import numpy as np
from msgspec import Struct, field, to_builtins

from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.health import JointHealth
from body_schema_ros.damage.impacts import Impact
from body_schema_ros.errors import InputError
from body_schema_ros.files import write_atomically
from body_schema_ros.schema.json.fields import Number, read

FORMAT = 1
MOST_ENTRIES, MOST_ALERTS = 400, 200
Health = dict[str, JointHealth]
_FIELDS = [item.name for item in fields(JointHealth)]


class _Entry(Struct):
    time: Number
    joints: Health


class _Stored(Struct):
    format: Literal[1]
    joints: Health
    alerts: list[Any] = field(default_factory=list)
    impacts: list[Impact] = field(default_factory=list)
    history: list[_Entry] = field(default_factory=list)


class HealthLog:
    """Times are in seconds on any one clock. The older the entries, the fewer are kept."""

    def __init__(self) -> None:
        self.joints: Health = {}
        self.entries: list[tuple[float, Health]] = []
        self.alerts: list[Alert] = []
        self.impacts: list[Impact] = []
        # As of the last entry. They are not read back, since each run finds them anew.
        self.standing: list[Alert] = []
        self.unwatched: dict[str, str] = {}

    def add(self, time: float, health: Health) -> None:
        """Note the health at a time. It enters the history if any joint could be seen."""
        self.joints = health
        seen = {name: joint for name, joint in health.items() if joint != JointHealth()}
        if seen:
            self.entries.append((time, seen))
        while len(self.entries) > MOST_ENTRIES:
            times = np.array([moment for moment, _ in self.entries])
            age = np.abs(time - times[1:-1]) + np.ptp(times) / 10 + 1e-9
            del self.entries[1 + int(np.argmin(np.abs(times[2:] - times[:-2]) / age))]

    def add_alerts(self, alerts: list[Alert]) -> None:
        """Note raised alerts. When there are too many, the oldest input alerts go first."""
        self.alerts += alerts
        while len(self.alerts) > MOST_ALERTS:
            self.alerts.remove(max(self.alerts, key=lambda alert: alert.category == "input"))

    def add_impacts(self, impacts: list[Impact]) -> None:
        """Note impacts. One that is known already gets its verdict."""
        known = {impact.time: impact for impact in (*self.impacts, *impacts)}
        self.impacts = list(known.values())[-MOST_ALERTS:]

    def to_json(self) -> str:
        """The text of health.json."""
        history = [
            {"time": time, "joints": {name: _rounded(joint) for name, joint in health.items()}}
            for time, health in self.entries
        ]
        content = {
            "format": FORMAT,
            "joints": {name: joint.to_dict() for name, joint in self.joints.items()},
            "alerts": [alert.to_dict() for alert in self.alerts],
            "standing": [alert.to_dict() for alert in self.standing],
            "unwatched": self.unwatched,
            "impacts": [impact.to_dict() for impact in self.impacts],
            "history": history,
        }
        return json.dumps(content, allow_nan=False) + "\n"

    def save(self, path: Path) -> None:
        """Write health.json."""
        write_atomically(path, self.to_json())


def load_health(path: Path) -> HealthLog:
    """A stored log, or an empty one if there is no file. A bad file raises `InputError`."""
    log, remedy = HealthLog(), "It was left untouched. Move it away to start a new history."
    try:
        stored = read(json.loads(path.read_bytes()), _Stored, "")
        json.dumps(to_builtins(stored), allow_nan=False)  # refuses NaN
        log.joints, log.impacts = stored.joints, stored.impacts
        log.alerts = [Alert.from_dict(alert) for alert in stored.alerts]
        log.entries = [(entry.time, entry.joints) for entry in stored.history]
    except (FileNotFoundError, NotADirectoryError):
        pass
    except (OSError, ValueError, RecursionError, InputError) as error:
        raise InputError(f"{path} cannot be read ({error}). {remedy}") from error
    return log


def _rounded(joint: JointHealth) -> dict[str, float | None]:
    return {k: v and float(f"{v:.4g}") for k, v in zip(_FIELDS, astuple(joint), strict=True)}
