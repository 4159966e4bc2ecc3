"""The headings that well-known tools write, put into this package's own."""

from __future__ import annotations

import re
from collections.abc import Sequence

UR_JOINTS = tuple(
    f"{name}_joint"
    for name in ("shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3")
)
# Kalibr's, and those of the EuRoC data sets, on which Kalibr's are modelled.
_KALIBR = re.compile(r"(?:(?P<gyro>omega|w_rs_s)|alpha|a_rs_s)_(?P<axis>[xyz])(\s*\[.*\])?")
_ROS_LIST = re.compile(r"(name|position|velocity|effort)_?(\d{1,4})")
_ROS_STAMPS = {
    "header.stamp": "header/stamp (ns)",
    "header.stamp.secs": "header/stamp/sec",
    "header.stamp.nsecs": "header/stamp/nanosec",
}


def translate(headings: Sequence[str]) -> tuple[list[str], str]:
    """The headings in the usual words, empty for columns not to be used; and a note, if any."""
    names = [heading.strip().lower() for heading in headings]
    for kind in ("actual", "target"):
        if all(f"{kind}_q_{index}" in names for index in range(len(UR_JOINTS))):
            note = f"UR's RTDE log; its {kind}_q columns are taken as {', '.join(UR_JOINTS)}"
            return _changed(headings, [_rtde(name, kind) for name in names]), note
    if sum(bool(_KALIBR.fullmatch(name)) for name in names) == 6:
        return _changed(headings, [_kalibr(name) for name in names]), ""
    if any(name.removeprefix("field.") in _ROS_STAMPS for name in names):
        return _changed(headings, [_ros(name) for name in names]), ""
    return list(headings), ""


def joint_lists(headings: Sequence[str]) -> dict[str, list[int]]:
    """The columns of a JointState's names, positions and so on, if each row names its joints."""
    lists: dict[str, dict[int, int]] = {"name": {}, "position": {}, "velocity": {}, "effort": {}}
    for column, heading in enumerate(headings):
        if match := _ROS_LIST.fullmatch(heading.strip().lower().removeprefix("field.")):
            lists[match[1]][int(match[2])] = column
    found = {kind: [own[index] for index in sorted(own)] for kind, own in lists.items()}
    return found if found["name"] else {}


def _changed(headings: Sequence[str], names: Sequence[str]) -> list[str]:
    """The new names, but the headings in their own letter case where nothing else differs."""
    pairs = zip(headings, names, strict=True)
    return [old if old.strip().lower() == new else new for old, new in pairs]


def _rtde(name: str, kind: str) -> str:
    match = re.fullmatch(rf"{kind}_q(d?)_([0-5])", name)
    if match:
        return f"{UR_JOINTS[int(match[2])]}/{'velocity' if match[1] else 'position'}"
    own = re.match(r"(actual|target|joint|tool|robot|safety|runtime|speed|output|input)_", name)
    return "" if own else "time (s)" if name == "timestamp" else name


def _kalibr(name: str) -> str:
    match = _KALIBR.fullmatch(name)
    return f"{'g' if match['gyro'] else 'a'}{match['axis']}" if match else name


def _ros(name: str) -> str:
    """From `rostopic echo -p`, or bagpy."""
    name = name.removeprefix("field.")
    if name in _ROS_STAMPS:
        return f"/{_ROS_STAMPS[name]}"
    return "" if _ROS_LIST.fullmatch(name) else "time (ns)" if name == "%time" else name
