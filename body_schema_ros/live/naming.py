"""What belongs to a robot in a namespace: its topics and its frames."""

from collections.abc import Iterable
from dataclasses import dataclass

from body_schema_ros.core.selection import choose_joint_topics, is_own_output, matches
from body_schema_ros.settings import Settings

# A leading underscore hides a topic, so that `ros2 bag record --all` leaves these out.
PRIVATE = "/body_schema/_private"
_EPOCH = "body_schema/_epoch"
_SHARES = "body_schema/_shares"
SIM_URDF = "sim/robot_description"  # a controller manager listens on `robot_description`


@dataclass(frozen=True)
class Wiring:
    """Where the robot's topics lie on the graph, and those that pass between the nodes.

    A `private` robot is a bag or a simulator. All of these then lie under `PRIVATE`, where no
    driver, controller or other program listens, and are known by their names without it.
    """

    namespace: str
    private: bool = False

    def on_graph(self, name: str) -> str:
        """The full name under which a topic is published."""
        return PRIVATE * self.private + absolute(name, self.namespace)

    def known(self, topics: Iterable[str]) -> list[str]:
        """Those of the graph's topics that can be this robot's, by the names they are known by."""
        ours = (topic for topic in topics if topic.startswith(f"{PRIVATE}/") == self.private)
        return [topic.removeprefix(PRIVATE) for topic in ours]

    @property
    def epoch_topic(self) -> str:
        """Where the topology node tells the learners which body they learn."""
        return self.on_graph(_EPOCH)

    def share_topic(self, share: str, leaf: str) -> str:
        """A share's `samples`, `scores` or `pulse`."""
        return self.on_graph(f"{_SHARES}/{share}/{leaf}")

    def shares_among(self, topics: Iterable[str]) -> set[str]:
        """The shares of this robot that the graph's topics show."""
        prefix = self.on_graph(_SHARES) + "/"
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


def joint_topics(present: Iterable[str], namespace: str, settings: Settings) -> list[str]:
    """The chosen joint state topics; none while there is none."""
    if settings.joint_topic:
        return [absolute(settings.joint_topic, namespace)]
    prefix = absolute("", namespace)
    present = [topic for topic in present if topic.startswith(prefix) and not is_own_output(topic)]
    own = ["/" + topic.removeprefix(prefix) for topic in present]
    return [prefix + topic[1:] for topic in choose_joint_topics(own, settings)] if own else []


def frame_prefix(namespace: str) -> str:
    """What every TF frame starts with, before a slash."""
    return absolute("body_schema", "/" + namespace.strip("/"))[1:]
