"""The size of a floating body, from gravity.

A floating body's readings fit just as well if it is larger and all its accelerometers are less
sensitive. But it stays near one height, so its specific force, averaged in a frame that does not
turn, must come to gravity.
"""

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import from_vector, turn
from body_schema_ros.core.signals import SAMPLE_PERIOD, Signals
from body_schema_ros.kinematics import model as layout
from body_schema_ros.kinematics.geometry import first_order_errors
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.kinematics.motion import FORCE, RATE, SPIN_UP, motion_from_imu

_WINDOW = 120  # samples; long enough for the body's own acceleration to average out
_FEWEST_WINDOWS = 3
_FLOOR = 3e-4  # the least error of the estimate, as a share
_PLAUSIBLE = 0.05  # a larger correction means that the body did not stay near one height


def scaled_by_gravity(
    model: BodyModel, deviations: Array, signals: Signals, seed: int
) -> tuple[BodyModel, Array]:
    """The model and its error draws after a Kalman update of the overall size alone."""
    if model.base_imu is None or model.prismatic.any() or not model.gravity:
        return model, deviations  # the size is fixed by gravity or an encoder, or cannot be
    base_imu = model.base_imu
    windows = _windows(signals, base_imu)
    if len(windows) < _FEWEST_WINDOWS:
        return model, deviations

    def excess(model: BodyModel) -> Array:
        motion = motion_from_imu(model, signals, base_imu)[windows]
        return np.log(_mean_force(motion, np.diff(signals.time[windows])) / model.gravity)

    def size(moved: BodyModel) -> Array:
        return np.log(np.linalg.norm(moved.imu_position))

    found = excess(model)
    if not np.abs(found).max() < _PLAUSIBLE or not model.imu_position.any():
        return model, deviations
    noise = np.sqrt(found.var(ddof=1) / len(found) + _FLOOR**2)
    errors = first_order_errors(model, deviations, lambda m: np.array([excess(m).mean(), size(m)]))
    gain = np.mean(errors[:, 0] * errors[:, 1]) / (np.mean(errors[:, 0] ** 2) + noise**2)
    growth = -np.clip(gain, 0, 1) * _growth(model)
    misled = errors[:, 0] + noise * np.random.default_rng(seed).standard_normal(len(errors))
    return model.changed(found.mean() * growth), deviations + np.outer(misled, growth)


def _windows(signals: Signals, imu: int) -> Array:
    """(W, _WINDOW) rows of half-overlapping stretches with no gap."""
    starts = np.arange(0, len(signals) - _WINDOW + 1, _WINDOW // 2)
    rows = starts[:, None] + np.arange(_WINDOW)
    steps = np.diff(signals.time[rows])
    unbroken = ((steps > 0) & (steps < 1.5 * SAMPLE_PERIOD)).all(1)
    return rows[unbroken & np.isfinite(signals.readings[:, imu].sum((1, 2))[rows]).all(1)]


def _mean_force(motion: Array, steps: Array) -> Array:
    """(W,) the length of the mean specific force of (W, _WINDOW, 9) motions."""
    rate, spin_up, step = motion[..., RATE], motion[..., SPIN_UP], steps[..., None]
    before, after = rate[:, :-1], rate[:, 1:]
    bend = np.cross(before, after) - np.diff(spin_up, axis=1)
    turns = from_vector((before + after) * step / 2 + bend * step**2 / 12)
    weights = np.hanning(_WINDOW) ** 2
    attitude, total = np.eye(3), np.zeros((len(motion), 3))
    for at in range(1, _WINDOW):
        attitude = attitude @ turns[:, at - 1]
        total += weights[at] * turn(attitude, motion[:, at, FORCE])
    return np.linalg.norm(total, axis=1) / weights.sum()


def _growth(model: BodyModel) -> Array:
    """The change that enlarges the body and leaves every predicted reading as it is."""
    change = np.zeros(model.size)
    joints, imus = model.split(change)
    joints[:, layout.POINT] = model.point
    imus[:, layout.POSITION] = model.imu_position
    imus[:, layout.ACCEL_GAIN] = -model.accel_gain.reshape(-1, 9)[:, layout.SYMMETRIC_ENTRIES]
    return change
