"""Joints whose encoders move alike, so that the IMUs may not tell them apart."""

from collections.abc import Sequence

import numpy as np

from body_schema_ros.arrays import Array

# The share of one rate that the other does not explain: at most what a good gyro can tell, and
# at most what a rough fit leaves.
_IDENTICAL, _ALIKE = 0.02, 0.3


class Similarity:
    """Which moving joints are in step, but for those that one encoder is known to drive."""

    def __init__(
        self, velocity: Array, moving: Sequence[int], same_drive: Sequence[Sequence[int]] = ()
    ) -> None:
        known = np.isfinite(velocity)
        rates = np.where(known, velocity, 0.0)
        power = (rates**2).T @ known + 1e-99  # of each row's joint, where each column's is known
        self._mismatch = np.sqrt(np.maximum(1 - (rates.T @ rates) ** 2 / (power * power.T), 0))
        self._sign = np.sign(rates.T @ rates)
        self._size = np.sqrt(power.T / power)
        self.drive = np.arange(velocity.shape[1])  # the first joint of each one's group
        for group in same_drive:
            self.drive[list(group)] = group[0]
        self._mismatch[self.drive[:, None] == self.drive] = np.inf
        self._mismatch[:, np.setdiff1d(np.arange(len(self.drive)), moving)] = np.inf

    def lookalikes(self, joint: int) -> list[int]:
        """The joints that a noisy sensor could take for this one."""
        return self._in_step(joint, _ALIKE, ratio=1.4)

    def correlated(self, joint: int) -> list[tuple[int, float]]:
        """The joints that share half of this one's variance, each with the sign."""
        others = self._in_step(joint, np.sqrt(0.5), ratio=np.inf)
        return [(other, self._sign[joint, other]) for other in others]

    def twins(self, joint: int) -> list[int]:
        """The joints that no sensor could tell from this one: they copy or mirror its motion."""
        return self._in_step(joint, _IDENTICAL, ratio=1.2)

    def doubles(self, joint: int) -> list[int]:
        """The joints that move as this one does, twice as far."""
        return self._in_step(joint, _IDENTICAL, ratio=1.1, size=2.0)

    def partners(self, joint: int) -> list[int]:
        """The joints that move in step with this one, by any amount."""
        return self._in_step(joint, _ALIKE, ratio=np.inf)

    def _in_step(self, joint: int, mismatch: float, ratio: float, size: float = 1.0) -> list[int]:
        same_size = np.abs(np.log(self._size[joint] / size)) < np.log(ratio)
        return np.flatnonzero((self._mismatch[joint] < mismatch) & same_size).tolist()
