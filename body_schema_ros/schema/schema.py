"""What is known about the body."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

from body_schema_ros.core.recording import Units
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.part import Part
from body_schema_ros.kinematics.rolling import Rolling

EntryStatus = Literal["resolved", "ambiguous", "unobserved"]
JointType = Literal["revolute", "continuous", "prismatic"]


@dataclass(frozen=True)
class JointEntry:
    """Where a joint stands. An unobserved joint has no parent, and its type is a default."""

    parent_joint: str | None
    type: JointType
    status: EntryStatus
    reason: str = ""  # why it is not resolved, and what would settle it
    alternatives: tuple[str | None, ...] = ()  # other parents that the data allows
    range: tuple[float, float] = (0.0, 0.0)  # the positions seen; not safety limits
    # The joint's motion as a sum over encoders. None: its own, one to one. Empty: it has none.
    transmission: dict[str, float] | None = None
    given: bool = False  # its place is the URDF's, and the data does not contradict it
    transmission_sd: dict[str, float] = field(default_factory=dict)  # of each ratio
    # The least and greatest ratio where it varies with the position, as behind a four-bar linkage.
    ratio_range: tuple[float, float] | None = None
    wheel: bool = False  # it drives the base over the ground
    soft: bool = False  # it only drives soft parts


PLAIN_JOINT = JointEntry(None, "revolute", "resolved")


@dataclass(frozen=True)
class ImuEntry:
    """Which link carries an IMU."""

    joint: str | None
    frame: str
    status: EntryStatus
    reason: str = ""
    alternatives: tuple[str | None, ...] = ()
    on_robot: bool = True
    soft: bool = False  # a part's network places it, and no rigid link
    # The encoders that move it; None if it has no place. It follows from the rest of the schema.
    depends_on: tuple[str, ...] | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Schema:
    """The tree, and the geometry of every entry that is not `unobserved`, where it was fitted."""

    base: Literal["fixed", "floating"]
    joints: dict[str, JointEntry]
    imus: dict[str, ImuEntry]
    warnings: tuple[str, ...] = ()
    geometry: Geometry | None = None
    units: Units = field(default_factory=Units)
    settings: dict[str, Any] = field(default_factory=dict)
    jolt: float | None = None  # m/s², the hardest that its ordinary motion gives; None if not known
    rolling: Rolling | None = None
    parts: tuple[Part, ...] = ()  # each after the one that places its source

    @property
    def base_status(self) -> Literal["resolved", "ambiguous"]:
        """`base` is resolved with any joint or soft part on it, whose fit tests it."""
        on_base = (entry for entry in self.joints.values() if entry.parent_joint is None)
        tested = any(entry.status == "resolved" for entry in on_base)
        return "resolved" if tested or any(p.source is None for p in self.parts) else "ambiguous"

    @property
    def next_steps(self) -> list[dict[str, Any]]:
        """What would settle the rest, the most useful step first."""
        from body_schema_ros.schema.steps import next_steps

        return next_steps(self)

    @property
    def status(self) -> Literal["confirmed", "partial", "undetermined"]:
        """`confirmed` if every entry is resolved, `undetermined` if no joint or soft part is."""
        joints = [entry.status == "resolved" for entry in self.joints.values()]
        if not (any(joints) or self.parts):
            return "undetermined"
        imus = [entry.status == "resolved" for entry in self.imus.values()]
        return "confirmed" if all(joints + imus) else "partial"
