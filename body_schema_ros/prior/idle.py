"""IMUs next to joints that never moved: the links on both sides of such a joint move alike."""

from __future__ import annotations

import numpy as np

from body_schema_ros.core.tree import children_of, depth_first
from body_schema_ros.kinematics.geometry import MEASURED_LENGTH
from body_schema_ros.prior.body import Mount
from body_schema_ros.prior.placing import Placing

_HAND = 0.25  # m; the joints of a gripper or a hand lie within a box of this size


def likeliest_links(
    placing: Placing, moving: list[str]
) -> tuple[dict[str, Mount], dict[str, list[str | None]]]:
    """Each IMU on the nearest of the links that move as one, and the others that may carry it."""
    body = placing.body
    idle = children_of({n: p for n, p in body.nominal.parents.items() if n not in moving})
    mounts, others = dict(placing.mounts), {}
    for name, mount in placing.mounts.items():
        beyond = list(depth_first(idle, mount.link))
        if beyond and not _on_a_hand(placing, mount, beyond):
            pose, links = body.pose(mount), [mount.link, *beyond]
            links.sort(key=lambda link: float(np.linalg.norm(body.centre(link) - pose[:3, 3])))
            mounts[name], others[name] = body.mount(links[0], pose[:3, :3], pose[:3, 3]), links[1:]
    return mounts, others


def _on_a_hand(placing: Placing, mount: Mount, idle: list[str]) -> bool:
    """Whether these joints are a gripper's, and the IMU is not on a finger.

    Fingers seldom carry an IMU. So a hand's only IMU is taken to be on the hand, and one of several
    if it lies clearly short of where the fingers start.
    """
    nominal, link = placing.body.nominal, mount.link
    if link is None or set(idle) != set(depth_first(children_of(nominal.parents), link)):
        return False
    poses, joints = nominal.poses({}), [joint for joint in nominal.joints if joint.name in idle]
    fingers = [joint for joint in joints if joint.parent == link]
    grips = len(fingers) > 1 or any(joint.mimic or joint.type == "prismatic" for joint in joints)
    if not grips or np.ptp([poses[name][:3, 3] for name in idle], axis=0).max() > _HAND:
        return False
    if sum(other.link == link for other in placing.mounts.values()) == 1:
        return True
    reach = np.mean([joint.origin[:3, 3] for joint in fingers], axis=0)
    length = float(np.linalg.norm(reach))
    return bool(mount.pose[:3, 3] @ reach < length * (length - MEASURED_LENGTH))
