"""An information filter for each pair's parameters, updated once an epoch.

Offsets and lags walk at random. All else is constant, and evidence on it fades as the robot moves,
so that the baseline's prior is never outweighed for good. The noise is learned with them: a part
that is new in each block and grows with the residual's roughness, and a part that lasts an epoch.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage.healthy import NEW_START, WANDER
from body_schema_ros.damage.residuals import Residuals
from body_schema_ros.damage.signatures import DRIFTING, REVERSING_SPEED

EPOCH = 12  # blocks
MEMORY = 20.0  # s of motion; a change is 95% taken in after a minute
_NOISE_MEMORY = 30  # epochs
_WHITE_LEAK = 0.05  # of white noise at 100 Hz; where the leak starts
_OUTLIER = 9.0  # an epoch teaches the noise at most this many times its variance


@dataclass(frozen=True)
class Belief:
    """What is known of E pairs at one moment."""

    prior: Array  # (E, P, P) the inverse of the prior covariance
    information: Array  # (E, P, P) from the data alone
    score: Array  # (E, P) that times the data's own estimate
    floor: Array  # (E, 6) variance of the sensors' noise in a block
    leak: Array  # (E, 6) variance in a block for each unit of roughness
    lasting: Array  # (E, 6) variance of the error that lasts an epoch
    epochs: Array  # (E, 6) how many have taught the noise

    @cached_property
    def covariance(self) -> Array:
        """(E, P, P) of the parameters."""
        return np.linalg.inv(self.prior + self.information)

    @cached_property
    def state(self) -> Array:
        """(E, P) the parameters."""
        return np.asarray((self.covariance @ self.score[..., None])[..., 0])

    def block_variance(self, residuals: Residuals) -> Array:
        """(E, N, 6) of the noise that is new in each block."""
        return self.floor[:, None] + self.leak[:, None] * residuals.roughness

    def doubt(self, signatures: Array) -> Array:
        """(E, ...) the variance of what these signatures (E, ..., P) predict."""
        flat = signatures.reshape(len(signatures), -1, signatures.shape[-1])
        return np.einsum("erp,erp->er", flat @ self.covariance, flat).reshape(signatures.shape[:-1])

    def select(self, index: Array | list[int]) -> Belief:
        """Some of the pairs."""
        return Belief(*(array[index] for array in self._arrays))

    def replaced(self, index: Array | list[int], other: Belief) -> Belief:
        """With these pairs taken from a belief of as many, whose paths may be padded otherwise."""
        arrays, size = [array.copy() for array in self._arrays], other.score.shape[1]
        common = slice(min(size, self.score.shape[1]))
        arrays[1][index], arrays[2][index] = 0.0, 0.0
        arrays[1][index, common, common] = other.information[:, common, common]
        arrays[2][index, common] = other.score[:, common]
        for array, new in zip(arrays[3:], other._arrays[3:], strict=True):
            array[index] = new
        return Belief(*arrays)

    def forgotten(self) -> Belief:
        """With nothing known but the noise."""
        return replace(self, information=0 * self.information, score=0 * self.score)

    def restarted(self, ends: Array) -> Belief:
        """After the targets and sources marked in (E, 2) have started anew."""
        variance = (ends[..., None] * NEW_START**2).reshape(len(ends), DRIFTING)
        return self.diffused(variance + 1e-16)

    def aged(self, seconds: float) -> Belief:
        """After the offsets and lags have wandered for this long."""
        return self.diffused(np.tile(WANDER**2 * max(seconds, 1e-6), 2))

    def diffused(self, variance: Array) -> Belief:
        """After offsets and lags have taken a random step of this variance (..., 16)."""
        known = self.information[:, :DRIFTING]
        inner = known[..., :DRIFTING] + np.eye(DRIFTING) / variance[..., None]
        gain = (np.linalg.inv(inner) @ known).swapaxes(1, 2)
        information = self.information - gain @ known
        score = self.score - (gain @ self.score[:, :DRIFTING, None])[..., 0]
        return replace(
            self, information=(information + information.swapaxes(1, 2)) / 2, score=score
        )

    def recentred(self, step: Array) -> Belief:
        """After (E, 16) of the offsets and lags have been moved into the model."""
        moved = self.information[..., :DRIFTING] @ step[..., None]
        return replace(self, score=self.score - moved[..., 0])

    def departure(self, directions: Array) -> tuple[Array, Array]:
        """The score (E, K) and information (E, K, K) of a lasting departure from the baseline.

        `directions` (E, K, P) span it. All else is taken to be as the prior allows.
        """
        pull = directions @ self.prior
        left = directions - pull @ self.covariance
        return (pull @ self.state[..., None])[..., 0], left @ pull.swapaxes(1, 2)

    @property
    def _arrays(self) -> list[Any]:
        return [getattr(self, item.name) for item in fields(self)]


def first_belief(covariance: Array, noise: Array, left: Array) -> Belief:
    """From the prior, the sensors' noise (E, 6), and the variance that the baseline left beyond."""
    prior, lasting = np.linalg.inv(covariance), left / 4 + noise / EPOCH
    nothing = np.zeros_like(prior)
    return Belief(prior, nothing, nothing[:, 0], noise, 0 * noise + _WHITE_LEAK, lasting, 0 * noise)


def updated(belief: Belief, epoch: Residuals, used: Array, seconds: float) -> Belief:
    """The belief after an epoch that lasted `seconds`. Only the pairs marked `used` learn."""
    valid, signatures = epoch.valid & used[:, None, None], epoch.signatures
    count = valid.sum(axis=1)
    innovation = epoch.innovation(belief.state)
    weight = valid / belief.block_variance(epoch)
    total = np.maximum(weight.sum(axis=1), 1e-300)
    share = weight / total[:, None]
    mean = (share * innovation).sum(axis=1)
    mean_signature = np.einsum("eni,enip->eip", share, signatures)
    centred = signatures - mean_signature[:, None]

    # Each part of the noise is compared with what was expected of it, the filter's doubt included.
    freedom = np.maximum(count - 1, 1)
    scatter = (weight * (innovation - mean[:, None]) ** 2).sum(axis=1)
    scatter /= freedom + (weight * belief.doubt(centred)).sum(axis=1)
    inflation = np.maximum(scatter, 1.0)
    wander = 2 * WANDER[:6] ** 2 * seconds
    expected = belief.lasting + inflation / total + belief.doubt(mean_signature) + wander
    surprise = mean**2 / expected
    lasting = belief.lasting + expected * np.maximum(surprise - _OUTLIER, 0.0)

    root = np.sqrt(weight / inflation[:, None])
    mean_root = (count > 0) / np.sqrt(lasting + inflation / total)
    design = np.concatenate(
        [centred * root[..., None], (mean_signature * mean_root[..., None])[:, None]], axis=1
    ).reshape(len(root), -1, signatures.shape[-1])
    mean_value = (share * epoch.value).sum(axis=1, keepdims=True)
    value = np.hstack([(epoch.value - mean_value) * root, mean_value * mean_root[:, None]])
    moving = (np.abs(epoch.blocks.joints[1]) > REVERSING_SPEED / 2).any(axis=0)
    kept = np.exp(-seconds / MEMORY * (moving & valid.any(axis=2)).mean(axis=1))
    aged = belief.aged(seconds)

    taught = count > EPOCH // 2
    rate = taught / np.minimum(belief.epochs + 2, _NOISE_MEMORY)
    roughness = np.maximum((share * epoch.roughness).sum(axis=1), belief.floor)
    block = count / total
    leak = np.maximum(block * np.minimum(scatter, _OUTLIER) - belief.floor, 0.0) / roughness
    change = rate * belief.lasting / expected * (np.minimum(surprise, _OUTLIER) - 1)
    return replace(
        belief,
        information=kept[:, None, None] * aged.information + design.swapaxes(1, 2) @ design,
        score=kept[:, None] * aged.score + (value.reshape(len(value), 1, -1) @ design)[:, 0],
        leak=belief.leak + rate * (leak - belief.leak),
        lasting=np.maximum(belief.lasting * (1 + change), belief.floor / EPOCH),
        epochs=belief.epochs + taught,
    )
