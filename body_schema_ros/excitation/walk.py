"""The poses of a motion, one after another. Each has a straight way back that keeps the bounds."""

from __future__ import annotations

import math

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.excitation.bounds import Bounds

FIRST_SIZES = (0.2, 0.4, 0.7)  # of the first pieces, in full ones
_CANDIDATES = 48  # random steps, of which the most informative that keeps the bounds is taken
_RETRIES = (1.0, 0.5, 0.2)  # the sizes tried where there is little room


class Walk:
    """Starts at the bounds' starting pose. `way_back` is the number of pieces to return there."""

    def __init__(self, bounds: Bounds) -> None:
        self._bounds, self.pose = bounds, bounds.start
        self.way_back = self.taken = 0
        self._random = np.random.default_rng(0)
        self._moments = np.eye(2 * len(self.pose))
        # Each joint's longest step when it moves alone.
        self._alone = bounds.step / bounds.pieces(self.pose, self.pose + np.diag(bounds.step))

    @property
    def size(self) -> float:
        """The share of a full piece that the next may be."""
        return FIRST_SIZES[self.taken] if self.taken < len(FIRST_SIZES) else 1.0

    def go(self, pose: Array, longest_way_back: int) -> bool:
        """Step to `pose` (J,), unless that or its way back would break a bound."""
        bounds, way_back = self._bounds, self._way_back_from(pose)
        if way_back > longest_way_back or not bounds.allows(self.pose, pose):
            return False
        if way_back and not bounds.allows(pose, bounds.start, way_back):
            return False
        self.pose, self.way_back, self.taken = pose, way_back, self.taken + 1
        return True

    def follow(self, pose: Array) -> None:
        """Step to the next pose of another walk in the same bounds."""
        self.pose, self.way_back, self.taken = pose, self._way_back_from(pose), self.taken + 1

    def go_back(self) -> None:
        """Take one step of the way back; at the start, stay."""
        start, left = self._bounds.start, max(self.way_back - 1, 0)
        self.pose = start + (self.pose - start) * left / max(self.way_back, 1)
        self.way_back, self.taken = left, self.taken + 1

    def explore(self, moving: Array, longest_way_back: int) -> None:
        """Step with the joints of the (J,) mask `moving`, or else go back.

        The step is the one that adds most to the determinant of the moments of steps and poses (a
        greedy D-optimal design): no joint's motion can then stand in for another's.
        """
        for size in _RETRIES if longest_way_back else ():
            steps = self._candidates(moving, size * self.size)
            middles = self.pose + steps / 2 - self._bounds.start
            features = np.hstack([steps / self._alone, middles / self._alone])
            gains = (features * np.linalg.solve(self._moments, features.T).T).sum(axis=1)
            for best in np.argsort(-gains):
                if self.go(self.pose + steps[best], longest_way_back):
                    self._moments += np.outer(features[best], features[best])
                    return
        self.go_back()

    def _way_back_from(self, pose: Array) -> int:
        return math.ceil(self._bounds.pieces(pose, self._bounds.start[None])[0])

    def _candidates(self, moving: Array, size: float) -> Array:
        """(N, J) steps of at most `size` full pieces, within the joints' ranges."""
        bounds, pose = self._bounds, self.pose
        steps = self._random.choice([-1.0, 1.0], (_CANDIDATES, len(pose))) * self._alone * moving
        steps *= self._random.uniform(0.4, 1.2, steps.shape).clip(max=1)
        steps *= size / bounds.pieces(pose, pose + steps).clip(1e-9)[:, None]
        steps = steps.clip(*bounds.room(pose))
        # Shortening some joints' steps can speed a part up.
        return steps / (bounds.pieces(pose, pose + steps) / size).clip(1)[:, None]
