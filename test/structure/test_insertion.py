"""The first-order test of one more joint, against the full model."""

from dataclasses import replace

import numpy as np
import pytest

from body_schema_ros.core.signals import smooth
from body_schema_ros.structure.chain import Chain, Step
from body_schema_ros.structure.evidence import WORLD, Evidence
from body_schema_ros.structure.fitter import Fitter

pytest.importorskip("mujoco", reason="needs the sim extra")

from body_schema_ros.sim.motions import Custom
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.simulate import simulate


@pytest.mark.parametrize("slides", [False, True])
@pytest.mark.parametrize("missing", [0, 1, 2])
def test_a_slight_joint_is_found_in_its_place_and_its_gain_foreseen(missing, slides):
    robot = make_robot("tree1", imus_per_link=1)
    joints = list(robot.joints)
    joints[missing] = replace(joints[missing], type="prismatic" if slides else "revolute")
    sizes = np.where(np.arange(5) == missing, 0.03, 0.7)

    def positions(times):
        waves = sizes * np.sin(np.outer(times, [3.1, 3.7, 2.6, 1.3, 1.9]) + np.arange(5))
        return {joint.name: wave for joint, wave in zip(joints, waves.T, strict=True)}

    recording = simulate(replace(robot, joints=tuple(joints)), 20, Custom(positions)).recording
    noise = np.full((5, 2), 0.01)
    evidence = Evidence(smooth(replace(recording, gyro=recording.gyro * np.nan)), noise)
    fitter = Fitter(evidence, 0)
    imu = [each.joint for each in robot.imus].index(joints[2].name)
    true = [Step(robot.joint_names.index(j.name), j.type == "prismatic") for j in joints[:3]]
    pose = simulate(robot, 0).truth.pose({})
    others = [joint.name for at, joint in enumerate(joints[:3]) if at != missing]
    lines = (np.array([line[name] for name in others]) for line in (pose.axis, pose.point))
    chain = Chain(WORLD, imu + 1, tuple(true))
    known = fitter.fit_from(chain.spliced(missing, missing + 1), *lines)

    best = known.insertions[0]
    assert (best.step, best.index) == (true[missing], missing) and best.share > 0.5
    axis = np.insert(known.model.axis, missing, best.axis, axis=0)
    point = np.insert(known.model.point, missing, best.point, axis=0)
    whole = fitter.fit_from(chain, axis, point, like=known)
    assert whole.at_noise
    assert best.ratio == pytest.approx(whole.variance[1] / known.variance[1], abs=0.05)
