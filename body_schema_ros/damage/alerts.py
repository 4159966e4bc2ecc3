"""What the monitor tells its users."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import msgspec

from body_schema_ros.errors import InputError

Category = Literal["damage", "input"]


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
        try:
            fields = msgspec.convert(values, dict[str, Any])
            return msgspec.convert(fields | {"category": fields.get("class")}, cls)
        except msgspec.ValidationError as error:
            raise InputError(f"an alert is not valid: {error}") from error


def alert_key(kind: str, joint: str | None, imu: str | None) -> str:
    """The name under which an alert stands."""
    part = imu or joint
    return kind if part is None else f"{kind}: {part}"
