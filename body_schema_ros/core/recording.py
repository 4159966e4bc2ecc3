"""Joint states and IMU readings on one clock."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from body_schema_ros.arrays import Array

STANDARD_GRAVITY = 9.80665


@dataclass(frozen=True)
class Units:
    """What each stream was multiplied by to reach SI. An absent name means 1.

    A factor of 0 marks a sensor whose readings are not used. `delay` holds the seconds by which an
    IMU lagged the joints, where only the signals showed it; its readings were moved that much.
    """

    joint: dict[str, float] = field(default_factory=dict)
    gyro: dict[str, float] = field(default_factory=dict)
    accel: dict[str, float] = field(default_factory=dict)
    delay: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Event:
    """Something found in a stream's messages that its samples no longer show."""

    time: float  # s, on the joint states' clock
    kind: str  # a key of `findings.FINDINGS`
    imu: str | None = None  # None for the joint states


@dataclass(frozen=True)
class Recording:
    """T samples of J joints and S IMUs. NaN marks whatever was not measured.

    Rows are `period` apart. Where `time` takes any other step, the two sides are separate
    stretches that nothing may bridge. Joint positions are unwrapped.
    """

    time: Array  # (T,) s, on the joint states' clock
    period: float  # s
    joint_names: tuple[str, ...]
    position: Array  # (T, J) rad or m
    velocity: Array  # (T, J)
    imu_names: tuple[str, ...]
    gyro: Array  # (T, S, 3) rad/s
    accel: Array  # (T, S, 3) m/s², specific force
    gravity: float = STANDARD_GRAVITY  # 0 where the IMUs remove it
    units: Units = field(default_factory=Units)
    warnings: tuple[str, ...] = ()
    events: tuple[Event, ...] = ()  # of raw recordings; `normalise` turns them into warnings

    def __len__(self) -> int:
        return len(self.time)

    def rows(self, index: slice | Array) -> Recording:
        """The same streams at some of the samples."""
        return replace(
            self,
            time=self.time[index],
            position=self.position[index],
            velocity=self.velocity[index],
            gyro=self.gyro[index],
            accel=self.accel[index],
        )
