"""The odometry of a chassis: the lengths' quotient by the gyro, their size by the accelerometer."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.robust import robust_fit
from body_schema_ros.core.rotations import about_axis, cross
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import best_lag, mean, median, quantile, rms, robust_spread
from body_schema_ros.kinematics.chassis import Chassis
from body_schema_ros.kinematics.geometry import MEASURED_ANGLE, MEASURED_LENGTH, Geometry
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.kinematics.priors import Priors
from body_schema_ros.kinematics.rolling import Drive, Planar, Rolling, delayed, in_band, planar

_THIRD_WAY = 0.35  # of the second; wheels that turn less in any third way have two sides
_MEASURED_SHARE = 0.25  # a length with a larger deviation is a guess
_LIMITS = {"imu_x": MEASURED_LENGTH, "imu_y": MEASURED_LENGTH, "imu_yaw": MEASURED_ANGLE}
_Z = np.array([0.0, 0.0, 1.0])


def fit_rolling(
    signals: Signals, noise: Array, geometry: Geometry | None = None
) -> tuple[Rolling, Array]:
    """From the signals of the wheels and one IMU, with the (N, 6) readings that it leaves.

    `noise` (2,) is the IMU's. A `geometry` with that IMU has its gains, which no chassis shows.
    """
    signals, gain_errors = _calibrated(signals, geometry)
    modes, drive = _modes(signals.velocity)
    lag = best_lag(signals.velocity @ modes, signals.gyro[:, 0])
    signals = delayed(signals, lag)
    rotation = _levelled(signals, modes)
    chassis, seen = Chassis(signals, rotation, noise, gain_errors), planar(signals, rotation)
    turning = chassis.turning(modes)
    yaw = modes @ turning.model.coupling.value
    ways = _ways(yaw, modes, seen.rates)
    travel = chassis.travelling(seen, ways, rotation[2] @ turning.model.gyro_offset[0])
    radii, lever = _lengths(travel.model)
    along = np.exp(-1j * np.angle(radii[0]))

    def figures(turned: BodyModel, moved: BodyModel) -> dict[str, float]:
        """Lengths go by the best fit's forward, or noise alone would add to them."""
        own, place = _lengths(moved)
        shares = modes @ turned.coupling.value * np.sign(ways[0])
        return _figures(shares, own[0] * along, place * along, drive)

    best = figures(turning.model, travel.model)
    drawn = [*map(figures, turning.draws, travel.draws)]
    shown = _shown(
        {n: (v, float(rms(np.array([d[n] - v for d in drawn])))) for n, v in best.items()}
    )
    pose = np.eye(4)
    pose[:3, :3] = about_axis(_Z, np.angle(along)) @ rotation
    pose[:2, 3] = (lever * along).real, (lever * along).imag
    if "imu_yaw" in shown:
        deviation = float(np.hypot(shown["imu_yaw"][1], Priors.cross_axis))
        shown["imu_yaw"] = float(np.arctan2(*pose[1::-1, 0])), deviation
    left = np.fmax(turning.left, travel.left)
    rolling = Rolling(
        drive=drive,
        wheels=signals.joint_names,
        imu=signals.imu_names[0],
        poses={signals.imu_names[0]: pose},
        yaw=yaw,
        travel=(radii * along + 1e-9) @ ways,
        modes=modes,
        noise=_usual_errors(seen, yaw, left.reshape(-1, 2, 3) @ rotation.T),
        sensor_noise=noise,
        gravity=signals.gravity,
        lag=lag,
        figures=shown,
    )
    return rolling, left


def _lengths(travel: BodyModel) -> tuple[Array, complex]:
    """The (K,) complex travel for a unit of each way, the first forward; and the IMU's lever."""
    radii = [1, 1j] @ travel.coupling.value.reshape(2, 2, -1)[:, 0]
    return radii, complex(*travel.imu_position[0, :2])


def _usual_errors(seen: Planar, yaw: Array, left: Array) -> Array:
    """`Rolling.noise`, from the half of the samples with the most driving, and the most turning.

    `left` (N, 2, 3) is levelled.
    """
    speed, turning = np.abs(seen.rates).sum(axis=1), np.abs(seen.rates @ yaw)
    driving, curving = speed > median(speed), turning > quantile(turning, 0.8)
    rate, force = left[:, 0, 2], in_band(left[:, 1])[:, 0]
    errors = (rate[driving], force[driving], rate[curving] / turning[curving])
    return np.nan_to_num([robust_spread(own) for own in errors])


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


def _figures(shares: Array, radius: complex, lever: complex, drive: Drive) -> dict[str, float]:
    """From the (W,) yaw for a rad of each wheel forwards, and lengths in the base's frame."""
    left, shares = shares < 0, np.abs(shares)
    figures = {"wheel_radius": radius.real, "imu_x": lever.real, "imu_y": lever.imag}
    figures["imu_yaw"] = float(np.angle(radius))
    if drive == "mecanum":
        figures["lever_sum"] = radius.real / shares.sum()
    elif drive != "other":
        figures["radius_over_separation"] = shares.sum() / 2
        figures["wheel_separation"] = 2 * radius.real / shares.sum()
        figures["left_wheel_radius_multiplier"] = 2 * shares[left].sum() / shares.sum()
        figures["right_wheel_radius_multiplier"] = 2 * shares[~left].sum() / shares.sum()
    return {name: float(value) for name, value in figures.items()}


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
