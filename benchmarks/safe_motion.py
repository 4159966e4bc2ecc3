"""excite_node's plans from random poses of real arms, checked in MuJoCo.

MuJoCo reads the URDF and its meshes itself. Of the planner, only the waypoints are used.
"""

import argparse
from dataclasses import dataclass
from functools import cache
from xml.etree import ElementTree

import mujoco
import numpy as np

from benchmarks.trials import print_table
from body_schema_ros.arrays import Array
from body_schema_ros.errors import InputError
from body_schema_ros.excitation.plan import Tour
from body_schema_ros.excitation.robot import Robot, Shaped
from body_schema_ros.excitation.settings import ExcitationSettings
from body_schema_ros.sim.robots import example_urdf

ARMS = {"UR5": "ur5_robot.urdf", "UR10": "ur10_robot.urdf", "Panda": "panda.urdf"}
PICKING = np.array([0, -1.2, 1.6, -1.97, -1.57, 0])
_PHASE = np.linspace(0, 1, 26)[1:, None]


@dataclass(frozen=True)
class Verdict:
    """What a path does, over every vertex of every collision shape."""

    drop: float  # m
    speed: float  # m/s
    collides: bool
    within_limits: bool
    box: Array  # (2, 3) m, of the moving links


class Referee:
    """An arm of example-robot-data in MuJoCo."""

    def __init__(self, arm: str) -> None:
        self.path = example_urdf(ARMS[arm])
        share = next(p for p in self.path.parents if p.name == "example-robot-data").parent
        robot = ElementTree.fromstring(self.path.read_text().replace("package://", f"{share}/"))
        for link in robot.iter("link"):
            link[:] = [part for part in link if part.tag != "visual"]
        options = {"strippath": "false", "fusestatic": "false", "balanceinertia": "true"}
        ElementTree.SubElement(ElementTree.SubElement(robot, "mujoco"), "compiler", options)
        self._model = model = mujoco.MjModel.from_xml_string(ElementTree.tostring(robot, "unicode"))
        self._data = mujoco.MjData(model)
        names = [model.joint(number).name for number in range(model.njnt)]
        self.joints = tuple(name for name in names if "finger" not in name)
        self.limits = model.jnt_range[: len(self.joints)].T
        moving = np.flatnonzero(model.body_weldid[model.geom_bodyid])
        self._vertices = {int(geom): self._vertices_of(int(geom)) for geom in moving}

    def collides(self, pose: Array) -> bool:
        """Whether links touch, other than the two of one joint, or a closed gripper's fingers."""
        model, data = self._model, self._data
        data.qpos[: len(pose)] = pose
        mujoco.mj_kinematics(model, data)
        mujoco.mj_collision(model, data)
        joints_above = model.body_dofadr[model.body_weldid[model.geom_bodyid]]
        ranks = np.minimum(joints_above, len(pose) - 1)[data.contact.geom[data.contact.dist < 0]]
        return bool((np.abs(ranks[:, 0] - ranks[:, 1]) > 1).any())

    def judge(self, poses: Array, seconds: float) -> Verdict:
        """The path of quintics that join (N, J) poses at rest, in `seconds` each."""
        shares = _PHASE**3 * (10 - 15 * _PHASE + 6 * _PHASE**2)
        path = poses[:-1, None] + shares * np.diff(poses, axis=0)[:, None]
        path = np.vstack([poses[0], *path])
        collides, points = False, []
        for pose in path:
            collides |= self.collides(pose)
            points.append(self._points())
        track = np.array(points)
        return Verdict(
            float((track[0, :, 2] - track[:, :, 2]).max()),
            float(np.linalg.norm(np.diff(track, axis=0), axis=2).max() * len(_PHASE) / seconds),
            collides,
            bool(((path >= self.limits[0]) & (path <= self.limits[1])).all()),
            np.array([track.min(axis=(0, 1)), track.max(axis=(0, 1))]),
        )

    def _points(self) -> Array:
        data = self._data
        return np.vstack(
            [
                own @ data.geom_xmat[geom].reshape(3, 3).T + data.geom_xpos[geom]
                for geom, own in self._vertices.items()
            ]
        )

    def _vertices_of(self, geom: int) -> Array:
        model, mesh = self._model, self._model.geom_dataid[geom]
        if mesh < 0:  # a box
            return model.geom_size[geom] * (2.0 * np.array(list(np.ndindex(2, 2, 2))) - 1)
        return model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]


referee = cache(Referee)


@cache
def _robot(arm: str) -> Robot:
    path, joints = referee(arm).path, referee(arm).joints
    return Robot(Shaped(path.read_bytes(), str(path), path.parent, joints), joints, {})


def tour_from(arm: str, start: Array, **parameters: object) -> Tour:
    """The node's plan. Raises `InputError` if it refuses the pose."""
    return Tour(start, ExcitationSettings(joints=referee(arm).joints, **parameters), _robot(arm))


def random_pose(arm: str, seed: int) -> Array:
    """Anywhere within the limits and half a turn, in collision or not."""
    return np.random.default_rng(seed).uniform(*np.clip(referee(arm).limits, -np.pi, np.pi))


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--poses", type=int, default=200, help="for each arm")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    rows = []
    for arm in ARMS:
        verdicts, refused = [], []
        for seed in range(arguments.seed, arguments.seed + arguments.poses):
            start = random_pose(arm, seed)
            try:
                tour = tour_from(arm, start)
            except InputError as error:
                kinds = (referee(arm).collides(start), "beyond a limit" in str(error), True)
                refused.append(kinds.index(True))
                continue
            verdicts.append(referee(arm).judge(tour.poses, tour.seconds))
        broken = sum(one.collides or not one.within_limits for one in verdicts)
        worst = [f"{max(getattr(v, key) for v in verdicts):.3f}" for key in ("drop", "speed")]
        counts = [len(verdicts), broken, *worst, *np.bincount(refused, minlength=3)]
        rows.append([arm, *map(str, counts)])
    planned = ["planned", "collide or pass a limit", "largest drop, m", "top speed, m/s"]
    print_table(["arm", *planned, "refused: in collision", "at a limit", "no room"], rows)
    covered = [np.ptp(tour_from(arm, PICKING).poses, axis=0).min() for arm in ("UR5", "UR10")]
    print(
        "From the picking pose, the least that a joint covers: {:.2f} and {:.2f} rad".format(
            *covered
        )
    )


if __name__ == "__main__":
    main()
