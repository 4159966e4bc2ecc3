"""Joins the nodes into a tree, best edge first, using each joint once (Kruskal's method)."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from functools import cache, partial
from itertools import combinations

import numpy as np

from body_schema_ros.kinematics.motion import FORCE, RATE, SPIN_UP, link_motions
from body_schema_ros.structure.adequacy import UNUSUAL, excess, is_adequate
from body_schema_ros.structure.base import could_turn, may_be_fixed
from body_schema_ros.structure.chain import TARGET, Chain, chain_signals
from body_schema_ros.structure.edge import CREDIBLE, SOUND, Edge
from body_schema_ros.structure.evidence import WORLD, Node
from body_schema_ros.structure.finalists import standing_orders
from body_schema_ros.structure.fitter import Fitter
from body_schema_ros.structure.local_search import LocalSearch
from body_schema_ros.structure.long_chains import likely_chains
from body_schema_ros.structure.neighbours import Spare
from body_schema_ros.structure.screen import WITHIN, Guess, Screen

_FAILURES = 5  # inexact fits after which a node waits for the others
_PAIRS = 4  # tried with long chains in each round


class Growth:
    """A forest of edges. `paths` gives each edge's nodes, those of links with no IMU among them."""

    def __init__(
        self,
        fitter: Fitter,
        leaders: Sequence[int],
        beaten: Collection[Chain],
        measured: Mapping[frozenset[int], int],
    ) -> None:
        """A chain in `beaten` has lost to a rival, so it must compete even if it is exact.

        `measured` gives the joint whose ratio was taken from each pair of leaders.
        """
        self._fitter, self._evidence = fitter, fitter.evidence
        self._beaten, self._measured = beaten, measured
        self.screen = Screen(self._evidence, leaders)
        self.paths: dict[Edge, list[int]] = {}
        self.free = list(self._evidence.moving)
        self._group = {node: node for node in leaders}
        self._may_be_fixed = cache(partial(may_be_fixed, self._evidence))

    def grow(self, proposed: Sequence[Chain]) -> None:
        """Take every credible edge; long chains in `proposed` are tried before others."""
        while self._open_pairs():
            options = self._options()
            if not options or not _is_plain(options[0]):
                self._fit_lone_welds()
                self._search_long(proposed)
                options = self._options()
            if not options:
                break
            whole = (edge for edge in options if not edge.missing)
            best = next(whole, options[0])
            self._accept(best if best.share < SOUND else options[0])
            self.take_exact()

    def impose(self, proposed: Chain) -> None:
        """Take what is still open of a chain, however badly it fits, if it says anything."""
        chain = proposed._replace(steps=tuple(s for s in proposed.steps if s.joint in self.free))
        if not self._is_open(chain) or (proposed.steps and not chain.steps):
            return
        edge = self._fitter.restart(chain)
        # The networks take any base for fixed. A rigid body that fits no such edge floats.
        if chain.source == WORLD and self._is_foothold(edge):
            return
        rigid = 2 * sum(taken.exact for taken in self.paths) > len(self.paths)
        grounded = any(WORLD in path for taken, path in self.paths.items() if taken.chain.steps)
        if chain.source == WORLD and rigid and not grounded:
            return
        # On a rigid robot, an IMU that no credible weld holds may as well lie beside it.
        if chain.steps or edge.share < (CREDIBLE if rigid else 1):
            self._accept(edge)

    def take_exact(self) -> bool:
        """Take the screen's guesses that leave only noise, and say whether the tree is whole."""
        evidence = self._evidence
        groups = np.array([self._group[node] for node in self.screen.members])
        pairs = groups[:, None] != groups
        limit = CREDIBLE**2 * evidence.rate_power[evidence.moving]
        limit = limit * np.isin(evidence.moving, self.free)
        guesses = [*self.screen.turns(limit, pairs), *self.screen.parallels(2, pairs)]
        failures: Counter[tuple[int, bool]] = Counter()
        best: dict[int, float] = {}  # the least gyro variance of a good guess with each joint

        def promise(guess: Guess) -> tuple[bool, float]:
            # Nearly any guess fits an IMU that is mostly masked, so those come last.
            patchy = any(evidence.nodes[end].patchy for end in guess.chain[:2])
            return patchy, guess.gyro + 0.0025 * guess.accel

        for guess in sorted(guesses, key=promise):
            chain = guess.chain
            turning = any(not step.prismatic for step in chain.steps)
            ends = [(chain.source, turning), (chain.target, turning)]
            if not self._is_open(chain) or min(failures[end] for end in ends) >= _FAILURES:
                continue
            if turning and guess.gyro > WITHIN * best.get(chain.joints[0], np.inf):
                continue
            edge = self._fitter.fit_guess(guess)
            if edge.exact and chain not in self._beaten:
                self._accept(edge)
            else:
                failures.update(ends)
                if turning and _is_plain(edge):
                    left = max(edge.variance[0], guess.gyro)  # a delay adds to every guess alike
                    best[chain.joints[0]] = min(left, best.get(chain.joints[0], np.inf))
        return len(set(self._group.values())) == 1

    def _fit_lone_welds(self) -> None:
        """An IMU that shakes on its link turns too unlike the others to pass the screen."""
        sizes = Counter(self._group.values())
        for node, group in self._group.items():
            if sizes[group] == 1 and node != WORLD:
                self._fitter.fit(self.screen.likeliest_weld(node))

    def _search_long(self, proposed: Sequence[Chain]) -> None:
        if not self.free:
            return
        starts = [chain for chain in proposed if len(chain.steps) > 1 and self._is_open(chain)]
        pairs = [
            (a, b)
            for a, b in self._open_pairs()
            if a != WORLD or could_turn(self._evidence, self._evidence.nodes[b], self.free)
        ]
        starts = starts[:_PAIRS] + likely_chains(self._evidence, pairs, self.free, _PAIRS)
        edges, spare = [], Spare(self.free, self._evidence.slight_joints)
        for chain in starts:
            edges.append(self._fitter.restart(chain))
            if edges[-1].exact:
                return
        for edge in sorted(edges, key=lambda edge: edge.rank):
            search = LocalSearch(self._fitter, spare, lambda chain, _: self._is_open(chain))
            search.add(edge)
            if any(best.exact for best in search.run(most_ties=1).edges[:1]):
                return

    def _options(self) -> list[Edge]:
        edges = self._fitter.edges.values()
        usable = [edge for edge in edges if self._is_open(edge.chain) and self._is_credible(edge)]
        return sorted(usable, key=lambda edge: edge.rank)

    def _is_credible(self, edge: Edge) -> bool:
        if edge.chain.source == WORLD and not edge.exact:
            # A joint left over by its twin would roughly tie a floating body to the world.
            similar = self._evidence.similar
            twins = (twin for joint in edge.chain.joints for twin in similar.twins(joint))
            if any(twin not in self.free for twin in twins):
                return False
            if self._is_foothold(edge):
                return False
        return edge.credible

    def _is_foothold(self, edge: Edge) -> bool:
        """Whether a chain from the world holds only roughly, as a leg does while it stands."""
        group, alone = self._group[edge.chain.target], not any(e.chain.steps for e in self.paths)
        poor = excess(edge, self.paths) > UNUSUAL and not is_adequate(edge, self.paths)
        if not edge.chain.steps or not (edge.misfit > UNUSUAL if alone else poor):
            return False
        nodes = tuple(node for node, own in self._group.items() if own == group)
        return not self._may_be_fixed(nodes, tuple(self.free))

    def _open_pairs(self) -> list[tuple[int, int]]:
        pairs = combinations(self._group, 2)
        return [(a, b) for a, b in pairs if self._group[a] != self._group[b]]

    def _is_open(self, chain: Chain) -> bool:
        source, target = self._group.get(chain.source), self._group.get(chain.target)
        apart = source is not None and target is not None and source != target
        if chain.source == WORLD and self._evidence.rolls:
            return False
        return apart and all(joint in self.free for joint in chain.joints)

    def _at_true_scale(self, edge: Edge) -> Edge:
        """Of the joints that one encoder drives, the one that was measured across this edge.

        Failing that, the one that needs the least gain error.
        """
        if len(edge.chain.steps) != 1:
            return edge
        (step,), drive = edge.chain.steps, self._evidence.similar.drive
        others = (j for j in self.free if drive[j] == drive[step.joint] and j != step.joint)
        chains = (edge.chain._replace(steps=(step._replace(joint=joint),)) for joint in others)
        fits = [edge, *map(self._fitter.restart, chains)]
        measured = self._measured.get(frozenset(edge.chain[:2]))
        fits = [fit for fit in fits if fit.chain.steps[0].joint == measured] or fits
        if len(fits) == 1:
            return fits[0]
        fits = [fit for fit in fits if not any(other.rules_out(fit) for other in fits)] or fits
        return min(fits, key=lambda fit: ((fit.model.gyro_gain - np.eye(3)) ** 2).sum())

    def _accept(self, edge: Edge) -> None:
        edge = standing_orders(self._fitter, self._at_true_scale(edge))[0]
        chain = edge.chain
        bare = [self._evidence.add(node) for node in _bare_links(edge)]
        self.paths[edge] = [chain.source, *bare, chain.target]
        self.free = [joint for joint in self.free if joint not in chain.joints]
        kept, merged = self._group[chain.source], self._group[chain.target]
        self._group = {node: kept if at == merged else at for node, at in self._group.items()}
        if bare:
            self._group.update(dict.fromkeys(bare, kept))
            self.screen.add(bare)


def _is_plain(edge: Edge) -> bool:
    """Whether an edge needs no search for a longer chain. A gently floating base looks fixed."""
    doubtful = edge.missing or edge.leaves_force or edge.share > SOUND
    return edge.exact or not (doubtful or edge.chain.source == WORLD)


def _bare_links(edge: Edge) -> list[Node]:
    """An imagined IMU at the origin of each inner link of an edge, for branches to start from."""
    if len(edge.chain.steps) < 2:
        return []
    motions = link_motions(edge.model, chain_signals(edge.evidence, edge.chain))
    noise = np.fmax(np.sqrt(edge.fit.variance[TARGET]), edge.evidence.typical_noise)
    nodes = []
    for joint in range(len(edge.chain.steps) - 1):
        motion = motions[joint]
        readings = np.zeros((len(motion), 3, 6))
        readings[:, 0, :3], readings[:, 0, 3:] = motion[:, RATE], motion[:, FORCE]
        readings[:, 1, :3] = motion[:, SPIN_UP]
        nodes.append(Node(readings, noise if edge.exact else edge.evidence.typical_noise))
    return nodes
