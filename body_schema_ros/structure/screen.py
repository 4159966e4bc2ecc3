"""Linear tests of every guess with at most one joint, to choose the few that are worth a fit.

Across a revolute joint, the child's rate is `R(θ)ᵀ ω + a θ̇` with `R(θ) = A + B cos θ + C sin θ`,
which is linear in the unknowns. The same holds for the specific force across a slider. Leaving the
matrices free makes the residual a lower bound on that of the rigid fit, but it also lets any IMU
"predict" a still one. So each guess is tested in both directions, and the worse one counts.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.structure.chain import Chain, Step, chain_between
from body_schema_ros.structure.evidence import Evidence, Node
from body_schema_ros.structure.regression import unexplained

WITHIN = 3.0  # a linear residual this many times a fitted edge's could still be a rival's
_SAME_RATE = 0.3  # two nodes may be parallel if their rates differ by less than this share


@dataclass(frozen=True)
class Guess:
    """A chain and the variance that the linear test leaves; accel is 0 where it was not tested."""

    chain: Chain
    gyro: float
    accel: float = 0.0


def rate_mismatch(nodes: Sequence[Node]) -> Array:
    """(L, L) gyro variance that no fixed linear map between two nodes explains."""
    rates = np.stack([node.gyro for node in nodes], axis=1)
    features = np.concatenate([rates, np.ones((*rates.shape[:2], 1))], axis=2).swapaxes(0, 1)
    parts = np.array_split(features, len(nodes) // 100 + 1)
    one_way = np.concatenate([unexplained(part, rates) for part in parts])
    return np.maximum(one_way, one_way.T)


def lever_terms(node: Node) -> Array:
    """(N, 9) the terms by which specific force differs between two points of a link."""
    rate = node.gyro
    products = rate[:, [0, 1, 2, 0, 0, 1]] * rate[:, [0, 1, 2, 1, 2, 2]]
    return np.column_stack([node.readings[:, 1, :3], products])


def weld_terms(source: Node, target: Node) -> Array:
    """(N, 16) features that give the target's accel if the two are on one link."""
    delay = target.readings[:, 1, 3:]
    return np.column_stack([source.accel, lever_terms(source), delay, np.ones(len(delay))])


def force_mismatch(a: Node, b: Node) -> float:
    """The accel variance that is left if two nodes are on one link; 0 if one has no accel."""
    if not np.isfinite(a.power[1] + b.power[1]):
        return 0.0
    return max(
        unexplained(weld_terms(source, target)[None], target.accel[:, None]).item()
        for source, target in ((a, b), (b, a))
    )


class Screen:
    """The linear residuals between all pairs of some nodes."""

    def __init__(self, evidence: Evidence, members: Sequence[int]) -> None:
        self._evidence = evidence
        self.members: list[int] = []
        self._joints = np.array(evidence.moving, dtype=int)
        self._states = [
            values[:, self._joints].T[:, :, None]
            for values in (
                evidence.signals.position - evidence.reference,
                evidence.signals.velocity,
                evidence.signals.acceleration,
            )
        ]
        self._one_way = np.zeros((0, 0, len(self._joints)))
        self._parallel: dict[tuple[int, int], tuple[float, float, Array]] = {}
        self.add(members)

    def add(self, added: Sequence[int]) -> None:
        """Test new nodes against all."""
        old = len(self.members)
        self.members += added
        nodes = [self._evidence.nodes[member] for member in self.members]
        rates = np.stack([node.gyro for node in nodes], axis=1)
        grown = (0, len(added))
        self._one_way = np.pad(self._one_way, (grown, grown, (0, 0)))
        for row, node in enumerate(nodes):
            start = old if row < old else 0
            terms = self._turn_terms(node)
            self._one_way[row, start:] = unexplained(terms, rates[:, start:], unit_first=True).T
        self._turn = np.maximum(self._one_way, self._one_way.swapaxes(0, 1))

        self._mismatch = mismatch = rate_mismatch(nodes)
        typical = np.nanmedian(self._evidence.rate_power[self._joints])
        for b in range(old, len(nodes)):
            for a in range(b):
                pair = nodes[a], nodes[b]
                size = max(pair[0].power[0], pair[1].power[0], typical)
                noise = pair[0].noise[0] ** 2 + pair[1].noise[0] ** 2
                if mismatch[a, b] < _SAME_RATE**2 * size + 9 * noise:
                    slide = np.maximum(self._slide(*pair), self._slide(*pair[::-1]))
                    slide[np.isinf(slide)] = 0.0  # too few samples rule no slider out
                    self._parallel[a, b] = mismatch[a, b], force_mismatch(*pair), slide

    def turns(self, limit: Array | float, pairs: Array | None = None) -> Iterator[Guess]:
        """Revolute guesses below a `limit` that broadcasts to (L, L, J), among chosen pairs."""
        chosen = np.triu(np.ones(self._turn.shape[:2], bool) if pairs is None else pairs, 1)
        a, b, joints = np.nonzero((self._turn < limit) & chosen[:, :, None])
        left = self._turn[a, b, joints]
        for at in np.argsort(left):
            step = Step(int(self._joints[joints[at]]), False)
            yield Guess(self._chain(a[at], b[at], step), left[at])

    def parallels(self, most: int, pairs: Array | None = None) -> Iterator[Guess]:
        """For each pair that may turn as one: the weld, and the `most` best sliders."""
        for (a, b), (gyro, weld, slide) in self._parallel.items():
            if pairs is None or pairs[a, b]:
                yield Guess(self._chain(a, b), gyro, weld)
                for at in np.argsort(slide)[:most]:
                    if slide[at] < weld:
                        step = Step(int(self._joints[at]), True)
                        yield Guess(self._chain(a, b, step), gyro, slide[at])

    def likeliest_weld(self, node: int) -> Chain:
        """The weld to the node that turns most like this one, however unlike that is."""
        at = self.members.index(node)
        others = np.delete(np.arange(len(self.members)), at)
        return self._chain(at, others[np.argmin(self._mismatch[at, others])])

    def parallel_to(self, node: int) -> list[int]:
        """The nodes that may turn as this one does."""
        at = self.members.index(node)
        return [self.members[a + b - at] for a, b in self._parallel if at in (a, b)]

    def _chain(self, a: int, b: int, *steps: Step) -> Chain:
        return chain_between(self._evidence, self.members[a], self.members[b], steps)

    def _turn_terms(self, source: Node) -> Array:
        position, velocity, _ = self._states
        rate = np.column_stack([source.gyro, np.ones(len(source.gyro))])
        waves = (np.ones_like(position), np.cos(position), np.sin(position))
        return np.concatenate([velocity, *(wave * rate for wave in waves)], axis=2)

    def _slide(self, source: Node, target: Node) -> Array:
        position, velocity, acceleration = self._states
        moving = [acceleration, velocity * source.gyro, position * lever_terms(source)]
        still = np.ones_like(position) * weld_terms(source, target)
        terms = np.concatenate([*moving, still], axis=2)
        return unexplained(terms, target.accel[:, None], unit_first=True)[:, 0]
