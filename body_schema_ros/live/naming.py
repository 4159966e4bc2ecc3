"""What belongs to a robot in a namespace: its topics, its frames and its stored baseline."""

import os
from collections.abc import Iterable
from pathlib import Path

from body_schema_ros.core.selection import choose_joint_topic, is_own_output, matches
from body_schema_ros.settings import Settings

# A leading underscore hides a topic, so that `ros2 bag record --all` leaves these out.
EPOCH_TOPIC = "body_schema/_epoch"
SHARES = "body_schema/_shares"


def share_topic(share: str, leaf: str) -> str:
    """The relative name of a share's `samples`, `scores` or `pulse`."""
    return f"{SHARES}/{share}/{leaf}"


def shares_among(topics: Iterable[str], namespace: str) -> set[str]:
    """The shares of this namespace that these topics show."""
    prefix = absolute(SHARES, namespace) + "/"
    return {topic[len(prefix) :].split("/")[0] for topic in topics if topic.startswith(prefix)}


def absolute(name: str, namespace: str) -> str:
    """A topic name as ROS resolves it."""
    return name if name.startswith("/") else f"{namespace.rstrip('/')}/{name}"


def imu_topics(present: Iterable[str], namespace: str, settings: Settings) -> list[str]:
    """The listed IMUs, or else those present in the namespace, that the patterns let through.

    A pattern may be written with or without the namespace.
    """
    prefix = absolute("", namespace)
    listed = [absolute(name, namespace) for name in settings.imu_topics]

    def fits(topic: str, patterns: tuple[str, ...]) -> bool:
        return matches(topic, patterns) or matches("/" + topic.removeprefix(prefix), patterns)

    return sorted(
        topic
        for topic in set(listed or (topic for topic in present if topic.startswith(prefix)))
        if (not settings.imu_include or fits(topic, settings.imu_include))
        and not fits(topic, settings.imu_exclude)
    )


def joint_topic(present: Iterable[str], namespace: str, settings: Settings) -> str | None:
    """The chosen joint state topic; None while there is none. Raises if there are several."""
    if settings.joint_topic:
        return absolute(settings.joint_topic, namespace)
    prefix = absolute("", namespace)
    present = [topic for topic in present if topic.startswith(prefix) and not is_own_output(topic)]
    own = ["/" + topic.removeprefix(prefix) for topic in present]
    if not own:
        return None
    return prefix + choose_joint_topic(own, settings)[1:]


def frame_prefix(namespace: str) -> str:
    """What every TF frame starts with, before a slash."""
    return absolute("body_schema", "/" + namespace.strip("/"))[1:]


def state_folder(namespace: str, settings: Settings) -> Path:
    """Where the baseline is kept. Each namespace has a folder of its own."""
    default = Path(os.environ.get("ROS_HOME") or "~/.ros", "body_schema")
    return Path(settings.state_dir or default, namespace.strip("/")).expanduser()
