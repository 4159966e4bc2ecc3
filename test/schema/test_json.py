"""schema.json: the round trip, the stored format-1 file, and refusals."""

import json
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from bodies import ERROR, awkward_schema, doubtful_schema, random_model, schema_of, ur5e_model
from hypothesis import given, settings
from hypothesis import strategies as st

from body_schema_ros.core.recording import Units
from body_schema_ros.errors import InputError
from body_schema_ros.report.terminal import render_tree
from body_schema_ros.schema.frames import skeleton_of
from body_schema_ros.schema.json.format import from_json, load_schema, save_schema, to_json
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.urdf.writer import to_urdf

# Learned from a simulated robot. Every later version must read this very file: never rewrite it.
STORED = Path(__file__).parents[1] / "data" / "format_1.json"
MINIMAL = """{
  "format": 1, "status": "confirmed", "base": "fixed",
  "joints": {
    "lift": {"parent_joint": "pan", "type": "revolute", "status": "resolved"},
    "pan": {"parent_joint": null, "type": "revolute", "status": "resolved"}
  },
  "imus": {"/imu_00/data_raw": {"joint": "lift", "frame": "imu_00", "status": "resolved"}},
  "warnings": []
}"""


@pytest.mark.parametrize(
    "schema",
    [
        replace(doubtful_schema(), units=Units({"a": 0.5}, {"b": 0.0}, {"c": 9.8}, {"d": 0.04})),
        awkward_schema(),
        schema_of(random_model(7, prismatic=0.4, floating=True)),
        replace(doubtful_schema(), geometry=None, settings={"include": ["/a*"], "rate": 100.0}),
        Schema("fixed", {}, {}),
    ],
)
def test_round_trip(schema, tmp_path):
    save_schema(schema, tmp_path / "schema.json")
    loaded = load_schema(tmp_path / "schema.json")
    assert replace(loaded, geometry=None) == replace(schema, geometry=None)
    if schema.geometry is not None:
        for item in fields(schema.geometry.model):
            read, written = (getattr(each.geometry.model, item.name) for each in (loaded, schema))
            np.testing.assert_array_equal(read, written)
        for name in ("residual", "noise", "pair_source", "pair_residual", "approximate"):
            read, written = (getattr(each.geometry, name) for each in (loaded, schema))
            np.testing.assert_array_equal(read, written)


def test_unobservable_metres_still_cancel_after_packing():
    schema = schema_of(ur5e_model())

    def span(model):
        return np.linalg.norm(model.imu_position[2] - model.imu_position[-1])

    before, after = (each.geometry.spread(span) for each in (schema, from_json(to_json(schema))))
    assert before < 3 * ERROR
    assert after == pytest.approx(before, rel=0.01)


def test_the_tree_comes_first_and_conventions_have_no_deviation():
    document = json.loads(to_json(doubtful_schema()))
    assert list(document)[:6] == ["format", "status", "base", "base_status", "joints", "imus"]
    joints = document["geometry"]["joints"]
    assert joints["shoulder_pan_joint"]["xyz_sd"] == [None] * 3
    assert joints["elbow_joint"]["distance"] == pytest.approx(0.425)
    assert ERROR < joints["elbow_joint"]["distance_sd"] < 2 * ERROR
    assert "finger" not in joints
    assert document["calibration"]["/imu_04/data_raw"]["delay_sd"] == pytest.approx(ERROR, rel=0.4)


def test_an_absent_accelerometer_is_null_and_never_nan():
    schema = schema_of(ur5e_model())
    schema.geometry.residual[:, 1] = np.nan
    text = to_json(schema)
    document = json.loads(text, parse_constant=pytest.fail)
    assert document["calibration"]["/imu_00/data_raw"]["accel_offset_sd"] == [None] * 3
    assert np.isnan(from_json(text).geometry.residual[:, 1]).all()


def test_the_stored_file_opens():
    schema, stored = load_schema(STORED), json.loads(STORED.read_text("utf-8"))
    assert {entry.status for entry in schema.joints.values()} == {"resolved", "unobserved"}
    assert {entry.type for entry in schema.joints.values()} == {"revolute", "prismatic"}
    assert not all(entry.on_robot for entry in schema.imus.values())
    written = json.loads(to_json(schema))
    assert all(entry.pop("depends_on", 0) != 0 for entry in written["imus"].values())
    assert all(written[key] == stored[key] for key in ("joints", "imus", "model", "settings"))
    skeleton = skeleton_of(schema)
    for name, figures in stored["geometry"]["joints"].items():
        origin = skeleton.joints[name].placement.origin
        np.testing.assert_allclose(origin[:3, 3], figures["xyz"], atol=1e-5)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_minimal_file_opens(encoding, tmp_path):
    (tmp_path / "schema.json").write_text(MINIMAL, encoding)
    schema = load_schema(tmp_path / "schema.json")
    assert (schema.joints["lift"].parent_joint, schema.geometry) == ("pan", None)


def test_key_order_layout_and_added_keys_do_not_matter():
    document = json.loads(STORED.read_text("utf-8")) | {"added_later": [1]}
    schema = from_json(json.dumps(document, sort_keys=True, indent=1))
    assert schema.joints == load_schema(STORED).joints


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format": 1', '"format": 2', "has format 2.*Upgrade"),
        ('"format": 1', '"format": true', "format: Expected `int`"),
        ('"confirmed"', '"partial"', "the entries make it confirmed"),
        ('"fixed"', '"wheels"', "base: Invalid enum value"),
        ('"parent_joint": null', '"parent_joint": "lift"', "loop"),
        ('"joint": "lift"', '"joint": "knee"', "knee.*not a joint"),
        ('"pan": {', '"lift": {', "appears twice"),
        ('"type": "revolute", ', "", "missing required field `type`"),
        ('"type"', '"range": [NaN, 1], "type"', "NaN is not a number"),
        ('"type"', '"range": [0, 1e999], "type"', "lift.*Expected `float` <"),
        ('"type"', '"range": [1, 0], "type"', "lower end first"),
        ('"imu_00"', '""', "frame of their own"),
        ('"warnings": []', '"warnings": ' + "[" * 100_000, "not valid JSON"),
        (
            '"warnings": []',
            '"settings": {"a": ' + "[" * 300 + "]" * 300 + "}",
            "settings.*got `array`",
        ),
    ],
    ids=lambda text: text[:24],
)
def test_refusals_name_their_cause_and_leave_the_file(old, new, cause, tmp_path):
    path, text = tmp_path / "schema.json", MINIMAL.replace(old, new)
    path.write_text(text)
    with pytest.raises(InputError, match=f"schema.json.*{cause}"):
        load_schema(path)
    assert path.read_text() == text


def test_a_changed_figure_or_tree_is_refused():
    text = to_json(schema_of(ur5e_model()))
    with pytest.raises(InputError, match="changed after it was written"):
        from_json(text.replace('"point": [0.425,', '"point": [0.435,'))
    with pytest.raises(InputError, match="disagrees with the tree about joint 'wrist_1_joint'"):
        from_json(text.replace('"parent_joint": "elbow_joint"', '"parent_joint": null', 1))


def test_what_is_not_a_text_file_is_refused(tmp_path):
    (tmp_path / "binary").write_bytes(b"\x89PNG\xff\x00")
    for name, cause in (
        ("absent", "No such file"),
        ("", "directory"),
        ("binary", "not text|not valid JSON"),
    ):
        with pytest.raises(InputError, match=cause):
            load_schema(tmp_path / name)


def refused_or_usable(text):
    try:
        schema = from_json(text)
    except InputError as error:
        assert str(error).isprintable()
        return
    assert from_json(to_json(schema)).joints == schema.joints
    assert to_urdf(schema).encode() and render_tree(schema).encode()


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)


@settings(max_examples=160, deadline=None, derandomize=True, database=None)
@given(st.data())
def test_fuzzed_values(data):
    document = json.loads(STORED.read_text("utf-8"))
    words = st.sampled_from([*document["joints"], *document["imus"], "unobserved", "prismatic"])
    holder, key = document, data.draw(st.sampled_from(["model", "joints", "imus", *document]))
    while isinstance(holder[key], dict | list) and holder[key] and data.draw(st.integers(0, 5)):
        holder = holder[key]
        key = data.draw(
            st.sampled_from(list(holder if type(holder) is dict else range(len(holder))))
        )
    if data.draw(st.integers(0, 4)):
        holder[key] = data.draw(VALUES | words)
    else:
        del holder[key]
    refused_or_usable(json.dumps(document))


@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(st.floats(0, 1), st.integers(0, 40) | st.just(10**6), st.text(max_size=4))
def test_fuzzed_text(share, cut, inserted):
    text = STORED.read_text("utf-8")
    start = int(share**3 * len(text))  # most of the file is the packed deviations at its end
    refused_or_usable(text[:start] + inserted + text[start + cut :])
