"""How late each IMU is against the joint states, found from the motion with no tree known."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.findings import Notes, name_some
from body_schema_ros.core.recording import Recording
from body_schema_ros.settings import Settings
from body_schema_ros.sync.lag_accel import time_accelerometer
from body_schema_ros.sync.lag_relation import CRYSTAL, FASTEST, SIGNIFICANT, Timing
from body_schema_ros.sync.lag_search import SMALLEST, time_gyros
from body_schema_ros.sync.lag_tracks import LONGEST, Tracks, row_ages, row_ticks
from body_schema_ros.sync.resample import Curves, Samples

MOST_JOINTS, MOST_IMUS = 32, 256  # beyond these the search costs more than the rest of reading
_APART = "the gyro and the accelerometer lag differently, as when a driver smooths one of them"


@dataclass(frozen=True)
class Delay:
    """How late an IMU's readings are."""

    latest: float  # s, the gyro's, at the end of the recording
    drift: float = 0.0  # s/s
    accel: float = 0.0  # s by which the accelerometer is later than the gyro
    sd: float = 0.0  # s, of the gyro's mean delay, with what no relation explained


def measure_delays(recording: Recording) -> dict[str, Delay]:
    """The delay, however small, of each IMU that the motion can time.

    A drift, and a difference between the two sensors, are 0 unless significant and too large to
    leave to the rigid-body fit. Periodic motion that fits several delays gives none.
    """
    joints, imus = len(recording.joint_names), len(recording.imu_names)
    if not (joints and 0 < imus <= MOST_IMUS and len(recording) > 4):
        return {}
    tracks = Tracks(recording)
    if not tracks.sufficient or tracks.rate.shape[1] > MOST_JOINTS:
        return {}
    gyros, delays, both = time_gyros(tracks), {}, {}
    for imu, name in enumerate(recording.imu_names):
        gyro = gyros.get(imu)
        if gyro is None and tracks.has_gyro[imu]:
            continue
        accel = time_accelerometer(tracks, imu, gyro)
        # An accelerometer's relation is never exact, so its delay counts as half as sure.
        if gyro is not None:
            pace = 1 + gyro.drift  # a timing runs on the joints' clock, and a delay on the IMU's
            delays[name] = Delay(gyro.latest / pace, gyro.drift / pace, 0.0, _sd(gyro))
            if accel is not None:
                both[name] = replace(accel, mean=accel.mean - gyro.mean)
        elif accel is not None:
            delays[name] = Delay(accel.mean, 0.0, 0.0, 2 * _sd(accel))
    apart = _apart(both)
    usual = _usual(np.array(list(apart.values())))  # for the accelerometers that were not timed
    return {name: replace(delay, accel=apart.get(name, usual)) for name, delay in delays.items()}


def find_delays(recording: Recording, measured: dict[str, Delay] | None = None) -> dict[str, Delay]:
    """The delays that are too large to leave to the rigid-body fit.

    Where all the IMUs that can be timed are late, the cause lies with the joint states or with
    the kind of sensor, and the other IMUs get their median.
    """
    measured = measure_delays(recording) if measured is None else measured
    if not measured:
        return {}
    span = -float(row_ages(recording)[0])
    latest, drift, accel, sd = np.array([astuple(delay) for delay in measured.values()]).T
    apart = _usual(accel)
    common = Delay(float(np.median(latest)), float(np.median(drift)), apart, float(np.median(sd)))
    agree = np.abs(latest - common.latest) < SMALLEST + SIGNIFICANT * sd
    late = {name: delay for name, delay in measured.items() if _worth_moving(delay, span)}
    shared = all(name in late or alike for name, alike in zip(measured, agree, strict=True))
    if not (len(measured) > 1 and shared and _worth_moving(common, span)):
        return late
    if agree.all():
        sharp = (name for name, delay in measured.items() if SIGNIFICANT * delay.sd < SMALLEST / 2)
        measured = {name: replace(measured[name], accel=apart) for name in sharp}
    return dict.fromkeys(recording.imu_names, common) | measured


def _find_far_delays(recording: Recording) -> dict[str, Delay]:
    """Those of `find_delays`, and of clocks that drift out of its reach after the first minute."""
    measured, age = measure_delays(recording), row_ages(recording)
    early = age - age[:1] < LONGEST / FASTEST
    gyros = np.isfinite(recording.gyro[:, :, 0]).any(axis=0).sum()
    rough = {} if len(measured) >= gyros or early.all() else find_delays(recording.rows(early))
    rough = {
        name: Delay(own.latest - own.drift * age[early][-1], own.drift)
        for name, own in rough.items()
        if abs(own.drift) > CRYSTAL and name not in measured
    }
    rough = rough or _on_the_common_clock(measured)
    if not rough:
        return find_delays(recording, measured)
    delays = find_delays(shift_imus(recording, rough))
    for name, first in rough.items():
        rest = delays.get(name, Delay(0.0))
        latest = first.latest + rest.latest * (1 - first.drift)
        drift = first.drift + rest.drift * (1 - first.drift)
        delays[name] = replace(rest, latest=latest, drift=drift)
    return delays


def _on_the_common_clock(measured: Mapping[str, Delay]) -> dict[str, Delay]:
    """Starts for a second timing, if most clocks drift and some seem not to.

    A short motion also fits a steady delay. A clock that does keep time is found again from there.
    """
    drifting = {n: Delay(own.latest, own.drift) for n, own in measured.items()}
    drifting = {name: own for name, own in drifting.items() if abs(own.drift) > CRYSTAL}
    if not len(drifting) < len(measured) < 2 * len(drifting):
        return {}
    common = sorted(drifting.values(), key=lambda own: own.drift)[len(drifting) // 2]
    return dict.fromkeys(measured, common) | drifting


def shift_imus(recording: Recording, delays: Mapping[str, Delay | float]) -> Recording:
    """Move those IMUs' readings earlier by their delays in seconds. The ends become NaN."""
    if not delays or not len(recording):
        return recording
    ticks, age = row_ticks(recording), row_ages(recording)
    gyro, accel = recording.gyro.copy(), recording.accel.copy()
    for column, name in enumerate(recording.imu_names):
        if name in delays:
            delay = delays[name]
            delay = delay if isinstance(delay, Delay) else Delay(delay)
            for readings, apart in ((gyro, 0.0), (accel, delay.accel)):
                time = ticks - (delay.latest + apart + delay.drift * age) / recording.period
                readings[:, column] = _resampled(readings[:, column], time, ticks)
    return replace(recording, gyro=gyro, accel=accel)


def align(recording: Recording, settings: Settings, notes: Notes) -> Recording:
    """Move the IMUs that `find_delays` finds late, note it, and keep their delays in `units`."""
    delays = _find_far_delays(recording) if settings.clock != "stamps" else {}
    for name, delay in delays.items():
        text, figures = describe_delay(delay)
        notes.add(text, f"{name} ({figures})")
    units = replace(
        recording.units,
        delay={name: delay.latest for name, delay in delays.items()},
        accel_delay={name: delay.accel for name, delay in delays.items() if delay.accel},
    )
    return replace(shift_imus(recording, delays), units=units)


def with_later_accelerometers(recording: Recording, seconds: Mapping[str, float]) -> Recording:
    """The SI recording with these further lags taken out, as its `units` and a warning then say."""
    lags = recording.units.accel_delay
    lags = lags | {name: lags.get(name, 0.0) + later for name, later in seconds.items()}
    usual = np.median([lags[name] for name in seconds])
    found = f"{_APART}; the accelerometers are taken as {usual * 1e3:+.0f} ms from the gyros"
    warning = f"{name_some(sorted(seconds))}: judging by the whole robot, " + (
        f"{found} (clock: stamps prevents it)."
        if usual
        else "the accelerometer is as late as the gyro, and is read so instead."
    )
    lags = {name: lag for name, lag in lags.items() if lag}
    moved = shift_imus(recording, {name: Delay(0.0, accel=own) for name, own in seconds.items()})
    units, warnings = replace(recording.units, accel_delay=lags), (*recording.warnings, warning)
    return replace(recording, accel=moved.accel, units=units, warnings=warnings)


def describe_delay(delay: Delay) -> tuple[str, str]:
    """What was found and done, and its figures, for a warning."""
    drift = f", drifting by {delay.drift * 1e6:.0f} ppm" if delay.drift else ""
    done = "the readings were moved in time (clock: stamps prevents it)"
    if not delay.accel:
        found = "the motion shows a clock offset against the joint states"
        if abs(delay.drift) > CRYSTAL:
            found = "the motion shows a clock that runs at another rate than the joint states'"
            return f"{found}; {done}", f"{delay.drift / (1 - delay.drift):+.2%}"
        return f"{found}; {done}", f"{delay.latest * 1e3:+.0f} ms{drift}"
    accel = (delay.latest + delay.accel) * 1e3
    figures = f"gyro {delay.latest * 1e3:+.0f} ms, accelerometer {accel:+.0f} ms{drift}"
    return f"{_APART}; {done}", figures


def _apart(timings: Mapping[str, Timing]) -> dict[str, float]:
    """Each accelerometer's lag after its gyro, or 0. One that most share needs less evidence."""
    lags = {name: own.mean * _notable(own.mean / 2, own.sd) for name, own in timings.items()}
    shared = _usual(np.array(list(lags.values()))) if len(lags) > 1 else 0.0
    return {
        name: lag if _is_like(lag, shared) or _notable(lag / 2, _sd(timings[name])) else 0.0
        for name, lag in lags.items()
    }


def _usual(seconds: Array) -> float:
    """The median of those that are not 0, if more than half of all are like it."""
    some = seconds[seconds != 0]
    usual = float(np.median(some)) if len(some) else 0.0
    return usual if 2 * sum(_is_like(each, usual) for each in seconds) > len(seconds) else 0.0


def _is_like(seconds: float, usual: float) -> bool:
    return abs(seconds - usual) < abs(usual) / 2


def _sd(timing: Timing) -> float:
    """So large that a significant delay explains more than its relation leaves unexplained."""
    return max(timing.sd, timing.blur / SIGNIFICANT)


def _worth_moving(delay: Delay, span: float) -> bool:
    ends = (delay.latest, delay.latest - span * delay.drift)
    return bool(delay.accel) or any(_notable(seconds, delay.sd) for seconds in ends)


def _notable(seconds: float, sd: float) -> bool:
    return abs(seconds) > max(SMALLEST, SIGNIFICANT * sd)


def _resampled(readings: Array, time: Array, ticks: Array) -> Array:
    """(T, 3) readings taken at `time`, at `ticks`; both count rows."""
    rows = np.flatnonzero(~np.isnan(readings[:, 0]))
    stream, reach = np.zeros(len(rows), np.int64), np.full(len(rows), 1.5)
    return Curves(Samples(stream, time[rows], reach, readings[rows]), 1).at(ticks)[:, 0]
