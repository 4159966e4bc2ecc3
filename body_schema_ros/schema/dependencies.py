"""The paper's dependency matrix, on any body: the encoders that move each IMU."""

from __future__ import annotations

from dataclasses import replace

from body_schema_ros.core.tree import children_of, depth_first
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.true_joints import ratios_of


def depends_on(schema: Schema) -> dict[str, tuple[str, ...] | None]:
    """By IMU, sorted; None where it has no place. On a floating base, against the root."""
    by_hinge = {part.joint: part.depends_on for part in schema.parts if part.kind == "hinge"}
    parents = {name: entry.parent_joint for name, entry in schema.joints.items()}
    moved: dict[str | None, tuple[str, ...]] = {None: ()}
    for name in depth_first(children_of(parents)):
        own = by_hinge.get(name, ratios_of(name, schema.joints[name]))
        moved[name] = tuple(sorted({*moved[parents[name]], *own}))
    found = {
        name: None if entry.status == "unobserved" else moved[entry.joint]
        for name, entry in schema.imus.items()
    }
    return found | {part.imu: part.depends_on for part in schema.parts if not part.joint}


def with_dependencies(schema: Schema) -> Schema:
    """With `depends_on` in each IMU's entry."""
    rows = depends_on(schema)
    imus = {name: replace(entry, depends_on=rows[name]) for name, entry in schema.imus.items()}
    return replace(schema, imus=imus)
