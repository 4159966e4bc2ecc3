"""How often `compare` passes the right URDF, and names the place of a mistake in a wrong one."""

import argparse
from collections import Counter
from collections.abc import Iterator

import numpy as np

from body_schema_ros.compare.comparison import compare
from body_schema_ros.core.rotations import about_axis
from body_schema_ros.pipeline import conclude
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.schema.urdf.variants import moved, reversed_axis, swapped
from body_schema_ros.settings import Settings
from body_schema_ros.sim.robot import pose_of
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.simulate import simulate

ROBOTS = {
    "UR5e": {"name": "ur5e"},
    "floating Go2": {"name": "go2", "floating": True},
    "random, 8 joints, 25% prismatic": {"name": "random", "joints": 8, "prismatic": 0.25},
}


def mistakes(nominal: Nominal) -> Iterator[tuple[str, str, Nominal]]:
    """Each kind of mistake at each joint where axes can show it: kind, joint and the wrong URDF."""
    joints = {joint.name: joint for joint in nominal.joints}
    for name, joint in joints.items():
        if joint.parent is None:
            continue
        parent, rotation = joints[joint.parent], joint.origin[:3, :3]
        yield "two joints swapped", name, swapped(nominal, name, parent.name)
        yield "axis reversed", name, reversed_axis(nominal, name)
        if "prismatic" in (joint.type, parent.type):
            continue
        link, before = rotation.T @ joint.origin[:3, 3], rotation.T @ parent.axis
        normal = np.cross(before, joint.axis)
        normal = normal if normal @ normal > 0.01 else link - before * (link @ before)
        normal /= np.linalg.norm(normal)
        twist = pose_of(about_axis(normal, np.radians(3)), np.zeros(3))
        yield "twist 3 deg off", name, moved(nominal, name, twist)
        children = [other for other in joints.values() if other.parent == name]
        crossed = any(abs(c.origin[:3, :3] @ c.axis @ joint.axis) < 0.9 for c in children)
        shows = crossed or np.linalg.norm(np.cross(link, joint.axis)) > 1e-6
        if nominal.name != "random" and link.any() and shows:  # a random link may run any way
            longer = 0.01 * link / np.linalg.norm(link)
            yield "link 10 mm too long", name, moved(nominal, name, pose_of(np.eye(3), longer))
        if nominal.name != "random" and children:
            zero = pose_of(about_axis(joint.axis, np.radians(3)), np.zeros(3))
            yield "zero 3 deg off", name, moved(nominal, name, zero)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30, help="robots learned of each kind")
    parser.add_argument("--wrong-seeds", type=int, default=3, help="those tried on wrong URDFs")
    parser.add_argument("--seconds", type=float, default=60.0)
    arguments = parser.parse_args()
    print("| robot | URDF | cases | exit status right | place named | nothing else named |")
    print("|---|---|---|---|---|---|")
    for title, options in ROBOTS.items():
        counts: dict[str, Counter[int]] = {}
        for seed in range(arguments.seeds):
            robot = make_robot(seed=seed, **options)
            recording = simulate(robot, arguments.seconds, seed=seed).recording
            schema, nominal = (
                conclude(recording, None, Settings()),
                Nominal(robot.name, robot.joints),
            )
            passed = not compare(schema, nominal).differences
            counts.setdefault("right", Counter()).update([0, *[1] * passed])
            for kind, name, wrong in mistakes(nominal) if seed < arguments.wrong_seeds else ():
                named = [name in each.joints for each in compare(schema, wrong).differences]
                marks = (True, bool(named), any(named), bool(named) and all(named))
                counts.setdefault(kind, Counter()).update(np.flatnonzero(marks).tolist())
        for kind, count in counts.items():
            cells = [str(count[n]) if n < 2 or kind != "right" else "" for n in range(4)]
            print(f"| {title} | {kind} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
