"""After Díaz Ledezma and Haddadin (2023): the tree of most mutual information between signals."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.baselines.answers import Answer, tree_answer
from benchmarks.baselines.mimura import cheapest_tree
from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import smooth

_STILL = 0.1  # a gyro with under this share of the largest RMS rate is on the base
_UNRELATED = 0.1  # nats; links that share less are on different limbs of the base
_FLOOR = 1e-3  # rad/s of noise, which keeps the information of ideal sensors finite


def information_tree(recording: Recording, links: int) -> Answer:
    """The tree of a body with IMUs on this many moving links."""
    signals = smooth(recording)
    signals = signals.rows(
        np.isfinite(signals.gyro).all((1, 2)) & np.isfinite(signals.velocity).all(1)
    )
    size = np.linalg.norm(signals.gyro.std(0), axis=1)
    moving = np.flatnonzero(size > _STILL * size.max())
    gyros = list(signals.gyro[:, moving].swapaxes(0, 1))
    speeds = list(signals.velocity.T[:, :, None])
    shared = np.array([[information(a, b) for b in gyros] for a in gyros])
    edges = cheapest_tree(-shared)
    label = np.arange(len(gyros))
    for first, second in edges[: max(0, len(gyros) - links)]:
        label[label == label[second]] = label[first]
    kept = np.unique(label).tolist()
    touching = [(label[a], label[b]) for a, b in edges if shared[a, b] > _UNRELATED]
    own = {link: [information(speed, gyros[link]) for speed in speeds] for link in kept}
    parent = _rooted(touching, sorted(kept, key=lambda link: size[moving[link]]))

    def gain(link: int) -> Array:
        """What a link's gyro tells of each joint's speed, beyond what its parent's does."""
        if (below := parent[link]) is None:
            return np.array(own[link])
        both = np.hstack([gyros[link], gyros[below]])
        return np.array([information(speed, both) for speed in speeds]) - own[below]

    rows, columns = linear_sum_assignment([gain(link) for link in kept], maximize=True)
    joint = {kept[row]: signals.joint_names[j] for row, j in zip(rows, columns, strict=True)}
    imu_joint = dict.fromkeys(signals.imu_names)
    imu_joint.update(
        {signals.imu_names[imu]: joint[at] for imu, at in zip(moving, label, strict=True)}
    )
    return tree_answer({joint[link]: joint.get(parent[link]) for link in kept}, imu_joint)


def information(first: Array, second: Array) -> float:
    """The mutual information in nats of (T, A) and (T, B) signals, taken to be Gaussian."""
    both = np.hstack([first, second])
    covariance = np.cov(both.T) + _FLOOR**2 * np.eye(both.shape[1])
    split = first.shape[1]
    blocks = covariance[:split, :split], covariance[split:, split:], covariance
    one, other, joint = (np.linalg.slogdet(block)[1] for block in blocks)
    return float(one + other - joint) / 2


def _rooted(edges: list[tuple[int, int]], links: list[int]) -> dict[int, int | None]:
    """Each link's parent, when the first link of each connected part hangs from the base."""
    parent: dict[int, int | None] = {}
    for root in links:
        waiting: list[tuple[int, int | None]] = [(root, None)]
        while waiting:
            link, below = waiting.pop()
            if link not in parent:
                parent[link] = below
                waiting += [(a + b - link, link) for a, b in edges if link in (a, b)]
    return parent
