"""What would settle the rest of a schema, as data.

It follows from the entries' reasons, each of which is a cause, a semicolon and a remedy that starts
with its action. So a schema that was stored without it has it too.
"""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

from body_schema_ros.schema.schema import ImuEntry, JointEntry, Schema

# By how a remedy starts; the first that fits.
_ACTIONS = {
    "move": "move",
    "tilt": "move",
    "record": "move",
    "add an IMU": "add_imu",
    "add IMUs": "add_imu",
    "add a gyro": "add_imu",
    "check the mounting": "check_mounting",
    "check the joints' units": "check_settings",
    "check the IMU": "check_driver",
    "check that the URDF": "mend_urdf",
    "mend the URDF": "mend_urdf",
    "add it": "mend_urdf",
    "publish": "publish_joint",
    "stamp": "mend_clock",
    "": "check_settings",
}
_SETTLED = {"wheel_radius", "imu_x", "imu_y"}
_DRIVE = (
    "move the base briskly for a minute, with starts, stops and tight curves, to measure its "
    "wheels and place its IMU"
)


def cause_and_remedy(reason: str) -> tuple[str, str]:
    """The two parts of a reason. The remedy is empty if nothing that a user does would help."""
    cause, _, remedy = reason.rstrip(".").rpartition("; ")
    return (cause, remedy) if cause else (remedy, "")


def next_steps(schema: Schema) -> list[dict[str, Any]]:
    """Each remedy once, with its `action`, `joints`, `imus` and `text`; the most useful first."""
    entries: dict[str, JointEntry | ImuEntry] = {**schema.joints, **schema.imus}
    settles: Counter[str] = Counter()
    open_names: dict[str, list[str]] = {}
    for name, entry in entries.items():
        if entry.status != "resolved" and (remedy := cause_and_remedy(entry.reason)[1]):
            settles[remedy] += 1
            open_names.setdefault(remedy, []).append(name)
    steps = [_step(schema, remedy, open_names[remedy]) for remedy, _ in settles.most_common()]
    rolling = schema.rolling
    if rolling and rolling.drive != "steered" and not rolling.figures.keys() >= _SETTLED:
        steps.append({"action": "move", "joints": [*rolling.wheels], "imus": [], "text": _DRIVE})
    return steps


def _step(schema: Schema, remedy: str, open_names: list[str]) -> dict[str, Any]:
    action = next(action for start, action in _ACTIONS.items() if remedy.startswith(start))
    named = [name for name in (*schema.joints, *schema.imus) if _names(remedy, name)]
    if not named or re.search(r" and \d+ more\b", remedy):
        named = list(dict.fromkeys(named + open_names))
    joints = [name for name in named if name in schema.joints]
    if action == "move" and (not joints or "every joint" in remedy):
        joints = list(schema.joints)
    imus = [name for name in named if name in schema.imus and action != "move"]
    return {"action": action, "joints": joints, "imus": imus, "text": remedy}


def _names(remedy: str, name: str) -> bool:
    """Whether a name stands in one of the remedy's lists, and not merely as one of its words."""
    before = "|".join(
        f"(?<={word} )" for word in ("move", "beyond", "to", "near", "of", ",", "and")
    )
    after = r"(?=$|,| and | further| separately| faster| for longer)"
    return name in remedy and bool(re.search(f"(?:{before}){re.escape(name)}{after}", remedy))
