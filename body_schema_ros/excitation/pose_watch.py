"""What the joint states show: where the arm is, and whether it is at rest there now."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.excitation.settings import ExcitationSettings

REST_SECONDS = 1.0  # before the first piece
CLOCK_TOLERANCE = 2.0  # s that a stamp may be off, beyond `stale_after`


class PoseWatch:
    """The last second of some joints' positions. Every `now` is in seconds on a steady clock."""

    def __init__(self, settings: ExcitationSettings) -> None:
        self._stale_after, self._tolerance = settings.stale_after, settings.tolerance
        self._history: dict[str, deque[tuple[float, float]]] = {
            name: deque() for name in settings.joints
        }
        self._stamp_error = 0.0

    def add(
        self, names: Sequence[str], positions: Sequence[float], stamp_error: float, now: float
    ) -> None:
        """Take a message that came at `now`, stamped `stamp_error` seconds from the ROS clock."""
        if len(names) != len(positions):
            return
        for name, position in zip(names, positions, strict=True):
            history = self._history.get(name)
            if history is None or not math.isfinite(position):
                continue
            self._stamp_error = abs(stamp_error)
            if history and now - history[-1][0] > self._stale_after:
                history.clear()
            history.append((now, position))
            while len(history) > 2 and now - history[1][0] >= REST_SECONDS:
                history.popleft()

    def position(self) -> Array:
        """(J,) the newest positions."""
        return np.array([rows[-1][1] for rows in self._history.values()])

    def time(self) -> float:
        """When those came."""
        return min(rows[-1][0] for rows in self._history.values())

    def jitter(self) -> float:
        """The widest range of any joint's readings in the last second: at rest, their noise."""
        return max(float(np.ptp([row[1] for row in rows])) for rows in self._history.values())

    def unrest(self, seconds: float) -> str | None:
        """Which joint has not been seen at rest for the last `seconds`; None if all have."""
        for name, rows in self._history.items():
            end, seen = rows[-1][0], []
            for time, position in reversed(rows):
                seen.append(position)
                if end - time >= seconds:
                    break
            if max(seen) - min(seen) > self._tolerance:
                return (
                    f"{name} is not at rest. Stop the robot, and any second publisher of its "
                    "joint states."
                )
            if end - rows[0][0] < seconds:
                return f"{name} has not been seen at rest for {seconds:g} s. Check the driver."
        return None

    def distrust(self, now: float) -> str | None:
        """Why the joint states may not show the present, with the remedy; None if they do."""
        missing = [name for name, rows in self._history.items() if not rows]
        if missing:
            return (
                f"the joint states give no position for {', '.join(missing)}. "
                "Start the robot's driver, and check joint_topic and joints."
            )
        age = max(now - rows[-1][0] for rows in self._history.values())
        if age > self._stale_after:
            return f"the joint states are stale ({age:.1f} s old). Check the driver."
        if self._stamp_error > self._stale_after + CLOCK_TOLERANCE:
            return (
                f"the joint states are stale: their stamps are {self._stamp_error:.1f} s from this "
                "node's clock. Stop any bag, synchronise the clocks, or set use_sim_time."
            )
        if not self.position().any():
            return (
                "every joint reads exactly zero, as a driver does before the arm is powered. "
                "Power the arm, or move it off that pose."
            )
        return None

    def objection(self, now: float) -> str | None:
        """Why the motion must not start now, with the remedy; None if it may."""
        return self.distrust(now) or self.unrest(REST_SECONDS)
