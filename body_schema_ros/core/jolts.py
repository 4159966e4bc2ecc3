"""How far an accelerometer's reading leaps from where it just was."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording

BEFORE = 5  # rows whose median a reading is set against
_WINDOW = 0.5  # s
_RARE = 2  # windows that may hold a knock, and say nothing of ordinary motion


def jolts(accel: Array) -> Array:
    """(T - BEFORE, S, 3) m/s² from (T, S, 3) readings; 0 where one is missing."""
    earlier = np.sort(sliding_window_view(accel[:-1], BEFORE, axis=0), axis=-1)[..., BEFORE // 2]
    return np.nan_to_num(accel[BEFORE:] - earlier)


def ordinary_jolt(recording: Recording) -> float:
    """m/s², the hardest jolt that comes again and again, as a walker's footfalls do."""
    rows = round(_WINDOW / recording.period) + BEFORE
    parts = (
        recording.accel[at : at + rows] for at in range(0, len(recording) - rows, rows - BEFORE)
    )
    peaks = sorted(np.linalg.norm(jolts(part), axis=2).max(initial=0.0) for part in parts)
    return round(float(peaks[-1 - _RARE]), 2) if len(peaks) > _RARE else 0.0
