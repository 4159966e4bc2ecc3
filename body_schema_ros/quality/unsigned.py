"""Finds all the sensors whose negative values were read as large positive ones."""

from __future__ import annotations

import numpy as np

from body_schema_ros.core.recording import Event, Recording, Units


def find_spans(recording: Recording) -> tuple[Units, list[Event]]:
    """Units with the spans alone, and an event for each such sensor.

    The synchroniser sees the fault where a reading crosses zero. A sensor that never does shares
    it if its readings fit the same span, and reach into the upper half.
    """
    spans: dict[str, dict[str, float]] = {}
    events = []
    for sensor in ("gyro", "accel"):
        kind, readings = f"unsigned_{sensor}", getattr(recording, sensor)
        seen = {event.imu: event.size for event in recording.events if event.kind == kind}
        found = spans[sensor] = {name: seen[name] for name in recording.imu_names if name in seen}
        for span in set(found.values()):
            low, high = (own.reduce(readings, (0, 2), initial=np.nan) for own in (np.fmin, np.fmax))
            for column in np.flatnonzero((low >= 0) & (high > span / 2) & (high < 1.001 * span)):
                found.setdefault(recording.imu_names[column], span)
        events += [Event(0.0, kind, name, span) for name, span in found.items()]
    return Units(gyro_span=spans["gyro"], accel_span=spans["accel"]), events
