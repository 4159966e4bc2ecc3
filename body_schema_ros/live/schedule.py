"""When the data has grown enough to be worth another look."""

import numpy as np

from body_schema_ros.core.recording import Recording

MOVE = 0.005  # rad or m; a joint that has gone this far has moved
STEP = 2.0  # s of new motion, at the least, between two looks
PAUSE = 2.0  # s without motion after which what came before is looked at
# Of a joint's motion between looks, by whether all is settled. A baseline gives way only to one
# with half its error, which takes four times the motion.
GROWTH = {False: 1.2, True: 4.0}
LONGEST_STEP = {False: 60.0, True: 1800.0}  # s of motion


class Schedule:
    """Counts each joint's seconds of motion. A robot at rest costs one look, and then none.

    Looks come often at first and ever more rarely after. A joint that begins to move, or a stream
    that appears, is looked at soon however long the others have been running.
    """

    def __init__(self) -> None:
        self._anchor: dict[str, float] = {}
        self._motion: dict[str, float] = {}
        self._motion_seen: dict[str, float] = {}
        self._presence: dict[str, float] = {}
        self._streams_seen: set[str] = set()
        self._last_motion = -np.inf

    @property
    def motion_seconds(self) -> float:
        """How long the busiest joint has moved."""
        return max(self._motion.values(), default=0.0)

    def add(self, chunk: Recording, now: float) -> None:
        """Count a chunk that came at `now`, in seconds on a steady clock."""
        seconds = len(chunk) * chunk.period
        joints = np.isfinite(chunk.position).any(axis=0)
        heard = np.hstack([joints, np.isfinite(chunk.gyro).any(axis=(0, 2))])
        for name, present in zip(chunk.joint_names + chunk.imu_names, heard, strict=True):
            if present:
                self._presence[name] = self._presence.get(name, 0.0) + seconds
        for name, values in zip(chunk.joint_names, chunk.position.T, strict=True):
            values = values[np.isfinite(values)]
            if len(values) and abs(values - self._anchor.setdefault(name, values[0])).max() > MOVE:
                self._anchor[name] = values[-1]
                self._motion[name] = self._motion.get(name, 0.0) + seconds
                self._last_motion = now

    def due(self, settled: bool, now: float) -> bool:
        """Whether to look now. `settled` says that the last look left nothing open."""
        if self._streams() - self._streams_seen:
            return True
        for name, motion in self._motion.items():
            seen = self._motion_seen.get(name, 0.0)
            step = np.clip(seen * (GROWTH[settled] - 1), STEP, LONGEST_STEP[settled])
            if motion - seen >= step * (0.1 if self.paused(now) else 1.0):
                return True
        return False

    def paused(self, now: float) -> bool:
        """Whether the robot has stopped, or its samples have."""
        return bool(now - self._last_motion > PAUSE)

    def looked(self) -> None:
        """Note that everything so far is being looked at."""
        self._motion_seen = dict(self._motion)
        self._streams_seen = self._streams()

    def _streams(self) -> set[str]:
        return {name for name, seconds in self._presence.items() if seconds >= STEP}
