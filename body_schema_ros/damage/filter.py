"""An information filter for each pair's parameters, updated once an epoch.

Offsets and lags walk at random. All else is constant, and evidence on it fades as the robot moves,
so that the baseline's prior is never outweighed for good. The noise is learned with them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from body_schema_ros.arrays import Array
from body_schema_ros.damage.healthy import NEW_START, WANDER, WARMING
from body_schema_ros.damage.noise import OUTLIER, Noise
from body_schema_ros.damage.regressors import without_noise
from body_schema_ros.damage.residuals import Residuals
from body_schema_ros.damage.signatures import DRIFTING, LAGS, REVERSING_SPEED

EPOCH = 12  # blocks
MEMORY = 20.0  # s of motion; a change is 95% taken in after a minute
_TELLING_TRAVEL = 0.3  # rad; a turn shows about that share of a drift that both IMUs had


@dataclass(frozen=True)
class Belief:
    """What is known of E pairs at one moment."""

    prior: Array  # (E, P, P) the inverse of the prior covariance
    information: Array  # (E, P, P) from the data alone
    score: Array  # (E, P) that times the data's own estimate
    pose: Array  # (E, 6, P) the last epoch's mean signatures
    noise: Noise

    @cached_property
    def covariance(self) -> Array:
        """(E, P, P) of the parameters."""
        return np.array([_inverse(matrix) for matrix in self.prior + self.information])

    @cached_property
    def state(self) -> Array:
        """(E, P) the parameters."""
        return np.asarray((self.covariance @ self.score[..., None])[..., 0])

    def doubt(self, signatures: Array, without: Sequence[int] = ()) -> Array:
        """(E, ...) the variance of what signatures (E, ..., P) predict, `without` some columns."""
        flat, covariance = (
            signatures.reshape(len(signatures), -1, signatures.shape[-1]),
            self.covariance,
        )
        if without:
            covariance = covariance.copy()
            covariance[:, without] = covariance[:, :, without] = 0.0
        return np.einsum("erp,erp->er", flat @ covariance, flat).reshape(signatures.shape[:-1])

    def select(self, index: Array | list[int]) -> Belief:
        """Some of the pairs."""
        noise = Noise(*(array[index] for array in vars(self.noise).values()))
        prior, information, score, pose = self.prior, self.information, self.score, self.pose
        return Belief(prior[index], information[index], score[index], pose[index], noise)

    def replaced(self, index: Array | list[int], other: Belief) -> Belief:
        """With these pairs taken from a belief of as many, whose paths may be padded otherwise."""
        new = self.select(np.arange(len(self.score)))
        common = slice(min(other.score.shape[1], self.score.shape[1]))
        new.information[index] = new.score[index] = new.pose[index] = 0.0
        new.information[index, common, common] = other.information[:, common, common]
        new.score[index, common] = other.score[:, common]
        for name, array in vars(new.noise).items():
            array[index] = getattr(other.noise, name)
        return replace(new, prior=self.prior)

    def forgotten(self) -> Belief:
        """With nothing known but the noise."""
        return replace(self, information=0 * self.information, score=0 * self.score)

    def restarted(self, ends: Array) -> Belief:
        """After the targets and sources marked in (E, 2) have started anew."""
        widths = (ends[..., None] * NEW_START).reshape(len(ends), 1, DRIFTING)
        return self.diffused(widths * np.eye(DRIFTING))

    def aged(self, seconds: float, unseen: Array | None = None) -> Belief:
        """After the offsets and lags have wandered for this long, and taken `unseen` steps too."""
        wander = np.pad(self.noise.wander, ((0, 0), (0, 2)), constant_values=WANDER[6] ** 2)
        steps = np.sqrt(np.tile(wander * max(seconds, 0.0), 2))[:, None] * np.eye(DRIFTING)
        return self.diffused(steps if unseen is None else np.concatenate([steps, unseen], axis=2))

    def diffused(self, steps: Array) -> Belief:
        """After offsets and lags have taken K random steps (E, 16, K), each of unit variance."""
        known = steps.swapaxes(1, 2) @ self.information[:, :DRIFTING]
        inner = known[..., :DRIFTING] @ steps + np.eye(steps.shape[2])
        gain = (np.linalg.inv(inner) @ known).swapaxes(1, 2)
        information = self.information - gain @ known
        score = self.score - (gain @ steps.swapaxes(1, 2) @ self.score[:, :DRIFTING, None])[..., 0]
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


def _inverse(matrix: Array) -> Array:
    """By Cholesky, at half the general cost, unless rounding has made the matrix indefinite."""
    factor, failed = dpotrf(matrix)
    if failed:
        return np.linalg.inv(matrix)
    root = dtrtri(factor, overwrite_c=1)[0]
    return np.asarray(root @ root.T)


def first_belief(covariance: Array, noise: Noise) -> Belief:
    """From the prior alone."""
    nothing = np.zeros_like(covariance)
    return Belief(np.linalg.inv(covariance), nothing, nothing[:, 0], nothing[:, :6], noise)


def updated(belief: Belief, epoch: Residuals, used: Array, seconds: float) -> Belief:
    """The belief after an epoch that lasted `seconds`. Only the pairs marked `used` learn.

    Each channel's mean and its scatter about that are independent, and weighed each on its own.
    Where either is an outlier, it counts for less.
    """
    valid, noise = epoch.valid & used[:, None, None], belief.noise
    count, innovation = valid.sum(axis=1), epoch.innovation(belief.state)
    known = noise.in_blocks(epoch.roughness)
    signatures, faint = without_noise(epoch, belief.pose, known, seconds / EPOCH)
    # What those leave out is taken to act as it is thought to, and the doubt about that is noise.
    value = innovation + np.einsum("enip,ep->eni", signatures, belief.state)
    epoch = replace(epoch, value=value, signatures=signatures)
    unlearned = np.einsum("enil,el->eni", faint**2, belief.covariance[:, LAGS, LAGS])
    weight = valid / (known + unlearned + epoch.crossing_variance)
    total = np.maximum(weight.sum(axis=1), 1e-100)
    share = weight / total[:, None]
    mean = (share * innovation).sum(axis=1)
    mean_signature = np.einsum("eni,enip->eip", share, epoch.signatures)
    centred = epoch.signatures - mean_signature[:, None]

    squares = weight * (innovation - mean[:, None]) ** 2 / (1 - 1 / EPOCH)
    squares /= 1 + weight * belief.doubt(centred)
    inflation = np.maximum(squares.sum(axis=1) / np.maximum(count, 1), 1.0)
    wander, doubt = 2 * noise.wander * seconds, belief.doubt(mean_signature)
    expected = noise.lasting + inflation / total + doubt + wander
    surprise = mean**2 / expected
    lasting = noise.lasting + expected * np.maximum(surprise - OUTLIER, 0.0)

    root = np.sqrt(weight / inflation[:, None])
    mean_root = ((count > 0) / np.sqrt(lasting + inflation / total))[:, None]
    rows = [centred * root[..., None], mean_signature[:, None] * mean_root[..., None]]
    design = np.concatenate(rows, axis=1).reshape(len(root), -1, centred.shape[-1])
    mean_value = (share * epoch.value).sum(axis=1, keepdims=True)
    value = np.hstack([(epoch.value - mean_value) * root, mean_value * mean_root])
    moving = (np.abs(epoch.blocks.joints[1]) > REVERSING_SPEED / 2).any(axis=0)
    kept = np.exp(-seconds / MEMORY * (moving & valid.any(axis=2)).mean(axis=1))
    travel = np.nan_to_num(np.ptp(epoch.blocks.joints[0], axis=1))[epoch.path].max(axis=1)
    still = noise.still * np.exp(-travel / _TELLING_TRAVEL) + seconds
    aged = belief.aged(seconds, _unseen_drift(mean_signature, still, seconds))

    own = weight * noise.floor[:, None]  # the floor's share of each block's variance
    parts = np.stack([own, weight * known - own], axis=1)
    sums = np.maximum(parts.sum(axis=2), 1e-9)
    shares = np.hstack(
        [
            sums / sums.max(axis=1, keepdims=True),
            np.stack([noise.lasting, wander], 1) / expected[:, None],
        ]
    )
    ratios = np.hstack([(parts * squares[:, None]).sum(axis=2) / sums, np.stack([surprise] * 2, 1)])
    return Belief(
        belief.prior,
        kept[:, None, None] * aged.information + design.swapaxes(1, 2) @ design,
        kept[:, None] * aged.score + (value.reshape(len(value), 1, -1) @ design)[:, 0],
        mean_signature,
        replace(noise.taught(count > EPOCH // 2, shares, ratios), still=still),
    )


def _unseen_drift(signature: Array, still: Array, seconds: float) -> Array:
    """(E, 16, 6) the steps by which both IMUs may have drifted alike, as a pose (E, 6, P) has it.

    Their residual shows none of that until the joints move, and a steady drift outgrows a walk.
    """
    steps = np.zeros((len(signature), DRIFTING, 6))
    steps[:, :6], steps[:, 8:14] = -signature[..., 8:14], np.eye(6)
    return steps * WARMING * np.sqrt((2 * still - seconds) * seconds)[:, None, None]
