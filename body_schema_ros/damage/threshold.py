"""The one test: is a change both real and large enough to be damage?"""

from statistics import NormalDist

from body_schema_ros.damage.history import BLOCK_SECONDS

# How often a robot that sits at the very edge of what is healthy may raise an alert, by chance.
HOURS_BETWEEN_FALSE_ALERTS = 100.0
DEVIATIONS = -NormalDist().inv_cdf(BLOCK_SECONDS / (3600 * HOURS_BETWEEN_FALSE_ALERTS))  # about 5
LOG_RATIO = DEVIATIONS**2 / 2  # the same, as a log likelihood ratio
# Shares of `smallest_damage`. Up to the first is healthy: sag, gear error and play.
HEALTHY_SHARE = 0.4
_DAMAGE_SHARE = 0.75


def least_damage(deviation: float, smallest: float) -> float:
    """The least estimate that is damage, given its standard deviation and `smallest_damage`."""
    return max(_DAMAGE_SHARE * smallest, HEALTHY_SHARE * smallest + DEVIATIONS * deviation)
