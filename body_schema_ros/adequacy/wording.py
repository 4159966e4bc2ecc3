"""Where and when a body leaves motion unexplained, in words."""

from __future__ import annotations

import numpy as np

from body_schema_ros.adequacy.misfit import Misfit, Pair
from body_schema_ros.core.findings import name_some
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import RUN_GAP
from body_schema_ros.kinematics.assessment import unexplained

_MOST_NAMED = 3
_BRIEF = 0.2  # of the samples; a misfit that lies mostly within so few has a time


def misfit_warning(misfit: Misfit) -> str:
    """Name the pairs that leave most, for a geometry that is approximate."""
    geometry = misfit.geometry
    excess = np.nan_to_num(unexplained(geometry.pair_residual, geometry.noise, misfit.signals))
    pairs = sorted(misfit.pairs, key=lambda pair: -excess[pair.target].max())
    count = max(int(np.sum([excess[pair.target].max() > 1 for pair in pairs])), 1)
    named = [_place(misfit, p, int(excess[p.target].argmax())) for p in pairs[:count][:_MOST_NAMED]]
    more = [f"and at {count - _MOST_NAMED} more IMUs"] * (count > _MOST_NAMED)
    return (
        f"The geometry is approximate, since motion is left unexplained {'; '.join(named + more)}."
    )


def moment(recording: Recording, time: float) -> str:
    """A time on the recording's clock, and from its start if that differs."""
    starts = recording.time[np.diff(recording.time, prepend=-np.inf) >= RUN_GAP]
    run = max(int(np.searchsorted(starts, time, side="right")) - 1, 0)
    since = time - starts[run]
    if len(starts) > 1:
        return f"{since:.1f} s into recording {run + 1}"
    return f"{time:.1f} s" + f" ({since:.1f} s into the recording)" * bool(abs(starts[0]) > 0.5)


def _place(misfit: Misfit, pair: Pair, sensor: int) -> str:
    model, size = misfit.model, misfit.geometry.pair_residual[pair.target, sensor]
    source = "the base" if pair.source is None else model.imu_names[pair.source]
    joints = name_some([model.joint_names[joint] for joint in pair.joints])
    return (
        f"between {source} and {model.imu_names[pair.target]}, "
        f"{f'across {joints}' if joints else 'on one link'} "
        f"({size:.2g} {('rad/s', 'm/s²')[sensor]}{_when(misfit, pair, sensor)})"
    )


def _when(misfit: Misfit, pair: Pair, sensor: int) -> str:
    """The shortest stretch that holds most of the residual's energy, if that is brief."""
    energy = np.cumsum(np.nansum(misfit.residual(pair).reshape(-1, 2, 3)[:, sensor] ** 2, axis=1))
    if not energy[-1]:
        return ""
    ends = np.searchsorted(energy, energy + energy[-1] / 2)
    lengths = np.where(ends < len(energy), ends - np.arange(len(energy)), len(energy))
    start = int(lengths.argmin())
    if lengths[start] > _BRIEF * len(energy):
        return ", throughout"
    first, last = misfit.signals.time[[start, ends[start]]]
    return f", half of it in the {last - first:.1f} s from {moment(misfit.recording, first)}"
