"""Read back what `Monitor.state` gave, trusting none of it."""

from __future__ import annotations

import math
from typing import Any

import msgspec

from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.faults import DAMAGE_KINDS, Fault
from body_schema_ros.damage.wording import INPUT_FAULTS
from body_schema_ros.errors import InputError
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.schema.schema import Schema

PARTS = frozenset({"wheels", "soft"})  # the keys of alerts that have no finding


def read_state(
    state: Any, schema: Schema
) -> tuple[list[tuple[Fault, Alert]], dict[str, list[Alert]]]:
    """The rigid tree's findings with their alerts, and the other alerts by their key in it."""
    try:
        model = schema.geometry and schema.geometry.model
        findings = [
            (_fault(item["fault"], model), Alert.from_dict(item["alert"]))
            for item in state["findings"]
            if model
        ]
        alerts = {
            key: [*map(Alert.from_dict, state[key])] for key in ("inputs", *PARTS & state.keys())
        }
        if any(
            alert.joint not in (None, *schema.joints) for own in alerts.values() for alert in own
        ):
            raise ValueError("an alert names no joint of the baseline")
        return findings, alerts
    except (
        AttributeError,
        KeyError,
        TypeError,
        ValueError,
        OverflowError,
        msgspec.ValidationError,
    ) as error:
        raise InputError(f"the monitor's saved state is damaged ({error})") from error


def _fault(values: Any, model: BodyModel) -> Fault:
    fault = msgspec.convert(values, Fault)
    numbers = [*fault.motion, *fault.centre, fault.size]
    if (len(fault.motion), len(fault.centre)) != (6, 3) or not all(map(math.isfinite, numbers)):
        raise ValueError("a fault's motion and centre are not 6 and 3 finite numbers")
    if fault.kind not in (*DAMAGE_KINDS, *INPUT_FAULTS):
        raise ValueError(f"{fault.kind!r} is no kind of fault")
    if (
        fault.kind.startswith("joint_")
        and fault.kind in DAMAGE_KINDS
        and fault.joint not in fault.joints
    ):
        raise ValueError(f"a {fault.kind} names no joint")
    for blamed, parts, names in (
        (fault.joint, fault.joints, model.joint_names),
        (fault.imu, fault.imus, model.imu_names),
    ):
        for part in parts if blamed is None else (blamed, *parts):
            if not 0 <= part < len(names):
                raise ValueError(f"{part!r} is no part of the baseline")
    return fault
