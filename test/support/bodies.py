"""Schemas with exact, known geometry, for tests that need no learning."""

from dataclasses import replace

import numpy as np

from body_schema_ros.core.recording import Recording
from body_schema_ros.core.rotations import from_vector
from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics import model as layout
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.model import BASE, BodyModel
from body_schema_ros.kinematics.motion import predict
from body_schema_ros.networks.dependencies import Dependencies
from body_schema_ros.schema.names import imu_frames
from body_schema_ros.schema.schema import ImuEntry, JointEntry, Schema

UR5E_JOINTS = tuple(
    f"{name}_joint"
    for name in ("shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3")
)
ERROR = 1e-4  # the standard deviation of every entry of the change vector


def random_model(joints=5, imus_per_link=2, seed=0, prismatic=0.0, floating=False, parent=None):
    """A random tree; a floating one has IMUs on its base too."""
    random = np.random.default_rng(seed)
    if parent is None:
        parent = [random.integers(max(-1, joint - 3), joint) for joint in range(joints)]
    point = np.zeros((joints + 1, 3))
    for joint in range(joints):
        point[joint] = point[parent[joint]] + random.normal(0, 0.15, 3)
    axis = random.normal(size=(joints, 3))
    link = np.repeat(np.arange(BASE if floating else 0, joints), imus_per_link)
    count = len(link)
    return BodyModel(
        joint_names=tuple(f"joint_{joint}" for joint in range(joints)),
        parent=np.array(parent, dtype=int),
        prismatic=random.random(joints) < prismatic,
        reference=random.uniform(-0.5, 0.5, joints),
        axis=axis / np.linalg.norm(axis, axis=1, keepdims=True),
        point=point[:-1],
        imu_names=tuple(f"/imu_{imu:02}/data_raw" for imu in range(count)),
        imu_link=link,
        imu_rotation=from_vector(random.normal(size=(count, 3))),
        imu_position=point[link] + random.normal(0, 0.04, (count, 3)),
        gyro_offset=random.normal(0, 0.05, (count, 3)),
        accel_offset=random.normal(0, 0.3, (count, 3)),
        gyro_gain=np.eye(3) * random.normal(1, 0.01, (count, 1, 3)),
        accel_gain=np.eye(3) * random.normal(1, 0.01, (count, 1, 3)),
        delay=random.uniform(0, 0.008, count),
        gravity=9.80665,
        base_imu=0 if floating else None,
    )


def ur5e_model():
    """The UR5e at its zero pose, with two IMUs a link."""
    model = random_model(6, parent=range(-1, 5))
    x, y, z = 0.8172, 0.1333, 0.1625
    point = np.array(
        [[0, 0, 0], [0, 0.1, z], [0.425, 0, z], [x, 0, z], [x, y, z], [x, 0.2, z - 0.0997]]
    )
    return replace(
        model,
        joint_names=UR5E_JOINTS,
        reference=np.zeros(6),
        axis=np.array([[0, 0, 1], [0, 1, 0], [0, 1, 0], [0, 1, 0], [0, 0, -1], [0, 1, 0]], float),
        point=point,
        imu_position=model.imu_position - model.point[model.imu_link] + point[model.imu_link],
    )


def geometry_of(model, draws=48):
    """Small independent errors, on top of a metre and a radian of where the base stands."""
    random = np.random.default_rng(1)
    deviations = random.normal(0, ERROR, (draws, model.size))
    for change in deviations:
        joints, imus = model.split(change)
        shift, spin = random.normal(size=(2, 3))
        if model.base_imu is None:
            spin[:2] = 0
        joints[:, layout.AXIS] += spin
        joints[:, layout.POINT] += shift + np.cross(spin, model.point)
        joints[:, layout.POINT] += model.axis * random.normal(size=(len(joints), 1))
        imus[:, layout.ROTATION] += spin
        imus[:, layout.POSITION] += shift + np.cross(spin, model.imu_position)
    first_imu = {int(link): imu for imu, link in reversed(list(enumerate(model.imu_link)))}
    sources = [
        next((first_imu[up] for up in [*model.ancestors(link), BASE][1:] if up in first_imu), -1)
        for link in model.imu_link.tolist()
    ]
    noise = np.tile([3e-4, 0.012], (len(model.imu_names), 1))
    return Geometry(model, deviations, 1.1 * noise, noise, np.array(sources), 1.5 * noise, False)


def schema_of(model):
    """A confirmed schema of a model."""
    links = [*model.joint_names, None]
    frames = imu_frames(model.imu_names)
    joints = {}
    for index, name in enumerate(model.joint_names):
        kind, half = ("prismatic", 0.1) if model.prismatic[index] else ("revolute", 1.0)
        middle = float(model.reference[index])
        seen = (middle - half, middle + half)
        joints[name] = JointEntry(links[model.parent[index]], kind, "resolved", range=seen)
    imus = {
        name: ImuEntry(links[link], frames[name], "resolved")
        for name, link in zip(model.imu_names, model.imu_link, strict=True)
    }
    base = "fixed" if model.base_imu is None else "floating"
    return Schema(base, joints, imus, geometry=geometry_of(model))


def doubtful_schema():
    """The UR5e with an entry of every unsettled kind, and a warning."""
    schema = schema_of(ur5e_model())
    wrist = replace(
        schema.joints["wrist_3_joint"],
        status="ambiguous",
        reason="wrist_2_joint and wrist_3_joint always move together",
        alternatives=("wrist_1_joint", None),
    )
    finger = JointEntry(None, "revolute", "unobserved", "finger has not moved")
    table = ImuEntry(None, "table", "unobserved", "it follows no joint", on_robot=False)
    return replace(
        schema,
        joints={**schema.joints, "wrist_3_joint": wrist, "finger": finger},
        imus={**schema.imus, "/table": table},
        warnings=("/imu_03/data_raw reports deg/s; it was converted",),
    )


AWKWARD_NAMES = (
    "<script>alert(1)</script>",
    "a & b \"c\" 'd'",
    "--> x -- y-",
    "bell\x07\x1b[31m\nline",
    "肘 関節",
    "base",
    "base_joint",
    "imu_00_mount",
    "]]>\ud800",
    "",
)


def awkward_schema():
    """Every joint, IMU and sentence has a name that breaks careless output."""
    model = random_model(len(AWKWARD_NAMES), imus_per_link=1)
    imu_names = (*(f"/{name}" for name in AWKWARD_NAMES[:-2]), "/imu_00", "/base_link")
    schema = schema_of(replace(model, joint_names=AWKWARD_NAMES, imu_names=imu_names))
    everything = " ".join(AWKWARD_NAMES)
    lost = JointEntry(None, "revolute", "unobserved", everything)
    return replace(
        schema,
        joints={**schema.joints, "--<lost>--": lost},
        warnings=(everything,),
        settings={"joint_topic": everything},
    )


def recording_of(model, seconds=6.0):
    """A sine on each joint, and what the model's IMUs read of it with the base at rest."""
    time = np.arange(round(100 * seconds)) / 100
    rate = np.linspace(1.0, 2.5, len(model.joint_names))
    phase = time[:, None] * rate
    travel, velocity = 0.5 * np.sin(phase), 0.5 * rate * np.cos(phase)
    position = model.reference + travel
    acceleration, jerk = -travel * rate**2, -velocity * rate**2
    signals = Signals(
        time, model.joint_names, position, velocity, acceleration, (), time, model.gravity, jerk
    )
    signals = replace(signals, snap=travel * rate**4)
    readings = predict(replace(model, base_imu=None), signals)
    gyro, accel = readings[..., :3], readings[..., 3:]
    return Recording(
        time, 0.01, model.joint_names, position, velocity, model.imu_names, gyro, accel
    )


def dependencies_of(model):
    """The scores of perfect networks."""
    scores = np.zeros((len(model.imu_names), len(model.joint_names)))
    for imu, link in enumerate(model.imu_link):
        scores[imu, model.ancestors(int(link))] = 1.0
    return Dependencies(model.imu_names, model.joint_names, scores, np.ones(len(scores)), 100)
