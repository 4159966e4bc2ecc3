"""The hand-carried derivatives and the losses, against autograd and explicit matrices."""

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

from benchmarks.training_step import pose_matrix, readings_by_autograd
from body_schema_ros.networks import loss
from body_schema_ros.networks.pose_network import PoseNetwork
from body_schema_ros.networks.recipe import DEFAULT, PAPER
from body_schema_ros.networks.scores import invariant_jacobian

IMUS, JOINTS, SAMPLES = 2, 3, 4
pytestmark = pytest.mark.filterwarnings("ignore:`torch.jit.script` is deprecated")


@pytest.fixture(params=[DEFAULT, PAPER], ids=["default", "paper"])
def case(request):
    random = np.random.default_rng(0)
    network = PoseNetwork(request.param)
    size = len(network.initial_weights(JOINTS, random))
    weights = torch.tensor(random.normal(0, 0.4, (IMUS, size)), requires_grad=True)
    return network, weights, torch.tensor(random.normal(size=(3, JOINTS, SAMPLES)))


def test_readings_and_their_gradients_equal_those_from_autograd_hessians(case):
    network, weights, jet = case
    layers = network.layers(weights)
    carried = loss.predict(network.forward(layers, jet), 9.8 * layers.up)
    expected = torch.stack([readings_by_autograd(network, row, jet, 9.8) for row in weights])
    torch.testing.assert_close(carried, expected)
    ours, theirs = (torch.autograd.grad((x**2).sum(), weights)[0] for x in (carried, expected))
    torch.testing.assert_close(ours, theirs)


def test_the_invariant_jacobian_is_the_column_lengths_of_autograds(case):
    network, weights, jet = case
    found = invariant_jacobian(*network.jacobian(network.layers(weights), jet[0]))
    world = torch.tensor(Rotation.from_rotvec([0.3, -1.0, 2.0]).as_matrix())
    for imu, sample in np.ndindex(IMUS, SAMPLES):
        full = torch.autograd.functional.jacobian(
            lambda angles, row=weights[imu, None]: world @ pose_matrix(network.layers(row), angles),
            jet[0, :, sample],
        )
        torch.testing.assert_close(found[imu, :, sample], full.norm(dim=0))


def test_the_trace_loss_is_the_printed_one():
    random, period = np.random.default_rng(1), 0.3
    predicted, readings = random.normal(size=(2, 2, 3))
    first = Rotation.from_rotvec(period * predicted[0]).as_matrix()
    second = Rotation.from_euler("xyz", period * readings[0]).as_matrix()
    expected = np.linalg.norm(predicted[1] - readings[1]) - np.trace(first.T @ second) + 3
    tensors = (torch.tensor(values)[None, ..., None] for values in (predicted, readings))
    assert loss.trace_loss(*tensors, torch.ones(1, 2, 1), period).item() == pytest.approx(expected)
