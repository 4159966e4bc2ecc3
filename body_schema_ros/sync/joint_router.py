"""Sends each joint state message, by the names in it, to the source that it continues."""

from __future__ import annotations

import math
from collections.abc import Sequence

from body_schema_ros.core.limits import MAX_NAME_LENGTH, check_joint_count
from body_schema_ros.core.selection import matches
from body_schema_ros.settings import Settings
from body_schema_ros.sync.clocks import Timeline
from body_schema_ros.sync.sources import JointSource, Notify

_Route = tuple[JointSource, "list[int] | None"]  # where in the message each of its joints is
_MOST_ROUTES = 1024


class JointRouter:
    """Messages that share a joint come from one source; any others are another publisher's."""

    def __init__(self, settings: Settings, timeline: Timeline, notify: Notify) -> None:
        self.names: list[str] = []
        self.sources: list[JointSource] = []
        self._settings = settings
        self._timeline = timeline
        self._notify = notify
        self._owner: dict[str, JointSource] = {}
        self._routes: dict[tuple[str, ...], list[_Route]] = {}

    def add(
        self,
        stamp: float,
        received: float,
        names: tuple[str, ...],
        position: Sequence[float],
        velocity: Sequence[float],
    ) -> bool:
        """Take a message; false if it is malformed."""
        if len(position) != len(names):
            return len(position) == 0
        routes = self._routes.get(names)
        if routes is None:
            if not _are_valid(names):
                return False
            routes = self._plan(names, intruding=not any(position))
        if len(velocity) != len(names):
            velocity = (math.nan,) * len(names)
        for source, order in routes:
            if not source.hear(received):
                continue
            if order is None:
                source.filter.add(stamp, received, tuple(position), tuple(velocity))
                continue
            # In a message of zeros the joints left out are zero too, so that it shows as one.
            absent = math.nan if any(position) else 0.0
            positions, velocities = (*position, absent), (*velocity, math.nan)
            source.filter.add(
                stamp,
                received,
                tuple([positions[index] for index in order]),
                tuple([velocities[index] for index in order]),
            )
        return True

    def _plan(self, names: tuple[str, ...], intruding: bool) -> list[_Route]:
        wanted = [name for name in names if not matches(name, self._settings.joint_exclude)]
        sources = list(dict.fromkeys(self._owner[name] for name in wanted if name in self._owner))
        new = [name for name in wanted if name not in self._owner]
        deferred = bool(new and sources and intruding)  # zeros alone do not prove a new joint
        if new and not deferred:
            check_joint_count(len(self.names) + len(new))
            if sources:
                sources[0].report("late_joints")
            else:
                sources.append(self._new_source())
            sources[0].extend(range(len(self.names), len(self.names) + len(new)))
            self.names += new
            self._owner.update(dict.fromkeys(new, sources[0]))
            self._routes.clear()
        place = {name: index for index, name in enumerate(names)}
        routes: list[_Route] = []
        for source in sources:
            order = [place.get(self.names[column], len(names)) for column in source.columns]
            routes.append((source, None if order == list(range(len(names))) else order))
        if len(self._routes) >= _MOST_ROUTES:
            self._routes.clear()
        if not deferred:
            self._routes[names] = routes
        return routes

    def _new_source(self) -> JointSource:
        source = JointSource(self._timeline, self._settings.clock, self._notify, not self.sources)
        if self.sources:
            source.report("several_publishers")
        self.sources.append(source)
        return source


def _are_valid(names: tuple[str, ...]) -> bool:
    return len(set(names)) == len(names) and all(0 < len(name) <= MAX_NAME_LENGTH for name in names)
