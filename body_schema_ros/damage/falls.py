"""A part that drops and strikes something.

The blow saturates its sensors and so hides the usual evidence. The fall before it is enough: the
part was weightless while its neighbour says that it should not have been.
"""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import Signals, smooth
from body_schema_ros.damage.faults import Fault, beyond
from body_schema_ros.damage.pairs import Pairs
from body_schema_ros.damage.scene import FORCE, Scene
from body_schema_ros.kinematics.model import BodyModel

WEIGHTLESS, _BLOW = 0.5, 1.5  # of gravity
_HALF_FALL = 0.04  # s; the shortest fall seen is twice this, a drop of 4 cm


def before_blow(rows: Recording, model: BodyModel) -> Signals | None:
    """A barely smoothed sample from the end of a fall, if this window holds one and its blow."""
    weight = np.sqrt(((rows.accel - model.accel_offset) ** 2).sum(axis=2))
    struck = weight > _BLOW * model.gravity
    if not model.gravity or not struck.any():
        return None
    half = max(4, round(_HALF_FALL / rows.period))
    length = 2 * half + 1
    alive = rows.accel.any(axis=2)
    light = np.cumsum((weight < WEIGHTLESS * model.gravity) & alive, axis=0)
    falling = light[length:] - light[:-length] == length
    struck_later = np.cumsum(struck[::-1], axis=0)[::-1][length:] > 0
    starts = np.flatnonzero((falling & struck_later).any(axis=1)) + 1
    if not len(starts):
        return None
    start = starts[len(starts) // 2]
    fall = smooth(rows.rows(slice(start, start + length)), rows.period, _HALF_FALL)
    return fall.select(model.joint_names, model.imu_names)


def fallen(
    model: BodyModel, scene: Scene, pairs: Pairs, noise: Array, trusted: Array
) -> list[Fault]:
    """What has come off, with any other cause that fits as well. `trusted` (E,) pairs count."""
    force = scene.sensed[0, 0, :, FORCE]
    weight = np.linalg.norm(force, axis=1)
    expected = np.linalg.norm(force[pairs.target] - scene.residuals(pairs)[0, 0, :, 1], axis=1)
    missing = expected - weight[pairs.target]
    dropped = (weight[pairs.target] < WEIGHTLESS * model.gravity) & trusted
    dropped &= missing > WEIGHTLESS * model.gravity + 10 * noise[:, 1]
    if not dropped.any():
        return []
    pair = int(np.argmax(dropped))  # pairs run from the base outwards
    imu, size = int(pairs.target[pair]), float(missing[pair])
    loose = Fault("imu_loose", imu=imu, imus=(imu,), size=size)
    followers = pairs.target[pairs.source == imu]
    path = pairs.path[pair][pairs.sign[pair] > 0].tolist()
    if not path or (len(followers) and (weight[followers] > 0.8 * model.gravity).all()):
        return [loose]
    parted = [
        Fault("link_detached", joint, None, *beyond(model, [joint]), size=size) for joint in path
    ]
    return parted + [loose] * (not len(followers))
