"""The baseline as the monitor uses it: which pairs to compare, and the case for a diagnosis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import STANDARD_GRAVITY
from body_schema_ros.core.rotations import turn
from body_schema_ros.core.signals import SAMPLE_PERIOD, Signals
from body_schema_ros.damage.diagnosis import Diagnosis
from body_schema_ros.damage.evidence import STEP, Case
from body_schema_ros.damage.excuses import Doubts
from body_schema_ros.damage.faults import Fault
from body_schema_ros.damage.history import History
from body_schema_ros.damage.hypotheses import NEW_OFFSETS
from body_schema_ros.damage.pairs import GROUND, Pairs
from body_schema_ros.damage.scene import Scene, Variants
from body_schema_ros.kinematics.geometry import Geometry

_ACCEL_DRIFT = 0.35  # m/s², since the baseline, of an accelerometer that no driver re-zeroes
_LARGEST_TRUE_OFFSET = 1.8  # m/s²
_NEARLY_VERTICAL = 0.1  # rad
_MOST_DRAWS = 48
_LONGEST_LAG, _LAG_REMAINDER = 60, 0.1  # samples; the share of the squares that a lag may leave
_ADOPTION = np.array([0.003, 0.03])  # the residual that offsets need not explain: gyro, accel


def corrected(faults: Sequence[Fault], scene: Scene) -> Scene:
    """The scene with the rigid ones among these faults applied."""
    for fault in faults:
        if fault.rigid:
            scene = fault.applied(scene)
    return scene


class Casework:
    """The baseline, the recent samples, and the offsets, which alone are ever re-estimated."""

    def __init__(self, geometry: Geometry) -> None:
        self.model = model = geometry.model
        self.history = History(model)
        self._geometry = geometry
        self._baseline = Variants([model])
        draws = geometry.deviations[:_MOST_DRAWS]
        self._draws = Variants([model.changed(STEP * draw) for draw in draws] or [model])
        self._joints, self._imus = (
            np.arange(len(model.joint_names)),
            np.arange(len(model.imu_names)),
        )
        self.offsets = np.zeros((len(self._imus), 2, 3))  # since the baseline, in the link's frame
        upright = model.prismatic | (np.abs(model.axis[:, 2]) > np.cos(_NEARLY_VERTICAL))
        level = [upright[model.ancestors(link)].all() for link in model.imu_link.tolist()]
        self._level = np.array(level) & (model.base_imu is None)
        self._rezeroed = np.linalg.norm(model.accel_offset, axis=1) > _LARGEST_TRUE_OFFSET
        self._rezeroed &= ~self._level
        own = ((model.gyro_gain, model.gyro_offset), (model.accel_gain, model.accel_offset))
        self._zero = -np.stack(
            [turn(model.imu_rotation @ np.linalg.inv(gain), offset) for gain, offset in own], axis=1
        )

    def noise(self, pairs: Pairs) -> Array:
        """(E, 2) each pair's residual when the baseline was learned."""
        geometry = self._geometry
        own = np.nan_to_num(np.fmax(geometry.pair_residual, geometry.noise))
        other = (geometry.pair_source[pairs.target] != pairs.source) & (pairs.source != GROUND)
        return np.maximum(own[pairs.target], own[pairs.source] * other[:, None])

    def whole_scene(self, sample: Signals, faults: Sequence[Fault]) -> Scene:
        """Every joint and IMU, given the damage known so far."""
        return corrected(faults, self._scene(self._baseline, sample, self._joints, self._imus))

    def usable(self, pairs: Pairs, since: int) -> Array:
        """The numbers of the kept samples in which most of these pairs can be compared."""
        numbers = self.history.kept()
        signals = self.history.signals(numbers)
        gyros = np.isfinite(signals.readings[:, :, 0, 0])
        joints = np.isfinite(signals.position + signals.velocity)
        either = gyros | np.isfinite(signals.readings[:, :, 0, 3])
        known = either[:, pairs.target] & (gyros[:, pairs.source] | (pairs.source == GROUND))
        known &= (joints[:, pairs.path] | (pairs.sign == 0)).all(axis=2)
        return numbers[(known.mean(axis=1) > 0.5) & (numbers >= since)]

    def diagnose(
        self,
        pairs: Pairs,
        suspect: Array,
        samples: tuple[Array, Array],
        faults: Sequence[Fault],
        doubts: Doubts,
        odd: Array,
    ) -> Diagnosis:
        """Open a case on the `samples` before and after a change, given the damage known so far."""
        numbers = np.concatenate(samples)
        signals, joints, imus = self.history.signals(numbers), pairs.joints, pairs.imus
        accel_spread = np.where(self._rezeroed[imus], NEW_OFFSETS[1], _ACCEL_DRIFT)
        case = Case(
            pairs=pairs,
            suspect=suspect,
            after=np.arange(len(numbers)) >= len(samples[0]),
            scene=self._scene(self._baseline, signals, joints, imus),
            draws=self._scene(self._draws, signals, joints, imus),
            correct=partial(corrected, faults),
            age=(numbers[-1] - numbers) * SAMPLE_PERIOD,
            noise=self.noise(pairs),
            level=self._level[imus],
            roughness=self.history.roughness(numbers)[:, imus],
            offset_mean=-self.offsets[imus] * [[0], [1]] * ~self._rezeroed[imus, None, None],
            offset_spread=np.stack([np.full(len(imus), NEW_OFFSETS[0]), accel_spread], axis=1),
        )
        zero, lagging = self._zero - self.offsets, partial(self._lagging, samples[1][-3:], faults)
        return Diagnosis(case, self.model, signals, doubts, zero, odd, lagging)

    def adopt_offsets(self, diagnosis: Diagnosis) -> None:
        """Take the offsets from a case that showed a healthy robot.

        That quiets the first check only. A diagnosis estimates them afresh, so nothing is absorbed.
        """
        evidence = diagnosis.evidence
        weight = np.where(diagnosis.case.after, 1.0, 0.1)[:, None, None, None] / _ADOPTION[:, None]
        prior = np.repeat(np.tile(30 * _ADOPTION, len(diagnosis.case.scene.imus)), 3)
        slopes = (evidence.by_offset * weight).reshape(len(prior), -1)
        residual = (np.where(evidence.valid, evidence.residual[0], 0.0) * weight).ravel()
        change = -np.linalg.solve(slopes @ slopes.T + np.diag(prior**-2), slopes @ residual)
        self.offsets = self.offsets.copy()
        self.offsets[diagnosis.case.scene.imus] += change.reshape(-1, 2, 3)

    def free_offsets(self, imus: Array) -> None:
        """From now on these accelerometers may have any constant offset."""
        self._rezeroed[imus] = True

    def note_start(self, sample: Signals, imus: Array) -> None:
        """A driver that re-zeroes at its start makes rest read (0, 0, g) or zero, in any pose."""
        imus = imus[~self._level[imus]]
        for rest in ([0.0, 0.0, STANDARD_GRAVITY], [0.0, 0.0, 0.0]):
            self.free_offsets(imus[np.linalg.norm(sample.accel[0, imus] - rest, axis=1) < 0.4])

    def _lagging(self, numbers: Array, faults: Sequence[Fault], pairs: Pairs) -> Fault | None:
        """An IMU that tells, in these samples, what the others told a while ago."""
        lags = np.arange(min(_LONGEST_LAG, numbers[0]) + 1)
        past = self.history.signals((numbers - lags[:, None]).ravel())
        present = self.history.signals(np.tile(numbers, len(lags)))
        tried = []
        for imus in [*pairs.imus[:, None], self._imus]:
            readings = past.readings.copy()
            readings[:, imus] = present.readings[:, imus]
            imu = int(imus[0]) if len(imus) == 1 else None
            late = Fault("stream_late", imu=imu, imus=tuple(imus.tolist()))
            tried.append((late, replace(past, readings=readings)))
        best, least = None, _LAG_REMAINDER
        for fault, signals in tried:
            residual = self.whole_scene(signals, faults).residuals(pairs)[0] / _ADOPTION[:, None]
            squares = residual.reshape(len(lags), -1) ** 2
            squares = squares[:, np.isfinite(squares[0])].sum(axis=1)
            share = np.nan_to_num(squares / max(squares[0], 1.0), nan=1.0)
            if squares[0] > 1 and share.min() < min(least, _LAG_REMAINDER * np.median(share)):
                best, least = (
                    replace(fault, size=float(share.argmin() * SAMPLE_PERIOD)),
                    share.min(),
                )
        return best

    def _scene(self, variants: Variants, signals: Signals, joints: Array, imus: Array) -> Scene:
        return variants.scene(signals, joints, imus).offset(-self.offsets[imus])
