"""The other explanations that an edge must beat."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain as concatenated
from itertools import islice

import numpy as np

from body_schema_ros.structure.chain import Chain, Step, chain_between
from body_schema_ros.structure.edge import CREDIBLE, VISIBLE, Edge
from body_schema_ros.structure.evidence import power
from body_schema_ros.structure.fitter import Fitter
from body_schema_ros.structure.long_chains import deletions, insertions
from body_schema_ros.structure.orders import standing_orders
from body_schema_ros.structure.screen import WITHIN, Guess, Screen

_MOST_GUESSES = 16  # fitted for one edge
_MOST_UNTESTED = 100
_DELAY = 0.008  # s; the linear test knows no delays, so it overstates residuals by about this
_SUSPECTS = 3


def find_rivals(
    fitter: Fitter,
    screen: Screen,
    edge: Edge,
    sides: tuple[Mapping[int, int], Mapping[int, int]],
    free: Sequence[int],
) -> tuple[list[Edge], list[Chain]]:
    """Rivals that the data does not rule out, and those that were too many to fit.

    `sides` are the nodes on either side of the edge, each with its link.
    """
    guesses = _guesses(screen, edge, sides)
    rivals = [fitter.fit_guess(guess, like=edge) for guess in islice(guesses, _MOST_GUESSES)]
    # The rest are close only if even their lower bound is; on few samples any bound is low.
    patchy = any(edge.evidence.nodes[end].patchy for end in edge.chain[:2])
    close = (guess.chain for guess in guesses if patchy or guess.gyro < 1.5 * edge.variance[0])
    untested = list(islice(close, _MOST_UNTESTED))
    rivals += [fitter.fit(chain, like=edge) for chain in _variations(edge, sides, screen)]
    standing = [rival for rival in rivals if not edge.rules_out(rival)]
    standing += [rival for rival in standing_orders(fitter, edge) if rival.chain != edge.chain]
    standing = [r for r in standing if r.rules_out(edge) or not _adds_only_slight(edge, r, free)]
    standing = [rival for rival in standing if not _same_but_for_names(edge, rival.chain)]
    untested = [chain for chain in untested if not _same_but_for_names(edge, chain)]
    if edge.share > CREDIBLE:
        # Anything fits as well as this, which is no reason to doubt the joints of other edges.
        standing, untested = [rival for rival in standing if rival.share < CREDIBLE], []
    if not edge.exact:
        # One joint more can always fit about as well, so it is a rival only if it fits better.
        for shorter in [edge, *(rival for rival in standing if rival.missing)][:_SUSPECTS]:
            standing += [rival for rival in _longer(fitter, shorter, free) if rival.rules_out(edge)]
    return standing, untested


def with_a_slider(fitter: Fitter, edge: Edge, joints: Iterable[int]) -> Iterator[Chain]:
    """The edge with one of these joints as a slider, where that fits about as well.

    A slider in step with a link's turning is felt as a longer lever, and leaves no residual.
    """
    for joint in joints:
        step = Step(joint, True)
        if (
            joint not in edge.chain.joints
            and edge.hides(step) < VISIBLE
            and not edge.excludes(step)
        ):
            longer = (fitter.fit(chain, like=edge) for chain in insertions(edge.chain, step))
            yield from (rival.chain for rival in longer if not edge.rules_out(rival))


def _adds_only_slight(edge: Edge, rival: Edge, free: Sequence[int]) -> bool:
    """Whether a rival has a joint more whose slight motion does not show: that fits anywhere."""
    added = (step for step in rival.chain.steps if step.joint in free)
    longer = set(rival.chain.joints) > set(edge.chain.joints)
    return longer and any(edge.evidence.slight[s.joint] and rival.hides(s) > 1 for s in added)


def _same_but_for_names(edge: Edge, rival: Chain) -> bool:
    """Joints that one encoder drives have generated names, so exchanging them changes nothing."""
    drive = edge.evidence.similar.drive
    ours, theirs = ([(drive[j], s) for j, s in chain.steps] for chain in (edge.chain, rival))
    return edge.chain[:2] == rival[:2] and ours == theirs


def _longer(fitter: Fitter, edge: Edge, free: Sequence[int]) -> Iterator[Edge]:
    """The edge with one more joint, of those that could account for its residual."""
    fitting = [s for _, s in edge.suspects if s.joint in free and 0.1 < edge.hides(s) < 3]
    for step in dict.fromkeys([*edge.missing[:1], *fitting[:_SUSPECTS]]):
        for chain in insertions(edge.chain, step):
            rival = fitter.fit(chain, like=edge)
            yield rival if rival.rules_out(edge) else fitter.insist(chain)


def _guesses(
    screen: Screen, edge: Edge, sides: tuple[Mapping[int, int], Mapping[int, int]]
) -> Iterator[Guess]:
    """The screen's guesses across the edge that might fit as well, one for each pair of links."""
    near, far = (np.isin(screen.members, list(side)) for side in sides)
    pairs = np.outer(near, far) | np.outer(far, near)
    target = edge.evidence.nodes[edge.chain.target]
    lag = _DELAY**2 * power(target.readings[:, 1]).reshape(2, 3).mean(1)
    gyro, accel = WITHIN * (edge.variance + lag)
    parallels = [
        guess
        for guess in screen.parallels(_MOST_GUESSES, pairs)
        if guess.gyro < gyro and not guess.accel > accel
    ]

    def meaning(chain: Chain) -> tuple[int, int, tuple[Step, ...]]:
        ends = chain[:2] if chain.source in sides[0] else chain[1::-1]
        return sides[0][ends[0]], sides[1][ends[1]], chain.steps  # type: ignore[index]

    seen = {meaning(edge.chain)}
    parallels.sort(key=lambda guess: guess.accel)
    for guess in concatenated(parallels, screen.turns(gyro, pairs)):
        if meaning(guess.chain) not in seen:
            seen.add(meaning(guess.chain))
            yield guess


def _variations(
    edge: Edge, sides: tuple[Mapping[int, int], Mapping[int, int]], screen: Screen
) -> Iterator[Chain]:
    """What the screen cannot see: other joints and ends of a chain, or fewer joints."""
    chain, evidence = edge.chain, edge.evidence
    # Two sliders in a row that move in step pass for one, along another axis.
    in_step = any(slides and evidence.similar.partners(joint) for joint, slides in chain.steps)
    if len(chain.steps) > 1 or (chain.steps and not edge.exact) or in_step:
        yield from _other_ends(edge, sides, screen)
    if len(chain.steps) < 2:
        if chain.steps and edge.share > 0.1:
            yield from deletions(chain)
        return
    for step, shorter in zip(chain.steps, deletions(chain), strict=True):
        if edge.hides(step) > 0.1:
            yield shorter
    for at, step in enumerate(chain.steps):
        for joint in evidence.similar.lookalikes(step.joint):
            if joint not in chain.joints:
                other = step._replace(joint=joint)
                yield chain._replace(steps=(*chain.steps[:at], other, *chain.steps[at + 1 :]))
            else:
                steps = list(chain.steps)
                there = chain.joints.index(joint)
                steps[at] = step._replace(joint=joint)
                steps[there] = steps[there]._replace(joint=step.joint)
                yield chain._replace(steps=tuple(steps))


def _other_ends(
    edge: Edge, sides: tuple[Mapping[int, int], Mapping[int, int]], screen: Screen
) -> Iterator[Chain]:
    """The same joints from a link that turns much like an end's. A lag hides it from the screen."""
    chain, evidence = edge.chain, edge.evidence
    for node in screen.parallel_to(chain.source):
        if sides[0].get(node, sides[0][chain.source]) != sides[0][chain.source]:
            yield chain_between(evidence, node, chain.target, chain.steps)
    for node in screen.parallel_to(chain.target):
        if sides[1].get(node, sides[1][chain.target]) != sides[1][chain.target]:
            yield chain_between(evidence, chain.source, node, chain.steps)
