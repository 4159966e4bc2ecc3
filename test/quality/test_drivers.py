"""An IMU against itself, and half an IMU: each fault is mended exactly, named, and stored."""

from dataclasses import replace

import numpy as np
import pytest
from messages import Messages, ur5e

from benchmarks.hard_cases import hard_case
from body_schema_ros.core.axes import ALL_AXES, axes_matrix, axes_words
from body_schema_ros.core.chunks import concatenate, select
from body_schema_ros.core.recording import RawRecording, Units
from body_schema_ros.errors import InputError
from body_schema_ros.quality.conversion import to_si
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.schema.json.units import read_units, write_units
from body_schema_ros.settings_values import make_settings
from body_schema_ros.sim.drivers import in_halves, with_axes


def clean():
    return ur5e().recording


def on(link):
    joint = ur5e().truth.robot.joints[link - 1].name if link else None
    return next(name for name, own in ur5e().truth.imu_joint.items() if own == joint)


def mended(raw, **settings):
    """Also checks that the stored units alone take a later chunk to the same samples."""
    raw = RawRecording(**vars(raw))
    found = normalise(raw, make_settings({"clock": "stamps", **settings}))
    units = read_units(write_units(found.units))
    again = select(to_si(raw, units), found.joint_names, found.imu_names)
    for field in ("position", "gyro", "accel"):
        np.testing.assert_equal(getattr(again, field), getattr(found, field))
    return found


def assert_clean(found):
    found = select(found, clean().joint_names, clean().imu_names)
    np.testing.assert_allclose(found.gyro, clean().gyro, atol=1e-9)
    np.testing.assert_allclose(found.accel, clean().accel, atol=1e-9)


@pytest.mark.parametrize("sensor", ["gyro", "accel"])
def test_every_order_and_sign_of_one_sensor_gives_a_right_handed_imu(sensor):
    for index, matrix in enumerate(ALL_AXES[1:]):
        name = on(3 + index % 4)
        found = mended(with_axes(clean(), [name], sensor, axes_words(matrix)))
        units = found.units
        assert {*units.gyro_axes, *units.accel_axes} == {name}, axes_words(matrix)
        gyro, accel = (
            axes_matrix(own.get(name, "x y z")) @ (matrix.T if kind == sensor else np.eye(3))
            for kind, own in (("gyro", units.gyro_axes), ("accel", units.accel_axes))
        )
        assert np.array_equal(gyro, accel), (name, axes_words(matrix))
        assert np.linalg.det(gyro) > 0
        assert all(text.startswith(name) and "axes" in text for text in found.warnings)


@pytest.mark.parametrize(
    ("sensor", "axes"), [("gyro", "x y -z"), ("accel", "y x z"), ("accel", "-x -y -z")]
)
@pytest.mark.parametrize("link", [2, 5])
def test_the_sensor_at_fault_is_the_one_mended(sensor, axes, link):
    found = mended(with_axes(clean(), [on(link)], sensor, axes))
    assert found.units == Units(**{f"{sensor}_axes": {on(link): axes}})
    assert_clean(found)


@pytest.mark.parametrize("sensor", ["gyro", "accel"])
def test_axes_are_mended_on_a_link_that_only_turns_about_the_vertical(sensor):
    found = mended(with_axes(clean(), [on(1)], sensor, "y x z"))
    column = clean().imu_names.index(on(1))
    axis = np.linalg.svd(found.gyro[:, column] - found.gyro[:, column].mean(axis=0), False)[2][0]
    assert abs(axis @ found.accel[:, column].mean(axis=0)) > 9.3
    assert {*found.units.gyro_axes, *found.units.accel_axes} == {on(1)}


def test_a_fault_of_the_driver_is_mended_in_all_that_turn_whatever_their_unit():
    turning = [on(link) for link in range(1, 7)]
    raw = with_axes(clean(), turning, "gyro", "y x z")
    found = mended(replace(raw, gyro=np.degrees(raw.gyro), accel=raw.accel / 9.80665))
    assert_clean(found)


def test_settings_override_what_is_found():
    raw = replace(clean(), accel=-clean().accel)
    assert mended(raw).units == Units()  # no data can tell
    for words in ("-x -y -z", "-x, -y, -z", {"/imu*": "-X-Y-Z"}):
        assert_clean(mended(raw, accel_axes=words))
    raw = with_axes(clean(), [on(4)], "gyro", "x y -z")
    assert mended(raw, gyro_axes="x y z", accel_axes="x y z").units == Units()
    with pytest.raises(InputError, match=r"gyro_axes: 'x x z' does not name"):
        make_settings({"gyro_axes": "x x z"})


@pytest.mark.parametrize("link", [1, 5])
def test_angles_in_place_of_rates_are_called_that(link):
    gyro, column = clean().gyro.copy(), clean().imu_names.index(on(link))
    gyro[:, column] = np.cumsum(gyro[:, column] - gyro[:, column].mean(axis=0), axis=0) * 0.01
    found = mended(replace(clean(), gyro=gyro))
    assert found.units == Units(gyro={on(link): 0.0})
    assert [text.split(" (")[0] for text in found.warnings] == [
        f"{on(link)}: the gyro's values are no rates of turning"
    ]
    assert mended(replace(clean(), gyro=gyro), gyro_unit="rad/s").units.gyro == {}


@pytest.mark.parametrize("absent", [0.0, np.nan])
def test_halves_are_paired_by_their_signals(absent):
    names = clean().imu_names[::-1]
    raw = in_halves(clean(), names, absent)
    found = mended(replace(raw, gyro=np.degrees(raw.gyro)))
    assert found.units.accel_topic == {name: f"/accel_{k}" for k, name in enumerate(names)}
    assert found.imu_names == clean().imu_names
    assert_clean(found)
    assert len(found.warnings) == 2


def test_halves_of_different_links_stay_apart_unless_the_setting_pairs_them():
    raw = in_halves(clean(), [on(2), on(5)])
    raw = select(raw, raw.joint_names, [on(2), on(3), "/accel_1"])
    found = mended(raw)
    assert (found.units, found.imu_names) == (
        Units(gyro={"/accel_1": 0}, accel={on(2): 0}),
        raw.imu_names,
    )
    assert np.isnan(found.gyro[:, 2]).all()
    assert mended(raw, accel_topic=f"{on(2)}=accel_1").imu_names == (on(2), on(3))
    assert mended(in_halves(clean(), [on(2)]), accel_topic="none").units.accel_topic == {}
    with pytest.raises(InputError, match="accel_topic cannot be"):
        mended(raw, accel_topic="a=b")


@pytest.mark.parametrize("unit", [np.pi / 180, 2 * np.pi / 4096])
def test_accelerometers_alone_in_counts_give_their_unit_and_that_of_the_joints(unit):
    source = clean()
    accel = np.round(source.accel * 8192 / 9.80665)
    position, velocity = source.position / unit, source.velocity / unit
    raw = replace(source, position=position, velocity=velocity, gyro=0 * accel, accel=accel)
    found = mended(raw)
    assert np.isnan(found.gyro).all()
    np.testing.assert_allclose(found.accel, source.accel, atol=0.001)
    assert len(set(found.units.joint.values())) == 1
    assert 0.5 <= found.units.joint["shoulder_pan_joint"] / unit <= 2


def off_the_grid(messages):
    for imu in messages.imus.values():
        imu.stamp, imu.received = imu.stamp + 0.004, imu.received + 0.004
    return messages


@pytest.mark.parametrize("unit", [1.0, 131 * 180 / np.pi])
def test_wrapped_and_unsigned_values_are_mended_before_resampling(unit):
    half = np.radians(250) * unit if unit == 1 else 32768
    sound, spoilt = off_the_grid(Messages()), off_the_grid(Messages())
    for messages in (sound, spoilt):
        for stream in messages.streams:
            stream.keep(slice(600))
        gyro = messages.on(6).first
        gyro *= 1.4 * half / np.abs(gyro).max()
        messages.on(4).first *= unit
    spoilt.on(6).first = (spoilt.on(6).first + half) % (2 * half) - half
    spoilt.on(4).first %= 2 * half
    spoilt.on(5).second %= 4 * 9.80665
    spoilt.on(0).second %= 4 * 9.80665  # at rest, so it never crosses zero
    wanted = concatenate(sound.chunks())
    for every in (10**9, 83):
        raw = concatenate(spoilt.chunks(every=every))
        assert isinstance(raw, RawRecording)
        found = mended(raw, gyro_unit="rad/s")
        np.testing.assert_allclose(found.gyro, wanted.gyro, atol=0.006 * unit)
        np.testing.assert_allclose(found.accel, wanted.accel, atol=1e-9)
        assert any(text.startswith(f"{on(6)}: the gyro wraps") for text in found.warnings)
        assert set(found.units.gyro_span) == {on(4)}


def test_a_recording_is_converted_once():
    units = Units(gyro={on(3): 0.5})
    once = to_si(RawRecording(**vars(clean())), units)
    assert not isinstance(once, RawRecording)
    assert to_si(once, units) is once
    assert np.array_equal(to_si(clean(), units).gyro, once.gyro)  # one built by hand


@pytest.mark.parametrize(
    ("kind", "seed"),
    [("a joint that never moves", 7140), ("gait", 7012), ("gait", 7120), ("gait", 7138)],
)
def test_nothing_is_invented_beyond_sliders_or_in_a_gait(kind, seed):
    assert (
        normalise(hard_case(kind, seed).recording, make_settings({"clock": "stamps"})).units
        == Units()
    )


def test_ticks_that_wrap_at_a_turn_come_out_as_smooth_angles():
    messages, tick = Messages(), 2 * np.pi / 4096
    messages.arm.first, messages.arm.second = (
        np.round(messages.arm.first / tick) % 4096,
        messages.arm.second[:, :0],
    )
    found = messages.read()
    assert found.units.joint == dict.fromkeys(found.joint_names, tick)
    turns = (found.position - clean().position) / (2 * np.pi)
    np.testing.assert_allclose(turns, np.round(turns[:1]) + 0 * turns, atol=1.3e-4)


def test_a_quiet_rounded_imu_is_alive_and_has_its_neighbours_units():
    gyro = np.round(np.degrees(clean().gyro) * 2) / 2
    accel = np.round(clean().accel / 9.80665, 2)
    base = clean().imu_names.index(on(0))
    gyro[:, base], accel[:, base] = gyro[0, base], accel[0, base]
    found = mended(replace(clean(), gyro=gyro, accel=accel))
    assert [text.split(": ")[1][:22] for text in found.warnings] == [
        "the gyro is in deg/s; ",
        "the accelerometer is i",
    ]
    np.testing.assert_allclose(found.gyro, clean().gyro, atol=0.01)
    np.testing.assert_allclose(found.accel, clean().accel, atol=0.3)


def test_spikes_in_a_shaken_gyro_are_removed_singly_and_in_pairs():
    messages = Messages()
    gyro = messages.on(4).first
    gyro += messages.random.normal(0, 0.02, gyro.shape)
    wanted = gyro.copy()
    gyro[[100, 300, 301, 500, 502, 900], [0, 1, 1, 2, 2, 0]] += [0.6, 4, 3, -2, 4, -0.6]
    found = messages.read()
    assert found.warnings == (f"{on(4)}: spikes were removed.",)
    np.testing.assert_allclose(found.gyro[:, found.imu_names.index(on(4))], wanted, atol=0.12)
    # A recording built from arrays never met the synchroniser.
    own = replace(clean(), gyro=np.stack([stream.first for stream in messages.imus.values()], 1))
    built = normalise(own, make_settings({}))
    assert built.warnings == found.warnings
    np.testing.assert_allclose(select(built, (), found.imu_names).gyro, found.gyro, atol=1e-9)
