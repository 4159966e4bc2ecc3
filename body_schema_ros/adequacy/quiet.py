"""A baseline must raise no damage on the recording that it was learned from."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from body_schema_ros.adequacy.misfit import Misfit
from body_schema_ros.schema.schema import Schema

_WIDENINGS = (1.0, 2.0, 4.0, 8.0)
_LONGEST = 120.0  # s that are replayed; a false alert mostly comes before the noise is learned


def quiet_on_its_own_data(schema: Schema, misfit: Misfit) -> Schema:
    """With error bars so wide that the monitor takes what the model leaves for healthy."""
    # The monitor skips an IMU that is not resolved, and so meets errors that the fit did not.
    same_pairs = all(schema.imus[n].status == "resolved" for n in misfit.geometry.model.imu_names)
    if same_pairs and not misfit.beyond_noise():
        return schema
    from body_schema_ros.damage.monitor import Monitor  # slow to import
    from body_schema_ros.damage.rigid_watch import watched_parts

    if watched_parts(schema) is None:
        return schema
    recording, geometry, first = misfit.recording, misfit.geometry, ""
    recording = recording.rows(slice(round(_LONGEST / recording.period)))
    for factor in _WIDENINGS:
        errors = {"deviations": geometry.deviations, "pair_residual": geometry.pair_residual}
        scaled: dict[str, Any] = {name: factor * values for name, values in errors.items()}
        wider = replace(schema, geometry=replace(geometry, **scaled))
        damage = [own for own in Monitor(wider).update(recording) if own.category == "damage"]
        if not damage and not first:
            return schema
        first = first or damage[0].key
        if not damage:
            outcome = f"Its error bars were made {factor:.0f} times wider, which quiets that."
            break
    else:
        wider, outcome = schema, "Expect that alert again, and check the part."
    warning = f"This body raised damage on its own recording ({first}). {outcome}"
    return replace(wider, warnings=(*schema.warnings, warning))
