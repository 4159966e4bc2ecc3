"""The health history that the topology node keeps across restarts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.health_log import Health, HealthLog, load_health
from body_schema_ros.damage.impacts import Impact
from body_schema_ros.errors import InputError

FILE = "health.json"
FIRST_ENTRY, INTERVAL = 60.0, 600.0  # s; a figure takes a minute, and a flash card few writes


class WearRecord:
    """Times are on the wall clock, since a robot's own may start again with each run.

    `problem` says why the history is not being stored. A file that cannot be read is left alone.
    """

    def __init__(self, folder: Path | None) -> None:
        self._path, self.problem = folder and folder / FILE, ""
        self._due: float | None = None
        self._dates: dict[float, float] = {}  # of the impacts, by their own times
        try:
            self.log = load_health(self._path) if self._path else HealthLog()
        except InputError as error:
            self.log, self._path, self.problem = HealthLog(), None, str(error)

    def note(
        self,
        now: float,
        health: Health,
        alerts: list[Alert],
        impacts: Sequence[Impact] = (),
        robot_time: float = 0.0,
    ) -> None:
        """Take today's health, the alerts just raised and the impacts; store them when it is time.

        `robot_time` is the present on the clock of those.
        """
        self.log.joints = health
        self.log.add_alerts([replace(a, time=now, onset=now - a.time + a.onset) for a in alerts])
        dates = {i.time: self._dates.get(i.time, now - robot_time + i.time) for i in impacts}
        self._dates = dates
        self.log.add_impacts([replace(impact, time=dates[impact.time]) for impact in impacts])
        self._due = now + FIRST_ENTRY if self._due is None else min(self._due, now + INTERVAL)
        if now >= self._due or any(alert.category == "damage" for alert in alerts):
            self._due = now + INTERVAL
            self.store(now)

    def store(self, now: float) -> None:
        """Enter the latest health in the history, and write it."""
        if self._due is None:
            return
        self.log.add(now, self.log.joints)
        if self._path is not None:
            try:
                self.log.save(self._path)
                self.problem = ""
            except InputError as error:
                self.problem = str(error)
