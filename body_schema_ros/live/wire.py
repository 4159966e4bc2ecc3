"""The bytes that pass between the nodes, and between a node and its worker.

A packet is `BSR`, a version byte, the length of a JSON header as a little-endian uint32, that
header, and then arrays of little-endian float64 whose shapes the header lists.
"""

import json
import math
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.findings import FINDINGS
from body_schema_ros.core.recording import Event, RawRecording, Recording
from body_schema_ros.errors import InputError
from body_schema_ros.kinematics.part import Part
from body_schema_ros.networks.dependencies import Dependencies
from body_schema_ros.schema.json.parts import read_networks, write_part
from body_schema_ros.settings import Settings
from body_schema_ros.settings_values import make_settings, settings_to_dict

VERSION = 1
_MAGIC = b"BSR"
_PREFIX = struct.Struct("<3sBI")
_FLOAT = np.dtype("<f8")


def pack(header: dict[str, Any], arrays: Sequence[Array] = ()) -> bytes:
    """A packet of plain values and arrays."""
    header = {**header, "shapes": [array.shape for array in arrays]}
    text = json.dumps(header, default=np.ndarray.tolist).encode()
    text += b" " * (-len(text) % _FLOAT.itemsize)  # keeps the arrays aligned
    blocks = [np.ascontiguousarray(array, _FLOAT).ravel().data for array in arrays]
    return b"".join([_PREFIX.pack(_MAGIC, VERSION, len(text)), text, *blocks])


def unpack(packet: bytes) -> tuple[dict[str, Any], list[Array]]:
    """The header and the arrays of a packet."""
    with _refusing():
        magic, version, length = _PREFIX.unpack_from(packet)
        if magic != _MAGIC:
            raise ValueError("it does not start as a packet does")
        if version != VERSION:
            raise ValueError(f"its version is {version}, not {VERSION}")
        offset = _PREFIX.size + length
        header = json.loads(packet[_PREFIX.size : offset])
        arrays = []
        for shape in header.pop("shapes"):
            flat = np.frombuffer(packet, _FLOAT, math.prod(map(int, shape)), offset)
            arrays.append(flat.reshape(shape).copy())
            offset += flat.nbytes
        if offset != len(packet):
            raise ValueError("its length differs from what its header says")
        return header, arrays


def pack_recording(recording: Recording, **extra: Any) -> bytes:
    """A raw recording: its samples and events, and any further plain values in the header."""
    header = {
        **extra,
        "period": recording.period,
        "joints": recording.joint_names,
        "imus": recording.imu_names,
        "events": [(one.time, one.kind, one.imu, one.size) for one in recording.events],
    }
    streams = [recording.position, recording.velocity, recording.gyro, recording.accel]
    return pack(header, [recording.time, *streams])


def unpack_recording(packet: bytes) -> RawRecording:
    """The inverse of `pack_recording`."""
    return _recording(*unpack(packet))


def pack_converted(recording: Recording) -> bytes:
    """The samples and the gravity of a recording in SI units."""
    return pack_recording(recording, gravity=recording.gravity)


def unpack_converted(packet: bytes) -> Recording:
    """The inverse of `pack_converted`."""
    header, arrays = unpack(packet)
    fields = vars(_recording(header, arrays))
    return Recording(**{**fields, "gravity": header["gravity"], "converted": True})


def _recording(header: dict[str, Any], arrays: list[Array]) -> RawRecording:
    with _refusing():
        time, position, velocity, gyro, accel = arrays
        joints, imus = _names(header["joints"]), _names(header["imus"])
        period, rows = float(header["period"]), len(time)
        _expect(arrays, [(rows,), *[(rows, len(joints))] * 2, *[(rows, len(imus), 3)] * 2])
        if not (0 < period <= 1 and np.isfinite(time).all()):
            raise ValueError("its clock is not valid")
        events = tuple(
            Event(float(when), kind, None if imu is None else str(imu), float(size))
            for when, kind, imu, size in header["events"]
            if kind in FINDINGS
        )
        return RawRecording(
            time, period, joints, position, velocity, imus, gyro, accel, events=events
        )


def pack_dependencies(dependencies: Dependencies, **extra: Any) -> bytes:
    """The networks' scores, with any further plain values in the header."""
    header = {
        "imus": dependencies.imu_names,
        "joints": dependencies.joint_names,
        "steps": int(dependencies.steps),
        "parts": [*map(write_part, dependencies.parts)],
    }
    return pack({**header, **extra}, [dependencies.scores, dependencies.explained])


def unpack_dependencies(packet: bytes) -> tuple[Dependencies, dict[str, Any]]:
    """The scores, and the header that holds the further values."""
    header, arrays = unpack(packet)
    with _refusing():
        imus, joints = _names(header["imus"]), _names(header["joints"])
        _expect(arrays, [(len(imus), len(joints)), (len(imus),)])
        steps, parts = int(header["steps"]), read_networks(header.get("parts", []))
        return Dependencies(imus, joints, arrays[0], arrays[1], steps, parts), header


def pack_parts(parts: Sequence[Part], **extra: Any) -> bytes:
    """The soft parts that a learner is to train, with any further plain values."""
    return pack({**extra, "parts": [*map(write_part, parts)]})


def unpack_parts(packet: bytes) -> tuple[tuple[Part, ...], dict[str, Any]]:
    """The parts, and the header that holds the further values."""
    header = unpack(packet)[0]
    with _refusing():
        return read_networks(header.get("parts", [])), header


def pack_settings(settings: Settings) -> bytes:
    """The settings, for a worker."""
    return pack(settings_to_dict(settings))


def unpack_settings(packet: bytes) -> Settings:
    """The inverse of `pack_settings`."""
    return make_settings(unpack(packet)[0])


def _names(values: list[str]) -> tuple[str, ...]:
    if not all(isinstance(value, str) for value in values) or len(set(values)) != len(values):
        raise ValueError("its names are not distinct texts")
    return tuple(values)


def _expect(arrays: Sequence[Array], shapes: list[tuple[int, ...]]) -> None:
    if [array.shape for array in arrays] != shapes:
        raise ValueError("its arrays do not fit its names")


@contextmanager
def _refusing() -> Iterator[None]:
    faults = (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError)
    try:
        yield
    except (*faults, struct.error) as error:
        raise InputError(
            f"a message between the nodes cannot be read ({error}). Run the same release of "
            "body_schema_ros on every machine."
        ) from error
