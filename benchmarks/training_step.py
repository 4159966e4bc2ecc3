"""One training step, against one network a sensor with Jacobians and Hessians from autograd.

The reference is vectorised over the samples with `torch.func`, and has the same layers and batch.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from statistics import median

import numpy as np
import torch
from torch import Tensor
from torch.func import jacfwd, jacrev, vmap

from benchmarks.trials import print_table
from body_schema_ros.networks.pose_network import Layers, PoseNetwork
from body_schema_ros.networks.recipe import DEFAULT
from body_schema_ros.networks.rounds import ROUND
from body_schema_ros.networks.trainer import Trainer
from body_schema_ros.settings import Settings
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.simulate import simulate


def pose_matrix(layers: Layers, angles: Tensor) -> Tensor:
    """The (3, 4) pose [R b] that one network gives at (J,) angles, written out plainly."""
    value, activate = angles, torch.sin if len(layers.matrices) == 3 else torch.sigmoid
    for index, (matrix, bias) in enumerate(zip(layers.matrices, layers.biases, strict=True)):
        value = matrix[0] @ (activate(value) if index else value) + bias[0, :, 0]
    identity = torch.eye(3, dtype=value.dtype)
    generators = torch.linalg.cross(identity[None], identity[:, None], dim=2)
    if len(value) == 7:
        scalar, cross = 1 + value[3:4], torch.einsum("k,kij->ij", value[4:], generators)
        length = scalar**2 + (value[4:] ** 2).sum()
        rotation = identity + 2 * (scalar * cross + cross @ cross) / length
    else:
        roll, pitch, yaw = (
            identity + angle.sin() * cross + (1 - angle.cos()) * (cross @ cross)
            for angle, cross in zip(value[3:, None], generators, strict=True)
        )
        rotation = yaw @ pitch @ roll
    return torch.cat([rotation, value[:3, None]], 1)


def readings_by_autograd(
    network: PoseNetwork, weights: Tensor, jet: Tensor, gravity: float
) -> Tensor:
    """(2, 3, B) one IMU's gyro and accelerometer, from the full Jacobian and Hessian."""
    layers = network.layers(weights[None])
    at_rest = gravity * layers.up[0, :, 0]

    def pose(angles: Tensor) -> tuple[Tensor, Tensor]:
        value = pose_matrix(layers, angles)
        return value, value

    def slope(angles: Tensor) -> tuple[Tensor, tuple[Tensor, Tensor]]:
        jacobian, value = jacrev(pose, has_aux=True)(angles)
        return jacobian, (jacobian, value)

    def reading(angles: Tensor, velocity: Tensor, acceleration: Tensor) -> Tensor:
        hessian, (jacobian, value) = jacfwd(slope, has_aux=True)(angles)
        first, second = jacobian @ velocity, hessian @ velocity @ velocity + jacobian @ acceleration
        to_body = value[:, :3].T
        spin = to_body @ first[:, :3]
        rate = torch.stack([spin[2, 1], spin[0, 2], spin[1, 0]])
        return torch.stack([rate, to_body @ (second[:, 3] + at_rest)])

    return vmap(reading, in_dims=1, out_dims=2)(*jet)


def _reference_step(imus: int, joints: int) -> Callable[[], None]:
    random, network = np.random.default_rng(0), PoseNetwork(DEFAULT)
    size = len(network.initial_weights(joints, random))
    jet = torch.tensor(random.normal(size=(3, joints, DEFAULT.batch))).float()
    rows = [torch.tensor(random.normal(0, 0.2, size)).float().requires_grad_() for _ in range(imus)]
    optimiser = torch.optim.Adam(rows)

    def step() -> None:
        optimiser.zero_grad()
        for weights in rows:
            readings_by_autograd(network, weights, jet, 9.8).square().mean().backward()
        optimiser.step()

    return step


def _seconds(work: Callable[[], None]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--imus-per-link", type=int, nargs="+", default=[2, 10])
    parser.add_argument("--repeats", type=int, default=7)
    arguments = parser.parse_args()
    rows = []
    for count in arguments.imus_per_link:
        recording = simulate(make_robot("ur5e", imus_per_link=count), 30).recording
        imus = len(recording.imu_names)
        trainer = Trainer(Settings(), replace(DEFAULT, early_stop=False, steps=10**6))
        trainer.update(recording)
        reference = _reference_step(imus, len(recording.joint_names))
        pairs = [
            (_seconds(trainer.step) / ROUND, _seconds(reference))
            for _ in range(arguments.repeats + 1)
        ]
        ours, theirs = (median(times[1:]) for times in zip(*pairs, strict=True))
        rows.append((imus, f"{1e3 * ours:.1f}", f"{1e3 * theirs:.0f}", f"{theirs / ours:.0f}"))
    print_table(("IMUs", "our step (ms)", "autograd Hessians (ms)", "ratio"), rows)


if __name__ == "__main__":
    main()
