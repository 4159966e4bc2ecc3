"""Walks on a tree of names and on one of indices."""

from body_schema_ros.core.tree import ancestors, children_of, depth_first, path_between, rooted_at

PARENTS = {"waist": None, "left": "waist", "hand": "left", "right": "waist", "leg": None}


def test_ancestors_end_at_any_root():
    assert ancestors(PARENTS, "hand") == ["hand", "left", "waist"]
    assert ancestors(PARENTS, None) == []
    assert ancestors({0: -1, 1: 0}, 1) == [1, 0]


def test_a_path_leaves_out_the_joints_that_both_ends_share():
    assert path_between(PARENTS, "hand", "right") == (["hand", "left"], ["right"])
    assert path_between(PARENTS, "leg", "left") == (["leg"], ["waist", "left"])


def test_depth_first():
    depths = depth_first(children_of(PARENTS))
    assert list(depths.items()) == [
        ("waist", 0),
        ("left", 1),
        ("hand", 2),
        ("right", 1),
        ("leg", 0),
    ]


def test_another_root_turns_the_joints_on_the_way_to_it():
    parents, links = rooted_at(PARENTS, "left")
    assert parents == {"left": None, "hand": None, "waist": "left", "right": "left", "leg": "waist"}
    assert (links["left"], links["waist"], links[None]) == (None, "left", "waist")
