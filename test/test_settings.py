"""Settings as people type them."""

import argparse
from dataclasses import fields
from pathlib import Path

import pytest

from body_schema_ros.cli.options import add_settings, settings_from
from body_schema_ros.errors import InputError
from body_schema_ros.settings import Settings
from body_schema_ros.settings_file import load_settings
from body_schema_ros.settings_values import make_settings, settings_to_dict

PLAIN = "rate: 200.5\nimu_exclude: [/a, no]\njoint_unit: deg\nseed: 10\n"
WANTED = Settings(rate=200.5, imu_exclude=("/a", "no"), joint_unit="deg", seed=10)
ROS = "/**:\n  ros__parameters:\n    use_sim_time: true\n"


def load(folder, content):
    path = folder / "settings.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_settings(path)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        "---\n# mine\nRate: 200,5 Hz\nIMU-Exclude:\n\t- \u201c/a\u201d\n\t- no\n"
        "joint unit: Degrees  # UR\nseed: 010\nbase_imu:\n",
        "rate: '2.005e2'\nimuExclude: /a, no\njoint_unit:\xa0DEG\nseed: 10.0",
        ROS + "".join(f"    {line}\n" for line in PLAIN.splitlines()),
    ],
)
def test_every_form_reads_the_same(tmp_path, content):
    assert load(tmp_path, content) == WANTED


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("imu_exlude: a", "unknown setting 'imu_exlude'. The nearest is imu_exclude"),
        ("rate: 5", "out of range. Choose from 25 to 1000 Hz"),
        ("rate: fast", "not a number"),
        ("rate: 1,000", "not a number"),
        ("rate: .nan", "not a number"),
        ("seed: 1.5", "not a whole number"),
        ("method: papr", "The nearest is paper"),
        ("gyro_unit: furlongs", "rad/s, deg/s, or the counts"),
        ("rate: [1, 2]", "one value"),
        ("rate: 50\nrate: 60", "line 2 gives rate twice"),
        ("rate: 50\nRate: 60", "given twice"),
        ("rate:50", "space after the colon"),
        ("rate = 50", "name: value"),
        ("imu_exclude: *_raw", "line 1: .*quote a pattern"),
        ("imu_topics: &loop [*loop]", "nests too much"),
        ("[" * 5000, "not YAML"),
        (b"imu_topics: [" + b"a," * 400_000 + b"]", "limit of 16,384"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_every_refusal_names_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"settings.yaml.*{cause}"):
        load(tmp_path, content)


def test_a_flag_outranks_the_file(tmp_path):
    assert load(tmp_path, PLAIN + "gyro_unit: {/a: deg/s}").gyro_unit == ("/a=deg/s",)
    parser = argparse.ArgumentParser()
    add_settings(parser)
    words = ["--settings", str(tmp_path / "settings.yaml"), "--seed", "3"]
    settings = settings_from(parser.parse_args([*words, "--sliders", "a,b", "--sliders", "c"]))
    assert (settings.rate, settings.seed, settings.sliders) == (200.5, 3, ("a", "b", "c"))
    assert make_settings(settings_to_dict(settings)) == settings


def test_the_docs_give_every_setting_as_declared():
    page = (Path(__file__).parents[1] / "docs" / "settings.md").read_text(encoding="utf-8")
    for item in fields(Settings):
        rows = [line for line in page.splitlines() if line.startswith(f"| `{item.name}` |")]
        assert len(rows) == 1, item.name
        assert item.metadata["description"] in rows[0]
