"""Rivals that no fit can rule out, since they would read exactly as the edge does."""

from collections import Counter
from collections.abc import Iterator

from body_schema_ros.kinematics.model import BASE
from body_schema_ros.structure.body import Body
from body_schema_ros.structure.chain import Chain, Step
from body_schema_ros.structure.edge import Edge


def unseen_rivals(body: Body) -> Iterator[tuple[Edge, Chain]]:
    """Each such rival, with the edge whose place it would take."""
    edges = [edge for edge in body.paths if edge.chain.source in body.tree.link]
    yield from _twins(body, edges)
    yield from _still_joints(body, edges)
    yield from _bare_links(body, edges)


def _twins(body: Body, edges: list[Edge]) -> Iterator[tuple[Edge, Chain]]:
    """Of joints that move as one, either may be in the other's place, or beside it and cancel."""
    similar, tree = body.evidence.similar, body.tree
    for edge in edges:
        chain = edge.chain
        for at, (joint, slides) in enumerate(chain.steps):
            # Turning back twice as far about a parallel axis leaves a link's rate mirrored.
            doubles = [other for other in similar.doubles(joint) if other in body.free]
            for twin in set(similar.twins(joint) + doubles) - set(chain.joints):
                yield edge, chain.spliced(at, at + 1, Step(twin, slides))
            for twin in set(similar.twins(joint)) & set(chain.joints[:at]):
                other = {joint: twin, twin: joint}
                traded = (
                    step._replace(joint=other.get(step.joint, step.joint)) for step in chain.steps
                )
                yield edge, chain._replace(steps=tuple(traded))
    for joint, parent in tree.parent.items():
        slides = tree.prismatic[joint]
        for twin in similar.twins(joint):
            for edge in (edge for edge in edges if tree.link[edge.chain.target] == parent):
                cancels = twin in body.free
                adds_up = slides and tree.prismatic.get(twin) and joint not in edge.chain.joints
                if cancels or adds_up:
                    end = len(edge.chain.steps)
                    yield (
                        edge,
                        edge.chain.spliced(end, end, Step(twin if cancels else joint, slides)),
                    )


def _still_joints(body: Body, edges: list[Edge]) -> Iterator[tuple[Edge, Chain]]:
    """A joint at rest is taken as a weld, unless a link has as many IMUs as two links would."""
    evidence, tree = body.evidence, body.tree
    still = [j for j in range(len(evidence.travel)) if j not in evidence.moving]
    still += [j for j in body.free if evidence.knocked[j]]
    counts = Counter(tree.link[node] for node in evidence.live if node in tree.link)
    sizes = sorted(count for link, count in counts.items() if link != BASE)
    habit = sizes[2:3] == sizes[:1] != []  # three links alike
    usual = sizes[0] if habit else 1
    welds = {tree.link[edge.chain.target]: edge for edge in edges if not edge.chain.steps}
    for link, weld in welds.items():
        slight = (Step(joint, False) for joint in body.free if evidence.slight[joint])
        hidden = {*still, *(step.joint for step in slight if weld.could_hold(step))}
        # More IMUs than all the hidden links together would carry are just a crowded link.
        most = usual * (1 + len(hidden)) if habit else counts[link]
        if usual + (1 if link == BASE else usual) <= counts[link] <= most:
            yield from ((weld, weld.chain.spliced(0, 0, Step(j, False))) for j in sorted(hidden))


def _bare_links(body: Body, edges: list[Edge]) -> Iterator[tuple[Edge, Chain]]:
    """An IMU too noisy to feel a chain's last joint may be on the link that seems bare."""
    for edge in (edge for edge in edges if len(edge.chain.steps) > 1):
        path, steps = body.paths[edge], edge.chain.steps
        for end, inner, step in ((path[0], path[1], steps[0]), (path[-1], path[-2], steps[-1])):
            for weld in (weld for weld in edges if not weld.chain.steps and end in weld.chain[:2]):
                if weld.could_hold(step):
                    yield weld, Chain(inner, sum(weld.chain[:2]) - end, ())
