"""The first, cheap check of every sample: which pairs are worth a diagnosis."""

from __future__ import annotations

import operator

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.damage.casework import Casework
from body_schema_ros.damage.faults import Fault
from body_schema_ros.damage.pairs import GROUND, Pairs
from body_schema_ros.damage.scene import FORCE, RATE, SPIN_UP

# A residual within these limits is not looked into. Pairs of figures are gyro and accelerometer.
_QUIET = np.array([0.008, 0.02])
_QUIET_ANGLE, _QUIET_TIME = 0.012, 0.005  # rad, s
_QUIET_SHAKING = 0.3
_FOLLOWING = np.array([[0.03], [0.005]])  # the share of a quiet residual put down to drift
_FORGIVEN = 3  # quiet samples end a suspicion
_SLACK_STEP, _MOST_SLACK, _SLACK_MEMORY = 0.15, 0.6, 0.999


class Suspicion:
    """The state of E pairs. Times are sample numbers."""

    def __init__(self, casework: Casework, pairs: Pairs, earlier: Suspicion | None = None) -> None:
        self._casework, self.pairs, self.noise = casework, pairs, casework.noise(pairs)
        count = len(pairs)
        self.run = np.zeros(count, dtype=int)  # how many samples have disagreed
        self.onset = np.zeros(count, dtype=int)
        self.agreed_at = np.full(count, -(2**30))
        self.due = np.zeros(count, dtype=int)  # no diagnosis before this
        self.audit_in, self.audits = np.zeros((2, count), dtype=int)
        self.excess = np.zeros(count)  # the newest residual in units of what is quiet; may be NaN
        self._quiet, self._slack = np.zeros(count, dtype=int), np.zeros(count)
        self._shaken = np.where(pairs.source == GROUND, pairs.target, pairs.source)
        self._jointed = pairs.sign.any(axis=1)
        self._level = np.zeros((count, 2, 3))
        self._basis: tuple[object, ...] = (None, None)
        self._residual, self._allowed = np.zeros((2, 0))
        if earlier is not None:
            same = (pairs.target[:, None] == earlier.pairs.target) & (
                pairs.source[:, None] == earlier.pairs.source
            )
            new, old = np.nonzero(same)
            for name in ("run", "onset", "agreed_at", "due", "audit_in", "audits", "_slack"):
                getattr(self, name)[new] = getattr(earlier, name)[old]
            self._level[new] = earlier._level[old]

    def check(self, samples: Signals, row: int, faults: list[Fault]) -> int:
        """Take in the newest sample, a row of `samples`. Say how many joints it tested."""
        basis, now = (samples, self._casework.offsets), self._casework.history.now
        if any(map(operator.is_not, basis, self._basis)):
            self._basis = basis
            self._compare(samples, faults)
        residual = self._residual[row] - self._level
        roughness = self._casework.history.roughness(np.array(now))
        shaking = np.fmax(roughness[self.pairs.target], roughness[self._shaken])
        allowed = self._allowed[row] + _QUIET_SHAKING * np.fmax(shaking, 0.0)
        ratio = np.sqrt((residual * residual).sum(-1)) / allowed
        self.excess = np.fmax(ratio[:, 0], ratio[:, 1]) / (1 + self._slack)
        loud, quiet = self.excess > 1, self.excess <= 1
        self._quiet += quiet
        if loud.any() or self.run.any():
            self.onset[loud & (self.run == 0)] = now
            self._quiet[loud] = 0
            self.run = (self.run + loud) * (self._quiet < _FORGIVEN)
        self._level += np.where((ratio <= 1)[..., None], _FOLLOWING * residual, 0.0)
        self._slack *= _SLACK_MEMORY
        self.agreed_at[quiet] = now
        self.audit_in -= quiet
        return int(np.count_nonzero((loud | quiet) & self._jointed))

    def restart(self, pairs: Array) -> None:
        """These pairs begin anew: anything may have happened since they were last seen."""
        self.run[pairs] = self.audits[pairs] = self.audit_in[pairs] = 0
        self.agreed_at[pairs] = -(2**30)

    def recentre(self, pairs: Array, needless: Array) -> None:
        """The offsets of these pairs are new; the `needless` ones were suspected for nothing."""
        self._level[pairs] = 0.0
        self._slack[needless] = np.minimum(self._slack[needless] + _SLACK_STEP, _MOST_SLACK)

    def _compare(self, samples: Signals, faults: list[Fault]) -> None:
        """Compare all the samples at once."""
        scene = self._casework.whole_scene(samples, faults)
        self._residual = scene.residuals(self.pairs)[0]
        size = np.sqrt((scene.sensed[0][:, self.pairs.target] ** 2).sum(-1))
        self._allowed = _QUIET + 3.5 * self.noise + _QUIET_ANGLE * size[..., [RATE, FORCE]]
        self._allowed += _QUIET_TIME * np.fmax(size[..., SPIN_UP, None], 0.0)
