"""The search for one sensor's path, and for the other paths that fit it about as well."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.skin.edits import additions, changes
from body_schema_ros.skin.insertion import Insertion, insertions
from body_schema_ros.skin.paths import Path, PathFit, PathFitter
from body_schema_ros.skin.starts import with_axes, with_sensors

_MOST_FITS, _MOST_TIES = 50, 6  # of one sensor; a search that has more decides nothing
_MOST_IN_VAIN = (6, 20)  # fits in a round that give no credible path, and no close one
_PROMISING = 3  # additions that are tried on a poor fit
_RESTARTS = 3
_UPRIGHT = 0.95  # cosine
_SHOWS = 0.25  # `Insertion.shows`; chance gives 6 parameters about 0.1 of a slow residual


@dataclass(frozen=True)
class Candidates:
    """What the data says of one sensor."""

    fits: list[PathFit]  # the best, and all that it does not rule out
    complete: bool  # every neighbour of these has been tested
    misfit: bool  # the best leaves more than it should, or another joint shows in what it leaves

    @property
    def close(self) -> bool:
        """Whether the best path fits well enough to be believed."""
        return bool(self.fits) and self.fits[0].close and not self.misfit

    @property
    def sound(self) -> bool:
        """Whether the true path can be taken to be among `fits`."""
        return self.close and self.complete

    @property
    def credible(self) -> bool:
        """Whether the best path is worth giving as a guess."""
        return bool(self.fits) and self.fits[0].credible


class SensorSearch:
    """A local search over paths, among those that are `allowed` when it looks."""

    def __init__(
        self, fitter: PathFitter, imu: int, allowed: Callable[[Path, Array], bool], seed: int
    ) -> None:
        self._fitter, self._imu, self._allowed = fitter, imu, allowed
        self._random = np.random.default_rng(seed)
        self._fits: dict[Path, PathFit] = {}
        self._insertions: dict[PathFit, list[Insertion]] = {}
        self._expanded: set[PathFit] = set()
        self._tried: set[tuple[PathFit, Path]] = set()
        self._leader: PathFit | None = None
        self._restarted: set[Path] = set()

    def plausible(self) -> list[PathFit]:
        """The best fit so far, and all that it does not rule out."""
        fits = [fit for fit in self._fits.values() if self._allowed(fit.path, fit.model.axis)]
        fits.sort(key=lambda fit: fit.score)
        return [fit for fit in fits if not fits[0].rules_out(fit)]

    def start(self, path: Path, axis: Array, point: Array) -> PathFit:
        """Fit a path afresh. Its first K joints start from these (K, 3) axes and points."""
        fitter, known = self._fitter, len(axis)
        unknown = np.tile([0.0, 0.0, 1.0], (len(path) - known, 1))
        axis, point = np.vstack([axis, unknown]), np.vstack([point, unknown])
        model, signals = fitter.model(self._imu, path, axis, point), fitter.signals(self._imu, path)
        if len(unknown):
            model = with_axes(model, signals, known, self._random)
        return self._fit(path, with_sensors(model, signals, [len(model.imu_names) - 1]))

    def run(self, thorough: bool) -> Candidates:
        """Test the neighbours of each plausible path. Unless `thorough`, stop at the first tie."""
        complete, before = False, len(self._fits)
        while (fits := self.plausible()) and len(self._fits) < _MOST_FITS:
            close = fits[0].close
            if fits[0] is not self._leader:
                self._leader = fits[0]
                self._expanded.discard(fits[0])
            pending = [fit for fit in (fits if close else fits[:1]) if fit not in self._expanded]
            complete = close and not pending
            if not pending or (close and len(fits) > (_MOST_TIES if thorough else 1)):
                break
            if not close and len(self._fits) - before >= _MOST_IN_VAIN[fits[0].credible]:
                break
            self._expand(pending[0])
        tested = self._tested(fits[0]) if fits and not fits[0].exact else []
        return Candidates(fits, complete, any(each.shows > _SHOWS for each in tested))

    def _expand(self, known: PathFit) -> None:
        """Fit a path's neighbours, but return as soon as one fits better or as well."""
        if self._restart(known):
            return
        fitter, close = self._fitter, known.close
        added = additions(known, self._tested(known), fitter.evidence)
        longer = [edit for edit in added if self._allowed(edit.path, edit.axis)]
        others = list(changes(known, fitter.evidence)) if known.credible else []
        for edit in others + longer if close else longer[:_PROMISING] + others:
            if self._untried(known, edit.path) and self._allowed(edit.path, edit.axis):
                self._tried.add((known, edit.path))
                fit = self._fit(edit.path, fitter.edited(known, *edit))
                if close and edit.path == known.path[:-1] and self._restart(fit):
                    fit = self._fits[edit.path]  # the likeliest rival gets every chance
                tied = close and not known.rules_out(fit)
                if tied or fit.rules_out(known) or len(self._fits) >= _MOST_FITS:
                    return
        self._expanded.add(known)

    def _untried(self, known: PathFit, path: Path) -> bool:
        """Whether to fit a neighbour. One from another start may have been trapped."""
        if path not in self._fits:
            return True
        leads = known.close and known is self._leader
        return leads and (known, path) not in self._tried and known.rules_out(self._fits[path])

    def _restart(self, known: PathFit) -> bool:
        """Fit a path that may be trapped again, from other axes. Did that improve it?

        These are the other sign where gravity hardly shows it, and random axes for the last joint.
        """
        model, path = known.model, known.path
        if path and path not in self._restarted and known.credible and not known.at_noise:
            self._restarted.add(path)
            upright = (np.abs(model.axis[:, 2]) > _UPRIGHT) & ~model.prismatic
            levelled = np.where(upright[:, None], model.axis * [0.0, 0.0, 1.0], model.axis)
            trials = [(int(at), -levelled[at]) for at in np.flatnonzero(model.prismatic | upright)]
            trials += [(-1, axis) for axis in self._random.standard_normal((_RESTARTS, 3))]
            for index, direction in trials:
                axis = model.axis.copy()
                axis[index] = direction / np.linalg.norm(direction)
                if self.start(path, axis, model.point * (index < 0)).at_noise:
                    break
        return self._fits[path] is not known

    def _fit(self, path: Path, start: BodyModel) -> PathFit:
        fit = self._fitter.fit(self._imu, path, start)
        if path not in self._fits or fit.score < self._fits[path].score:
            self._fits[path] = fit
        return self._fits[path]

    def _tested(self, known: PathFit) -> list[Insertion]:
        if known not in self._insertions:
            self._insertions[known] = insertions(known, self._fitter.evidence)
        return self._insertions[known]
