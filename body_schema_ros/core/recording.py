"""Joint states and IMU readings on one clock."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TypeVar

from body_schema_ros.arrays import Array
from body_schema_ros.errors import InputError

STANDARD_GRAVITY = 9.80665
LEAST_TRAVEL = 0.005  # rad or m; less is an encoder's noise, or the give of a joint that is held

AnyRecording = TypeVar("AnyRecording", bound="Recording")


@dataclass(frozen=True)
class Units:
    """What takes each stream from its driver's form to SI, by name. An absent name needs nothing.

    `quality.conversion.to_si` applies, in this order, the spans, `accel_topic`, the factors and the
    axes. A factor of 0 marks a sensor whose readings are not used. `delay` holds the seconds by
    which an IMU lagged the joints, where only the signals showed it; its readings were moved that
    much.
    """

    joint: dict[str, float] = field(default_factory=dict)
    gyro: dict[str, float] = field(default_factory=dict)
    accel: dict[str, float] = field(default_factory=dict)
    delay: dict[str, float] = field(default_factory=dict)
    accel_delay: dict[str, float] = field(default_factory=dict)  # s, on top of `delay`
    gyro_axes: dict[str, str] = field(default_factory=dict)  # see `core.axes`
    accel_axes: dict[str, str] = field(default_factory=dict)
    gyro_span: dict[str, float] = field(default_factory=dict)  # of values that were read unsigned
    accel_span: dict[str, float] = field(default_factory=dict)
    accel_topic: dict[str, str] = field(default_factory=dict)  # where that is not the gyro's


@dataclass(frozen=True)
class Event:
    """Something found in a stream's messages that its samples no longer show."""

    time: float  # s, on the joint states' clock
    kind: str  # a key of `findings.FINDINGS`, or "jolt" for the size of a spike in an accelerometer
    imu: str | None = None  # None for the joint states
    size: float = 0.0  # of a spike, or the span of unsigned values; in the stream's unit


@dataclass(frozen=True)
class Recording:
    """T samples of J joints and S IMUs, in SI units. NaN marks whatever was not measured.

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
    converted: bool = False  # `units` has been applied, and must not be applied again
    fault: str = ""  # why nothing can be learned from it, and the remedy

    def __len__(self) -> int:
        return len(self.time)

    def rows(self: AnyRecording, index: slice | Array) -> AnyRecording:
        """The same streams at some of the samples."""
        return replace(
            self,
            time=self.time[index],
            position=self.position[index],
            velocity=self.velocity[index],
            gyro=self.gyro[index],
            accel=self.accel[index],
        )


@dataclass(frozen=True)
class RawRecording(Recording):
    """The same in the drivers' own units and axes, as the synchroniser gives it.

    No model takes one. `quality.normalise` finds its units, and `quality.conversion.to_si` applies
    units that are known; both return a plain `Recording`.
    """


def require_si(recording: Recording) -> None:
    """Refuse samples that are still in the drivers' units."""
    if isinstance(recording, RawRecording):
        raise InputError(
            "this recording is in the drivers' own units, as read_chunks gives it. "
            "Use read_recording, which converts to SI."
        )
