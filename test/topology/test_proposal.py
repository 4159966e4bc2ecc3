"""From scores to a tree."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from body_schema_ros.networks.dependencies import Dependencies
from body_schema_ros.settings import Settings
from body_schema_ros.topology.clustering import cluster_rows
from body_schema_ros.topology.proposal import propose
from body_schema_ros.topology.threshold import separation, widest_gap

METHODS = pytest.mark.parametrize("method", ["default", "paper"])


def proposed(scores, method="default"):
    imus, joints = np.shape(scores)
    names = tuple(f"i{i}" for i in range(imus)), tuple(f"j{j}" for j in range(joints))
    return propose(
        Dependencies(*names, np.array(scores), np.ones(imus), 0), Settings(method=method)
    )


def random_body(joints, imus_a_link, random):
    """Each joint's parent, each IMU's joint, and the true rows."""
    paths, parents = np.eye(joints, dtype=bool), {}
    for joint in range(joints):
        parent = int(random.integers(max(-1, joint - 5), joint))
        parents[f"j{joint}"] = f"j{parent}" if parent >= 0 else None
        paths[joint] |= paths[parent] & (parent >= 0)
    links = random.permutation(np.repeat(np.arange(joints), imus_a_link))
    return parents, {f"i{imu}": f"j{link}" for imu, link in enumerate(links)}, paths[links]


@METHODS
def test_clean_scores_give_the_tree_with_a_sensor_on_the_base(method):
    proposal = proposed([[0.7, 0.7, 0], [0, 0, 0], [0, 1, 0], [0, 0.7, 0.7], [0, 1, 0]], method)
    assert proposal.parent_joint == {"j0": "j1", "j1": None, "j2": "j1"}
    assert proposal.imu_joint == {"i0": "j0", "i1": None, "i2": "j1", "i3": "j2", "i4": "j1"}
    assert not (proposal.ambiguous_joints or proposal.ambiguous_imus or proposal.unobserved_joints)


def test_joints_with_no_sensor_between_them_are_ambiguous():
    proposal = proposed([[1, 0, 0, 0], [1, 1, 0.9, 0], [1, 1, 0.9, 1]])
    assert proposal.parent_joint == {"j0": None, "j1": "j0", "j2": "j1", "j3": "j2"}
    assert proposal.ambiguous_joints == {"j1": ("j2",), "j2": ("j0",), "j3": ("j1",)}
    assert proposal.ambiguous_imus == {"i1": ("j1",)}


@METHODS
def test_what_has_no_evidence_is_unobserved(method):
    proposal = proposed([[1, 0], [np.nan, np.nan]], method)
    assert (proposal.unobserved_joints, proposal.unobserved_imus) == ({"j1"}, {"i1"})
    assert proposal.parent_joint["j1"] is None


def test_a_weak_entry_gives_way_and_its_imu_is_doubted():
    proposal = proposed([[1, 0, 0], [1, 1, 0], [1, 0, 1], [1, 1, 0.6]])
    assert proposal.parent_joint == {"j0": None, "j1": "j0", "j2": "j0"}
    assert proposal.imu_joint["i3"] == "j1"
    assert set(proposal.ambiguous_imus) == {"i3"}


def test_a_thousand_imus_on_a_hundred_joints_with_wrong_entries():
    random = np.random.default_rng(0)
    parents, links, rows = random_body(100, 10, random)
    scores = np.abs(rows - np.abs(random.normal(0, 0.2, rows.shape)))
    assert ((scores > widest_gap(scores)) != rows).sum() > 100
    proposal = proposed(scores)
    assert proposal.parent_joint == parents
    assert np.mean([proposal.imu_joint[imu] == link for imu, link in links.items()]) > 0.95


def test_the_order_of_joints_and_imus_does_not_matter():
    random = np.random.default_rng(1)
    rows = random_body(8, 2, random)[2]
    scores = np.abs(rows - np.abs(random.normal(0, 0.35, rows.shape)))
    names = tuple(f"i{i}" for i in range(16))[::-1], tuple(f"j{j}" for j in range(8))[::-1]
    backwards = propose(Dependencies(*names, scores[::-1, ::-1], np.ones(16), 0), Settings())
    assert backwards.parent_joint == proposed(scores).parent_joint
    assert backwards.imu_joint == proposed(scores).imu_joint


def test_the_mixture_keeps_neighbouring_links_apart():
    rows = np.repeat(np.tri(5, dtype=bool), 12, axis=0)
    rows[[0, 13], 4] = True
    labels = cluster_rows(rows).reshape(5, 12)[:, 2:]
    assert (labels == labels[:, :1]).all()
    assert len(set(labels[:, 0])) == 5


@pytest.mark.parametrize("links", [2, 3, 4])
def test_the_objective_is_finite_and_prefers_perfect_clusters(links):
    labels = np.repeat(np.arange(links), 3)
    rows = np.tri(links, dtype=bool)[labels]
    spoiled = rows.copy()
    spoiled[0, -1] = True
    assert 0 < separation(spoiled, labels) < separation(rows, labels) < np.inf


@METHODS
@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, min_side=0, max_side=7),
        elements=st.floats(0, 1) | st.floats(),
        fill=st.nothing(),
    )
)
def test_any_scores_give_a_tree(method, scores):
    proposal = proposed(scores, method)
    assert (len(proposal.imu_joint), len(proposal.parent_joint)) == scores.shape
    observed = set()
    for joint in proposal.imu_joint.values():
        for _ in range(scores.shape[1]):
            if joint is not None:
                observed.add(joint)
                joint = proposal.parent_joint[joint]
        assert joint is None
    assert proposal.unobserved_joints == set(proposal.parent_joint) - observed


def test_proposing_imports_nothing_slow():
    code = "import sys, body_schema_ros.topology.proposal; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"torch", "sklearn", "pulp", "scipy"} & set(modules)
