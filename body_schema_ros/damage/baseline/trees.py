"""Whether two schemas show the same tree, as far as both have resolved it."""

from __future__ import annotations

from body_schema_ros.damage.alerts import Alert
from body_schema_ros.schema.schema import Schema

Part = tuple[str, str]  # "joint" or "imu", and a name
_MOST_NAMED = 4


def resolved_paths(schema: Schema) -> dict[Part, tuple[str, ...]]:
    """The joints from each part down to the base, where nothing on the way is doubtful."""
    entries = [(("joint", name), e.parent_joint, e.status) for name, e in schema.joints.items()]
    entries += [(("imu", name), e.joint, e.status) for name, e in schema.imus.items() if e.on_robot]
    paths = {}
    for part, joint, status in entries:
        path = []
        while status == "resolved" and joint is not None:
            path.append(joint)
            entry = schema.joints[joint]
            joint, status = entry.parent_joint, entry.status
        if status == "resolved":
            paths[part] = tuple(path)
    return paths


def tree_change(baseline: Schema, schema: Schema, time: float) -> Alert | None:
    """The alert if a part that both have resolved stands elsewhere.

    Joints that only one of them knows are passed over, and so is the root of a floating body.
    """
    old, new = resolved_paths(baseline), resolved_paths(schema)
    shared = sorted(old.keys() & new.keys(), key=lambda part: (len(old[part]), part))
    joints = {name for kind, name in shared if kind == "joint"}
    imus = [part for part in shared if part[0] == "imu"]
    root = imus[0] if imus and "floating" in (baseline.base, schema.base) else None
    was, now = (_parents(paths, shared, joints, root) for paths in (old, new))
    moved = [part for part in shared if was[part] != now[part]]
    if not moved:
        return None
    changes = "; ".join(
        f"{part[1]} now follows {now[part] or 'the base'}, not {was[part] or 'the base'}"
        for part in moved[:_MOST_NAMED]
    )
    message = f"The tree has changed: {changes}. Put it back, or accept the new body."
    kind, name = next((part for part in moved if part[0] == "joint"), moved[0])
    joint, imu = (name, None) if kind == "joint" else (None, name)
    return Alert(time, "damage", "tree_changed", joint, imu, message, len(moved), "parts")


def _parents(
    paths: dict[Part, tuple[str, ...]], parts: list[Part], joints: set[str], root: Part | None
) -> dict[Part, str | None]:
    """The first of these `joints` on the way from each part to the `root` IMU, or to the base."""
    trunk = () if root is None else paths[root]
    parents = {}
    for part in parts:
        if part[0] == "joint" and part[1] in trunk:
            way = list(trunk[: trunk.index(part[1])][::-1])
        else:
            way = [joint for joint in paths[part] if joint not in trunk]
            way += [joint for joint in trunk[::-1] if joint not in paths[part]]
        parents[part] = next((joint for joint in way if joint in joints), None)
    return parents
