"""Plans for real arms' URDFs, judged by MuJoCo."""

import re

import numpy as np
import pytest

from body_schema_ros.errors import InputError
from body_schema_ros.excitation.plan import Tour
from body_schema_ros.excitation.robot import Robot, Shaped
from body_schema_ros.excitation.settings import ExcitationSettings

pytest.importorskip("mujoco", reason="needs the sim extra")

from benchmarks.safe_motion import ARMS, PICKING, random_pose, referee, tour_from

FOLDED = np.array([0, -1.5, 2.65, -1.2, -1.57, 0])


def assert_safe(arm, poses, seconds=1.25, drop=0.05, speed=0.25):
    verdict = referee(arm).judge(np.array(poses), seconds)
    assert verdict.drop <= drop and verdict.speed <= speed
    assert verdict.within_limits and not verdict.collides
    return verdict


@pytest.mark.parametrize("arm", ARMS)
def test_from_any_pose_the_plan_keeps_its_bounds_or_is_refused_with_the_reason(arm):
    planned = 0
    for seed in range(1000, 1012):
        start = random_pose(arm, seed)
        try:
            tour = tour_from(arm, start, duration=15.0)
        except InputError as error:
            assert re.search("touch in this pose|no room|beyond a limit", str(error))
        else:
            assert_safe(arm, tour.poses)
            planned += 1
    assert planned >= 4


@pytest.mark.parametrize("arm", ["UR5", "UR10"])
def test_from_the_picking_pose_every_joint_moves_and_the_dry_run_tells_the_truth(arm):
    tour = tour_from(arm, PICKING)
    verdict = assert_safe(arm, tour.poses)
    assert np.ptp(tour.poses, axis=0).min() >= 0.15
    steps = np.abs(np.diff(tour.poses, axis=0)).max(axis=1)
    assert steps[0] <= 0.25 * steps.max() and steps[1] <= 0.5 * steps.max()
    box, speed = (np.array(re.findall(r"-?\d+\.\d+", line), float) for line in tour.describe()[6:])
    spare = (box.reshape(3, 2).T - verdict.box) * [[-1], [1]]
    assert spare.min() >= 0 and spare.max() < 0.05
    assert verdict.speed <= speed[0] <= 0.25


@pytest.mark.parametrize("motion", ["rich", "paper"])
def test_a_folded_arm_does_not_hit_itself_under_wide_bounds(motion):
    assert referee("UR5").collides(FOLDED + 0.4 * np.eye(6)[2])
    tour = tour_from("UR5", FOLDED, motion=motion, drop=1.0, tool_speed=1.0, duration=30.0)
    assert_safe("UR5", tour.poses, drop=1.0, speed=1.0)


def test_a_steered_tour_moves_only_what_is_wanted_and_stays_within_the_dry_run():
    tour, poses = tour_from("UR5", PICKING, until="confirmed"), [PICKING]
    poses += [tour.next_pose({"shoulder_lift_joint", "elbow_joint"}) for _ in range(12)]
    poses += iter(
        lambda: (lambda pose: () if pose is None else tuple(pose))(tour.next_pose([])), ()
    )
    assert_safe("UR5", poses)
    assert len(poses) <= 15 and np.array_equal(poses[-1], PICKING)
    assert (np.ptp(poses, axis=0) > 0.15).tolist() == [False, True, True, False, False, False]
    assert abs(np.corrcoef(np.diff(poses, axis=0).T[1:3])[0, 1]) < 0.8
    assert (np.min(poses, axis=0) >= tour.poses.min(axis=0) - 1e-9).all()
    assert (np.max(poses, axis=0) <= tour.poses.max(axis=0) + 1e-9).all()


def test_with_no_urdf_even_a_ur10_keeps_the_default_bounds():
    stretched = np.array([0, -0.05, 0.05, -1.57, 1.57, 0.1])
    tour = Tour(stretched, ExcitationSettings(joints=referee("UR10").joints), None)
    assert_safe("UR10", tour.poses)
    assert "robot_description" in tour.describe()[-1]


def edited_ur5(edit):
    path, joints = referee("UR5").path, referee("UR5").joints
    shaped = Shaped(edit(path.read_text()).encode(), "ur5", path.parent, joints)
    return ExcitationSettings(joints=joints), Robot(shaped, joints, {})


def test_a_urdf_with_no_shapes_keeps_a_wide_berth_and_says_so():
    bare = edited_ur5(lambda text: re.sub(r"(?s)<(visual|collision)>.*?</\1>", "", text))
    tour = Tour(FOLDED, *bare)
    assert not referee("UR5").judge(tour.poses, tour.seconds).collides
    assert "has no shape for" in tour.describe()[-1]


def test_the_urdfs_own_speed_limits_hold():
    tour = Tour(PICKING, *edited_ur5(lambda text: re.sub('velocity="[^"]*', 'velocity="0.1', text)))
    assert 0.05 < 1.875 * np.abs(np.diff(tour.poses, axis=0)).max() / tour.seconds <= 0.1


def test_a_quaternion_turns_a_joint_as_its_angles_do():
    turned = f'quat_xyzw="0 {0.5**0.5} 0 {0.5**0.5}"'
    plain, other = (
        edited_ur5(lambda text, new=new: re.sub(r'rpy="0.0 1.57\d* 0.0"', new, text))[1]
        for new in (r"\g<0>", turned)
    )
    assert np.abs(plain.points(PICKING) - other.points(PICKING)).max() < 1e-6


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            "collision/forearm.stl",
            "collision/absent.stl",
            "forearm_link .*absent.stl was not found",
        ),
        ("<box ", "<torus ", "ee_link .*<torus> is unknown"),
        ('"elbow_joint"', '"knee_joint"', "has no joint elbow_joint"),
    ],
)
def test_a_urdf_that_cannot_bound_the_motion_is_refused(old, new, cause):
    with pytest.raises(InputError, match=cause):
        edited_ur5(lambda text: text.replace(old, new))


def test_a_pose_with_no_room_is_refused_with_the_reason():
    with pytest.raises(InputError, match=r"has no room in this pose: \w+ would drop"):
        tour_from("UR5", PICKING, drop=0.0)
    with pytest.raises(InputError, match=r"\w+_link and \w+_link touch"):
        tour_from("UR5", FOLDED + 0.4 * np.eye(6)[2])
