"""The paper's own baseline: a plain MLP for each IMU, from (θ, θ̇, θ̈) straight to its readings."""

import numpy as np
import torch

from body_schema_ros.core.recording import Recording
from body_schema_ros.networks.dependencies import Dependencies
from body_schema_ros.networks.optimiser import adam_step, learning_rate
from body_schema_ros.networks.pose_network import PoseNetwork
from body_schema_ros.networks.recipe import PAPER, Recipe
from body_schema_ros.networks.samples import samples_from
from body_schema_ros.networks.scores import unit_rows


def regress(recording: Recording, recipe: Recipe = PAPER) -> Dependencies:
    """Scores from the variance of ∂readings/∂θ, with the layers and budget of the pose networks."""
    random = np.random.default_rng(0)
    samples = samples_from(recording, recording.joint_names, recording.imu_names)
    count, joints = samples.position.shape
    inputs = np.hstack([samples.position, samples.velocity, samples.acceleration])
    spread = inputs.std(0) + 1e-6
    features = torch.tensor(((inputs - inputs.mean(0)) / spread).T).float()
    mean = samples.readings.sum(0) / np.maximum(samples.valid.sum(0), 1)[..., None]
    readings = torch.tensor(samples.readings - mean).float().movedim(0, -1)
    valid = torch.tensor(samples.valid).float().movedim(0, -1)

    network = PoseNetwork(recipe)
    initial = torch.tensor(network.initial_weights(3 * joints, random) / 2).float()
    state = torch.zeros(3, len(readings), len(initial))
    state[0] = initial
    for step in range(recipe.steps):
        batch = random.choice(count, min(count, recipe.batch), replace=False)
        weights = state[0].detach().requires_grad_()
        layers, value = network.layers(weights), features[:, batch]
        for index, (matrix, bias) in enumerate(zip(layers.matrices, layers.biases, strict=True)):
            value = matrix @ (value.sigmoid() if index else value) + bias
        error = value.unflatten(1, (2, 3)) - readings[..., batch]
        cost = (((error**2).sum(2) + 1e-12).sqrt() * valid[..., batch]).mean(2).sum()
        (gradient,) = torch.autograd.grad(cost, weights)
        adam_step(state, gradient, torch.tensor(step + 1.0), learning_rate(recipe, step))

    _, derivative = network.jacobian(network.layers(state[0]), features[:, :: 1 + count // 96])
    jacobian = np.abs(derivative[..., :joints].numpy()) / spread[:joints]
    # As for the pose networks, an IMU that hardly depends on anything is left on the base.
    scores = unit_rows(jacobian.var(2).max(1)) * (jacobian.mean(2) > 0.05).any((1, 2))[:, None]
    unknown = np.zeros(len(scores))
    return Dependencies(recording.imu_names, recording.joint_names, scores, unknown, recipe.steps)
