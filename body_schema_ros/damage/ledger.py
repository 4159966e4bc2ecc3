"""What the monitor's watchers share: incidents, their evidence, and the input alerts that stand."""

from __future__ import annotations

import zlib
from collections import deque
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path

from body_schema_ros.arrays import Array
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.evidence import Evidence
from body_schema_ros.damage.standing import HeldAlerts

Raised = list[tuple[float, Alert]]  # each with its moment, in seconds run
_TOGETHER = 2.0  # s between the onsets of parts that one crash has damaged
_MOST_KEPT = 200


class Ledger:
    """With a `folder`, the raw chunks around each incident are kept under it."""

    def __init__(self, folder: Path | None) -> None:
        self.held, self.evidence = HeldAlerts(), Evidence(Path(folder)) if folder else None
        self.standing: Collection[str] = ()  # the incidents whose evidence must stay
        self._entered: deque[Alert] = deque(maxlen=_MOST_KEPT)
        self._told: dict[str, str] = {}  # the incident of each input alert, by its key

    def is_untold(self, alert: Alert) -> bool:
        """Whether to pass an alert on. Each watcher may find the same fault of a stream."""
        told, self._told[alert.key] = self._told.get(alert.key), alert.id
        return not (alert.category == "input" and alert.id and told == alert.id)

    def enter(self, alert: Alert, onset: float, pose: Array, revised: Iterable[Alert]) -> Alert:
        """The alert as part of an incident: of one that it revises, that began with it, or new.

        A new id follows from the onset and the joints' `pose`, so that a replay gives it again.
        """
        revised = [other for other in revised if other.category == alert.category]
        onset = revised[0].onset if revised else onset
        checksum = zlib.crc32(f"{onset:.2f} {pose.round(3).tolist()} {alert.category}".encode())
        alert = replace(alert, id=f"incident_{checksum:08x}", onset=onset)
        for other in (*revised, *self._entered):
            if other.category == alert.category and abs(other.onset - onset) < _TOGETHER:
                alert = replace(alert, id=other.id, onset=other.onset, evidence=other.evidence)
                break
        if self.evidence and alert.category == "damage" and alert.evidence is None:
            alert = replace(alert, evidence=self.evidence.keep(alert.id, alert.time, self.standing))
        self._entered.appendleft(alert)
        return alert
