"""The play operator: a link stands still until its encoder has crossed the whole backlash."""

import numpy as np

from body_schema_ros.arrays import Array


def play_lead(position: Array, half: Array, start: Array) -> Array:
    """(T, ...) how far links are ahead of the encoders' `position`, with this `half` of a play.

    `start` is where the links were before. Clipping twice is clipping once, so the bounds of all
    the steps are composed by doubling.
    """
    lower, upper = position - half, position + half
    for span in 2 ** np.arange(max(len(lower) - 1, 0).bit_length()):
        low, high = lower[span:], upper[span:]
        lower[span:], upper[span:] = (
            np.minimum(np.maximum(bound[:-span], low), high) for bound in (lower, upper)
        )
    return np.asarray(np.clip(start, lower, upper) - position)
