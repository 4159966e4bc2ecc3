"""The packed parts of the `model` section: the error draws, and the model's later additions.

`deviations` holds the first 28 entries of each IMU, as format 1 began. The accelerometers' delays
and the coupling stand in the optional `additions`, with their own draws and checksum, so that a
reader that does not know them still finds a consistent model.
"""

from __future__ import annotations

import base64
import zlib
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from msgspec import Meta, Struct

from body_schema_ros.arrays import Array
from body_schema_ros.kinematics.coupling import LEAD, TRAVEL, Coupling
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.model import ACCEL_DELAY, BodyModel
from body_schema_ros.schema.json.fields import FieldError, Number, check_names, table

_ORDERS = {"travel": TRAVEL, "lead": LEAD}


class _Term(Struct):
    joint: str
    source: str
    kind: Literal["travel", "lead"]
    value: Number
    prior_sd: Number


class _Additions(Struct):
    accel_delay: list[Number]
    coupling: list[_Term]
    crc32: int
    deviations: bytes


class Draws(Struct, kw_only=True):
    """These members of the `model` section. Bytes are base64."""

    draws: Annotated[int, Meta(gt=0, le=100_000)]
    deviations: bytes
    additions: _Additions | None = None


def write_draws(geometry: Geometry) -> dict[str, Any]:
    """The members `draws`, `deviations` and `additions`."""
    model, terms = geometry.model, geometry.model.coupling
    added = geometry.deviations[:, _added_entries(model)]
    section = {"draws": len(added), "deviations": _packed(first_draws(geometry))}
    if added.any() or model.accel_delay.any() or len(terms):
        coupling = [
            {
                "joint": model.joint_names[terms.joint[at]],
                "source": model.joint_names[terms.source[at]],
                "kind": list(_ORDERS)[terms.order[at]],
                "value": terms.value[at],
                "prior_sd": terms.sd[at],
            }
            for at in range(len(terms))
        ]
        section["additions"] = {
            "accel_delay": model.accel_delay,
            "coupling": coupling,
            "crc32": _additions_checksum(model, added),
            "deviations": _packed(added),
        }
    return section


def read_draws(section: Draws, model: BodyModel) -> tuple[BodyModel, Array]:
    """The model with its additions, and (K, size) draws of its error."""
    draws, additions = section.draws, section.additions
    first = _unpacked(section.deviations, "model", draws, int((~_added_entries(model)).sum()))
    added, place = np.zeros((draws, len(model.imu_names))), "model.additions"
    if additions is not None:
        accel_delay = table(additions.accel_delay, f"{place}.accel_delay", len(model.imu_names))
        coupling = _read_coupling(additions.coupling, model.joint_names)
        model = replace(model, accel_delay=accel_delay, coupling=coupling)
        added = _unpacked(additions.deviations, place, draws, len(accel_delay) + len(coupling))
        if additions.crc32 != _additions_checksum(model, added):
            raise FieldError(f"{place} has numbers that were changed after it was written")
    deviations, entries = np.empty((draws, model.size)), _added_entries(model)
    deviations[:, ~entries], deviations[:, entries] = first, added
    return model, deviations


def first_draws(geometry: Geometry) -> Array:
    """The draws that `deviations` holds, as they are stored."""
    return geometry.deviations[:, ~_added_entries(geometry.model)].astype("<f4")


def checksum(arrays: list[Array]) -> int:
    """CRC-32 of the numbers, not of their text, so that the file may be formatted anew."""
    numbers = np.concatenate([np.ravel(array).astype(float) for array in arrays])
    return zlib.crc32((np.where(np.isfinite(numbers), numbers, -1.0) + 0.0).astype("<f8").tobytes())


def _added_entries(model: BodyModel) -> Array:
    added = np.zeros(model.size, bool)
    model.split(added)[1][:, ACCEL_DELAY] = added[model.size - len(model.coupling) :] = True
    return added


def _additions_checksum(model: BodyModel, added: Array) -> int:
    return checksum([model.accel_delay, *vars(model.coupling).values(), added.astype("<f4")])


def _read_coupling(terms: list[_Term], joints: tuple[str, ...]) -> Coupling:
    ends = (name for term in terms for name in (term.joint, term.source))
    check_names(ends, joints, "model.additions.coupling", "a joint of the model")
    rows = [
        [joints.index(t.joint), joints.index(t.source), _ORDERS[t.kind], t.value, t.prior_sd]
        for t in terms
    ]
    joint, source, order, value, sd = np.array(rows).reshape(-1, 5).T
    return Coupling(joint.astype(int), source.astype(int), order.astype(int), value, sd)


def _packed(draws: Array) -> str:
    return base64.b64encode(draws.astype("<f4").tobytes()).decode()


def _unpacked(data: bytes, place: str, draws: int, size: int) -> Array:
    if len(data) != 4 * draws * size:
        raise FieldError(f"{place}.deviations must hold {draws} draws of {size} numbers")
    deviations = np.frombuffer(data, dtype="<f4").reshape(draws, size)
    if not np.isfinite(deviations).all():
        raise FieldError(f"{place}.deviations must hold finite numbers")
    return deviations.astype(float)
