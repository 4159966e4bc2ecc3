"""Whether an edge that beat its rivals also fits well enough to be believed."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from body_schema_ros.structure.base import is_steady
from body_schema_ros.structure.chain import Step
from body_schema_ros.structure.edge import SOUND, Edge
from body_schema_ros.structure.evidence import WORLD

# A chain of several joints has wrong orders that leave little more than this share. Above it, it
# is believed only if it fits as well as the rest of the robot.
_SOUND_LONG = 0.1
# `Edge.misfit` over the robot's typical one: what marks an edge as having something in it, and
# what unequal sensors and flex do not reach.
_UNUSUAL, _OUTLIER = 2.0, 8.0
_CARRIED = 0.15  # share of a residual; a parallelogram's joint explains 0.2 to 0.7 in simulation


class Soundness:
    """Judges edges against the others of their robot, and against the joints that are in none."""

    def __init__(self, edges: Collection[Edge], free: Sequence[int]) -> None:
        self._edges = [edge for edge in edges if edge.chain.steps or edge.chain.source != WORLD]
        self._all, self._free = edges, free
        self._rigid = all(edge.exact for edge in edges)

    def excess(self, edge: Edge) -> float:
        """An edge's misfit over the typical one of its peers, or over noise alone."""
        peers = self._peers(edge)
        return edge.misfit / max(1.0, peers[(len(peers) - 1) // 2] if peers else 1.0)

    def is_unusual(self, edge: Edge) -> bool:
        """Whether an edge leaves clearly more than its peers do."""
        return bool(self._peers(edge)) and self.excess(edge) > _UNUSUAL

    def may_hold_a_joint(self, edge: Edge) -> bool:
        """Whether a free joint could be what an edge leaves."""
        similar = edge.evidence.similar
        partners = {other for joint in edge.chain.joints for other in similar.partners(joint)}
        return any(
            joint in partners or any(self.may_hide(edge, Step(joint, s)) for s in (False, True))
            for joint in self._free
        )

    def swings(self, edge: Edge) -> bool:
        """Whether a joint's axis is carried about without turning, as beyond a parallelogram.

        Flex and a loose mount would show in the gyros, and vibration is fast. A faulty
        accelerometer does not follow another joint's acceleration.
        """
        slow = edge.residual.is_slow[1]
        if not (edge.chain.steps and slow and edge.misfits[0] < 1 and self.is_unusual(edge)):
            return False
        return any(step.prismatic and share > _CARRIED for share, step in edge.suspects)

    def is_poor(self, edge: Edge) -> bool:
        """Whether what an edge leaves could be a mistake in the tree, and not flex or vibration."""
        steps = edge.chain.steps
        if edge.exact or (edge.chain.source == WORLD and not steps and edge.share == 0):
            return bool(edge.missing)
        if edge.missing or edge.share > SOUND:
            return True
        if len(steps) > 1 and edge.share > _SOUND_LONG and self.excess(edge) > _UNUSUAL:
            return True
        if not (self.is_unusual(edge) or edge.leaves_force):
            return False
        if self.swings(edge) or (_weld_turns(edge) and self._only_its_gyro_misfits(edge)):
            return True
        # Twins take their places by chance, and a wrong place shows in some other edge.
        twins = any(map(edge.evidence.similar.twins, edge.evidence.moving))
        follows = any(share > _CARRIED for share, _ in edge.suspects)  # another joint's motion
        suspect = twins or follows or len(steps) > 1 or _base_moves(edge) or _weld_turns(edge)
        return (suspect and self.excess(edge) > _OUTLIER) or self.may_hold_a_joint(edge)

    def faint_joints(self, edge: Edge) -> list[int]:
        """The free joints that could lie in an edge and not show, as a hinge or as a slider.

        Where links flex, slight motion is taken as none unless the accelerometer follows it.
        """

        def may_slide(step: Step) -> bool:
            if edge.hints_at(step) or (self._rigid and not self.slides_elsewhere(edge, step.joint)):
                return edge.could_hold(step)
            return self.may_hide(edge, step) and not self.slides_elsewhere(edge, step.joint)

        free = self._free
        return [j for j in free if self.may_hide(edge, Step(j, False)) or may_slide(Step(j, True))]

    def slides_elsewhere(self, edge: Edge, joint: int) -> bool:
        """Whether another edge feels a joint as a slider, and this one does not."""
        return joint in self._felt and not edge.hints_at(Step(joint, True))

    @cached_property
    def _felt(self) -> set[int]:
        sliders = (Step(joint, True) for joint in self._free)
        return {
            step.joint
            for step in sliders
            if any(edge.hints_at(step) and not edge.excludes(step) for edge in self._all)
        }

    @staticmethod
    def may_hide(edge: Edge, step: Step) -> bool:
        """Whether a joint whose motion is more than slight could be in an edge."""
        return not edge.evidence.slight[step.joint] and edge.could_hold(step)

    def _only_its_gyro_misfits(self, edge: Edge) -> bool:
        """Whether its gyro is unusual on a robot that is rigid, where flex cannot be the cause."""
        peers = self._peers(edge)
        return bool(peers and peers[(len(peers) - 1) // 2] < 1 and edge.misfits[0] > _UNUSUAL)

    def _peers(self, edge: Edge) -> list[float]:
        """The other edges' misfits, sorted. A weld has no encoder, so is no joint's peer."""
        peers = (other for other in self._edges if other.chain.steps or not edge.chain.steps)
        return sorted(other.misfit for other in peers if other is not edge)


def _weld_turns(edge: Edge) -> bool:
    """Whether what a weld leaves of the gyro is slow, as from an unknown joint, not vibration."""
    return bool(edge.residual.is_slow[0] and not edge.chain.steps and edge.chain.source != WORLD)


def _base_moves(edge: Edge) -> bool:
    """Whether what a chain from the world leaves is more than a fixed base's trembling."""
    if edge.chain.source != WORLD:
        return False
    left = edge.residual.values.reshape(-1, 6)
    change = np.gradient(left, axis=0) / np.gradient(edge.evidence.signals.time)[:, None]
    return not is_steady(edge.evidence, left, change)
