"""The baseline and its standing alerts on disk."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path
from typing import Any

from body_schema_ros.errors import InputError
from body_schema_ros.files import write_atomically
from body_schema_ros.schema.json.format import load_schema, to_json
from body_schema_ros.schema.schema import Schema

FORMAT = 1


class Store:
    """Two files. The alerts name their baseline, so a crash between two writes mixes nothing."""

    def __init__(self, folder: Path) -> None:
        self.baseline_path, self.alerts_path = folder / "baseline.json", folder / "alerts.json"
        self._stored: Schema | None = None
        self._digest = ""

    def load(self) -> tuple[Schema | None, dict[str, Any] | None]:
        """The baseline, and the alerts that were saved with it. Nothing is written."""
        alerts = self._load_alerts()
        if _read(self.baseline_path) is None:
            return None, None
        self._stored = load_schema(self.baseline_path)
        self._digest = hashlib.sha256(_read(self.baseline_path) or b"").hexdigest()
        return self._stored, alerts if alerts and alerts["baseline"] == self._digest else None

    def save(self, baseline: Schema | None, alerts: dict[str, Any]) -> None:
        """Write what has changed; with no baseline, remove both files."""
        if baseline is None:
            self._remove()
            return
        if baseline is not self._stored:
            text = to_json(baseline).encode()
            write_atomically(self.baseline_path, text)
            self._stored, self._digest = baseline, hashlib.sha256(text).hexdigest()
        content = {"format": FORMAT, "baseline": self._digest} | alerts
        write_atomically(self.alerts_path, json.dumps(content, indent=1))

    def refusal(self, cause: object) -> InputError:
        """The error for an alerts file that cannot be used."""
        return InputError(
            f"{self.alerts_path} is damaged: {cause}. It was left untouched. Restore it, or "
            "move it away to start with no alert standing."
        )

    def _load_alerts(self) -> dict[str, Any] | None:
        data = _read(self.alerts_path)
        if data is None:
            return None
        try:
            content = json.loads(data)
        except (ValueError, RecursionError) as error:
            raise self.refusal("it is not JSON") from error
        version = content.get("format") if isinstance(content, dict) else None
        if isinstance(version, int) and version > FORMAT:
            raise InputError(
                f"{self.alerts_path} has format {version}, newer than this version reads "
                f"({FORMAT}). It was left untouched. Upgrade body_schema_ros, or move it away."
            )
        if version != FORMAT or not {"baseline", "monitor", "tree"} <= content.keys():
            raise self.refusal("it does not hold standing alerts")
        return dict(content)

    def _remove(self) -> None:
        for path in (self.baseline_path, self.alerts_path):
            try:
                path.unlink(missing_ok=True)
            except OSError as error:
                raise InputError(f"cannot remove {path}: {error.strerror}. Remove it.") from error
        self._stored = None


def _read(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check its permissions.") from error
