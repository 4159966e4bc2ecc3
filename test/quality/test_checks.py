"""The causal stream checks: what they must find, and what they must leave alone."""

from dataclasses import replace

import numpy as np
import pytest
from messages import ur5e

from body_schema_ros.quality.checks import StreamChecks


def lively():
    source = ur5e().recording
    return int(source.gyro.std(axis=0).min(axis=1).argmax())


def check(gyro, accel, size=10**6):
    recording = replace(ur5e().recording, gyro=gyro, accel=accel)
    checks = StreamChecks(np.full((gyro.shape[1], 2), 0.01))
    parts = [checks.update(recording.rows(slice(at, at + size))) for at in range(0, 1500, size)]
    found = {
        kind: np.concatenate([part.found.get(kind, part.suspect & False) for part in parts])
        for kind in {kind for part in parts for kind in part.found}
    }
    return np.concatenate([part.suspect for part in parts]), found


def freeze(gyro, accel, imu):
    gyro[500:600, imu], accel[500:600, imu] = gyro[499, imu], accel[499, imu]


def freeze_gyro(gyro, accel, imu):
    gyro[500:600, imu] = gyro[499, imu]


def zero(gyro, accel, imu):
    gyro[500:600, imu] = accel[500:600, imu] = 0


def copy(gyro, accel, imu):
    gyro[500:600, imu], accel[500:600, imu] = gyro[500:600, imu - 1], accel[500:600, imu - 1]


@pytest.mark.parametrize(
    ("spoil", "kind"),
    [(freeze, "imu_frozen"), (freeze_gyro, "imu_frozen"), (zero, "imu_zero"), (copy, "imu_copied")],
)
def test_a_fault_is_doubted_at_once_and_found_in_any_chunks(spoil, kind):
    gyro, accel, imu = ur5e().recording.gyro.copy(), ur5e().recording.accel.copy(), lively()
    spoil(gyro, accel, imu)
    suspect, found = check(gyro, accel)
    assert list(found) == [kind]
    assert suspect[500 + (kind == "imu_frozen") : 600, imu, 0].all()
    assert np.flatnonzero(found[kind][:, imu, 0]).tolist() == list(range(514, 600))
    assert suspect.mean() < 0.02
    np.testing.assert_equal(check(gyro, accel, 37), (suspect, found))


def test_one_row_that_repeats_by_chance_is_not_doubted():
    gyro, imu = ur5e().recording.gyro.copy(), lively()
    gyro[500, imu] = gyro[499, imu]
    assert not check(gyro, ur5e().recording.accel)[0][495:505, imu].any()


def test_clipping_is_found_on_its_own_sensor_in_any_chunks():
    gyro, accel, imu = ur5e().recording.gyro.copy(), ur5e().recording.accel, lively()
    gyro[:, imu] *= 3 / np.abs(gyro[:, imu]).max()
    clipped = (np.abs(gyro[:, imu]) > 2.2).any(axis=1)
    suspect, found = check(gyro.clip(-2.2, 2.2), accel)
    assert list(found) == ["imu_saturated"]
    assert np.argwhere(found["imu_saturated"].any(axis=0)).tolist() == [[imu, 0]]
    assert suspect[clipped, imu, 0].mean() > 0.9
    np.testing.assert_equal(check(gyro.clip(-2.2, 2.2), accel, 37), (suspect, found))


@pytest.mark.parametrize("steps", [(0.001, 0.01), (0.01, 0.098), (0.0175, 0.098)])
def test_coarse_rounding_is_no_fault(steps):
    source = ur5e(100, True).recording
    rounded = (
        np.round(own / step) * step
        for own, step in zip((source.gyro, source.accel), steps, strict=True)
    )
    assert check(*rounded)[1] == {}
