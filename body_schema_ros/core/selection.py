"""Which topics are read: the same rules for a file and for the live graph."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase

from body_schema_ros.core.findings import name_some
from body_schema_ros.core.limits import check_imu_count
from body_schema_ros.errors import InputError
from body_schema_ros.settings import Settings

_OWN_JOINT_STATES = "/body_schema/joint_states"


def is_own_output(topic: str) -> bool:
    """Whether these are the joint states that this package publishes, in any namespace."""
    return f"/{topic}".endswith(_OWN_JOINT_STATES)


def matches(name: str, patterns: Iterable[str]) -> bool:
    """Whether a name is one of the patterns or fits it as a glob; a leading slash is optional."""
    bare = name.lstrip("/")
    return any(
        bare == pattern.lstrip("/") or fnmatchcase(name, pattern) or fnmatchcase(bare, pattern)
        for pattern in patterns
    )


def wants_imu(topic: str, settings: Settings) -> bool:
    """Whether the settings choose this IMU."""
    listed = [name.lstrip("/") for name in settings.imu_topics]
    return (
        (not listed or topic.lstrip("/") in listed)
        and (not settings.imu_include or matches(topic, settings.imu_include))
        and not matches(topic, settings.imu_exclude)
    )


def choose_imu_topics(topics: Sequence[str], settings: Settings) -> list[str]:
    """The IMUs of a recording that the settings choose, sorted."""
    present = {topic.lstrip("/") for topic in topics}
    missing = [name for name in settings.imu_topics if name.lstrip("/") not in present]
    if missing:
        raise InputError(
            f"imu_topics names {name_some(missing)}, which the recording lacks. "
            f"Its IMUs are {name_some(sorted(topics))}."
        )
    chosen = sorted(topic for topic in set(topics) if wants_imu(topic, settings))
    if not chosen:
        raise InputError(
            f"imu_include and imu_exclude leave no IMU of {name_some(sorted(topics))}. "
            "Change those patterns."
        )
    check_imu_count(len(chosen))
    return chosen


def choose_joint_topics(topics: Iterable[str], settings: Settings) -> list[str]:
    """Those that hold the robot's state, among at least one of type JointState.

    That is `/joint_states`, or else all that end in that name, or else all.
    """
    topics = sorted({topic for topic in topics if not is_own_output(topic)})
    if not topics or is_own_output(settings.joint_topic):
        raise InputError(
            f"{_OWN_JOINT_STATES} is this package's output, not the robot's state. "
            "Publish or record the driver's joint states, and name those in joint_topic."
        )
    if settings.joint_topic:
        for topic in topics:
            if topic.lstrip("/") == settings.joint_topic.lstrip("/"):
                return [topic]
        raise InputError(
            f"joint_topic is {settings.joint_topic}, but the joint state topics are "
            f"{name_some(topics)}. Choose one of those."
        )
    standard = [topic for topic in topics if topic.lstrip("/") == "joint_states"]
    namespaced = [topic for topic in topics if topic.endswith("/joint_states")]
    return standard or namespaced or topics


def check_disjoint(names: Mapping[str, Iterable[str]]) -> None:
    """Refuse to merge topics, given with their joints' names, if two have a joint in common."""
    owners: dict[str, str] = {}
    for topic, own in sorted(names.items()):
        for name in own:
            if owners.setdefault(name, topic) != topic:
                raise InputError(
                    f"there are several joint state topics, and both {owners[name]} and {topic} "
                    f"have the joint {name!r}. Choose one with the joint_topic setting."
                )
