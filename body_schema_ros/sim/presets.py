"""A robot with everything that the real logs show, each trait at least as harsh as there.

Use both: `simulate(robot, errors=REALISTIC, conditions=REALISTIC_CONDITIONS)`.
"""

import math

from body_schema_ros.core.recording import STANDARD_GRAVITY
from body_schema_ros.sim.conditions import WanderingOffsets
from body_schema_ros.sim.drivetrain import GearError, Play, Sag
from body_schema_ros.sim.plant import Change
from body_schema_ros.sim.sensors import Errors

REALISTIC = Errors(
    gyro_range=math.radians(1000),
    accel_range=8 * STANDARD_GRAVITY,
    lag=(0.03, 0.17),  # the AUBO's IMU lags by 58 to 158 ms,
    gyro_lag=(0.0, 0.02),  # its gyro by 11 ms more than its accelerometer,
    clock_drift=50e-6,  # and the lag drifts by 25 ppm
    gyro_step=math.radians(0.1),  # the ankle's rounding
    accel_step=0.01 * STANDARD_GRAVITY,  # the rig's
    spikes=0.002,
    gyro_rattle=0.03,  # the AUBO has 0.01 to 0.03 rad/s above 2 Hz,
    accel_rattle=1.0,  # and 0.35 to 0.9 m/s²
    mount_tilt=math.radians(0.1),
    encoder_step=math.radians(0.088),  # 12 bits, as on the iCub and the rig
    encoder_jitter=0.002,
    encoder_velocity=False,
)
REALISTIC_CONDITIONS: tuple[Change, ...] = (
    Sag(payload=0.17),  # 3 kg on a UR5e
    GearError(),
    Play(),
    WanderingOffsets(),
)
