"""After Mimura et al. (2017): a body map from the information metric, links as its clusters."""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.stats import rankdata

from benchmarks.baselines.answers import Answer, graph_answer
from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import smooth
from body_schema_ros.sim.simulate import Simulation
from body_schema_ros.topology.clustering import dirichlet_mixture

DIMENSIONS = 10
_MOST_LINKS = 10
_LEVELS = 8
# The mixture's prior scatter, in units of the whole map's variance. Both were tuned on the cases.
_SPREAD_AN_IMU, _TOUCH_SPREAD = 1 / 6, 1.0
_SAMPLE_PERIOD = 0.03  # s


def from_imus(recording: Recording) -> Answer:
    """BS-IMU. It uses the length of each gyro's reading, which no mounting changes."""
    gyro = smooth(recording, _SAMPLE_PERIOD).gyro
    gyro = gyro[np.isfinite(gyro).all((1, 2))]
    rate = np.linalg.norm(gyro - gyro.mean(0), axis=2)
    return body_schema(recording.imu_names, rate, _SPREAD_AN_IMU * rate.shape[1])


def from_touch(simulation: Simulation) -> Answer:
    """BS-Tac. A sensor in each IMU's place feels a pressure that grows with its speed."""
    recording = simulation.recording.rows(slice(None, None, 3))
    poses = (
        simulation.truth.pose(dict(zip(recording.joint_names, row, strict=True))).imu
        for row in recording.position
    )
    places = np.array([[pose[imu][:3, 3] for imu in recording.imu_names] for pose in poses])
    speed = np.linalg.norm(np.diff(places, axis=0), axis=2)
    return body_schema(recording.imu_names, speed, _TOUCH_SPREAD)


def body_schema(names: tuple[str, ...], signals: Array, scatter: float) -> Answer:
    """Links and their tree from (T, S) signals, one for each sensor."""
    points = classical_scaling(information_metric(signals), DIMENSIONS)
    spread = scatter * points.var(0).mean() + 1e-12
    labels = dirichlet_mixture(points, _MOST_LINKS, spread, seed=0)
    return graph_answer(names, labels.tolist(), latent_tree(points, labels, spread))


def information_metric(signals: Array) -> Array:
    """(S, S) H(X|Y) + H(Y|X) in nats, for (T, S) signals quantised into equally likely levels."""
    count, sensors = signals.shape
    levels = ((rankdata(signals, "min", axis=0) - 1) * _LEVELS // count).astype(int)
    indicator = np.eye(_LEVELS)[levels].reshape(count, -1)
    joint = (indicator.T @ indicator / count).reshape(sensors, _LEVELS, sensors, _LEVELS)
    entropy = -(joint * np.log(np.maximum(joint, 1e-300))).sum((1, 3))
    return 2 * entropy - entropy.diagonal() - entropy.diagonal()[:, None]


def classical_scaling(distances: Array, dimensions: int) -> Array:
    """(S, dimensions) points whose distances are nearest to these (multidimensional scaling)."""
    centring = np.eye(len(distances)) - 1 / len(distances)
    values, vectors = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    return (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1][:, :dimensions]


def latent_tree(points: Array, labels: Array, spread: float) -> list[tuple[int, int]]:
    """The likeliest tree of clusters, if a joint is a point drawn from both of its links."""
    groups = [points[labels == label] for label in range(labels.max() + 1)]
    means = np.array([group.mean(0) for group in groups])
    variances = np.array([group.var(0).mean() + spread for group in groups])
    pair = variances + variances[:, None]
    cost = ((means - means[:, None]) ** 2).sum(2) / pair + points.shape[1] * np.log(pair)
    return cheapest_tree(cost)


def cheapest_tree(cost: Array) -> list[tuple[int, int]]:
    """The edges of the minimum spanning tree of a full, symmetric cost matrix, cheapest first."""
    first, second = minimum_spanning_tree(np.triu(cost - cost.min() + 1, 1)).nonzero()
    return sorted(zip(first.tolist(), second.tolist(), strict=True), key=lambda edge: cost[edge])
