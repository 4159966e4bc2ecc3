"""One set of data on the device, against which any networks can be trained and scored."""

import numpy as np
import torch
from torch import Tensor

from body_schema_ros.arrays import Array
from body_schema_ros.networks import loss, scores
from body_schema_ros.networks.devices import on_device
from body_schema_ros.networks.pose_network import Layers, PoseNetwork
from body_schema_ros.networks.samples import Scaling, TrainingSamples, features

_FLOOR = (0.02, 0.05)  # rad/s and m/s²; no network need fit better than this
# The penalty on a joint's input weights is SPARSITY·KNEE·log(1 + length / KNEE). Being concave,
# it removes weak dependencies and hardly shrinks strong ones.
_SPARSITY, _KNEE = 0.3, 0.15
_SCORED_ENTRIES = 3200  # samples times joints, within the bounds below
_SCORED_SAMPLES = (32, 96)


class Objective:
    """`weights` are (B, size): the networks of the IMUs whose indices are in `imus` (B,)."""

    def __init__(
        self, network: PoseNetwork, samples: TrainingSamples, scaling: Scaling, device: torch.device
    ) -> None:
        self.size, joints = samples.position.shape
        self._network, self._recipe, self._device = network, network.recipe, device
        self._gravity, self._period = samples.gravity, samples.period
        jet, gain = features(samples, scaling, self._recipe.compact)
        self._features, self._gain = on_device(jet, device), on_device(gain, device)
        self._readings = on_device(samples.readings, device)
        self._valid = on_device(samples.valid, device)
        self._floor = on_device(np.square(_FLOOR)[:, None], device)
        count = min(self.size, int(np.clip(_SCORED_ENTRIES // joints, *_SCORED_SAMPLES)))
        self._scored = np.linspace(0, self.size - 1, count).astype(int)
        self._run = samples.run
        self._no_gyro: Array = np.count_nonzero(samples.valid[..., 0], axis=0) == 0
        # The data says most about a joint's Jacobian where that joint moves fastest.
        effort = samples.velocity**2
        self._effort = on_device(effort[self._scored] + 1e-3 * effort.mean(0), device)

    def batch(self, random: np.random.Generator) -> Array:
        """Samples for one step, all from one run, so that a sensor has one offset in them."""
        rows = np.arange(self.size)
        if self._run[0] != self._run[-1]:
            rows = np.flatnonzero(self._run == random.choice(self._run))
        return random.choice(rows, min(self._recipe.batch, len(rows)), replace=False)

    def gradient(self, weights: Tensor, imus: Array, batch: Array) -> Tensor:
        """The gradient of the loss over a batch of samples, and of the penalty."""
        inputs, readings, valid = self._select(imus, batch)
        with torch.enable_grad():
            tracked = weights.detach().requires_grad_()
            predicted = self._predict(self._network.layers(tracked), inputs, imus)
            if self._recipe.offsets:
                readings = readings - loss.offsets(readings - predicted.detach(), valid)
            if self._recipe.rate_loss:
                cost = loss.rate_loss(readings - predicted, valid, self._floor)
            else:
                cost = loss.trace_loss(predicted, readings, valid, self._period)
            (gradient,) = torch.autograd.grad(cost, tracked)
        if self._recipe.sparse:
            first = self._network.input_weights(weights)
            length = torch.linalg.vector_norm(first, dim=2, keepdim=True)
            pull = _SPARSITY / ((length + 1e-3) * (1 + length / _KNEE))
            self._network.input_weights(gradient).addcmul_(first, pull)
        return gradient.nan_to_num_(0, 0, 0)

    def assess(self, weights: Tensor, imus: Array) -> tuple[Array, Array]:
        """The (B, 3, J) summary of each network's Jacobian, and the (B,) share that it explains."""
        inputs, readings, valid = self._select(imus, self._scored)
        layers = self._network.layers(weights)
        value, derivative = self._network.jacobian(layers, inputs[0])
        jacobian = scores.invariant_jacobian(value, derivative * self._gain)
        weight = (valid.amax(1).unsqueeze(2) + 1e-6) * self._effort
        summary = scores.summarise(jacobian, weight).nan_to_num()
        predicted, runs = self._predict(layers, inputs, imus), self._run[self._scored]
        if runs[0] != runs[-1]:  # each run's offsets are taken out of the readings
            for run in np.unique(runs):
                own = on_device(runs == run, self._device)
                readings = readings - own * loss.offsets(readings - predicted, valid * own)
        share = loss.explained(predicted, readings, valid, self._floor)
        return summary.cpu().numpy(), share.cpu().numpy()

    def _select(self, imus: Array, samples: Array) -> tuple[Tensor, Tensor, Tensor]:
        rows, columns = (torch.as_tensor(index, device=self._device) for index in (imus, samples))
        readings, valid = (
            values.index_select(0, columns).index_select(1, rows).movedim(0, -1).contiguous()
            for values in (self._readings, self._valid)
        )
        return self._features[..., columns], readings, valid

    def _predict(self, layers: Layers, inputs: Tensor, imus: Array) -> Tensor:
        # The paper fixes gravity along -z, which only turns its world upside down.
        up = layers.up if self._recipe.offsets else -layers.up.detach()
        if self._no_gyro[imus].any():  # or a stronger gravity would pass for a larger turn
            length = torch.linalg.vector_norm(up, dim=1, keepdim=True).clamp(min=1e-6)
            up = up / length ** on_device(self._no_gyro[imus, None, None], self._device)
        return loss.predict(self._network.forward(layers, inputs), self._gravity * up)
