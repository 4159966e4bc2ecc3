"""The learner node's share of the soft parts: their networks, trained as the motion grows.

Which parts a body has is decided where all of its IMUs meet, in the topology node.
"""

from collections.abc import Sequence

from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import smooth
from body_schema_ros.kinematics.noise import sensor_noise
from body_schema_ros.kinematics.part import Part
from body_schema_ros.soft import screen
from body_schema_ros.soft.fitting import PartFitter


def train_again(parts: Sequence[Part], recording: Recording) -> tuple[Part, ...]:
    """Those of these parts whose IMUs and encoders are in an SI recording, trained on it."""
    streams = {*recording.imu_names, *recording.joint_names}
    own = [part for part in parts if {*part.model.imu_names, *part.features.encoders} <= streams]
    signals = screen.excerpt(smooth(recording, patch=True)) if own else None
    if signals is None or len(signals) < screen.FEWEST_SAMPLES:
        return ()
    fitter, trained = PartFitter(signals, sensor_noise(recording)), dict[str, Part]()
    for part in own:
        if part.source is not None:
            fitter.may_start_from(trained.get(part.source, part).model, [part.source])
        sketch = fitter.sketch(part.source, part.imu, screen.likely_encoders(signals, part.imu))
        if needed := fitter.needed(sketch):
            trained[part.imu] = fitter.trained(sketch, needed, fitter.needed(sketch, 0.0))
    return tuple(trained.values())
