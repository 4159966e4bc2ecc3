"""Fits the wheels' factor: the lengths' quotient by the gyro, their size by the accelerometer."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.robust import robust_fit
from body_schema_ros.core.rotations import about_axis, cross
from body_schema_ros.core.signals import SAMPLE_PERIOD, Signals
from body_schema_ros.core.statistics import best_lag, mean, median, quantile, robust_spread
from body_schema_ros.kinematics.geometry import MEASURED_ANGLE, MEASURED_LENGTH, Geometry
from body_schema_ros.kinematics.priors import Priors
from body_schema_ros.kinematics.rolling import (
    Drive,
    Planar,
    Rolling,
    delayed,
    in_band,
    planar,
    plane_residual,
)
from body_schema_ros.kinematics.score import rules_out

_BLOCKS = 12  # stretches of the recording, each left out in turn for the deviations
_THIRD_WAY = 0.35  # of the second; wheels that turn less in any third way have two sides
_MEASURED_SHARE = 0.25  # a length with a larger deviation is a guess
_SMALLEST_WHEEL = 0.015  # m of radius
_LIMITS = {"imu_x": MEASURED_LENGTH, "imu_y": MEASURED_LENGTH, "imu_yaw": MEASURED_ANGLE}
_Z = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class _Fit:
    """In the frame of `Planar`, whose heading is arbitrary."""

    yaw: Array  # (W,)
    offset: float  # rad/s
    ways: Array  # (K, W) from the wheels' rates to each way of moving that does not turn the base
    radii: Array  # (K,) complex; the first way is forward
    lever: complex
    yaw_left: Array  # (N,)
    force_left: Array  # (N,) complex
    discord: complex  # the radius as curves show it, less as changes of speed do


def fit_rolling(signals: Signals, noise: Array, geometry: Geometry | None = None) -> Rolling | None:
    """From the signals of the wheels and one IMU; None if these are hinges and no wheels.

    `noise` (2,) is the IMU's. A `geometry` with that IMU has its gains, which no chassis shows.
    """
    signals, gain_errors = _calibrated(signals, geometry)
    modes, drive = _modes(signals.velocity)
    lag = best_lag(signals.velocity @ modes, signals.gyro[:, 0])
    signals = delayed(signals, lag)
    rotation = _levelled(signals, modes)
    samples = planar(signals, rotation)
    fit, stretch = _fit(samples, modes), _stretches(samples)
    others = [_fit(samples, modes, stretch != number, fit) for number in range(_BLOCKS)]
    usual = _usual_errors(samples, fit)
    # The encoders' noise shrinks the fitted turn, unless the base turns by much more than that.
    shrunk = (usual[0] / (np.nanstd(samples.rates @ fit.yaw) + 1e-300)) ** 2
    figures = _with_deviations(fit, others, drive, np.hypot(gain_errors, [shrunk, 0.0]))
    radius, deviation = figures["wheel_radius"]
    never_slip = robust_spread(fit.yaw_left) < np.nanstd(samples.yaw) * Priors.scale
    on_the_spot = never_slip and deviation and radius + 3 * deviation < _SMALLEST_WHEEL
    if on_the_spot or _are_hinges(samples, modes, fit):
        return None
    heading = float(np.angle(fit.radii[0]))
    figures = _shown(figures)
    pose, lever = np.eye(4), fit.lever * np.exp(-1j * heading)
    pose[:3, :3], pose[:2, 3] = (
        about_axis(_Z, np.array(-heading)) @ rotation,
        (lever.real, lever.imag),
    )
    if "imu_yaw" in figures:
        figures["imu_yaw"] = float(np.arctan2(*pose[1::-1, 0])), figures["imu_yaw"][1]
    return Rolling(
        drive=drive,
        wheels=signals.joint_names,
        imu=signals.imu_names[0],
        poses={signals.imu_names[0]: pose},
        yaw=fit.yaw,
        travel=(fit.radii * np.exp(-1j * heading) + 1e-9) @ fit.ways,
        modes=modes,
        noise=usual,
        sensor_noise=noise,
        gravity=signals.gravity,
        lag=lag,
        figures=figures,
    )


def _usual_errors(samples: Planar, fit: _Fit) -> Array:
    """`Rolling.noise`, from the half of the samples with the most driving, and the most turning."""
    speed, turning = np.abs(samples.rates).sum(axis=1), np.abs(samples.rates @ fit.yaw)
    driving, curving = speed > median(speed), turning > quantile(turning, 0.8)
    left = (
        fit.yaw_left[driving],
        fit.force_left.real[driving],
        fit.yaw_left[curving] / turning[curving],
    )
    return np.nan_to_num([robust_spread(own) for own in left])


def _calibrated(signals: Signals, geometry: Geometry | None) -> tuple[Signals, Array]:
    """The readings without their gains, and what is left of the gyro's and the accelerometer's."""
    if geometry is None or signals.imu_names[0] not in geometry.model.imu_names:
        return signals, np.full(2, Priors.scale)
    imu, readings = geometry.model.imu_names.index(signals.imu_names[0]), signals.readings.copy()
    readings[..., :3] = readings[..., :3] @ np.linalg.inv(geometry.model.gyro_gain[imu]).T
    readings[..., 3:] = readings[..., 3:] @ np.linalg.inv(geometry.model.accel_gain[imu]).T
    readings[:, :, 0, 3:] -= geometry.model.accel_offset[imu]
    errors = geometry.spread(lambda m: np.array([m.gyro_gain[imu], m.accel_gain[imu]]))
    return replace(signals, readings=readings), errors.diagonal(axis1=1, axis2=2).max(axis=1)


def _modes(rates: Array) -> tuple[Array, Drive]:
    """The ways in which the wheels turn: a column for each side, or else the three strongest."""
    rates, count = rates[np.isfinite(rates).all(axis=1)], rates.shape[1]
    sizes, ways = np.linalg.svd(rates, full_matrices=False)[1:]
    # Rollers tie all four wheels by one equation, however little the base goes sideways.
    tied = count == 4 and sizes[3] < _THIRD_WAY * sizes[2] and np.abs(ways[3]).min() > _THIRD_WAY
    if count > 2 and sizes[2] > _THIRD_WAY ** (1 + tied) * sizes[1]:
        return ways[:3].T, "mecanum" if tied else "other"
    alike = ways[:2].T @ ways[:2]
    leaders = [0, int(np.argmin(np.abs(alike[0]) + np.eye(count)[0]))]
    side = np.abs(alike[:, leaders]).argmax(axis=1)
    modes = np.sign(alike[:, leaders]) * (side[:, None] == [0, 1])
    return modes / np.linalg.norm(modes, axis=0), "differential" if count == 2 else "skid_steer"


def _levelled(signals: Signals, modes: Array) -> Array:
    """R_level_imu. Its z is the axis that the wheels turn the gyro about, which no offset tilts."""
    rates = signals.velocity @ modes
    design = np.column_stack([rates, signals.acceleration @ modes, np.ones(len(rates))])
    turned = np.nan_to_num(rates @ robust_fit(design, signals.gyro[:, 0])[0][: modes.shape[1]])
    up = np.linalg.svd(turned, full_matrices=False)[2][0]
    felt = mean(signals.accel[:, 0], empty=0.0) @ up if signals.gravity else 0.0
    up = up * np.sign(felt or up[np.argmax(np.abs(up))])
    side = cross(up, np.eye(3)[np.argmin(np.abs(up))])
    side /= np.linalg.norm(side)
    return np.array([cross(side, up), side, up])


def _stretches(samples: Planar) -> Array:
    """(N,) numbers that cut the samples into `_BLOCKS` stretches with equal turning."""
    effort = np.cumsum(np.nan_to_num(np.abs(samples.spin_up).sum(axis=1)) + 1e-9)
    return (effort / effort[-1] * _BLOCKS).astype(int).clip(max=_BLOCKS - 1)


def _fit(
    samples: Planar, modes: Array, counts: Array | float = 1.0, like: _Fit | None = None
) -> _Fit:
    """With each sample's `counts`. It takes the same way for forward as a fit that it is `like`."""
    rates, ones = samples.rates @ modes, np.ones(len(samples.yaw))
    # At rest the gyro is far quieter, and would otherwise set the scale for what is wild.
    speed = np.abs(samples.rates).sum(axis=1)
    counts = counts * np.where(speed > np.nanmean(speed) / 10, 1.0, 0.3)
    design = np.column_stack([rates, ones, samples.yaw_change])  # the last takes up a lag
    weights, yaw_left = robust_fit(design, samples.yaw, counts)
    yaw, offset, lag = modes @ weights[:-2], float(weights[-2]), float(weights[-1])
    ways = _ways(yaw, modes, samples.rates) if like is None else like.ways
    speeds, changes = samples.rates @ ways.T, samples.spin_up @ ways.T
    moved = samples.acceleration(speeds + lag * changes, changes, offset)
    weights, force_left = _fit_force(samples, moved, offset, counts)
    apart = _fit_force(samples, np.column_stack([changes[:, 0], moved]), offset, counts)[0]
    radii, lever = weights[: len(ways)], weights[-1]
    return _Fit(yaw, offset, ways, radii, lever, yaw_left, force_left, -apart[0])


def _fit_force(
    samples: Planar, moved: Array, offset: float, counts: Array | float = 1.0
) -> tuple[Array, Array]:
    """The size of each of (N, K) accelerations, some nuisances and the lever; and what is left."""
    heading = np.cumsum(np.nan_to_num(samples.yaw - offset)) * SAMPLE_PERIOD
    # A lag, the IMU's height, and the floor's slope.
    nuisances = [np.gradient(moved, axis=0), samples.rocking, np.exp(-1j * heading)]
    columns = np.column_stack([moved, *nuisances, samples.by_lever(offset), samples.force])
    quick = in_band(columns)
    return robust_fit(quick[:, :-1], quick[:, -1], counts)


def _ways(yaw: Array, modes: Array, rates: Array) -> Array:
    """Rows that give, from the wheels' rates, the mean rate of each way to move without turning.

    Forward is where every encoder counts up, or if some count down, where the robot mostly went.
    """
    straight = modes @ np.linalg.svd((yaw @ modes)[None])[2][1:].T  # (W, K - 1)
    forward = straight @ straight.sum(axis=0)
    if forward.min() < forward.max() / 4:
        went = straight @ (straight.T @ np.nansum(rates, axis=0))
        forward = went + 1e-9 * straight[:, 0]
    signs = np.sign(forward)
    ways = [signs * np.abs(yaw) / np.abs(yaw).sum()]
    if straight.shape[1] > 1:
        across = straight @ np.linalg.svd((signs @ straight)[None])[2][1]
        ways.append(across / np.abs(across).sum() / np.abs(across).mean() / np.sqrt(len(yaw)))
    return np.array(ways)


def _with_deviations(
    fit: _Fit, others: list[_Fit], drive: Drive, gain_errors: Array
) -> dict[str, tuple[float, float]]:
    """By the jackknife over fits that each lack a stretch, with what the gains leave open.

    Where curves and changes of speed give two radii, as slip or a coarse encoder makes them, no
    length is surer than that.
    """
    inflation = np.sqrt(len(others) - 1)
    chance = np.std([own.discord for own in others]) * inflation
    chance = 2 * np.hypot(chance, np.sqrt(2) * gain_errors[1] * abs(fit.radii[0]))
    discord = np.sqrt(max(abs(fit.discord) ** 2 - chance**2, 0.0)) / (abs(fit.radii[0]) + 1e-300)
    errors = np.array([gain_errors[0], np.hypot(gain_errors[1], discord)])
    drawn, figures = [_figures(own, drive, fit) for own in others], {}
    for name, value in _figures(fit, drive, fit).items():
        deviation = np.std([each[name] for each in drawn]) * inflation
        figures[name] = value, float(np.hypot(deviation, _gain_error(name, value, errors)))
    return figures


def _figures(fit: _Fit, drive: Drive, whole: _Fit) -> dict[str, float]:
    """Lengths go by the `whole` fit's forward, or noise alone would add to them."""
    along = np.exp(-1j * np.angle(whole.radii[0]))
    radius, lever = fit.radii[0] * along, fit.lever * along
    shares = np.abs(fit.yaw)
    figures = {"wheel_radius": radius.real, "imu_x": lever.real, "imu_y": lever.imag}
    figures["imu_yaw"] = np.angle(radius)
    if drive == "mecanum":
        figures["lever_sum"] = radius.real / shares.sum()
    elif drive != "other":
        left = fit.yaw * np.sign(fit.ways[0]) < 0
        figures["radius_over_separation"] = shares.sum() / 2
        figures["wheel_separation"] = 2 * radius.real / shares.sum()
        figures["left_wheel_radius_multiplier"] = 2 * shares[left].sum() / shares.sum()
        figures["right_wheel_radius_multiplier"] = 2 * shares[~left].sum() / shares.sum()
    return {name: float(value) for name, value in figures.items()}


def _gain_error(name: str, value: float, gain_errors: Array) -> float:
    """What the gyro's and the accelerometer's gains leave open of a figure."""
    if name.endswith("multiplier") or name == "imu_yaw":
        return Priors.cross_axis * (name == "imu_yaw")
    by_sensor = {"radius_over_separation": gain_errors[0], "wheel_radius": gain_errors[1]}
    return float(value * by_sensor.get(name, float(np.hypot(*gain_errors))))


def _shown(figures: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    """Those that are measurements. The IMU's place needs forward, and the multipliers a turn."""
    shown = {
        name: (value, sd)
        for name, (value, sd) in figures.items()
        if 0 < sd < _LIMITS.get(name, _MEASURED_SHARE * value)
    }
    moot = [] if "imu_yaw" in shown else [*_LIMITS]
    if "radius_over_separation" not in shown:
        moot += [name for name in shown if name.endswith("multiplier")]
    return {name: figure for name, figure in shown.items() if name not in moot}


def _are_hinges(samples: Planar, modes: Array, fit: _Fit) -> bool:
    """Whether two geared hinges on a fixed base, in either order, explain the IMU clearly better.

    They turn it just as two sides of wheels do, but the second swings the direction of its motion.
    """
    if modes.shape[1] > 2:
        return False
    shares = fit.yaw @ modes
    angle, rate, change = (
        v @ modes * shares for v in (samples.position, samples.rates, samples.spin_up)
    )
    for first, second in ((0, 1), (1, 0)):
        swung = np.exp(-1j * angle[:, [second]])
        turning = (change[:, [first]] - 1j * rate[:, [first]] * rate[:, [second]]) * swung
        moved = samples.acceleration(rate[:, [first]] * swung, turning, fit.offset)
        left = _fit_force(samples, moved, fit.offset)[1]
        if rules_out(plane_residual(left).score, plane_residual(fit.force_left).score):
            return True
    return False
