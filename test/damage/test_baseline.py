"""The baseline's life cycle and its files."""

import json
import os
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from damaged import DEGREE, ELBOW, ONSET, baseline, healthy, run

from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.baseline.life_cycle import Watch
from body_schema_ros.damage.baseline.trees import tree_change
from body_schema_ros.errors import InputError
from body_schema_ros.schema.json.format import save_schema
from body_schema_ros.schema.schema import ImuEntry, JointEntry, Schema
from body_schema_ros.sim.faults import Slip


@cache
def slipped():
    return run(3.0, Slip(ONSET, ELBOW, 5 * DEGREE))


def watching(folder=None):
    watch = Watch(folder)
    watch.offer(baseline())
    return watch


def sharper(schema):
    return replace(
        schema, geometry=replace(schema.geometry, deviations=schema.geometry.deviations / 4)
    )


def tree(parents, imus, base="fixed", unobserved=()):
    joints = {name: JointEntry(parent, "revolute", "resolved") for name, parent in parents.items()}
    joints |= {name: JointEntry(None, "revolute", "unobserved") for name in unobserved}
    return Schema(base, joints, {name: ImuEntry(on, name, "resolved") for name, on in imus.items()})


CHAIN = tree({"a": None, "b": "a", "c": "b"}, {"0": None, "1": "a", "2": "b", "3": "c"})
SWAPPED = tree({"a": None, "c": "a", "b": "c"}, {"0": None, "1": "a", "3": "c", "2": "b"})


def test_a_restart_keeps_the_baseline_and_the_alert(tmp_path):
    watch = watching(tmp_path)
    (alert,) = watch.update(slipped())
    assert (watch.standing, watch.revision, watch.epoch) == ([alert], 1, 1)
    restarted = Watch(tmp_path)
    assert restarted.baseline.joints == baseline().joints
    assert restarted.standing == [alert]
    assert not restarted.update(run(4.0, Slip(0.0, ELBOW, 5 * DEGREE), seed=12))
    assert restarted.standing == [alert]


@pytest.mark.parametrize("release", ["5d59fef", "6bb8b2b/state"])
def test_the_released_state_loads_whole_with_its_alert_standing(tmp_path, release):
    robots = os.environ.get("BODY_SCHEMA_ROBOTS")
    if not robots:
        pytest.skip("BODY_SCHEMA_ROBOTS does not name a folder with `released` beside it")
    for path in (Path(robots).parent / "released" / release).iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    (saved,) = json.loads((tmp_path / "alerts.json").read_text())["monitor"]["findings"]
    watch = Watch(tmp_path)
    (alert,) = watch.standing
    assert saved["alert"].items() <= alert.to_dict().items()
    watch.save()
    (again,) = json.loads((tmp_path / "alerts.json").read_text())["monitor"]["findings"]
    assert again == {"fault": saved["fault"], "alert": alert.to_dict()}
    assert Watch(tmp_path).standing == [alert]


def test_damage_is_never_absorbed_but_can_be_accepted(tmp_path):
    watch, newer = watching(tmp_path), sharper(baseline())
    watch.update(slipped())
    watch.offer(newer)
    assert watch.baseline is baseline()
    assert watch.standing
    watch.accept()
    assert watch.baseline is newer
    assert watch.standing == Watch(tmp_path).standing == []


def test_accept_never_takes_a_body_learned_before_the_damage(tmp_path):
    watch = watching(tmp_path)
    watch.offer(baseline())
    watch.update(slipped())
    assert "next body learned" in watch.accept()
    assert (watch.baseline, watch.standing, Watch(tmp_path).baseline) == (None, [], None)
    watch.offer(baseline())
    assert watch.baseline is baseline()


def test_only_a_much_better_schema_replaces_a_healthy_baseline():
    watch, newer = watching(), sharper(baseline())
    watch.update(healthy())
    watch.offer(replace(baseline()))
    assert watch.baseline is baseline()
    watch.offer(newer)
    assert watch.baseline is newer


def test_a_partial_schema_must_hold_steady():
    spare = {"spare": JointEntry(None, "revolute", "unobserved")}
    partial, watch = replace(baseline(), joints=baseline().joints | spare), Watch()
    for _ in range(3):
        assert watch.baseline is None
        watch.offer(partial)
    assert watch.baseline is partial


def test_a_changed_tree_stands_until_it_is_put_back(tmp_path):
    watch = Watch(tmp_path)
    watch.offer(CHAIN)
    (alert,) = watch.offer(SWAPPED)
    assert (alert.category, alert.kind, alert.joint) == ("damage", "tree_changed", "b")
    assert not watch.offer(SWAPPED)
    assert not watch.offer(tree({"a": None}, {"1": "a"}, unobserved="bc"))
    assert Watch(tmp_path).standing == watch.standing == [alert]
    watch.offer(CHAIN)
    assert not watch.standing


def test_a_new_joint_or_another_root_is_no_change():
    without = tree({"a": None, "c": "a"}, {"0": None, "1": "a", "2": "a", "3": "c"}, unobserved="b")
    assert tree_change(without, CHAIN, 0.0) is None
    floating = replace(CHAIN, base="floating")
    rerooted = tree(
        {"b": None, "a": "b", "c": None}, {"0": "a", "1": "b", "2": None, "3": "c"}, "floating"
    )
    assert tree_change(floating, rerooted, 0.0) is None
    assert tree_change(rerooted, floating, 0.0) is None
    assert tree_change(rerooted, SWAPPED, 0.0).kind == "tree_changed"


@pytest.mark.parametrize(
    ("name", "harm"),
    [*(("baseline.json", harm) for harm in ("cut", "newer", "other")), ("alerts.json", "newer")],
)
def test_a_bad_file_is_refused_and_left_alone(tmp_path, name, harm):
    Watch(tmp_path).offer(CHAIN)
    text = (tmp_path / name).read_text()
    newer = json.dumps(json.loads(text) | {"format": 99})
    (tmp_path / name).write_text({"cut": text[:40], "newer": newer, "other": "[1]"}[harm])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=name):
        Watch(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def with_fault(change):
    def harm(text):
        saved = json.loads(text)
        saved["monitor"]["findings"][0]["fault"] |= change
        return json.dumps(saved)

    return harm


HARMS = [lambda _: "", lambda text: text[:40], lambda _: "[1]"]
HARMS += map(with_fault, [{"joint": 77}, {"kind": "x"}, {"motion": [1]}, {"imus": 3}])


@pytest.mark.parametrize("harm", HARMS)
def test_damaged_alerts_are_named_and_kept_and_the_baseline_is_still_watched(tmp_path, harm):
    watching(tmp_path).update(slipped())
    path = tmp_path / "alerts.json"
    path.write_text(text := harm(path.read_text()))
    watch = Watch(tmp_path)
    assert [alert.kind for alert in watch.standing] == ["alerts_refused"]
    watch.report("ingest_lost", "No samples arrive.", 0.0)
    assert path.read_text() == text
    (alert,) = watch.update(slipped())
    assert Watch(tmp_path).standing == [alert]
    assert [kept.read_text() for kept in tmp_path.glob("previous/*/alerts.json")] == [text]


def test_accept_clears_the_alert_about_damaged_alerts(tmp_path):
    watching(tmp_path)
    (tmp_path / "alerts.json").write_text("")
    watch = Watch(tmp_path)
    watch.accept()
    assert watch.baseline and watch.standing == Watch(tmp_path).standing == []


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: json.dumps(json.loads(text), indent=4, sort_keys=True).encode(),
    ],
)
def test_an_editor_that_saves_the_files_again_drops_no_alert(tmp_path, resave):
    (alert,) = watching(tmp_path).update(slipped())
    for path in tmp_path.glob("*.json"):
        path.write_bytes(resave(path.read_text()))
    Watch(tmp_path).save()
    assert Watch(tmp_path).standing == [alert]


def test_the_alerts_of_another_baseline_do_not_stand_and_are_kept(tmp_path):
    watching(tmp_path).update(slipped())
    alerts = (tmp_path / "alerts.json").read_text()
    save_schema(sharper(baseline()), tmp_path / "baseline.json")
    watch = Watch(tmp_path)
    assert not watch.standing
    watch.update(slipped())
    assert [kept.read_text() for kept in tmp_path.glob("previous/*/alerts.json")] == [alerts]


def test_a_folder_that_cannot_be_written_is_an_input_alert(tmp_path):
    (tmp_path / "file").touch()
    watch = Watch(tmp_path / "file" / "state")
    watch.offer(CHAIN)
    assert [alert.kind for alert in watch.standing] == ["state_not_saved"]
    with pytest.raises(InputError, match="cannot write"):
        watch.save()


def test_reset_forgets_all_but_what_the_node_reports(tmp_path):
    watch = Watch(tmp_path)
    watch.offer(CHAIN)
    watch.offer(SWAPPED)
    for time in (1.0, 2.0):
        watch.report("ingest_lost", "No samples arrive.", time)
    watch.reset()
    assert [(alert.kind, alert.time) for alert in watch.standing] == [("ingest_lost", 1.0)]
    assert not list(tmp_path.iterdir())
    watch.withdraw("ingest_lost")
    assert not watch.standing


def test_an_alert_survives_json():
    alert = Alert(1.5, "damage", "joint_slipped", "<肘>", None, "m", 3.0, "deg", ("link_bent: a",))
    assert list(alert.to_dict())[:6] == ["time", "class", "kind", "joint", "imu", "message"]
    assert Alert.from_dict(json.loads(json.dumps(alert.to_dict()))) == alert
