"""Joint states on several topics are merged, unless two have a joint in common."""

import numpy as np
import pytest
from messages import ur5e
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import Writer

from body_schema_ros import InputError, Settings, read_recording
from body_schema_ros.core.chunks import select
from body_schema_ros.sim.bag import write_bag

SOURCE = ur5e().recording.rows(slice(300))
JOINTS = SOURCE.joint_names
ARMS = {"/left/joint_states": JOINTS[:3], "/right/joint_states": JOINTS[3:]}
MOTORS = {f"/motor_{number}/state": [name] for number, name in enumerate(JOINTS)}
TWINS = {"/left/joint_states": JOINTS, "/right/joint_states": JOINTS}


def bag(folder, topics):
    messages = []
    with Writer(folder / "all", version=8) as writer:
        for number, (topic, joints) in enumerate(topics.items()):
            imus = SOURCE.imu_names[: None if number == 0 else 1]
            write_bag(folder / str(number), select(SOURCE, joints, imus), "sqlite3", epoch=1000)
            with AnyReader([folder / str(number)]) as reader:
                for link in reader.connections:
                    if link.topic == "/joint_states" or number == 0:
                        name = topic if link.topic == "/joint_states" else link.topic
                        new = writer.add_connection(name, link.msgtype, typestore=reader.typestore)
                        messages += [(new, *rest) for _, *rest in reader.messages([link])]
        for message in sorted(messages, key=lambda message: message[1]):
            writer.write(*message)
    return folder / "all"


def table(folder, topics):
    columns = {"time": SOURCE.time}
    for topic, joints in topics.items():
        columns |= {f"{topic}/{n}/position": SOURCE.position[:, JOINTS.index(n)] for n in joints}
    for axis, values in zip(
        "xyz", np.dstack([SOURCE.gyro[:, 0], SOURCE.accel[:, 0]]).swapaxes(0, 1), strict=True
    ):
        columns |= {f"imu/g{axis}": values[:, 0], f"imu/a{axis}": values[:, 1]}
    rows = np.column_stack([*columns.values()])
    np.savetxt(folder / "log.csv", rows, delimiter=",", header=",".join(columns), comments="")
    return folder / "log.csv"


@pytest.mark.parametrize(("write", "topics"), [(bag, ARMS), (bag, MOTORS), (table, ARMS)])
def test_topics_with_joints_of_their_own_are_merged(write, topics, tmp_path):
    found = select(read_recording(write(tmp_path, topics)), JOINTS, [])
    np.testing.assert_allclose(found.position, SOURCE.position, atol=1e-6)


@pytest.mark.parametrize("write", [bag, table])
def test_twins_are_refused_until_one_is_chosen(write, tmp_path):
    path = write(tmp_path, TWINS)
    with pytest.raises(InputError, match=r"both /left/joint_states and /right.*joint_topic"):
        read_recording(path)
    chosen = read_recording(path, Settings(joint_topic="/right/joint_states"))
    assert set(chosen.joint_names) == set(JOINTS)
