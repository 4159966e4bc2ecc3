"""The baselines work where their assumptions hold, and the marks tell right from wrong."""

from dataclasses import replace

import numpy as np
import pytest
from moving_trees import moving_tree

from benchmarks.baselines.answers import graph_answer, mark, tree_answer
from benchmarks.baselines.mimura import body_schema, classical_scaling, information_metric
from benchmarks.baselines.regressor import regress
from benchmarks.baselines.spanning_tree import information, information_tree
from body_schema_ros.networks.recipe import PAPER

PARENTS = {"a": None, "b": "a", "c": "b"}
LINKS = {"i": "a", "j": "b", "k": "c", "l": "c"}


def test_marks():
    def marks(answer):
        return tuple(mark(answer, PARENTS, LINKS).values())

    assert marks(tree_answer(PARENTS, LINKS)) == (True, True, 1)
    assert marks(tree_answer({"a": "b", "b": None, "c": "b"}, LINKS)) == (False, True, 1)
    assert marks(tree_answer(PARENTS | {"c": "a"}, LINKS)) == (False, False, 1)
    assert marks(graph_answer("ijkl", [2, 0, 1, 1], [(0, 2), (0, 1)])) == (False, True, 1)
    assert marks(graph_answer("ijkl", [0, 0, 1, 2], [(0, 2), (0, 1)]))[2] < 0.5


def test_information_has_its_textbook_values():
    first, second = np.random.default_rng(0).normal(size=(2, 20000, 1))
    assert information(first, first + second) == pytest.approx(np.log(2) / 2, abs=0.02)
    metric = information_metric(np.hstack([first, first**3, second]))
    assert metric[0] == pytest.approx([0, 0, 2 * np.log(8)], abs=0.02)


def test_scaling_keeps_distances():
    def distances(points):
        return np.linalg.norm(points - points[:, None], axis=2)

    given = distances(np.random.default_rng(0).normal(size=(9, 3)))
    assert distances(classical_scaling(given, 3)) == pytest.approx(given)


def test_the_body_map_finds_a_chain_of_links():
    random = np.random.default_rng(0)
    links = np.repeat(random.normal(size=(4000, 3)).cumsum(1), 8, axis=1)
    truth = {str(sensor): "abc"[sensor // 8] for sensor in range(24)}
    answer = body_schema(tuple(truth), links + random.normal(0, 0.05, links.shape), 4.0)
    assert mark(answer, PARENTS, truth)["graph"]


def test_the_information_tree_finds_two_limbs():
    answer = information_tree(moving_tree([-1, 0, -1], [1, -1, 0, 2, 1], seconds=60)[0], 3)
    assert answer.parent_joint == {"joint_0": None, "joint_1": "joint_0", "joint_2": None}
    assert list(answer.link.values()) == ["joint_1", None, "joint_0", "joint_2", "joint_1"]


def test_the_regressor_finds_the_joint_that_tilts_a_sensor():
    scores = regress(moving_tree([-1, -1], [1])[0], replace(PAPER, steps=300)).scores
    assert scores[0] == pytest.approx([0, 1], abs=0.1)
