"""Training finds the dependencies, whatever the data lacks and whenever it comes."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from moving_trees import moving_tree

from body_schema_ros.errors import InputError
from body_schema_ros.io.pooling import pool
from body_schema_ros.networks.recipe import DEFAULT, PAPER
from body_schema_ros.networks.samples import samples_from
from body_schema_ros.networks.trainer import Trainer, train
from body_schema_ros.settings import Settings
from body_schema_ros.topology.proposal import propose

PARENTS, LINKS = [-1, 0, 1, 0], [3, 0, -1, 2, 1]


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(before)


@pytest.fixture(scope="module")
def body():
    return moving_tree(PARENTS, LINKS)


def assert_separated(scores, truth):
    assert scores[truth].min() > 0.6
    assert scores[~truth].max() < 0.25


def after_steps(recording, count, seed=0):
    trainer = Trainer(Settings(seed=seed))
    trainer.update(recording)
    trainer.step(count)
    return trainer.dependencies().scores


def test_a_branching_body_is_learned_and_training_stops_by_itself(body):
    recording, truth = body
    messages = []
    found = train(recording, Settings(), messages.append)
    assert_separated(found.scores, truth)
    assert found.explained.min() > 0.85
    assert found.steps < DEFAULT.steps
    assert f"step {found.steps}" in messages[-1]


def test_accelerometers_alone_show_the_dependencies(body):
    recording, truth = body
    found = train(replace(recording, gyro=np.full_like(recording.gyro, np.nan)), Settings())
    assert_separated(found.scores, truth)


def test_pooled_runs_may_have_their_own_offsets(body):
    recording, truth = body
    first, second = (recording.rows(rows) for rows in np.array_split(np.arange(len(recording)), 2))
    second = replace(second, gyro=second.gyro + 0.5, accel=second.accel - 3.0)
    found = train(pool({"first": first, "second": second}), Settings())
    assert_separated(found.scores, truth)
    assert found.explained.min() > 0.85


def test_a_long_recording_gives_a_bounded_number_of_samples(body):
    recording = body[0].rows(np.arange(150_000) % len(body[0]))
    recording = replace(recording, time=np.arange(len(recording)) * recording.period)
    samples = samples_from(recording, recording.joint_names, recording.imu_names)
    assert 5000 < len(samples.position) <= 6300


@pytest.mark.parametrize(
    "options",
    [{"prismatic": (1, 3)}, {"still": (1,)}, {"spinning": (1,)}, {"gravity": False}],
    ids=lambda options: next(iter(options)),
)
def test_other_joints_and_sensors(options):
    recording, truth = moving_tree(PARENTS, LINKS, **options)
    assert_separated(train(recording, Settings()).scores, truth)


def test_gravity_about_a_vertical_axis_does_not_hide_it(body):
    recording = body[0]
    gyro, accel = np.zeros((2, len(recording), 1, 3))
    gyro[:, 0, 2], accel[:, 0, 2] = 0.3 * recording.velocity[:, 0], 9.8
    slow = {"position": 0.3 * recording.position, "velocity": 0.3 * recording.velocity}
    scores = train(replace(recording, imu_names=("a",), gyro=gyro, accel=accel, **slow), Settings())
    assert_separated(scores.scores, np.array([[True, False, False, False]]))


def test_accelerometers_that_are_absent_or_offset_by_two_g(body):
    recording, truth = body
    accel = recording.accel + np.array([12.0, -12.0, 9.0])
    accel[:, 0], accel[:, 3] = np.nan, 0.0
    assert_separated(train(replace(recording, accel=accel), Settings()).scores, truth)


def test_gaps_are_masked_and_a_silent_imu_has_no_scores(body):
    recording, truth = body
    gyro, accel, position = recording.gyro.copy(), recording.accel.copy(), recording.position.copy()
    gyro[:800, 0] = accel[:800, 0] = gyro[:, 4] = accel[:, 4] = position[1000:1200, 1] = np.nan
    found = train(replace(recording, gyro=gyro, accel=accel, position=position), Settings())
    assert_separated(found.scores[:4], truth[:4])
    assert np.isnan(found.scores[4]).all()


def test_a_few_ancestors_are_found_among_a_hundred_joints():
    random = np.random.default_rng(0)
    parents = [int(random.integers(-1, joint)) for joint in range(100)]
    recording, truth = moving_tree(parents, [20, 50, 99])
    assert_separated(train(recording, Settings()).scores, truth)


def test_data_joints_and_imus_may_come_later(body):
    recording, truth = body
    early = replace(
        recording,
        joint_names=recording.joint_names[:2],
        position=recording.position[:, :2],
        velocity=recording.velocity[:, :2],
        imu_names=recording.imu_names[:2],
        gyro=recording.gyro[:, :2],
        accel=recording.accel[:, :2],
    )
    position = recording.position.copy()
    position[:500, 2:] = np.nan
    trainer = Trainer(Settings())
    for end in range(0, 2001, 100):
        trainer.update(
            (early if end <= 500 else replace(recording, position=position)).rows(slice(end))
        )
        trainer.step(20)
    trainer.step(1000)
    assert trainer.settled
    assert trainer.dependencies().imu_names == recording.imu_names
    assert_separated(trainer.dependencies().scores, truth)


@pytest.mark.parametrize("method", ["default", "paper"])
@pytest.mark.parametrize("lack", ["rows", "time", "motion", "joints", "imus", "numbers"])
def test_nothing_is_claimed_without_evidence(body, lack, method):
    recording = body[0]
    still = np.zeros_like(recording.position)
    recording = {
        "rows": recording.rows(slice(0)),
        "time": recording.rows(slice(50)),
        "motion": replace(recording, position=still, velocity=still),
        "joints": replace(recording, joint_names=(), position=still[:, :0], velocity=still[:, :0]),
        "imus": replace(
            recording, imu_names=(), gyro=recording.gyro[:, :0], accel=recording.accel[:, :0]
        ),
        "numbers": replace(recording, position=still + np.nan),
    }[lack]
    found = train(recording, Settings(method=method))
    proposal = propose(found, Settings(method=method))
    assert found.steps == 0
    assert proposal.unobserved_joints == set(recording.joint_names)
    assert proposal.unobserved_imus == set(recording.imu_names)


def test_a_seed_repeats_exactly_and_global_generators_are_left_alone(body):
    torch_state, numpy_state = torch.get_rng_state(), np.random.get_state()[1].copy()
    first = after_steps(body[0], 25)
    assert np.array_equal(first, after_steps(body[0], 25))
    assert not np.array_equal(first, after_steps(body[0], 25, seed=1))
    assert torch.equal(torch_state, torch.get_rng_state())
    assert np.array_equal(numpy_state, np.random.get_state()[1])


def test_a_network_does_not_depend_on_the_other_imus(body):
    recording, chosen = body[0], [3, 0] * 40
    many = replace(
        recording,
        imu_names=tuple(map(str, range(80))),
        gyro=recording.gyro[:, chosen],
        accel=recording.accel[:, chosen],
    )
    assert after_steps(many, 25) == pytest.approx(after_steps(recording, 25)[chosen], abs=0.02)


def test_the_papers_networks_rank_true_dependencies_above_false_ones():
    recording, truth = moving_tree([-1, 0, -1], [1, 2, -1])
    trainer = Trainer(Settings(), replace(PAPER, steps=500))
    trainer.update(recording)
    trainer.step(1000)
    found = trainer.dependencies()
    assert found.steps == 500
    assert np.linalg.norm(found.scores[:2], axis=1) == pytest.approx(1)
    for scores, row in zip(found.scores[:2], truth[:2], strict=True):
        assert scores[row].min() > scores[~row].max()


@pytest.mark.parametrize("device", ["abacus", "cuda:99", "meta", ""])
def test_a_device_that_cannot_be_used_is_refused(device):
    with pytest.raises(InputError, match="Set `device` to `cpu`"):
        Trainer(Settings(device=device))


def test_training_imports_nothing_slow(body):
    code = (
        "import sys; sys.path.insert(0, sys.argv[1]); from moving_trees import moving_tree;"
        "from body_schema_ros.networks.trainer import Settings, train;"
        "train(moving_tree([-1], [0], seconds=3)[0], Settings()); print(*sys.modules)"
    )
    folder = sys.modules["moving_trees"].__file__.rpartition("/")[0]
    output = subprocess.check_output(
        [sys.executable, "-c", code, folder], text=True, cwd=f"{folder}/.."
    )
    assert not {"torch._dynamo", "sklearn", "pulp"} & set(output.split())
