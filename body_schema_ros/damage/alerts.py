"""What the monitor tells its users."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from body_schema_ros.errors import InputError

Category = Literal["damage", "input"]
_NOTHING = type(None)
_FIELD_TYPES: dict[str, tuple[type, ...]] = {
    "time": (int, float),
    "kind": (str,),
    "joint": (str, _NOTHING),
    "imu": (str, _NOTHING),
    "message": (str,),
    "size": (int, float, _NOTHING),
    "unit": (str,),
    "id": (str,),
    "onset": (int, float),
    "evidence": (str, _NOTHING),
}


@dataclass(frozen=True)
class Alert:
    """Damage to the body, or a fault of the streams that describe it."""

    time: float  # s on the joint states' clock, when it was raised
    category: Category
    kind: str
    joint: str | None  # for a link, the joint that drives it
    imu: str | None
    message: str
    size: float | None = None
    unit: str = ""
    alternatives: tuple[str, ...] = ()  # the `key` of each other cause that fits as well
    id: str = ""  # of the incident; by default, this alert is one of its own
    onset: float = math.nan  # s, when that began; by default, `time`
    evidence: str | None = None  # a recording of it, relative to the folder of the results

    def __post_init__(self) -> None:
        if math.isnan(self.onset):
            object.__setattr__(self, "onset", self.time)
        if not self.id:
            object.__setattr__(self, "id", f"{self.key} at {self.onset:.2f}")

    def at(self, time: float) -> Alert:
        """The same as an incident of its own that begins at another time."""
        return replace(self, time=time, onset=time, id="")

    @property
    def key(self) -> str:
        """The kind and the part, such as `joint_slipped: elbow_joint`."""
        return alert_key(self.kind, self.joint, self.imu)

    def to_dict(self) -> dict[str, Any]:
        """The alert as JSON values."""
        values = asdict(self) | {"alternatives": list(self.alternatives)}
        return {"class" if name == "category" else name: value for name, value in values.items()}

    @classmethod
    def from_dict(cls, values: Any) -> Alert:
        """The reverse of `to_dict`."""
        if not isinstance(values, dict) or values.get("class") not in ("damage", "input"):
            raise InputError("an alert must be an object whose class is damage or input")
        incident = {"id": "", "onset": values.get("time"), "evidence": None}
        values = {"size": None, "unit": "", "alternatives": []} | incident | values
        for name, types in _FIELD_TYPES.items():
            if name not in values or not isinstance(values[name], types):
                raise InputError(f"an alert's {name} is missing or of the wrong type")
        others = values["alternatives"]
        if not isinstance(others, list) or not all(isinstance(key, str) for key in others):
            raise InputError("an alert's alternatives must be a list of texts")
        fields = {name: values[name] for name in _FIELD_TYPES}
        return cls(category=values["class"], alternatives=tuple(others), **fields)


def alert_key(kind: str, joint: str | None, imu: str | None) -> str:
    """The name under which an alert stands."""
    part = imu or joint
    return kind if part is None else f"{kind}: {part}"
