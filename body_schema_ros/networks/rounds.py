"""Training in rounds until it settles, wherever the networks run. No torch."""

from collections.abc import Callable

import numpy as np

from body_schema_ros.networks.dependencies import Dependencies
from body_schema_ros.networks.recipe import recipe_for
from body_schema_ros.progress import task

ROUND = 25  # steps between two looks at the scores


def until_settled(
    one_round: Callable[[], tuple[Dependencies, bool]],
    method: str,
    progress: Callable[[str], None] | None,
) -> Dependencies:
    """The last scores of `one_round`, which also says whether the networks have settled."""
    settled = False
    with task("training the networks", recipe_for(method).steps) as report:
        while not settled:
            found, settled = one_round()
            if progress and found.steps and (settled or found.steps % (4 * ROUND) == 0):
                progress(
                    f"training step {found.steps}: the networks predict "
                    f"{np.median(found.explained):.0%} of the IMU signals"
                )
            report(found.steps)
    return found
