"""The other explanations that an edge of the tree must beat."""

from collections.abc import Iterator, Mapping
from itertools import chain as concatenated
from itertools import islice

import numpy as np

from body_schema_ros.kinematics.model import BASE
from body_schema_ros.structure.body import Body
from body_schema_ros.structure.chain import Chain, Step, chain_between
from body_schema_ros.structure.edge import CREDIBLE, Edge
from body_schema_ros.structure.finalists import is_reordering, standing_orders, still_standing
from body_schema_ros.structure.fitter import Fitter
from body_schema_ros.structure.local_search import LocalSearch
from body_schema_ros.structure.neighbours import Spare
from body_schema_ros.structure.screen import WITHIN, Guess, Screen

Sides = tuple[Mapping[int, int], Mapping[int, int]]  # the nodes on each side, with their links

_MOST_GUESSES = 16  # fitted for one edge
_MOST_UNTESTED = 100
_DELAY = 0.008  # s; the linear test knows no delays, so it overstates residuals by about this


def other_places(
    fitter: Fitter, screen: Screen, edge: Edge, sides: Sides
) -> tuple[list[Edge], list[Chain]]:
    """Other chains that could join an edge's two sides: some fitted, and any that were too many."""
    guesses = _guesses(screen, edge, sides)
    fitted = [fitter.fit_guess(guess, like=edge) for guess in islice(guesses, _MOST_GUESSES)]
    fitted += [fitter.fit(chain, like=edge) for chain in _other_ends(edge, sides, screen)]
    # The rest are close only if even their lower bound is; on few samples any bound is low.
    patchy = any(edge.evidence.nodes[end].patchy for end in edge.chain[:2])
    close = (guess.chain for guess in guesses if patchy or guess.gyro < 1.5 * edge.variance[0])
    return fitted, list(islice(close, _MOST_UNTESTED))


def past_twins(body: Body, edge: Edge) -> Iterator[Chain]:
    """From one link further back, with the source's joint last, as its unplaced twin would be."""
    tree, (source, target, steps) = body.tree, edge.chain
    joint = tree.link.get(source, BASE)
    if joint != BASE and steps and tree.depth[target] > tree.depth[source]:
        above = next(node for node, link in tree.link.items() if link == tree.parent[joint])
        for twin in set(body.evidence.similar.twins(joint)) & set(body.free):
            yield Chain(above, target, (*steps, Step(twin, tree.prismatic[joint])))


def find_rivals(
    fitter: Fitter, edge: Edge, starts: list[Edge], spare: Spare
) -> tuple[list[Edge], list[Chain]]:
    """The rivals that an edge does not rule out, and those that were not fitted.

    They are searched from the edge and from `starts`. A longer chain may take the `spare` joints.
    """
    search = LocalSearch(
        fitter, spare, lambda chain, _: chain == edge.chain or not is_reordering(chain, edge.chain)
    )
    for start in (edge, *starts):
        search.add(start)
    untested = search.run().untested[:_MOST_UNTESTED]
    standing = [r for r in search.fitted() if r.chain != edge.chain and not edge.rules_out(r)]
    standing = [r for r in standing if r.rules_out(edge) or not _only_adds_idle(edge, r, spare)]
    standing = still_standing(edge, standing)
    standing += [rival for rival in standing_orders(fitter, edge) if rival.chain != edge.chain]
    if edge.share > CREDIBLE:
        # Anything fits as well as this, which is no reason to doubt the joints of other edges.
        standing, untested = [rival for rival in standing if rival.share < CREDIBLE], []
    return standing, untested


def _only_adds_idle(edge: Edge, rival: Edge, spare: Spare) -> bool:
    """Whether a rival has an idle joint more, whose motion does not show: that fits anywhere."""
    added = (step for step in rival.chain.steps if step.joint in spare.idle)
    longer = set(rival.chain.joints) > set(edge.chain.joints)
    return longer and any(rival.hides(step) > 1 and step.joint not in edge.felt for step in added)


def _guesses(screen: Screen, edge: Edge, sides: Sides) -> Iterator[Guess]:
    """The screen's guesses across the edge that might fit as well, one for each pair of links."""
    near, far = (np.isin(screen.members, list(side)) for side in sides)
    pairs = np.outer(near, far) | np.outer(far, near)
    nodes = edge.evidence.nodes
    gyro, accel = WITHIN * (edge.variance + _DELAY**2 * nodes[edge.chain.target].change)
    # A delay leaves more where the edge's own joint is tried between livelier ends.
    own = np.nan_to_num([_DELAY**2 * nodes[node].change[0] for node in screen.members])
    livelier = WITHIN * (edge.variance[0] + np.maximum.outer(own, own))
    limit = np.maximum(gyro, livelier[..., None] * np.isin(edge.evidence.moving, edge.chain.joints))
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
    for guess in concatenated(parallels, screen.turns(limit, pairs)):
        if meaning(guess.chain) not in seen:
            seen.add(meaning(guess.chain))
            yield guess


def _other_ends(edge: Edge, sides: Sides, screen: Screen) -> Iterator[Chain]:
    """The same joints from a link that turns much like an end's, where the screen would miss it.

    It knows no lag and no long chain, and takes two sliders that move in step for one.
    """
    chain, evidence = edge.chain, edge.evidence
    in_step = any(slides and evidence.similar.partners(joint) for joint, slides in chain.steps)
    beatable = chain.steps and not (edge.exact and edge.at_noise)
    if not (len(chain.steps) > 1 or beatable or in_step):
        return
    for node in screen.parallel_to(chain.source):
        if sides[0].get(node, sides[0][chain.source]) != sides[0][chain.source]:
            yield chain_between(evidence, node, chain.target, chain.steps)
    for node in screen.parallel_to(chain.target):
        if sides[1].get(node, sides[1][chain.target]) != sides[1][chain.target]:
            yield chain_between(evidence, chain.source, node, chain.steps)
