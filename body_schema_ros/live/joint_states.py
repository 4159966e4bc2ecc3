"""Where the links really are: through the transmissions, and corrected for the damage found."""

from __future__ import annotations

import math
from dataclasses import replace

from body_schema_ros.core.recording import Recording
from body_schema_ros.damage.baseline.life_cycle import Watch
from body_schema_ros.damage.correction import JointStates
from body_schema_ros.quality.conversion import to_si
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.true_joints import true_positions


def true_joint_states(schema: Schema, chunk: Recording, watch: Watch) -> JointStates:
    """The joints of the published `schema` at a chunk's last row, but for the unknown ones."""
    row = to_si(chunk.rows(slice(-1, None)), schema.units)
    position, velocity = (
        true_positions(dict(zip(row.joint_names, values[0].tolist(), strict=True)), schema.joints)
        for values in (row.position, row.velocity)
    )
    corrected = watch.monitor.corrected_joints() if watch.monitor else {}
    states = {name: corrected.get(name, (position[name], velocity[name])) for name in schema.joints}
    return {name: state for name, state in states.items() if math.isfinite(state[0])}


def without_slips(schema: Schema, watch: Watch) -> Schema:
    """A body that was learned after a slip has it in its joints' zeros; this takes it out again."""
    slips = watch.monitor.slips() if watch.monitor else {}
    if schema is watch.baseline or schema.geometry is None or not slips:
        return schema
    model = schema.geometry.model
    reference = model.reference + [slips.get(name, 0.0) for name in model.joint_names]
    return replace(
        schema, geometry=replace(schema.geometry, model=replace(model, reference=reference))
    )
