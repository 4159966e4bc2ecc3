"""The paper's worked examples and theorems."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from body_schema_ros.errors import InputError
from body_schema_ros.networks.scores import variance_scores
from body_schema_ros.topology.completion import complete
from body_schema_ros.topology.conditions import P0, P_MINUS, Condition, P, satisfies, violated
from body_schema_ros.topology.correction import (
    correct,
    permutation_by_assignment,
    permutation_by_milp,
)
from body_schema_ros.topology.matrix import DependencyMatrix
from body_schema_ros.topology.operations import (
    absorb,
    absorb_tree,
    absorptions,
    dilate,
    dilate_tree,
    is_permutation,
)
from body_schema_ros.topology.out_tree import Attachment, OutTree, count_trees, to_matrix, to_tree

examples = settings(max_examples=60, deadline=None, derandomize=True, database=None)
NO_TREE = [[1, 1, 0], [0, 1, 1], [1, 0, 1]]


def labelled(values):
    rows, columns = np.shape(values)
    return DependencyMatrix("abcdfghij"[:rows], [f"e{i + 1}" for i in range(columns)], values)


@st.composite
def trees(draw, most=8):
    size = draw(st.integers(1, most))
    nodes = draw(st.permutations([f"n{i}" for i in range(size)]))
    edges = draw(st.permutations([f"e{i}" for i in range(size)]))
    parents = [draw(st.sampled_from([None, *nodes[:i]])) for i in range(size)]
    items = list(zip(nodes, map(Attachment, parents, edges), strict=True))
    return OutTree(dict(draw(st.permutations(items))))


def square_matrices(most):
    return st.integers(1, most).flatmap(lambda n: arrays(bool, (n, n), fill=st.nothing()))


def test_the_papers_translation_example():
    rows = [[1, 0, 1, 1, 0], [1, 0, 0, 0, 0], [1, 0, 1, 0, 1], [1, 0, 1, 0, 0], [1, 1, 0, 0, 0]]
    assert to_tree(labelled(rows)).nodes == {
        "b": (None, "e1"),
        "d": ("b", "e3"),
        "f": ("b", "e2"),
        "a": ("d", "e4"),
        "c": ("d", "e5"),
    }


def test_the_papers_completion_example():
    completion = complete(labelled([[1, 1, 1, 1, 1, 1], [1, 1, 1, 0, 0, 0]]))
    assert sorted(completion.matrix.values.sum(1)) == [1, 2, 3, 4, 5, 6]
    assert satisfies(completion.matrix, P)
    assert completion.unordered == (("e1", "e2", "e3"), ("e4", "e5", "e6"))
    assert not completion.unique


def test_the_papers_matrix_with_no_tree():
    matrix = labelled(NO_TREE)
    assert violated(matrix) & P == {Condition.COLUMNS_NESTED_OR_DISJOINT}
    assert absorptions(matrix) is None
    with pytest.raises(InputError, match="COLUMNS_NESTED_OR_DISJOINT"):
        to_tree(matrix)
    correction = correct(matrix)
    assert correction.distance == 2
    assert len(correction.candidates) == 3


def test_the_papers_normalised_feature():
    summary = np.array([[[1, 1, 0, 1], [1, 1, 0, 1], [7.33, 8.32, 0, 9.17]]])
    assert variance_scores(summary)[0] == pytest.approx([0.5, 0.57, 0, 0.63], abs=0.01)


def test_column_sets_and_unique_element_sets():
    matrix = labelled([[1, 1, 0], [0, 1, 1], [0, 1, 0]])
    assert matrix.column_set("e2") == {"a", "b", "c"}
    assert [matrix.unique_element_set(edge) for edge in matrix.columns] == [{"a"}, {"c"}, {"b"}]


@pytest.mark.parametrize(("size", "expected"), [(1, 1), (2, 6), (3, 96), (4, 3000)])
def test_the_matrices_that_satisfy_p_are_as_many_as_the_trees(size, expected):
    found = set()
    for entries in itertools.product((False, True), repeat=size * size):
        matrix = labelled(np.reshape(entries, (size, size)))
        broken = violated(matrix)
        assert bool(broken & P) == bool(broken & P0)
        if not broken & P:
            found.add(to_tree(matrix))
    assert len(found) == count_trees(size) == expected


@examples
@given(trees(), st.randoms(use_true_random=False))
def test_a_tree_survives_the_round_trip_in_any_order(tree, random):
    matrix = to_matrix(tree)
    rows, columns = (random.sample(range(len(tree.nodes)), len(tree.nodes)) for _ in range(2))
    shuffled = DependencyMatrix(
        [matrix.rows[i] for i in rows],
        [matrix.columns[i] for i in columns],
        matrix.values[np.ix_(rows, columns)],
    )
    assert shuffled == matrix
    assert to_tree(shuffled) == tree
    assert all(len(matrix.row_set(node)) == len(tree.path(node)) for node in tree.nodes)


@examples
@given(trees(5))
def test_operations_agree_on_trees_and_matrices_and_undo_each_other(tree):
    matrix = to_matrix(tree)
    for node, other in itertools.product(tree.nodes, repeat=2):
        dilated = dilate(matrix, node, other)
        assert dilated == to_matrix(dilate_tree(tree, node, other))
        assert absorb(matrix, node, other) == to_matrix(absorb_tree(tree, node, other))
        assert dilated is matrix or absorb(dilated, node, other) == matrix


@examples
@given(trees())
def test_absorption_flattens_a_tree_and_dilation_grows_it_back(tree):
    matrix = to_matrix(tree)
    steps = absorptions(matrix)
    for step in steps:
        matrix = absorb(matrix, *step)
    assert is_permutation(matrix)
    for step in reversed(steps):
        matrix = dilate(matrix, *step)
    assert to_tree(matrix) == tree


def test_only_trees_reduce_to_a_permutation():
    for entries in itertools.product((0, 1), repeat=9):
        matrix = labelled(np.reshape(entries, (3, 3)))
        assert (absorptions(matrix) is not None) == satisfies(matrix, P)


def paths(matrix):
    return frozenset(map(matrix.row_set, matrix.rows))


@examples
@given(trees(), st.data())
def test_completion_keeps_the_rows_and_is_the_truth_when_unique(tree, data):
    full = to_matrix(tree)
    kept = data.draw(arrays(bool, len(full.rows), fill=st.nothing()))
    partial = DependencyMatrix(itertools.compress(full.rows, kept), full.columns, full.values[kept])
    assert satisfies(partial, P_MINUS)
    completion = complete(partial)
    assert satisfies(completion.matrix, P)
    assert all(completion.matrix.row_set(row) == full.row_set(row) for row in partial.rows)
    assert not completion.unique or paths(completion.matrix) == paths(full)


def test_completion_is_unique_exactly_when_one_tree_fits():
    matrices = (labelled(np.reshape(x, (3, 3))) for x in itertools.product((0, 1), repeat=9))
    shapes = {paths(matrix): matrix for matrix in matrices if satisfies(matrix, P)}
    for full, kept in itertools.product(shapes.values(), ([0], [1], [2], [0, 1], [0, 2], [1, 2])):
        partial = labelled(full.values[kept])
        assert complete(partial).unique == (sum(paths(partial) <= shape for shape in shapes) == 1)


@settings(examples, max_examples=25)
@given(square_matrices(6))
def test_correction_gives_trees_at_the_stated_distance(values):
    correction = correct(labelled(values), beam=8)
    assert 1 <= len(correction.candidates) <= 8
    for candidate in correction.candidates:
        assert satisfies(candidate, P)
        assert (candidate.values != values).sum() == correction.distance


@settings(examples, max_examples=25)
@given(trees(5), st.data())
def test_correction_of_one_doubted_entry_costs_no_more_than_that_entry(tree, data):
    matrix = to_matrix(tree)
    entry = data.draw(st.sampled_from(list(np.ndindex(matrix.values.shape))))
    values, confidence = matrix.values.copy(), np.ones(matrix.values.shape)
    values[entry], confidence[entry] = True, 0.1
    assert correct(matrix.with_values(values), confidence).distance <= 0.1


@settings(examples, max_examples=15)
@given(square_matrices(6))
def test_the_milp_and_the_assignment_problem_agree(values):
    found = permutation_by_milp(values)
    assert is_permutation(labelled(found))
    assert values[found].sum() == values[permutation_by_assignment(values)].sum()


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: DependencyMatrix("ab", "x", [[1]]), "one label for each"),
        (lambda: DependencyMatrix("aa", "x", [[1], [0]]), "repeated"),
        (lambda: DependencyMatrix("a", "x", [[0.5]]), "only 0 and 1"),
        (lambda: OutTree({"a": Attachment("b", "x"), "b": Attachment("a", "y")}), "not joined"),
        (lambda: OutTree({"a": Attachment(None, "x"), "b": Attachment("a", "x")}), "same edge"),
        (lambda: to_tree(labelled([[1, 1, 0], [1, 0, 1]])), "complete"),
        (lambda: complete(labelled(NO_TREE)), "correct"),
        (lambda: correct(labelled([[1, 0], [0, 1], [1, 1]])), "Cluster"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
