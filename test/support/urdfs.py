"""Shipped URDFs, simulated and learned from once a process."""

from functools import cache

from benchmarks.urdf_cases import learn_from, shipped, shipped_run, tool_imu_run
from body_schema_ros.prior.conclusion import DIFFERS
from body_schema_ros.schema.urdf.reader import read_urdf


@cache
def stated(name="ur5"):
    return read_urdf(shipped(name))


@cache
def run_of(name="ur5", seconds=15.0):
    return tool_imu_run(seconds, 1) if name == "ur5" else shipped_run(name, seconds, 0)


@cache
def schema_of(name="ur5", seconds=15.0):
    return learn_from(stated(name), run_of(name, seconds).recording)


def complaints(schema):
    return [line.removeprefix(DIFFERS) for line in schema.warnings if line.startswith(DIFFERS)]


def not_given(schema):
    return {name for name, entry in schema.joints.items() if not entry.given}


def added_to(source, calibrated):
    """The one stretch of bytes by which a calibrated.urdf is longer than its source."""
    at = next(n for n, (a, b) in enumerate(zip(source, calibrated, strict=False)) if a != b)
    added = calibrated[at : at + len(calibrated) - len(source)]
    assert calibrated == source[:at] + added + source[at:]
    return added
