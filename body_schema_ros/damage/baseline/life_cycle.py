"""The life cycle of the baseline and of the alerts against it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from body_schema_ros.core.recording import Recording
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.baseline.store import Store
from body_schema_ros.damage.baseline.trees import resolved_paths, tree_change
from body_schema_ros.damage.monitor import Monitor, can_be_watched
from body_schema_ros.errors import InputError
from body_schema_ros.schema.schema import Schema
from body_schema_ros.settings import Settings

_STEADY = 3  # offers running of the same partial tree
_SHARPER = 0.5  # a better baseline has at most this share of the uncertainty
_RETRY = 5.0  # s between attempts to write
_NEW_SENSORS = (
    "joint_reversed",
    "joints_swapped",
    "unit_changed",
    "imu_axes_changed",
    "imus_swapped",
)
_NONE_STANDING = {"monitor": None, "tree": None}
_UNSAVED, _UNREAD = "state_not_saved", "alerts_refused"


class Watch:
    """Keeps a baseline, monitors it, and stores both in `folder`, if there is one.

    A damaged baseline there, or a file of a newer format, raises `InputError` and is left as it is.
    """

    def __init__(self, folder: Path | None = None, settings: Settings | None = None) -> None:
        self._settings, self._folder = settings, folder
        self.baseline: Schema | None = None
        self.standing: list[Alert] = []
        self.revision = 0  # grows whenever `standing` changes
        self.epoch = 0  # grows when the motion recorded so far no longer shows today's body
        self._store = None if folder is None else Store(Path(folder))
        self.monitor: Monitor | None = None
        self._tree_alert: Alert | None = None
        self._reported: dict[str, Alert] = {}
        self._newest: Schema | None = None  # of this epoch
        self._steady, self._time, self._tried_at = 0, 0.0, 0.0
        if self._store is not None:
            self._load(self._store)
        self.standing = self._gather()

    def update(self, chunk: Recording) -> list[Alert]:
        """Check the next raw chunk, and return the alerts that it raised or refined."""
        if len(chunk):
            self._time = float(chunk.time[-1])
        if self.monitor is None:
            return []
        before, raised = _bodily(self.monitor), self.monitor.update(chunk)
        if _bodily(self.monitor) != before:
            self._begin_epoch()
        self._publish(
            store=_UNSAVED in self._reported and abs(self._time - self._tried_at) > _RETRY
        )
        return raised

    def offer(self, schema: Schema) -> list[Alert]:
        """Take note of a schema learned within this epoch, and return any alert that it raised."""
        paths = resolved_paths(schema)
        same = self._newest is not None and resolved_paths(self._newest) == paths
        self._newest, self._steady = schema, self._steady + 1 if same else 1
        if self.baseline is None:
            if self._trusted(schema):
                self._adopt(schema)
            return []
        known = resolved_paths(self.baseline).keys()
        change = tree_change(self.baseline, schema, self._time)
        if change and not (self._tree_alert and self._tree_alert.key == change.key):
            self._tree_alert = change
            self._publish()
            return [change]
        if change is None and known <= paths.keys():
            if self._tree_alert:
                self._tree_alert = None
                self._publish()
            elif self._improves(
                schema, len(paths) > len(known) or _given(schema) > _given(self.baseline)
            ):
                self._adopt(schema)
        return []

    def accept(self) -> str:
        """Make today's body the baseline, and say what was done.

        Like `reset`, it raises `InputError` and changes nothing if the folder cannot be written.
        """
        silent = {alert.imu for alert in self.standing if alert.kind == "imu_silent"}
        if self._newest and self._trusted(self._newest) and silent.isdisjoint(self._newest.imus):
            self._replace(self._newest)
            return "Today's body is the baseline."
        if self._tree_alert is None and self.monitor and not (_bodily(self.monitor) or silent):
            if self._store and _UNREAD in self._reported:
                self._store.set_aside()
                self.withdraw(_UNREAD)
            return "No damage stands and nothing newer has been learned, so the baseline stays."
        self.reset()
        return "The alerts are cleared. Move the robot: the next body learned becomes the baseline."

    def reset(self) -> None:
        """Forget the baseline and every alert against it."""
        self._replace(None)
        self._begin_epoch()

    def save(self) -> None:
        """Write the baseline and the alerts now."""
        if self._store is None or self.baseline is None:
            cause = "no folder to keep it in" if self.baseline else "no baseline yet"
            raise InputError(f"there is {cause}, so nothing was saved.")
        self._write(self._store)

    def close(self) -> None:
        """Complete the evidence of the last incidents."""
        if self.monitor is not None:
            self.monitor.close()

    def report(self, name: str, message: str, time: float) -> None:
        """Raise an input fault that the samples cannot show, such as a node that has died."""
        self._reported.setdefault(name, Alert(time, "input", name, None, None, message))
        self._publish()

    def withdraw(self, name: str) -> None:
        """Clear a fault given to `report`."""
        self._reported.pop(name, None)
        self._publish()

    def _load(self, store: Store) -> None:
        self.baseline, saved = store.load()
        if self.baseline is None:
            return
        try:
            self._restore(self.baseline, saved or _NONE_STANDING)
        except InputError as error:
            store.refuse(error)
            self._restore(self.baseline, _NONE_STANDING)
        if store.refusal:
            self._reported[_UNREAD] = Alert(0.0, "input", _UNREAD, None, None, store.refusal)

    def _restore(self, baseline: Schema, saved: dict[str, Any]) -> None:
        if can_be_watched(baseline):
            self.monitor = Monitor(baseline, saved["monitor"], self._settings, self._folder)
        self._tree_alert = None if saved["tree"] is None else Alert.from_dict(saved["tree"])

    def _replace(self, schema: Schema | None) -> None:
        """Adopt on the user's word, and on disk first: a restart must not undo it."""
        if self._store is not None:
            self._store.set_aside()
            self._store.save(schema, _NONE_STANDING)
        self._reported.pop(_UNREAD, None)
        self._adopt(schema)

    def _trusted(self, schema: Schema) -> bool:
        steady = self._steady >= _STEADY and can_be_watched(schema)
        return schema.status == "confirmed" or steady

    def _improves(self, schema: Schema, wider: bool) -> bool:
        """Whether it shows the same, healthy body much better. That can happen only a few times."""
        if not self._trusted(schema) or not can_be_watched(schema):
            return False
        if self.monitor is None or self.baseline is None:
            return True
        sharper = _uncertainty(schema) < _SHARPER * _uncertainty(self.baseline)
        unseen = any(alert.kind != "joint_unlearned" for alert in self.monitor.standing)
        return self.monitor.checked and self.monitor.calm and not unseen and (wider or sharper)

    def _adopt(self, schema: Schema | None) -> None:
        self.baseline, self._tree_alert = schema, None
        self.close()
        self.monitor = None
        if schema is not None and can_be_watched(schema):
            self.monitor = Monitor(schema, None, self._settings, self._folder)
        self._publish(store=True)

    def _begin_epoch(self) -> None:
        self.epoch += 1
        self._newest, self._steady = None, 0

    def _gather(self) -> list[Alert]:
        alerts = [self._tree_alert] if self._tree_alert else []
        return alerts + (self.monitor.standing if self.monitor else []) + [*self._reported.values()]

    def _publish(self, store: bool = False) -> None:
        if self._store and (store or (self.baseline and self._gather() != self.standing)):
            self._tried_at = self._time
            try:
                self._write(self._store)
                self._reported.pop(_UNSAVED, None)
            except InputError as error:
                message = f"A restart would lose the baseline or its alerts: {error}"
                self._reported.setdefault(
                    _UNSAVED, Alert(self._time, "input", _UNSAVED, None, None, message)
                )
        if self._gather() != self.standing:
            self.standing = self._gather()
            self.revision += 1

    def _write(self, store: Store) -> None:
        monitor = self.monitor.state() if self.monitor else None
        tree = self._tree_alert.to_dict() if self._tree_alert else None
        store.save(self.baseline, {"monitor": monitor, "tree": tree})


def _bodily(monitor: Monitor) -> int:
    """How many alerts say that the body or its sensors are no longer those of the baseline."""
    return sum(
        alert.category == "damage" or alert.kind in _NEW_SENSORS for alert in monitor.standing
    )


def _given(schema: Schema) -> bool:
    """Whether it was learned with the robot's URDF."""
    return any(entry.given for entry in schema.joints.values())


def _uncertainty(schema: Schema) -> float:
    """The median error in how an IMU is turned against the axis of its own joint, in rad.

    For wheels alone it falls as more of their figures are measured.
    """
    if schema.geometry is None:
        return 1 / (1 + len(schema.rolling.figures if schema.rolling else ())) ** 2
    carried = np.flatnonzero(schema.geometry.model.imu_link >= 0)
    spread = schema.geometry.spread(
        lambda model: (model.axis[model.imu_link[carried], None] @ model.imu_rotation[carried])[
            :, 0
        ]
    )
    return float(np.median(np.linalg.norm(spread, axis=1)))
