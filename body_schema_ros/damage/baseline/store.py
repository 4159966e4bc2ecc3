"""The baseline and its standing alerts on disk."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path
from typing import Any

from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.saved import PARTS
from body_schema_ros.errors import InputError
from body_schema_ros.files import write_atomically
from body_schema_ros.results import PREVIOUS, keep_copies
from body_schema_ros.schema.json.format import load_schema, to_json
from body_schema_ros.schema.json.model import model_checksum
from body_schema_ros.schema.schema import Schema

FORMAT = 1


class Store:
    """Two files. The alerts name their baseline, so a crash between two writes mixes nothing.

    They name it by its model's checksum, which no editor changes by saving the file again.
    """

    def __init__(self, folder: Path) -> None:
        self.baseline_path, self.alerts_path = folder / "baseline.json", folder / "alerts.json"
        self.refusal = ""  # why the alerts on disk could not be loaded
        self._stored: Schema | None = None
        self._digest = ""
        self._unused = False  # whether the alerts on disk were not loaded, and so must be kept

    def load(self) -> tuple[Schema | None, dict[str, Any] | None]:
        """The baseline, and the alerts that were saved with it. Nothing is written.

        A damaged baseline, or a file of a newer format, raises `InputError`.
        """
        alerts, text = self._load_alerts(), _read(self.baseline_path)
        if text is None:
            self._unused |= alerts is not None
            return None, None
        self._stored = load_schema(self.baseline_path)
        self._digest, model = hashlib.sha256(text).hexdigest(), _model_of(self._stored)
        # Alerts that name no model cannot be told from this baseline's, and must not be dropped.
        if alerts and alerts["baseline"] != self._digest and alerts.get("model", model) != model:
            alerts, self._unused = None, True
        return self._stored, alerts

    def save(self, baseline: Schema | None, alerts: dict[str, Any]) -> None:
        """Write what has changed; with no baseline, remove both files."""
        if self._unused and baseline is self._stored and not _damage_in(alerts):
            return
        self.set_aside()
        if baseline is None:
            _remove(self.baseline_path)
            _remove(self.alerts_path)
            self._stored = None
            return
        if baseline is not self._stored:
            text = to_json(baseline).encode()
            write_atomically(self.baseline_path, text)
            self._stored, self._digest = baseline, hashlib.sha256(text).hexdigest()
        content = {"format": FORMAT, "baseline": self._digest, "model": _model_of(baseline)}
        write_atomically(self.alerts_path, json.dumps(content | alerts, indent=1))

    def set_aside(self) -> None:
        """Move an alerts file that was not loaded out of the way."""
        if self._unused:
            _remove(self.alerts_path, keep=True)
            self._unused = False

    def refuse(self, cause: object) -> None:
        """Note that the alerts on disk cannot be used."""
        self._unused = True
        self.refusal = (
            f"{self.alerts_path} is damaged: {cause}. Any damage that stood is not known until it "
            f"is seen again. Restore the file and restart, or call accept; it is kept under "
            f"{PREVIOUS}/ before it is replaced."
        )

    def _load_alerts(self) -> dict[str, Any] | None:
        data = _read(self.alerts_path)
        if data is None:
            return None
        try:
            content = json.loads(data)
        except (ValueError, RecursionError):
            self.refuse("it is not JSON")
            return None
        version = content.get("format") if isinstance(content, dict) else None
        if isinstance(version, int) and version > FORMAT:
            raise InputError(
                f"{self.alerts_path} has format {version}, newer than this version reads "
                f"({FORMAT}). It was left untouched. Upgrade body_schema_ros, or move it away."
            )
        if version != FORMAT or not {"baseline", "monitor", "tree"} <= content.keys():
            self.refuse("it does not hold standing alerts")
            return None
        return dict(content)


def stored_damage(folder: Path) -> list[Alert]:
    """The damage that stands in a folder, for a process that does not watch the robot itself."""
    try:
        alerts = Store(folder).load()[1]
        return _damage_in(alerts) if alerts else []
    except (InputError, KeyError, TypeError):  # the topology node reports a damaged file
        return []


def _damage_in(alerts: dict[str, Any]) -> list[Alert]:
    state = alerts["monitor"] or {"findings": []}
    saved = [finding["alert"] for finding in state["findings"]]
    saved += filter(None, [alerts["tree"], *(a for part in PARTS for a in state.get(part, ()))])
    return [alert for alert in map(Alert.from_dict, saved) if alert.category == "damage"]


def _model_of(baseline: Schema) -> int | None:
    return None if baseline.geometry is None else model_checksum(baseline.geometry)


def _remove(path: Path, keep: bool = False) -> None:
    try:
        if path.exists():
            if keep:
                keep_copies(path.parent, [path])
            path.unlink()
    except OSError as error:
        raise InputError(
            f"cannot remove {path}: {error.strerror}. Make its folder writable."
        ) from error


def _read(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check its permissions.") from error
