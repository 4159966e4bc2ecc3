"""What the sensors agree on: each rules out, for all the others, the paths that contradict it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import correlations
from body_schema_ros.structure.chain import Path
from body_schema_ros.structure.edge import Edge
from body_schema_ros.structure.local_search import Survivors

Place = tuple[int | None, bool]  # a joint's parent joint, and whether it slides
_DEPENDENT = 0.05  # share of a signal; about what a close fit may leave
# Cosines of a hinge's angle from the vertical. Two fits of one hinge differ by far less.
_UPRIGHT, _TILTED = np.cos([0.15, 0.35])


@dataclass(frozen=True)
class Candidates:
    """What the data says of one sensor."""

    fits: list[Edge]  # the best path, and all that it does not rule out
    complete: bool  # every neighbour of these has been tested
    close: bool  # the best fits well enough to be believed

    @property
    def sound(self) -> bool:
        """Whether the true path can be taken to be among `fits`."""
        return self.close and self.complete

    @property
    def credible(self) -> bool:
        """Whether the best path is worth giving as a guess."""
        return bool(self.fits) and self.fits[0].credible


def imu_of(edge: Edge) -> int:
    """The sensor at which a path ends."""
    return edge.chain.target - 1


def places(path: Path) -> dict[int, Place]:
    """Where a path puts each of its joints."""
    parents = [None, *(step.joint for step in path)]
    return {step.joint: (parents[at], step.prismatic) for at, step in enumerate(path)}


def agrees(path: Path, tree: dict[int, Place]) -> bool:
    """Whether a path puts its joints where the tree has them, if it has them."""
    return all(tree.get(joint, place) == place for joint, place in places(path).items())


class Consensus:
    """The sensors searched so far, and the joints that they have `settled`."""

    def __init__(self, settled: dict[int, Place], fixed: bool, signals: Signals) -> None:
        self.settled = dict(settled)
        self.sensors: dict[int, Candidates] = {}
        self._fixed = fixed
        self._likeness = correlations(np.hstack([signals.position, signals.velocity]))
        self._tilted: set[int] = set()

    def allows(self, path: Path, axis: Array | None = None) -> bool:
        """Whether a path, with these (J, 3) axes if they are known, agrees with what is settled.

        Gravity does not show a turn about the vertical, so almost any hinge could lie upright on a
        path unseen, unless another sensor shows it to be tilted.
        """
        upright = set() if axis is None else _hinges(path, np.abs(axis[:, 2]) > _UPRIGHT)
        possible = agrees(path, self.settled) and not upright & self._tilted
        return possible and not self.overfits(path, 2)  # the second lets a rival raise doubt

    def add(self, imu: int, found: Survivors) -> None:
        """Take in a sensor, and all that follows from it."""
        close = any(
            (best.exact or (best.close and not best.missing)) and not self._suspect(imu, best)
            for best in found.edges[:1]
        )
        candidates = Candidates(found.edges, not found.untested, close)
        self.sensors[imu] = candidates
        self._note_tilted(candidates)
        changed = self._settle(imu)
        while changed:
            changed = sum(self._settle(other) for other in self.sensors)

    def fits(self, imu: int) -> list[Edge]:
        """A sensor's fits that are still possible, best first."""
        return [
            fit for fit in self.sensors[imu].fits if self.allows(fit.chain.steps, fit.model.axis)
        ]

    def paths(self, imu: int) -> list[Path]:
        """A sensor's paths that are still possible, best first."""
        return [fit.chain.steps for fit in self.fits(imu)]

    def overfits(self, path: Path, most: int) -> bool:
        """Whether a path has more than `most` unsettled joints on too short a cycle to test them.

        Its joints' positions and velocities are then linearly dependent, as in a gait.
        """
        if sum(step.joint not in self.settled for step in path) <= most:
            return False
        rows = [step.joint + half for step in path for half in (0, len(self._likeness) // 2)]
        return bool(np.linalg.eigvalsh(self._likeness[np.ix_(rows, rows)])[0] < _DEPENDENT**2)

    def _suspect(self, imu: int, fit: Edge) -> bool:
        """Whether a close fit may be a wrong path that imitates the true one.

        Each unsettled joint gives a path four free parameters, and on a short cycle a few of them
        fit anything. A fit that leaves more than noise is suspect if the other sensors leave none,
        or if it has links that no sensor vouches for.
        """
        if self.overfits(fit.chain.steps, 1 if fit.at_noise else 0):
            return True
        others = [found for other, found in self.sensors.items() if other != imu and found.close]
        exact = [
            found.fits[0].at_noise for found in others if found.sound and found.fits[0].chain.steps
        ]
        if not fit.exact and 2 * sum(exact) > len(exact):
            return True
        carried = {each.chain.steps for found in others for each in found.fits}
        return not fit.at_noise and any(
            step.joint not in self.settled and fit.chain.steps[: at + 1] not in carried
            for at, step in enumerate(fit.chain.steps[:-1])
        )

    def _settle(self, imu: int) -> int:
        """Settle the joints on which all paths of a sound sensor agree; returns how many."""
        fits = self.fits(imu) if self.sensors[imu].sound else []
        if not fits or self.settled.keys() >= places(fits[0].chain.steps).keys():
            return 0
        first, *others = (places(path) for path in self.paths(imu))
        shared = {
            joint: place
            for joint, place in first.items()
            if joint not in self.settled and all(other.get(joint) == place for other in others)
        }
        self.settled |= shared
        return len(shared)

    def _note_tilted(self, found: Candidates) -> None:
        """Note the hinges that a close fit needs in order to turn gravity."""
        if found.close and self._fixed:
            needed, similar = found.fits[0].chain.steps, found.fits[0].evidence.similar
            if not found.sound:  # the last joint is surely needed, unless another can stand in
                needed = tuple(step for step in needed[-1:] if not similar.partners(step.joint))
            tilted = (
                _hinges(fit.chain.steps, np.abs(fit.model.axis[:, 2]) < _TILTED)
                for fit in found.fits
            )
            self._tilted |= {step.joint for step in needed}.intersection(*tilted)


def _hinges(path: Path, chosen: Array) -> set[int]:
    return {
        step.joint for step, take in zip(path, chosen, strict=True) if take and not step.prismatic
    }
