"""Stamps that run on while the robot does not, so that no rate or acceleration can be trusted."""

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.statistics import quantile

_FEWEST_GAPS = 8
_SIDE = 0.03  # s on each side of a gap, over which the speed is taken


def clock_fault(recording: Recording) -> str:
    """The cause and the remedy, if the clock is garbled."""
    if not is_garbled(recording.time, recording.position, recording.period, _FEWEST_GAPS):
        return ""
    return (
        "the clock is garbled: the stamps skip ahead where the joints do not, so no rate is "
        "known; stamp each sample when it is measured, and record again"
    )


def is_garbled(times: Array, positions: Array, period: float, fewest: int) -> bool:
    """Whether (T, J) joints go on after each gap from where they left off, by so many gaps.

    Messages that were lost leave a step as large as the speed on both sides implies.
    """
    side, shares = max(round(_SIDE / period), 1), []
    for position in positions.T:
        known = np.flatnonzero(np.isfinite(position))
        time, position = times[known], position[known]
        steps = np.diff(time)
        last = np.flatnonzero(steps[side:-side] > 1.5 * period) + side
        if len(last) < fewest:
            continue
        before, across, after = (
            (position[last + end] - position[last + start])
            / (time[last + end] - time[last + start])
            for start, end in ((-side, 0), (0, 1), (1, 1 + side))
        )
        speeds = np.abs(np.diff(position) / steps)
        steady = (before * after > 0) & (
            np.minimum(abs(before), abs(after)) > quantile(speeds, 0.5)
        )
        shares += (2 * across[steady] / (before + after)[steady]).tolist()
    return len(shares) >= fewest and bool(np.median(shares) <= 0.5)
