"""A simulated UR5e as messages, and the ways in which real drivers spoil them."""

import copy
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from body_schema_ros.core.chunks import concatenate
from body_schema_ros.pipeline import conclude
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.settings import Settings
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.sensors import IDEAL, MPU6050
from body_schema_ros.sim.simulate import simulate
from body_schema_ros.sync.synchroniser import Synchroniser

EPOCH = 1_700_000_000.0
SECONDS = 15.0
CALIBRATED = replace(MPU6050, gyro_offset=0.02)


@dataclass
class Stream:
    """One publisher. For an IMU, `first` is the gyro and `second` the accelerometer."""

    stamp: np.ndarray
    received: np.ndarray
    first: np.ndarray
    second: np.ndarray
    names: list = field(default_factory=list)  # of the joints
    shuffled: bool = False

    def keep(self, rows):
        self.stamp, self.received = self.stamp[rows], self.received[rows]
        self.first, self.second = self.first[rows], self.second[rows]
        return self

    def copy(self, **changes):
        return replace(copy.deepcopy(self), **changes)


@cache
def ur5e(rate=100, ideal=False):
    """One IMU on each link and one on the base."""
    robot = make_robot("ur5e", imus_per_link=1, base_imus=1)
    return simulate(robot, SECONDS, "rich", 0, errors=IDEAL if ideal else CALIBRATED, rate=rate)


class Messages:
    """`joints` lists the publishers of joint states; `imus` maps topics to streams."""

    def __init__(self, rate=100, ideal=False):
        self.simulation = ur5e(rate, ideal)
        self.truth = self.simulation.truth
        source, self.random = self.simulation.recording, np.random.default_rng(0)
        time = source.time + EPOCH

        def stream(first, second, names=()):
            received = time + self.random.uniform(0.001, 0.002, len(time))
            return Stream(time.copy(), received, first.copy(), second.copy(), list(names))

        self.joints = [stream(source.position, source.velocity, source.joint_names)]
        self.imus = {
            name: stream(source.gyro[:, column], source.accel[:, column])
            for column, name in enumerate(source.imu_names)
        }

    @property
    def arm(self):
        return self.joints[0]

    @property
    def streams(self):
        return [*self.joints, *self.imus.values()]

    def name_on(self, link):
        """The IMU beyond that many joints."""
        joint = self.truth.robot.joints[link - 1].name if link else None
        return next(name for name, own in self.truth.imu_joint.items() if own == joint)

    def on(self, link):
        return self.imus[self.name_on(link)]

    def gravity(self):
        """(T, 3) what each accelerometer would read at rest."""
        source = self.simulation.recording
        rows = np.arange(0, len(source), 5)
        poses = [
            self.truth.pose(dict(zip(source.joint_names, source.position[row], strict=True))).imu
            for row in rows
        ]
        return {
            name: np.column_stack(
                [
                    np.interp(np.arange(len(source)), rows, [pose[name][2, axis] for pose in poses])
                    for axis in range(3)
                ]
            )
            * 9.80665
            for name in source.imu_names
        }

    def chunks(self, settings=None, every=10**9, synchroniser=None):
        """Through a synchroniser in order of arrival, popping after `every` messages."""
        synchroniser = synchroniser or Synchroniser(settings or Settings())
        messages = []
        for topic, stream in [*((None, joints) for joints in self.joints), *self.imus.items()]:
            columns = (stream.received, stream.stamp, stream.first, stream.second)
            rows = zip(*(column.tolist() for column in columns), strict=True)
            messages += [(*row, topic, stream) for row in rows]
        messages.sort(key=lambda message: message[0])
        chunks = []
        for count, (received, stamp, first, second, topic, stream) in enumerate(messages, 1):
            if topic is not None:
                synchroniser.add_imu(topic, stamp, first, second, received)
            else:
                lists = [stream.names, first, second]
                if stream.shuffled:
                    lists = [values[count % 6 :] + values[: count % 6] for values in lists]
                synchroniser.add_joints(stamp, *lists, received)
            if count % every == 0:
                chunks.append(synchroniser.pop())
        chunks.append(synchroniser.pop(final=True))
        return [chunk for chunk in chunks if chunk is not None]

    def read(self, settings=None):
        return normalise(concatenate(self.chunks(settings)), settings or Settings())


def assert_tree(recording, truth):
    schema = conclude(recording, None, Settings())
    joints = {name: entry for name, entry in schema.joints.items() if name in truth.parent_joint}
    assert {name: entry.parent_joint for name, entry in joints.items()} == truth.parent_joint
    assert {name: entry.joint for name, entry in schema.imus.items()} == truth.imu_joint
    assert {entry.status for entry in (*joints.values(), *schema.imus.values())} == {"resolved"}
    assert all(
        schema.joints[name].status != "resolved" for name in set(schema.joints) - set(joints)
    )
    assert set(recording.warnings) <= set(schema.warnings)
