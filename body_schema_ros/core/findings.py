"""The words for each thing that can be found in the streams: what it was and what was done."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from body_schema_ros.core.recording import Event

JOINT_STATES = "the joint states"

FINDINGS = {
    "stuck_stamps": "stamps are zero or stuck; receive times are used instead",
    "repeated_stamps": "stamps repeat; those samples were spread evenly",
    "out_of_order": "messages arrive out of order; they were sorted by stamp",
    "bursts": "stamps come in bursts; they were evened out",
    "clock_offset": "stamps are on another clock than the joint states; receive times align them "
    "(if the stamps are right and the messages only late, set clock: stamps)",
    "clock_drift": "the clock drifts against the joint states; receive times align it",
    "clock_jump": "the clock jumps; the time before and after is kept apart",
    "dropout": "messages drop out; the gaps are masked",
    "late_start": "messages start late; the time before is masked",
    "nan": "some readings are NaN; they are left out",
    "spikes": "spikes were removed",
    "gyro_spikes": "the gyro has spikes; they were removed",
    "unsigned_gyro": "the gyro's negative values are read unsigned; they were mended",
    "unsigned_accel": "the accelerometer's negative values are read unsigned; they were mended",
    "wrapped_gyro": "the gyro wraps to the other sign past its range; it was unwrapped. Raise its "
    "range or move more slowly",
    "wrapped_accel": "the accelerometer wraps to the other sign past its range; it was unwrapped. "
    "Raise its range",
    "malformed": "malformed messages were dropped",
    "too_fast": "messages come faster than the limit; the excess is dropped",
    "wrapped": "angles wrap around; they were unwrapped",
    "position_step": "positions step, as when a driver starts; the step is masked",
    "second_publisher": "a second publisher sends fixed values under the same names; its messages "
    "are dropped. Stop it (often a forgotten joint_state_publisher)",
    "several_publishers": "separate messages carry different joints; they were merged by name",
    "late_joints": "some joints appear later than others; the time before is masked",
    "no_velocity": "velocities are missing; they are derived from the positions",
    "wrong_velocity": "velocities disagree with the positions; they are derived from the positions",
}

# In one stream, the first of each pair is a mere symptom of the second.
_EXPLAINED_BY = (
    ("bursts", "repeated_stamps"),
    ("clock_offset", "clock_jump"),
    ("nan", "late_joints"),
)

# Those found later, in the samples.
_IN_SAMPLES = {
    "dead": "no measurement (silent, NaN, all zero or frozen); "
    "not used. Check the wiring and the driver",
    "frozen": "readings freeze or fall to zero for a while; those are masked",
    "frozen_joints": "positions freeze while the IMUs move; those are masked",
    "no_position": "no position is given; not used",
    "copied_joint": "the robot's joints again under a prefix; the copies are not used",
    "mimic": "each is computed from another joint (a mimic joint); all are kept, but motion "
    "cannot tell them apart. Leave one out with joint_exclude",
    "copied_imu": "one sensor's readings on two topics; the copy is not used. "
    "imu_include and imu_exclude choose otherwise",
    "no_accelerometer": "no accelerometer (zeros, NaN or marked absent); gyros give the tree and "
    "the axes, but no distances",
    "no_gyro": "no gyro (zeros, NaN or marked absent); the accelerometer alone is used",
    "no_rate": "the gyro's values are no rates of turning (angles or a magnetic field, perhaps); "
    "they are not used. Publish the angular velocity, or set gyro_unit to use them regardless",
    "sign_unknown": "all were mended, so no data shows their common sign. If the robot comes out "
    "mirrored, give the opposite signs in accel_axes",
    "halves_paired": "gyro and accelerometer come on two topics; they were paired by their motion, "
    "and go by the gyro's name (accel_topic says otherwise)",
    "halves_tied": "gyro and accelerometer come on two topics, but their motion fits several "
    "pairings; they are used apart. Pair them with accel_topic",
    "saturated_gyro": "the gyro saturates; those readings are masked. Raise its range or move "
    "more slowly",
    "saturated_accel": "the accelerometer saturates; those readings are masked. Raise its range",
    "dead_band": "the driver sets small rates to zero (a dead band); they are used as they are",
    "gyro_offset": "the gyro has an offset of more than 15 deg/s; the fit takes it out",
    "accel_offset": "the accelerometer has a large offset, as a start-up calibration leaves; the "
    "fit takes it out",
    "gravity_removed": "gravity is removed from the readings; the model leaves it out too "
    "(the gravity setting says otherwise)",
    "gravity_mixed": "gravity is not treated as in the other IMUs; these accelerometers are not "
    "used. Publish all with gravity, or choose with the gravity setting",
    "joint_degrees": "positions are in degrees; converted to radians (joint_unit and sliders say "
    "otherwise)",
    "joint_small": "too small a range for degrees; taken as metres or radians (joint_unit: deg "
    "converts all but sliders)",
    "joint_unit_unknown": "the data cannot tell radians from degrees; taken as radians. "
    "Set joint_unit and gyro_unit",
}


class Notes:
    """Collects findings in the samples, to give one warning for each kind."""

    def __init__(self) -> None:
        self._names: dict[str, dict[str, None]] = {}

    def add(self, kind: str, name: str) -> None:
        """Note a stream under a known kind, or under a sentence of the caller's own."""
        self._names.setdefault(_IN_SAMPLES.get(kind, kind), {})[name] = None

    def __contains__(self, kind: str) -> bool:
        return _IN_SAMPLES[kind] in self._names

    def warnings(self) -> list[str]:
        """In the order found."""
        return [f"{name_some(sorted(names))}: {text}." for text, names in self._names.items()]


def is_finding(warning: str, kind: str) -> bool:
    """Whether `Notes` gave this warning for a known kind."""
    return warning.endswith(f": {_IN_SAMPLES[kind]}.")


def name_some(names: Sequence[str], most: int = 6) -> str:
    """The names in a phrase of bounded length."""
    if len(names) <= most:
        return ", ".join(names)
    return f"{', '.join(names[: most - 1])} and {len(names) - most + 1} more"


def first_of_each(events: Iterable[Event]) -> tuple[Event, ...]:
    """One event for each kind and stream: the first of the largest."""
    first: dict[tuple[str, str | None], Event] = {}
    for event in events:
        if event.size > first.setdefault((event.kind, event.imu), event).size:
            first[event.kind, event.imu] = event
    return tuple(first.values())


def describe(events: Iterable[Event]) -> list[str]:
    """One warning for each kind of event, naming the streams."""
    streams: dict[str, set[str]] = {}
    for event in events:
        streams.setdefault(event.kind, set()).add(event.imu or JOINT_STATES)
    for minor, major in _EXPLAINED_BY:
        streams[minor] = streams.get(minor, set()) - streams.get(major, set())
    return [
        f"{name_some(sorted(streams[kind]))}: {text}."
        for kind, text in FINDINGS.items()
        if streams.get(kind)
    ]
