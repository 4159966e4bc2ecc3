"""Choose the simplest explanation of a case."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.damage import excuses, hypotheses
from body_schema_ros.damage.evidence import Case, Evidence
from body_schema_ros.damage.excuses import Doubts
from body_schema_ros.damage.faults import DAMAGE_KINDS, Fault, beyond, rigid_faults
from body_schema_ros.damage.hypotheses import Explanation
from body_schema_ros.damage.pairs import GROUND, Pairs, among
from body_schema_ros.damage.scene import FORCE, Scene
from body_schema_ros.kinematics.model import BASE, BodyModel

PROOF = 14.0  # nats by which a fault must beat every healthy explanation
_TIE = 3.0  # nats within which two faults fit alike
_CALM, EXPLAINED = 0.7, 3.0  # mean squares
_GROSS = np.array([0.25, 1.5])  # rad/s, m/s²; more than flexing could do
_SLOWEST_UNCOUPLING = 0.06  # rad/s; backlash is crossed in less than the samples compared
_HARMLESS_LAG = 0.04  # s
_LARGE_TURN = 0.35  # rad


@dataclass(frozen=True)
class Verdict:
    """What a case shows. With no fault, nothing is proven."""

    fault: Fault | None
    explained: bool  # it leaves nothing that a healthy robot would not
    cost: float
    sudden: bool = False
    alternatives: tuple[Fault, ...] = ()
    contested: bool = False  # more samples may well change the place


class Diagnosis:
    """All hypotheses about one case, each fitted when it is first needed."""

    def __init__(
        self,
        case: Case,
        model: BodyModel,
        signals: Signals,
        doubts: Doubts,
        zero: Array,
        odd: Array,
        lagging: Callable[[Pairs], Fault | None],
    ) -> None:
        self.case, self.evidence = case, Evidence(case)
        self._model, self._signals, self._doubts = model, signals, doubts
        self._zero, self._odd, self._lagging = zero, odd, lagging
        self.healthy = hypotheses.healthy(self.evidence, self.evidence.residual)
        self.misfit = self.evidence.misfit(self.healthy.remainder)

    @property
    def calm(self) -> bool:
        """Whether the healthy model leaves too little for any fault to be proven."""
        squares = (self.healthy.remainder**2).reshape(self.evidence.valid.shape).sum((0, 2, 3))
        return bool(np.sort(squares)[-3:].sum() < 2 * PROOF + 4)

    def verdict(self) -> Verdict:
        """The verdict, given the damage that the case knows of."""
        if self.calm:
            return Verdict(None, True, self.healthy.cost())
        if self.misfit.max() > EXPLAINED:
            excuse = excuses.copied_imu(self.evidence, self._model, self._signals, self.misfit)
            excuse = excuse or excuses.frozen_imu(self.evidence, self._doubts)
            if excuse:
                return Verdict(excuse, True, 0.0)
        return self.given(self.case.correct(self.case.scene))

    def given(self, scene: Scene) -> Verdict:
        """The verdict if `scene` holds all the damage that there was before."""
        evidence, residual = self.evidence, scene.residuals(self.case.pairs)
        healthy = hypotheses.healthy(evidence, residual)
        found = [healthy, *hypotheses.new_offsets(evidence, residual), *self._damage(scene)]
        verdict = self._choose(found, healthy)
        if verdict.fault or not verdict.explained:
            verdict = self._choose(found + self._stream_faults, healthy)
        if not verdict.explained:
            verdict = self._wreck(verdict)
        return self._excused(verdict, found)

    def _damage(self, scene: Scene) -> list[Explanation]:
        suspect = self.case.pairs.select(self.case.suspect)
        faults = list(rigid_faults(self._model, scene, suspect.joints, suspect.imus, self._odd))
        found = hypotheses.rigid(self.evidence, scene, faults)
        if self.misfit.max() > _CALM:
            for joint in suspect.joints.tolist():
                found += hypotheses.uncoupled(self.evidence, scene, joint)
        return found

    @cached_property
    def _stream_faults(self) -> list[Explanation]:
        found = excuses.late_streams(self.evidence, self._model, self._signals)
        if self.misfit.max() > 25:
            found += excuses.changed_units(self.evidence, self._model, self._zero)
        return found

    def _choose(self, found: list[Explanation], healthy: Explanation) -> Verdict:
        found = [item for item in found if _measurable(item)]
        scale = self._scale(min(found, key=Explanation.cost))
        ranked = sorted(found, key=lambda item: item.cost(scale))
        best, harmless = ranked[0], next(filter(_harmless, ranked))
        # What is left of a large fault grows with it: the filter and a turn do not commute.
        allowed = EXPLAINED + 0.002 * self._scale(healthy)
        # A large turn that shows only faintly is one about an axis that the samples cannot see.
        proof = PROOF * np.clip((best.fault.angle / _LARGE_TURN) ** 2 if best.fault else 1, 1, 10)
        if harmless.cost(scale) - best.cost(scale) < proof or best.squares > 0.75 * healthy.squares:
            restarted = best is harmless and best.fault is not None and best.fault.kind == "offsets"
            rivals = [item.cost(scale) for item in ranked if item.fault is None or item.fault.rigid]
            fault = best.fault if restarted and min(rivals) - best.cost(scale) > _TIE else None
            return Verdict(fault, self._scale(harmless) < EXPLAINED, harmless.cost(), best.sudden)
        assert best.fault is not None
        others: dict[tuple[object, ...], Fault] = {}
        contested = False
        for item in ranked[1:]:
            if item.fault and item.fault.rigid and item.fault.site[:3] != best.fault.site[:3]:
                if not item.fault.negligible and item.squares - best.squares < 2 * _TIE * scale:
                    others.setdefault(item.fault.site[:3], item.fault)
                contested |= item.cost(scale) - best.cost(scale) < _TIE
        alternatives = tuple(others.values()) if best.fault.rigid else ()
        explained = self._scale(best) < allowed
        return Verdict(best.fault, explained, best.cost(), best.sudden, alternatives, contested)

    def _scale(self, item: Explanation) -> float:
        return max(1.0, float(self.evidence.misfit(item.remainder).max()))

    def _wreck(self, verdict: Verdict) -> Verdict:
        """Where nothing fits and the residual is gross, blame the first part that could do it."""
        model, pairs = self._model, self.case.pairs
        change = np.linalg.norm(excuses.departure(self.evidence), axis=-1)
        typical = np.minimum(np.median(change, axis=0), 2 * change[-1])  # and it is not yet over
        gross = (typical > _GROSS + 5 * self.case.noise).any(axis=1) & (self.misfit > 25)
        if not gross.any():
            return verdict
        broken = pairs.select(gross)
        late = self._lagging(broken)
        if late:
            return Verdict(late, True, verdict.cost, True)
        loose = [
            Fault("imu_loose", imu=imu, imus=(imu,))
            for imu in broken.imus.tolist()
            if (pairs.touching(np.array([imu])) == gross).all()
        ]
        ends = np.concatenate([broken.target, broken.source[broken.sign.sum(1) <= 0]])
        parted = []
        for joint in broken.joints.tolist():
            joints, imus = beyond(model, [joint])
            if (broken.crossing(np.array([joint])) | among(broken.source, imus)).all():
                parted.append(Fault("link_detached", joint, None, joints, imus))
        size = float(typical[gross, 1].max())
        if parted and not loose and len(broken) > 1 and not self._falling(ends):
            parted = []  # several joints disagree, and yet nothing has dropped
        causes = parted + loose if len(broken) == 1 else loose + parted
        if not causes:
            first = int(broken.joints.min()) if len(broken.joints) else int(model.imu_link[ends[0]])
            roots = broken.joints.tolist()
            joints, imus = beyond(model, roots)
            imus = tuple(sorted({*imus, *broken.target.tolist()}))
            causes = [Fault("body_changed", None if first == BASE else first, None, joints, imus)]
        fault = replace(causes[0], size=size)
        return Verdict(fault, False, verdict.cost, True, tuple(causes[1:]))

    def _falling(self, imus: Array) -> bool:
        scene = self.case.scene
        columns = np.searchsorted(scene.imus, imus[imus != GROUND])
        force = np.linalg.norm(scene.sensed[0, :, :, FORCE][:, columns], axis=-1)
        return bool((force < 0.5 * scene.gravity).any())

    def _excused(self, verdict: Verdict, found: list[Explanation]) -> Verdict:
        """Doubtful joint states take the blame before the body does."""
        fault, doubts = verdict.fault, self._doubts
        if fault is None or fault.kind not in DAMAGE_KINDS:
            return verdict
        suspect = self.case.pairs.select(self.case.suspect)
        if doubts.unlearned_joint:  # the model takes it for a weld, so it may lie within a link
            joints, imus = (
                suspect.joints.tolist(),
                suspect.target[~suspect.sign.any(axis=1)].tolist(),
            )
            unwatched = Fault("joint_unlearned", joints=tuple(joints), imus=tuple(imus))
            return Verdict(replace(unwatched, detail=doubts.unlearned_joint), True, verdict.cost)
        if not len(suspect.joints):
            return verdict
        everything = tuple(range(len(self._model.joint_names)))
        turning = {
            item.fault.joints[0]
            for item in found
            if item.fault and item.fault.kind == "joint_uncoupled" and item.fault.size > 0.015
        }
        flat = [joint for joint in suspect.joints.tolist() if doubts.flat_joints[joint]]
        restless = not verdict.explained and not self._falling(suspect.imus)
        if doubts.suspect_joints:
            excuse = Fault(doubts.suspect_joints, joints=everything)
        elif doubts.all_joints_flat and (restless or (turning and verdict.explained)):
            excuse = Fault("joint_states_frozen", joints=everything)
        elif restless and len(turning.intersection(flat)) > 1:
            excuse = Fault("joint_states_frozen", joints=tuple(flat))
        else:
            return verdict
        return Verdict(excuse, True, verdict.cost)


def _measurable(item: Explanation) -> bool:
    """A link that lags its encoder slowly is taken for a slip, and the data must size a slip."""
    fault = item.fault
    if fault and fault.kind == "joint_uncoupled":
        return fault.size >= _SLOWEST_UNCOUPLING
    return not (fault and fault.rigid and item.price < 1.5)


def _harmless(item: Explanation) -> bool:
    fault = item.fault
    return (
        fault is None
        or fault.kind == "offsets"
        or fault.negligible
        or (fault.kind == "stream_late" and abs(fault.size) < _HARMLESS_LAG)
    )
