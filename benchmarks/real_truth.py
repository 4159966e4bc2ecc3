"""The real logs and their truth, in the folders that two environment variables name."""

import json
import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from body_schema_ros.core.tree import rooted_at
from body_schema_ros.schema.schema import Schema

ARMS, ROBOTS = "BODY_SCHEMA_RECORDINGS", "BODY_SCHEMA_ROBOTS"


@dataclass(frozen=True)
class RealLog:
    """A recording, and its entry of truth.json."""

    path: Path
    base: str
    parent_joint: dict[str, str | None]
    imu_joint: dict[str, str | None]
    unobserved: list[str]

    def places(self, schema: Schema) -> dict[str, str | None]:
        """The true link of each joint and IMU that can be observed, from the schema's root."""
        votes = Counter(
            self.imu_joint[name]
            for name, imu in schema.imus.items()
            if name in self.imu_joint and imu.joint is None and imu.status != "unobserved"
        )
        root = votes.most_common(1)[0][0] if votes and self.base == "floating" else None
        parents, links = rooted_at(self.parent_joint, root)
        places = {name: link for name, link in parents.items() if name not in self.unobserved}
        return places | {name: links[joint] for name, joint in self.imu_joint.items()}

    def falsely_resolved(self, schema: Schema) -> list[str]:
        """The entries that are `resolved` and wrong, and the base if any entry rests on it."""
        places = self.places(schema)
        resolved = [(n, e.parent_joint) for n, e in schema.joints.items() if e.status == "resolved"]
        resolved += [(n, e.joint) for n, e in schema.imus.items() if e.status == "resolved"]
        false = [name for name, link in resolved if places.get(name, name) != link]
        false += [name for name, _ in resolved if _is_slider(schema, name)]
        return false + ["base"] * bool(resolved and schema.base != self.base)

    def excluded(self, schema: Schema) -> list[str]:
        """The entries whose true place is neither the answer nor among the alternatives."""
        allowed = {n: (e.parent_joint, *e.alternatives) for n, e in schema.joints.items()}
        allowed |= {n: (e.joint, *e.alternatives) for n, e in schema.imus.items()}
        placed = {n for n, e in (schema.joints | schema.imus).items() if e.status != "unobserved"}
        places = self.places(schema).items()
        return [name for name, link in places if name not in placed or link not in allowed[name]]


def real_logs(variable: str) -> dict[str, RealLog]:
    """The logs by name; none if the variable names no folder."""
    folder = Path(os.environ.get(variable) or os.devnull)
    if not folder.is_dir():
        return {}
    return {
        name: RealLog(
            folder / name,
            truth.get("base", "fixed"),
            truth["parent_joint"],
            truth["imu_joint"],
            truth["unobserved"],
        )
        for name, truth in sorted(json.loads((folder / "truth.json").read_text()).items())
    }


def _is_slider(schema: Schema, name: str) -> bool:
    """None of these robots has one."""
    return name in schema.joints and schema.joints[name].type == "prismatic"
