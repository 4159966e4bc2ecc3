"""The networks' tree as chains for the rigid-body test."""

from body_schema_ros.networks.dependencies import Dependencies
from body_schema_ros.structure.chain import Chain, Step
from body_schema_ros.structure.evidence import WORLD, Evidence
from body_schema_ros.topology.proposal import Proposal

_EXPLAINED = 0.5  # a network that predicts less of its IMU than this has no say


def proposed_chains(
    evidence: Evidence, dependencies: Dependencies | None, proposal: Proposal | None
) -> list[Chain]:
    """A chain to each IMU from the nearest one towards the base, shallowest first."""
    if dependencies is None or proposal is None:
        return []
    signals = evidence.signals
    joint_index = {signals.joint_names[joint]: joint for joint in evidence.moving}
    node_index = {signals.imu_names[node - 1]: node for node in evidence.live}
    ancestors: dict[int, tuple[int, ...]] = {}
    for name, explained in zip(dependencies.imu_names, dependencies.explained, strict=True):
        if name in node_index and explained > _EXPLAINED and name not in proposal.unobserved_imus:
            path, joint = [], proposal.imu_joint[name]
            while joint is not None:
                path.append(joint)
                joint = proposal.parent_joint[joint]
            known = (joint_index[joint] for joint in reversed(path) if joint in joint_index)
            ancestors[node_index[name]] = tuple(known)

    chains = []
    first_on: dict[tuple[int, ...], int] = {(): WORLD}
    for node, joints in sorted(ancestors.items(), key=lambda item: len(item[1])):
        shared = max(size for size in range(len(joints) + 1) if joints[:size] in first_on)
        steps = tuple(Step(joint, False) for joint in joints[shared:])
        chains.append(Chain(first_on[joints[:shared]], node, steps))
        first_on.setdefault(joints, node)
    return chains
