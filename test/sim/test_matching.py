"""The scorer names a joint with no encoder after the IMUs that the schema is sure of."""

import pytest

from benchmarks.transmissions import learned, mixture_run
from body_schema_ros.schema.schema import ImuEntry, JointEntry, Schema
from body_schema_ros.sim import mechanisms
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.score import score

PAN, LIFT, HINGE = "shoulder_pan_joint", "shoulder_lift_joint", "hinge"


@pytest.fixture(scope="module")
def truth():
    robot = mechanisms.without_encoder(make_robot("ur5e", imus_per_link=2), PAN)
    return mechanisms.simulate_mechanism(robot, 2).truth


def one_link_too_near(truth, status, first):
    """The true schema, but for an IMU of the second link on the first; and that IMU's name."""

    def named(joint):
        return HINGE if joint == PAN else joint

    joints = {
        named(joint): JointEntry(
            named(parent), "revolute", "resolved", transmission=truth.transmission[joint]
        )
        for joint, parent in truth.parent_joint.items()
    }
    imus = {imu: ImuEntry(named(joint), imu, "resolved") for imu, joint in truth.imu_joint.items()}
    misplaced = next(imu for imu, joint in truth.imu_joint.items() if joint == LIFT)
    del imus[misplaced]
    entry = {misplaced: ImuEntry(HINGE, misplaced, status)}
    return Schema("fixed", joints, entry | imus if first else imus | entry), misplaced


@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize("status", ["ambiguous", "resolved"])
def test_a_misplaced_imu_is_the_only_error(truth, status, first):
    schema, misplaced = one_link_too_near(truth, status, first)
    mark = score(schema, truth)
    assert set(mark.wrong) == {misplaced}
    assert set(mark.falsely_resolved) == ({misplaced} if status == "resolved" else set())


@pytest.mark.parametrize("first", [True, False])
def test_doubted_imus_do_not_give_the_hinge_the_name_of_their_true_joint(truth, first):
    schema, misplaced = one_link_too_near(truth, "ambiguous", first)
    (other,) = (imu for imu, entry in schema.imus.items() if entry.joint == LIFT)
    schema.imus[other] = ImuEntry(HINGE, other, "ambiguous")
    mark = score(schema, truth)
    assert set(mark.wrong) == {misplaced, other}
    assert not mark.falsely_resolved


def test_a_lone_gyro_doubted_across_a_slider_makes_nothing_else_wrong():
    run, _ = mixture_run(871007)
    mark = score(learned(run), run.truth)
    assert set(mark.wrong) <= set(mark.unresolved) == {"/imu_02/data_raw"}
    assert not mark.falsely_resolved
