"""A chassis on wheels as two small `BodyModel`s, so that the one solver measures it.

An IMU feels how a base moves and not where it is, so their joints have rates but no travel. The
wheels drive them through the models' couplings. In the first they turn a hinge, which the gyro
reads. In the second they push two sliders, which the accelerometer reads; there the base turns and
rocks as the gyro saw it, since wheels slip and floors are rough.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import SAMPLE_PERIOD, Signals
from body_schema_ros.kinematics import model as layout
from body_schema_ros.kinematics.coupling import TRAVEL, Coupling
from body_schema_ros.kinematics.fit import Problem
from body_schema_ros.kinematics.model import BodyModel, ideal_imus
from body_schema_ros.kinematics.motion import measured, predict
from body_schema_ros.kinematics.priors import Priors
from body_schema_ros.kinematics.rolling import Planar, less_slow
from body_schema_ros.kinematics.uncertainty import draw_errors

_STEPS, _TOLERANCE, _DRAWS = 12, 2e-3, 64
_STRIDE, _WIDE = 5, 7  # samples between two means, and in each: motion below 1 Hz
_SKID = 0.015  # m of radius, one deviation; a skid-steer loses a tenth of its own in curves
_HELD = 1e-9


@dataclass(frozen=True)
class _ChassisPriors(Priors):
    def widths(self, model: BodyModel) -> Array:
        """The floor may slope, and the chassis rock about any point. All else defines the frame."""
        widths = super().widths(model)
        joints, imus = model.split(widths)
        joints[1:, layout.AXIS] = joints[:3, layout.POINT] = imus[:, layout.ROTATION] = _HELD
        return widths


@dataclass(frozen=True)
class Factor:
    """A fitted model, and the same after each of some draws of its error."""

    model: BodyModel
    draws: list[BodyModel]
    left: Array  # (N, 6) of the readings; NaN for the sensor that it does not explain


class Chassis:
    """The signals of some wheels and of one IMU, whose orientation is R_level_imu.

    `noise` and `gain_errors` are (2,) those of its gyro and its accelerometer.
    """

    def __init__(self, signals: Signals, rotation: Array, noise: Array, gain_errors: Array) -> None:
        self._signals, self._rotation = signals, rotation
        self._noise, self._gain_errors = noise, gain_errors

    def turning(self, modes: Array) -> Factor:
        """Its coupling is the yaw for a unit of each of the wheels' (W, K) modes."""
        signals = self._signals
        driven = np.stack([0 * signals.velocity, signals.velocity, signals.acceleration]) @ modes
        return self._solved(0, np.zeros((3, len(signals), 1)), driven, [0])

    def travelling(self, seen: Planar, ways: Array, offset: float) -> Factor:
        """Its coupling is the travel along x, and then y, for a unit of each of (K, W) ways.

        After the ways come as many terms for what the wheels skid in curves.
        """
        states, yaw = np.zeros((3, len(seen.yaw), 5)), seen.yaw - offset
        states[:, :, 0] = np.cumsum(np.nan_to_num(yaw)) * SAMPLE_PERIOD, yaw, seen.yaw_change
        for order, rocking in ((0, -1j * less_slow(seen.tilt)), (2, seen.rocking)):
            states[order, :, 3], states[order, :, 4] = rocking.real, rocking.imag
        # A slider that turns feels twice the pull that a base does, whose way bends with it.
        driven = np.stack([0 * seen.rates, seen.rates / 2, seen.spin_up]) @ ways.T
        skids = driven * np.array([0, _SKID, 0])[:, None, None]
        return self._solved(1, states, np.dstack([driven, skids]), [1, 2])

    def _solved(self, sensor: int, states: Array, driven: Array, joints: list[int]) -> Factor:
        """Fit to one sensor, with (3, N, J) joints and (3, N, K) signals that drive some."""
        signals, count = self._signals, states.shape[2]
        joint, source = np.repeat(joints, driven.shape[2]), np.arange(driven.shape[2])
        source, zeros = count + np.tile(source, len(joints)), np.zeros(len(joint))
        start = BodyModel(
            joint_names=tuple(map(str, range(count))),
            parent=np.arange(count) - 1,
            prismatic=np.isin(np.arange(count), [1, 2]),
            reference=np.zeros(count),
            axis=np.eye(3)[[2, 0, 1, 0, 1][:count]],
            point=np.zeros((count, 3)),
            imu_names=signals.imu_names,
            imu_link=np.array([count - 1]),
            gravity=signals.gravity,
            base_imu=None,
            coupling=Coupling(joint, source, np.full(len(joint), TRAVEL), zeros, zeros + 1.0),
            **ideal_imus(1) | {"imu_rotation": self._rotation[None]},
        )
        joints_and_wheels = _slowly(np.dstack([states, driven]).swapaxes(0, 1))
        position, velocity, acceleration = np.nan_to_num(joints_and_wheels).swapaxes(0, 1)
        known = np.isfinite(joints_and_wheels.sum(axis=(1, 2)))
        read = known[:, None, None, None] & (np.arange(6) // 3 == sensor)
        own = replace(
            signals,
            time=signals.time[::_STRIDE],
            joint_names=start.joint_names,
            position=position,
            velocity=velocity,
            acceleration=acceleration,
            jerk=None,
            snap=None,
            readings=np.where(read, _slowly(signals.readings), np.nan),
        )
        priors = _ChassisPriors(scale=self._gain_errors[sensor], delay=SAMPLE_PERIOD)
        rough = Problem(start, own).solve(start, priors, _STEPS, 10 * _TOLERANCE)
        problem = Problem(start, own, robust=True)
        fit = problem.solve(rough.model, priors, _STEPS, _TOLERANCE, rough.variation)
        errors = draw_errors(problem, fit, priors, self._noise[None], _DRAWS, 0)[1]
        position, velocity, acceleration = np.dstack([states, driven])
        every = replace(own, time=signals.time, readings=signals.readings)
        every = replace(every, position=position, velocity=velocity, acceleration=acceleration)
        left = (measured(fit.model, every) - predict(fit.model, every))[:, 0]
        left[:, np.arange(6) // 3 != sensor] = np.nan
        return Factor(fit.model, [fit.model.changed(error) for error in errors], left)


def _slowly(values: Array) -> Array:
    """Running means along the first axis, one for each `_STRIDE` samples; NaN where few are known.

    What is faster is an encoder's steps and a tyre's give, which would shrink the radius.
    """
    known = np.isfinite(values)
    total, share = (
        uniform_filter1d(own, _WIDE, axis=0, mode="constant")[::_STRIDE]
        for own in (np.where(known, values, 0.0), known.astype(float))
    )
    return np.where(share > 0.7, total / np.maximum(share, 0.7), np.nan)
