"""Which streams can be trusted just now, and the input alerts that say why not."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.chunks import select
from body_schema_ros.core.findings import name_some
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import SAMPLE_PERIOD, Signals, smooth
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.excuses import Doubts
from body_schema_ros.damage.falls import before_blow
from body_schema_ros.damage.screen import ImuScreen, ImuSigns, JointSigns, screen_joints, survey
from body_schema_ros.damage.windows import Batch
from body_schema_ros.damage.wording import input_alert
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.schema.schema import Schema

# In windows, which are a tenth of a second apart.
_SILENCE = 6  # real links drop out for a third of a second
_HOLD = 30  # an alert outlasts its last sign by this, so that it does not flap
_SATURATION_HOLD = 300  # it comes back with each fast movement
_LONGEST_GAP = 0.5  # s
_NEVER_MOVED, _PROVEN_HARMLESS = 0.1, 0.3  # rad or m of travel
_EVENTS = {"clock_jump": "clock_jumped", "second_publisher": "joint_states_overwritten"}


@dataclass(frozen=True)
class Screened:
    """One smoothed sample in the model's order, NaN wherever a stream is at fault."""

    time: float
    sample: Signals
    roughness: Array  # (S, 2)
    imus: Array  # (S,) sound, though this sample may be missing
    joints: Array  # (J,)
    doubts: Doubts
    restarted: bool  # nothing before this sample goes with it
    masked: bool = False  # the sample may differ from what `smooth` gave
    fall: Signals | None = None  # see `falls.before_blow`


class Inputs:
    """Screens each window, and remembers what it has seen."""

    def __init__(self, schema: Schema, geometry: Geometry, watched: tuple[Array, Array]) -> None:
        self._schema, self._model = schema, geometry.model
        self._watched = self._watched_imus, self._watched_joints = watched
        self._fitted = np.isfinite(geometry.residual)
        self._imu_screen = ImuScreen(np.where(self._fitted, geometry.noise, np.nan))
        self._imus_absent = np.zeros(len(self._model.imu_names), dtype=int)
        self._joints_absent = np.zeros(len(self._model.joint_names), dtype=int)
        self._count, self._leapt_at, self._halted = 0, -_HOLD, False
        self._alerts: dict[str, tuple[Alert, int]] = {}
        self._dormant: dict[str, _Dormant] = {}

    @property
    def alerts(self) -> list[Alert]:
        """Those that stand."""
        return [alert for alert, _ in self._alerts.values()]

    def hold(self, alert: Alert) -> None:
        """Raise an alert, or keep it standing for a while longer."""
        standing, _ = self._alerts.get(alert.key, (alert, 0))
        hold = _SATURATION_HOLD if alert.kind == "imu_saturated" else _HOLD
        self._alerts[alert.key] = standing, self._count + hold

    def smooth(self, batch: Batch) -> Signals:
        """The samples of a batch, in the model's order and not yet screened."""
        rows, half = batch.rows, batch.spans.shape[1] // 2
        rows = select(rows, self._model.joint_names, self._model.imu_names)
        step = max(1, round(SAMPLE_PERIOD / rows.period))
        # The filter puts its samples on whole steps, so the windows' centres are moved there.
        return smooth(replace(rows, time=(np.arange(len(rows)) + -half % step) * rows.period))

    def screen(
        self, batch: Batch, samples: Signals, blamed: Callable[[str], bool]
    ) -> Iterator[Screened]:
        """Each sample in turn. `blamed` tells the unlearned joints that upset the model."""
        plain, flat_joints, roughness = survey(batch, self._model, self._fitted)
        for index, time in enumerate(batch.times):
            self._count += 1
            restarted = self._check_clock(batch, index)
            unlearned = self._unlearned(batch.rows, batch.spans[index, -1], blamed)
            sample = samples.rows(slice(index, index + 1))
            if plain[index] and not self._imu_screen.wary:
                self._imus_absent[:], self._joints_absent[:], self._halted = 0, 0, False
                flat = np.zeros_like(self._fitted)
                doubts = Doubts(flat, flat_joints[index], False, self._suspicion(), unlearned)
                seen = Screened(time, sample, roughness[index], *self._watched, doubts, restarted)
            else:
                seen = self._closely(
                    batch.window(index), time, sample, roughness[index], unlearned, restarted
                )
            self._alerts = {
                key: held for key, held in self._alerts.items() if held[1] > self._count
            }
            yield seen

    def _check_clock(self, batch: Batch, index: int) -> bool:
        """Raise what the synchroniser has found, and say whether time has broken off."""
        time, jump = batch.times[index], 0.0 if index else batch.jump
        restarted = jump > _LONGEST_GAP or jump < -0.5 * batch.rows.period
        if restarted:
            self.hold(input_alert(time, "clock_jumped", size=jump))
        for event in batch.events[index]:
            if event.kind in _EVENTS and (event.imu is None or event.imu in self._model.imu_names):
                self.hold(input_alert(time, _EVENTS[event.kind], imu=event.imu))
        return restarted

    def _closely(
        self,
        rows: Recording,
        time: float,
        sample: Signals,
        roughness: Array,
        unlearned: str,
        restarted: bool,
    ) -> Screened:
        count = len(self._model.joint_names)
        imu_signs, joint_signs = self._imu_screen.check(rows), screen_joints(rows)
        imus, joints = self._sound_imus(imu_signs, time), self._sound_joints(joint_signs, time)
        unsound = (~imus | imu_signs.missing)[:, None] | imu_signs.saturated
        known = np.where(joints & ~joint_signs.jumped[:count], 1.0, np.nan)
        sample = replace(
            sample,
            position=sample.position * known,
            velocity=sample.velocity * known,
            acceleration=sample.acceleration * known,
            readings=np.where(np.repeat(unsound, 3, axis=1)[:, None], np.nan, sample.readings),
        )
        flat = joint_signs.flat[:count]
        suspicion = "joint_states_overwritten" if joint_signs.all_zero else self._suspicion()
        doubts = Doubts(imu_signs.flat, flat, joint_signs.all_flat, suspicion, unlearned)
        trusted = not (joint_signs.jumped.any() or suspicion or unlearned)
        fall = before_blow(rows, self._model) if trusted else None
        masked = bool(unsound[self._watched_imus].any())
        masked |= bool(np.isnan(known[self._watched_joints]).any())
        return Screened(time, sample, roughness, imus, joints, doubts, restarted, masked, fall)

    def _sound_imus(self, signs: ImuSigns, time: float) -> Array:
        self._imus_absent = (self._imus_absent + 1) * signs.absent
        silent = self._imus_absent >= _SILENCE
        faults = {
            "imu_silent": silent,
            "imu_zero": signs.zero,
            "imu_frozen": signs.frozen,
            "imu_saturated": signs.surely_saturated,
        }
        for kind, found in faults.items():
            for imu in np.flatnonzero(found & self._watched_imus):
                self.hold(input_alert(time, kind, imu=self._model.imu_names[imu]))
        return self._watched_imus & ~(silent | signs.zero | signs.frozen)

    def _sound_joints(self, signs: JointSigns, time: float) -> Array:
        names, count = np.array(self._model.joint_names), len(self._model.joint_names)
        self._joints_absent = (self._joints_absent + 1) * signs.absent[:count]
        silent = (self._joints_absent >= _SILENCE) & self._watched_joints
        flickering = signs.flickering[:count] & self._watched_joints
        for kind, found in (
            ("joint_states_silent", silent),
            ("joint_states_overwritten", flickering),
        ):
            if found.any():
                self.hold(input_alert(time, kind, detail=name_some(names[found].tolist())))
        if signs.frozen:
            self.hold(input_alert(time, "joint_states_frozen"))
        self._halted = signs.all_flat and (self._halted or signs.halted)
        if signs.leapt or signs.flickering.any():
            self._leapt_at = self._count
        return self._watched_joints & ~silent & (not signs.frozen)

    def _suspicion(self) -> str:
        if self._count - self._leapt_at < _HOLD:
            return "joint_states_overwritten"
        return "joint_states_frozen" if self._halted else ""

    def _unlearned(self, rows: Recording, row: int, blamed: Callable[[str], bool]) -> str:
        """A joint that stood still while the baseline was learned may lie anywhere in the tree."""
        count, displaced = len(self._model.joint_names), ""
        positions = rows.position[row, count:].tolist()
        for name, position in zip(rows.joint_names[count:], positions, strict=True):
            if np.isnan(position):
                continue
            if name not in self._dormant:
                entry = self._schema.joints.get(name)
                self._dormant[name] = _Dormant(entry.range if entry else (position, position))
            if self._dormant[name].displaced(position, blamed(name)):
                displaced = name
        return displaced


class _Dormant:
    """A joint outside the model. It is harmless if it moves widely and nothing disagrees."""

    def __init__(self, seen: tuple[float, float]) -> None:
        self._seen = seen
        self._low, self._high = np.inf, -np.inf
        self._trial = 0 if seen[1] - seen[0] >= _NEVER_MOVED else _HOLD

    def displaced(self, position: float, blamed: bool) -> bool:
        self._low, self._high = min(self._low, position), max(self._high, position)
        if blamed:
            self._trial = 2**62
        elif self._high - self._low > _PROVEN_HARMLESS:
            self._trial -= 1
        moved = max(self._seen[0] - position, position - self._seen[1], self._high - self._low)
        return self._trial > 0 and moved > 0.01
