"""Each fault in a sentence that a technician can act on."""

from __future__ import annotations

import math
from dataclasses import replace

from body_schema_ros.core.findings import name_some
from body_schema_ros.core.signals import Signals
from body_schema_ros.damage.alerts import Alert, alert_key
from body_schema_ros.damage.faults import DAMAGE_KINDS, REACH, Fault
from body_schema_ros.damage.isolation.rigid import LINEAR
from body_schema_ros.kinematics.model import BodyModel

INPUT_FAULTS = {
    "imu_silent": "{stream} is silent or sends NaN. Check its cable and its driver.",
    "imu_zero": "{stream} reads all zeros. Check its cable and restart its driver.",
    "imu_frozen": "{stream} repeats one reading. Check its cable and restart its driver.",
    "imu_saturated": "{stream} is at the end of its measuring range{detail}. Set a wider range.",
    "imu_copy": "{stream} carries another sensor's readings{detail}. Check the multiplexer and "
    "the sensors' addresses.",
    "unit_changed": "The unit of {stream} has changed since the baseline{detail}. Restore the "
    "driver's settings, or accept the new ones.",
    "imu_axes_changed": "The axes of {stream} have changed since the baseline{detail}. Restore the "
    "driver's settings, or accept the new ones.",
    "imus_swapped": "The topics {stream} have traded sensors. Check the sensors' addresses and the "
    "order in which their drivers start.",
    "joint_reversed": "{stream} counts the other way than in the baseline. Restore its sign in the "
    "driver, or accept the new one.",
    "joints_swapped": "The encoders of {stream} have traded names. Check their wiring, and the "
    "order of the names in the joint states.",
    "stream_late": "The readings of {stream} have slipped out of step with the joint states. That "
    "is made up for, but check the clocks and the driver's stamps.",
    "clock_jumped": "The clock of {stream} has jumped, or every stream has paused. Check the time "
    "source.",
    "clock_garbled": "The stamps skip ahead where the joints do not, so no rate is known. Stamp "
    "each sample when it is measured.",
    "joint_states_silent": "Joint states are missing, NaN or far out of range{detail}. Check the "
    "robot's driver.",
    "joint_states_frozen": "The joint states stand still while the robot moves. Check the link "
    "to the robot's controller.",
    "joint_states_overwritten": "The joint states leap or read zero{detail}. Stop any second "
    "publisher, such as a joint_state_publisher, and check that the robot is powered.",
    "joint_unlearned": "A joint that stood still while the baseline was learned has moved{detail}, "
    "so its part of the body is not watched. Learn again with it moving.",
}
_UNCOUPLED = {
    "link": "The encoder of {joint} moves but its link does not",
    "encoder": "The link of {joint} moves but its encoder does not",
    "": "The link of {joint} does not follow its encoder",
}
_DAMAGE = {
    "joint_slipped": "{joint} is {size} from where its encoder says. Check its coupling, belt or "
    "gears, then home it again.",
    "joint_backlash": "{joint} has {size} of play. Check its gears, belt and coupling.",
    "joint_uncoupled": "{uncoupled}: they differ by {size}. Stop, and check its shaft, coupling "
    "and encoder.",
    "link_bent": "{Link} is bent or twisted by {size}. Inspect it and its fastenings.",
    "link_detached": "{Link} has come off, or was remounted elsewhere: it is {size} from moving "
    "with its joint. Stop, and inspect it.",
    "imu_moved": "{imu} has moved by {size} on {link}. Fasten it as it was.",
    "imu_loose": "{imu} no longer moves with {link}, by {size}. Fasten it as it was.",
    "body_changed": "From {link} outwards the robot is {size} from moving as it did: it was "
    "rebuilt in another order, or several parts are damaged. Stop, and inspect it.",
}
_OTHERWISE = {
    "joint_slipped": "{joint} has slipped",
    "link_bent": "{link} is bent",
    "link_detached": "{link} has come off",
    "imu_moved": "{imu} has moved",
    "imu_loose": "{imu} is loose",
}


def input_alert(
    time: float, kind: str, imu: str | None = None, detail: str = "", size: float | None = None
) -> Alert:
    """An alert of one of the `INPUT_FAULTS`. Its size, if any, is in seconds."""
    return _input_alert(time, kind, imu, imu or "the joint states", detail, size)


def stream_alert(time: float, fault: Fault, streams: BodyModel | Signals) -> Alert:
    """The input alert for a fault of some of these joints or IMUs, in whatever order."""
    if fault.kind in ("joint_reversed", "joints_swapped"):
        joints = sorted(streams.joint_names[at] for at in fault.joints)
        message = INPUT_FAULTS[fault.kind].format(stream=name_some(joints))
        return Alert(time, "input", fault.kind, joints[0], None, message)
    imus = sorted(streams.imu_names[imu] for imu in fault.imus)
    imu, stream = None if fault.imu is None else imus[0], name_some(imus) or "the joint states"
    lag = fault.size if fault.kind == "stream_late" else None
    return _input_alert(time, fault.kind, imu, stream, fault.detail, lag)


def fault_alert(time: float, fault: Fault, others: tuple[Fault, ...], model: BodyModel) -> Alert:
    """The alert for a fault, naming the `others` that fit as well."""
    if fault.kind not in DAMAGE_KINDS:
        return stream_alert(time, fault, model)
    names = _names(fault, model)
    others = tuple(other for other in others if other.kind in _OTHERWISE)
    size, unit = _size(fault, model)
    words = {
        "size": f"{size:.1f} {unit}",
        "uncoupled": _UNCOUPLED.get(fault.detail, "").format(**names),
    }
    message = _DAMAGE[fault.kind].format(**names, **words)
    if others:
        kinds = dict.fromkeys(other.kind for other in others)
        causes = [_any_of([other for other in others if other.kind == k], model) for k in kinds]
        message += f" The same would be seen if {', or if '.join(causes)}."
    alert = Alert(time, "damage", fault.kind, names["joint"], names["imu"], message)
    keys = tuple(_key(other, model) for other in others)
    return replace(alert, size=round(size, 2), unit=unit, alternatives=keys)


def _any_of(faults: list[Fault], model: BodyModel) -> str:
    """Faults of one kind in one clause."""
    names = [_names(fault, model) for fault in faults]
    joints = [name["joint"] for name in names if name["joint"]]
    links = [f"the link after {_either(joints)}"] * bool(joints) + ["the base"] * (
        len(joints) < len(names)
    )
    imus = [name["imu"] or "" for name in names]
    return _OTHERWISE[faults[0].kind].format(
        joint=_either(joints), link=" or ".join(links), imu=_either(imus)
    )


def _either(names: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _input_alert(
    time: float, kind: str, imu: str | None, stream: str, detail: str, size: float | None
) -> Alert:
    message = INPUT_FAULTS[kind].format(stream=stream, detail=f" ({detail})" if detail else "")
    if size is None:
        return Alert(time, "input", kind, None, imu, message)
    return Alert(time, "input", kind, None, imu, message, round(size, 3), "s")


def _names(fault: Fault, model: BodyModel) -> dict[str, str | None]:
    driver = fault.joint
    if driver is None and fault.imu is not None and model.imu_link[fault.imu] >= 0:
        driver = int(model.imu_link[fault.imu])
    joint = None if driver is None else model.joint_names[driver]
    link = "base" if joint is None else f"link after {joint}"
    imu = None if fault.imu is None else model.imu_names[fault.imu]
    return {"joint": joint, "imu": imu, "link": f"the {link}", "Link": f"The {link}"}


def _key(fault: Fault, model: BodyModel) -> str:
    names = _names(fault, model)
    return alert_key(fault.kind, names["joint"], names["imu"])


def _size(fault: Fault, model: BodyModel) -> tuple[float, str]:
    if fault.rigid:
        turned = fault.angle >= min(fault.shift / REACH, LINEAR)
        return (math.degrees(fault.angle), "deg") if turned else (1000 * fault.shift, "mm")
    if fault.kind not in ("joint_uncoupled", "joint_backlash"):
        return fault.size, "m/s^2"
    slides, rate = model.prismatic[fault.joints[0]], "/s" * (fault.kind == "joint_uncoupled")
    return (1000 * fault.size, f"mm{rate}") if slides else (math.degrees(fault.size), f"deg{rate}")
