"""Starts the search of sensor after sensor, each from the links that were found before it.

An accelerometer does not measure how its link turns, so it cannot pass that motion on to the next
link as a gyro does. Each sensor's chain is therefore a whole path from the root: a fixed base, or
an IMU with a gyro.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import islice

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.kinematics.motion import link_motions
from body_schema_ros.progress import task
from body_schema_ros.skin.consensus import Consensus
from body_schema_ros.skin.screen import residuals
from body_schema_ros.structure.chain import Chain, Path, Step, chain_signals, ideal_model
from body_schema_ros.structure.fitter import Fitter
from body_schema_ros.structure.local_search import LocalSearch
from body_schema_ros.structure.neighbours import Spare

_STARTS = 4  # from the screen, at most
_DEPTH_COST = 0.2  # log variance ratio; the screen lets a longer path imitate any shorter one
_NEAR = 1.0  # log variance ratio within which the screen does not tell two guesses apart
_MOST_GUESSED = 2  # new links that others may start from before their sensor is decided
_MOST_TIES = 6  # of one sensor; a search that has more decides nothing
_SLIGHT_TRAVEL = 0.02  # rad or m; a level hinge then moves gravity by five times a sensor's noise
_ON_THE_LINK = -1

Lines = tuple[Array, Array]  # the (J, 3) axes and points of a path's joints


class SensorGrowth:
    """Knows links by their paths, and how well the screen fits each open sensor near each."""

    def __init__(self, fitter: Fitter, root: int, consensus: Consensus, imus: list[int]) -> None:
        self._fitter, self._root, self._consensus = fitter, root, consensus
        self._open = list(imus)
        self._started: set[tuple[int, Path, int]] = set()
        self._links: dict[Path, Lines] = {}
        self._guesses: dict[int, list[tuple[float, Path, int]]] = {imu: [] for imu in imus}
        self._best_hinges: dict[int, list[Path]] = {imu: [] for imu in imus}
        self.add_links((), np.zeros((0, 3)), np.zeros((0, 3)))

    def add_links(self, path: Path, axis: Array, point: Array) -> None:
        """Screen the open sensors against each new link along a path."""
        evidence, imus = self._fitter.evidence, self._open
        new = [size for size in range(len(path) + 1) if path[:size] not in self._links]
        if not new or not imus:
            return
        chain = Chain(self._root, imus[0] + 1, path)
        signals = chain_signals(evidence, chain)
        motions = link_motions(ideal_model(evidence, chain, signals, axis, point), signals)
        noise = np.array([node.noise[1] ** 2 for node in evidence.nodes])
        for size in new:
            link, taken = path[:size], {step.joint for step in path[:size]}
            self._links[link] = axis[:size], point[:size]
            joints = [j for j in evidence.moving if j not in taken]
            left = residuals(motions[size - 1], evidence, joints, imus)
            scores = np.log(left + noise[1:][imus] + noise[self._root]) + _DEPTH_COST * (size + 1)
            scores[0] -= _DEPTH_COST
            for imu, column in zip(imus, scores.T, strict=True):
                rows = np.argsort(column)[:_STARTS]
                guesses = [(column[row], link, [_ON_THE_LINK, *joints][row]) for row in rows]
                best = [joint for _, _, joint in guesses if joint != _ON_THE_LINK][:2]
                self._best_hinges[imu] += [(*link, Step(joint, False)) for joint in best]
                self._guesses[imu] = sorted(self._guesses[imu] + guesses)[: 4 * _STARTS]

    def grow(self, proposed: Mapping[int, list[Path]]) -> None:
        """Search every sensor, the best explained first. `proposed` are further paths to try.

        A sensor that is not decided at once waits for a second round. By then those beyond it,
        which feel its joints more strongly, have ruled out most of its rivals. One that nothing
        fitted comes last, when more of the links below it are known.
        """
        consensus, total = self._consensus, len(self._open)
        evidence = self._fitter.evidence
        spare = Spare(evidence.moving, np.flatnonzero(evidence.travel < _SLIGHT_TRAVEL).tolist())
        searches: dict[int, LocalSearch] = {}
        with task("placing the accelerometers", total) as report:
            while fresh := [imu for imu in self._open if imu not in searches]:
                imu = min(fresh, key=lambda imu: self._guesses[imu][0])
                searches[imu] = LocalSearch(
                    self._fitter, spare, lambda c, a: consensus.allows(c.steps, a)
                )
                self._search(imu, searches[imu], proposed.get(imu, []), thorough=False)
                report(total - len(self._open))
            waiting = [imu for imu in searches if imu in self._open]
            tied = [imu for imu in reversed(waiting) if consensus.sensors[imu].close]
            for imu in dict.fromkeys(tied + waiting):
                self._search(imu, searches[imu], proposed.get(imu, []), thorough=True)
                report(total - len(self._open))

    def _search(self, imu: int, search: LocalSearch, proposed: list[Path], thorough: bool) -> None:
        consensus, guessed = self._consensus, self._guessed(imu)
        explained = any(fit.at_noise for fit in search.survivors()[:1])
        for path in [*guessed[:1], *proposed, *guessed[1:], *self._shallow(imu) * thorough]:
            if not explained or path in self._links:  # a link elsewhere may move just the same
                explained |= self._start(imu, search, path)
        found = search.run(_MOST_TIES if thorough else 1)
        # With few distinct poses, many joints can imitate one that no single edit leads to.
        unsettled = [
            s
            for fit in found.edges[:1]
            for s in fit.chain.steps
            if s.joint not in consensus.settled
        ]
        if len(unsettled) > 1 and found.best.credible:
            settled = tuple(step for step in found.best.chain.steps if step not in unsettled)
            for step in unsettled:
                self._start(imu, search, (*settled, step))
            found = search.run(_MOST_TIES if thorough else 1)
        consensus.add(imu, found)
        own = consensus.sensors[imu]
        if own.sound or thorough:
            self._open.remove(imu)
        for fit in consensus.fits(imu)[:2] if own.credible else []:
            if own.sound or len(fit.chain.steps) - self._known(fit.chain.steps) <= _MOST_GUESSED:
                self.add_links(fit.chain.steps, fit.model.axis, fit.model.point)

    def _known(self, path: Path) -> int:
        """How many of a path's first joints lead to a known link."""
        return max(size for size in range(len(path) + 1) if path[:size] in self._links)

    def _start(self, imu: int, search: LocalSearch, path: Path) -> bool:
        """Fit a path from the links known along it, once. Does it leave only noise?"""
        known = self._known(path)
        if not self._consensus.allows(path) or (imu, path, known) in self._started:
            return False
        self._started.add((imu, path, known))
        chain = Chain(self._root, imu + 1, path)
        return search.add(self._fitter.fit_from(chain, *self._links[path[:known]])).at_noise

    def _shallow(self, imu: int) -> list[Path]:
        """The root, and the screen's best hinges on the links nearest to it."""
        paths = filter(self._consensus.allows, sorted(self._best_hinges[imu], key=len))
        return [(), *islice(paths, 2 * _STARTS)]

    def _guessed(self, imu: int) -> list[Path]:
        """The screen's best paths that are still allowed."""
        found: list[tuple[float, Path]] = []
        for score, link, joint in self._guesses[imu]:
            ends = [()] if joint == _ON_THE_LINK else [(Step(joint, s),) for s in (False, True)]
            found += [(score, link + end) for end in ends if self._consensus.allows(link + end)]
        paths = [path for score, path in found[:_STARTS] if score < found[0][0] + _NEAR]
        # The screen's terms grow with the depth, and with few distinct poses they fit anything.
        return [*paths[:1], *(path[-1:] for path in paths[:1]), *paths[1:]]
