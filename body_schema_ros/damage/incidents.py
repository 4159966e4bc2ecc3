"""Which alerts tell of one event. They share its `id` and its `onset`."""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from dataclasses import replace

from body_schema_ros.arrays import Array
from body_schema_ros.damage.alerts import Alert

_TOGETHER = 2.0  # s between the onsets of parts that one crash has damaged


def with_incident(alert: Alert, onset: float, earlier: Iterable[Alert], pose: Array) -> Alert:
    """The alert as part of the incident of an `earlier` one that began with it, or of a new one.

    A new id follows from the onset and the joints' `pose`, so that a replay gives it again.
    """
    for other in earlier:
        if other.category == alert.category and abs(other.onset - onset) < _TOGETHER:
            return replace(alert, id=other.id, onset=other.onset, evidence=other.evidence)
    checksum = zlib.crc32(f"{onset:.2f} {pose.round(3).tolist()} {alert.category}".encode())
    return replace(alert, id=f"incident_{checksum:08x}", onset=onset)
