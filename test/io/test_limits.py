"""URDFs as urdfdom reads them, and files past the stated limits."""

import json

import numpy as np
import pytest

from body_schema_ros import InputError, load_schema
from body_schema_ros.io.text import open_text
from body_schema_ros.schema.urdf.document import Document
from body_schema_ros.schema.urdf.reader import parse_urdf, read_urdf

HINGE = """<joint name="{name}" type="revolute"><parent link="{parent}"/><child link="{child}"/>
{inside}<limit lower="-1" upper="1" effort="1" velocity="1"/></joint>"""


def robot(inside="", more="", name="j"):
    hinge = HINGE.format(name=name, parent="a", child="b", inside=inside)
    return f'<robot name="r" version="1.1"><link name="a"/><link name="b"/>{hinge}{more}</robot>'


def chain(count):
    links = "".join(f'<link name="l{n}"/>' for n in range(count + 1))
    hinges = (
        HINGE.format(name=n, parent=f"l{n}", child=f"l{n + 1}", inside="") for n in range(count)
    )
    return f'<robot name="r">{links}{"".join(hinges)}</robot>'


def joint_of(text):
    (joint,) = parse_urdf(text.encode()).joints
    return joint


def test_a_quaternion_turns_the_origin():
    turned = joint_of(robot('<origin xyz="1 2 3" quat_xyzw="0 0 0.7071068 0.7071068"/>')).origin
    assert turned == pytest.approx(
        joint_of(robot('<origin xyz="1 2 3" rpy="0 0 1.5707963"/>')).origin, abs=1e-6
    )


def test_prefixed_tags_are_ignored():
    joint = joint_of(robot('<drake:origin xyz="9 9 9"/>', '<drake:joint name="j" type="ball"/>'))
    assert joint.origin == pytest.approx(np.eye(4))


def test_an_inertial_needs_no_inertia_and_a_root_may_be_planar():
    more = """<link name="odom"><inertial><mass value="2"/></inertial></link>
    <joint name="drive" type="planar"><parent link="odom"/><child link="a"/></joint>"""
    nominal = parse_urdf(robot(more=more).encode())
    assert (nominal.parents, nominal.fixed_joints) == ({"j": None}, ("drive",))
    assert nominal.base_masses[0].mass == 2


def test_a_bare_ampersand_stays_in_a_name():
    assert joint_of(robot(name="R&D &amp; more")).name == "R&D & more"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "shift_jis", "cp1251"])
def test_comments_in_any_encoding_are_kept(encoding):
    content = robot(more=f"<!-- {'Это рука. ' * 50} -->").encode(encoding)
    assert parse_urdf(content).joints and Document(content, "it").content() == content


def test_the_longest_chain_is_read():
    assert len(parse_urdf(chain(1024).encode()).joints) == 1024


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: robot(more="<!--" * 40_000), "a comment is never closed"),
        (lambda: chain(20_000), "limit of 5,120 joints"),
        (lambda: robot(more=" " * 2**24), "limit of 16 MiB"),
        (lambda: robot(more="<a/>" * 400_000), "400,000 tags"),
        (lambda: robot('<origin xyz="1e300 0 0"/>'), "joint j: its origin.*limit of 1e.06"),
        (lambda: robot('<origin rpy="0 0 0" quat_xyzw="0 0 0 1"/>'), "both rpy and quat_xyzw"),
    ],
)
def test_a_urdf_past_a_limit_is_refused(make, cause, tmp_path):
    (tmp_path / "robot.urdf").write_text(make())
    with pytest.raises(InputError, match=cause):
        read_urdf(tmp_path / "robot.urdf")


@pytest.mark.parametrize(
    ("filling", "cause"),
    [(lambda: " " * 2**26, "limit of 64 MiB"), (lambda: [[]] * 2_000_000, "limit of 3,000,000")],
)
def test_a_schema_past_a_limit_is_refused(filling, cause, tmp_path):
    (tmp_path / "schema.json").write_text(json.dumps({"format": 1, "more": filling()}))
    with pytest.raises(InputError, match=cause):
        load_schema(tmp_path / "schema.json")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_tables_of_numbers_read_the_same_in_any_encoding(encoding, tmp_path):
    random = np.random.default_rng(0)
    for _ in range(40):
        delimiter, digits = random.choice([*",;\t "]), random.integers(0, 9)
        names = random.choice(["time", "coudé/angle (°)", "imu/ax (m/s²)", "µ", "a/gx"], 5)
        values = random.normal(size=(int(10 ** random.uniform(0.3, 3.5)), 5)) * random.integers(2)
        rows = (delimiter.join(f"{value:.{digits}f}" for value in row) for row in values)
        text = "\n".join([delimiter.join(names), *rows])
        (tmp_path / "log.csv").write_bytes(text.encode(encoding))
        with open_text(tmp_path / "log.csv") as lines:
            assert "".join(lines)[:200] == text[:200]
