"""Recordings of random trees, differentiated numerically from their poses. No MuJoCo needed."""

import numpy as np
from scipy.spatial.transform import Rotation

from body_schema_ros.core.recording import STANDARD_GRAVITY, Recording

PERIOD = 0.01


def moving_tree(
    parents, links, *, seconds=20.0, seed=0, prismatic=(), still=(), spinning=(), gravity=True
):
    """A noisy recording, and the (S, J) truth. Joint j hangs from `parents[j]`; -1 is the base."""
    random = np.random.default_rng(seed)
    time = np.arange(-1, round(seconds / PERIOD) + 1) * PERIOD
    frequency = 2 * np.pi * random.uniform(0.1, 0.7, (3, len(parents)))
    phase = random.uniform(0, 2 * np.pi, frequency.shape)
    position = (0.5 / frequency * np.sin(frequency * time[:, None, None] + phase)).sum(1)
    position[:, list(prismatic)] *= 0.3
    position[:, list(still)] = 0.4
    position[:, list(spinning)] += 1.5 * time[:, None]
    poses = {-1: (np.tile(np.eye(3), (len(time), 1, 1)), np.zeros((len(time), 3)))}
    ancestors = {-1: []}
    for joint, parent in enumerate(parents):
        rotation, origin = poses[parent]
        travel = position[:, joint, None] * Rotation.random(random_state=random).apply([0, 0, 1])
        origin = origin + rotation @ random.normal(0, 0.12, 3)
        if joint in prismatic:
            poses[joint] = rotation, origin + np.einsum("tij,tj->ti", rotation, travel)
        else:
            poses[joint] = rotation @ Rotation.from_rotvec(travel).as_matrix(), origin
        ancestors[joint] = [*ancestors[parent], joint]
    magnitude = STANDARD_GRAVITY if gravity else 0.0
    gyro, accel = np.empty((2, len(time) - 2, len(links), 3))
    truth = np.zeros((len(links), len(parents)), dtype=bool)
    for imu, link in enumerate(links):
        rotation, origin = poses[link]
        place = origin + rotation @ random.normal(0, 0.06, 3)
        rotation = rotation @ Rotation.random(random_state=random).as_matrix()
        spin = rotation[1:-1].swapaxes(1, 2) @ (rotation[2:] - rotation[:-2]) / (2 * PERIOD)
        gyro[:, imu] = spin[:, [2, 0, 1], [1, 2, 0]]
        force = np.diff(place, 2, axis=0) / PERIOD**2 + [0, 0, magnitude]
        accel[:, imu] = np.einsum("tji,tj->ti", rotation[1:-1], force)
        truth[imu, [joint for joint in ancestors[link] if joint not in still]] = True
    recording = Recording(
        time=time[1:-1],
        period=PERIOD,
        joint_names=tuple(f"joint_{joint}" for joint in range(len(parents))),
        position=position[1:-1],
        velocity=(position[2:] - position[:-2]) / (2 * PERIOD),
        imu_names=tuple(f"imu_{imu}" for imu in range(len(links))),
        gyro=gyro
        + random.normal(0, 0.002, gyro.shape)
        + random.uniform(-0.35, 0.35, gyro[0].shape),
        accel=accel + random.normal(0, 0.03, gyro.shape) + random.uniform(-0.7, 0.7, gyro[0].shape),
        gravity=magnitude,
    )
    return recording, truth
