"""The alerts that stand, and which of them are news."""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage.alerts import Alert

# Seconds by which an input alert outlasts its last sign, so that it does not flap. A saturation
# comes back with each fast movement, and a new lag is made up for at once.
_HOLD, _LONG_HOLD = 3.0, 30.0
_NEWS = 0.15  # a size that changes by this share is raised again; a backlash, by twice that
_LEAST_NEWS = 0.3  # deg; four deviations of a first estimate


class HeldAlerts:
    """Input alerts that stand for a while after each sign. A moment is in seconds run."""

    def __init__(self) -> None:
        self._held: dict[str, tuple[Alert, float]] = {}

    def hold(self, alert: Alert, moments: Array, times: Array) -> list[tuple[float, Alert]]:
        """Note the cause at these moments, which are at `times` on the joint states' clock.

        It gives the alerts that this raises, each with its moment.
        """
        hold = _LONG_HOLD if alert.kind in ("imu_saturated", "stream_late") else _HOLD
        standing, until = self._held.get(alert.key, (alert, -np.inf))
        fresh = np.flatnonzero(moments > np.append(until, moments[:-1] + hold))
        raised = [(float(moments[i]), alert.at(float(times[i]))) for i in fresh]
        self._held[alert.key] = (
            raised[-1][1] if raised else standing,
            max(until, moments[-1] + hold),
        )
        return raised

    def standing(self, moment: float) -> list[Alert]:
        """Those that stand at a moment, by key."""
        self._held = {key: held for key, held in sorted(self._held.items()) if held[1] >= moment}
        return [alert for alert, _ in self._held.values()]


def is_news(old: Alert, new: Alert) -> bool:
    """Whether an alert says more than the one that stands under its key."""
    if not set(new.alternatives) <= set(old.alternatives):
        return True
    if any(key.startswith("joint_slipped") for key in {*old.alternatives} - {*new.alternatives}):
        return True
    sizes = (old.size or 0.0, new.size or 0.0)
    least = _NEWS * max(sizes) * (1 + (new.kind == "joint_backlash"))
    return max(sizes) - min(sizes) > max(least, _LEAST_NEWS * (new.unit == "deg"))
