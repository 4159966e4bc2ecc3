"""When to diagnose, and when to believe a diagnosis."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.damage.casework import Casework
from body_schema_ros.damage.diagnosis import Diagnosis, Verdict
from body_schema_ros.damage.excuses import Doubts
from body_schema_ros.damage.falls import fallen
from body_schema_ros.damage.faults import DAMAGE_KINDS, WRECKS
from body_schema_ros.damage.findings import Finding, Findings
from body_schema_ros.damage.history import SETTLING, around_onset, spread
from body_schema_ros.damage.pairs import GROUND, region_around
from body_schema_ros.damage.review import against_standing, review
from body_schema_ros.damage.suspicion import Suspicion

# All in samples.
_FIRST_LOOK, _EAGER, _CHRONIC = 5, 10, 30  # of suspicion
_AUDITS = (12, 10, 30, 100, 600)  # between one and the next
_PROPOSAL_LIFE = 10
# A robot that no model fits must not take all the processor: diagnoses are rationed.
_MOST_CREDIT, _CREDIT_GAIN, _CALM_COST = 25.0, 0.15, 0.25


@dataclass(frozen=True)
class _Proposal:
    claim: tuple[object, ...]
    given: int  # how many times running
    at: int


class Detective:
    """Turns suspicion into findings."""

    def __init__(self, casework: Casework, findings: Findings) -> None:
        self._casework, self._findings = casework, findings
        self._suspicion = Suspicion(casework, findings.pairs())
        self._proposals: dict[int, _Proposal] = {}  # by the pair's target
        self._excused_at = np.full(len(casework.model.imu_names), -_CHRONIC)
        self._credit = _MOST_CREDIT
        self.compared = 0  # how many residuals have been checked

    @property
    def suspicious(self) -> bool:
        """Whether some pair disagrees just now, or a verdict awaits its confirmation."""
        oldest = self._casework.history.now - _PROPOSAL_LIFE
        waiting = any(item.at >= oldest for item in self._proposals.values())
        return waiting or bool(self._suspicion.run.any())

    def restart(self, imus: Array) -> None:
        """These IMUs begin anew."""
        self._suspicion.restart(self._suspicion.pairs.touching(imus))

    def step(self, samples: Signals, row: int, doubts: Doubts) -> None:
        """Check the newest sample, a row of `samples`, with at most one diagnosis and review."""
        state, now = self._current(), self._casework.history.now
        self.compared += state.check(samples, row, self._findings.faults)
        ready = (state.run >= _FIRST_LOOK) & (state.excess > 1)
        audits = state.audit_in <= -_AUDITS[0]
        self._credit = min(self._credit + _CREDIT_GAIN, _MOST_CREDIT)
        if self._credit > 0 and (ready | audits).any():
            free = (state.due <= now) & ~self._findings.in_review(state.pairs)
            audits &= free & (state.run == 0)
            if (ready & free).any():
                self._inquire(int(np.argmax(np.where(ready & free, state.excess, 0))), doubts)
            elif audits.any():
                self._audit(audits, doubts)
        for finding in self._findings.all:
            if finding.review_at <= now:
                review(self._casework, self._findings, finding, doubts)
                break

    def check_fall(self, fall: Signals, sample: Signals) -> None:
        """Look at the moment before a blow, in pairs that agreed lately and have a sound source."""
        casework, state = self._casework, self._current()
        pairs, now = state.pairs, casework.history.now
        sound = np.isfinite(sample.gyro[0, pairs.source, 0]) | (pairs.source == GROUND)
        trusted = sound & (now - state.agreed_at <= _EAGER + 2)
        scene = casework.whole_scene(fall, self._findings.faults)
        causes = fallen(casework.model, scene, pairs, state.noise, trusted)
        if causes:
            self._findings.revise(None, Finding(causes[0], tuple(causes[1:]), now - SETTLING, now))

    def _current(self) -> Suspicion:
        if self._findings.pairs() is not self._suspicion.pairs:
            self._suspicion = Suspicion(self._casework, self._findings.pairs(), self._suspicion)
        return self._suspicion

    def _inquire(self, seed: int, doubts: Doubts) -> None:
        """Diagnose a pair that has disagreed for some samples."""
        casework, state, now = self._casework, self._suspicion, self._casework.history.now
        pairs, run, onset = state.pairs, int(state.run[seed]), int(state.onset[seed])
        index, core = region_around(pairs, np.array([seed]), state.run > 0)
        if now - onset > _CHRONIC:
            onset = now - _EAGER + 1
        since = self._findings.valid_since(pairs.select(index))
        samples = around_onset(casework.usable(pairs.select(index[:1]), since), onset)
        if len(samples[1]) < 2:
            return
        odd = pairs.target[(state.run > 0) & ~pairs.sign.any(axis=1)]
        faults = self._findings.faults
        diagnosis = casework.diagnose(pairs.select(index), core, samples, faults, doubts, odd)
        verdict, replaced = against_standing(diagnosis, self._findings)
        self._credit -= _CALM_COST if diagnosis.calm else 1
        pause = 1 if run < _EAGER else 5 if run < _CHRONIC else 10
        if verdict.fault or replaced:
            pause = pause if self._act(diagnosis, verdict, replaced, onset, run, odd) else 1
        elif diagnosis.calm or (verdict.explained and run >= _EAGER):
            casework.adopt_offsets(diagnosis)
            needless = index[core] if len(samples[0]) else index[:0]
            state.recentre(pairs.touching(diagnosis.case.scene.imus), needless)
            pause = max(pause, 2)
        state.due[index[core]] = now + pause

    def _audit(self, due: Array, doubts: Doubts) -> None:
        """Diagnose quiet pairs over many poses, for damage that an offset or a drift could hide."""
        casework, state, now = self._casework, self._suspicion, self._casework.history.now
        index, core = region_around(state.pairs, np.flatnonzero(due)[:1], state.audit_in <= 0)
        region, audited = state.pairs.select(index), index[core]
        state.due[audited[state.run[audited] == 0]] = now + SETTLING
        if state.run[index].any():
            return
        samples, odd = (
            spread(casework.usable(region, self._findings.valid_since(region))),
            index[:0],
        )
        if len(samples) > 2:
            faults = self._findings.faults
            diagnosis = casework.diagnose(region, core, (samples[:0], samples), faults, doubts, odd)
            verdict, replaced = against_standing(diagnosis, self._findings)
            news = verdict.explained and (verdict.fault or replaced)
            if news and not self._act(diagnosis, verdict, replaced, int(samples[0]), _EAGER, odd):
                return
        state.audits[audited] = np.minimum(state.audits[audited] + 1, len(_AUDITS) - 1)
        state.audit_in[audited] = np.array(_AUDITS)[state.audits[audited]] - _AUDITS[0]

    def _act(
        self,
        diagnosis: Diagnosis,
        verdict: Verdict,
        replaced: Finding | None,
        onset: int,
        run: int,
        odd: Array,
    ) -> bool:
        """Act on a verdict once it has been given again. False while that may come soon."""
        casework, now, fault = self._casework, self._casework.history.now, verdict.fault
        targets = diagnosis.case.pairs.target[diagnosis.case.suspect]
        claim, given = (fault and fault.site[:3], replaced), 1
        for target in targets.tolist():
            earlier = self._proposals.pop(target, None)
            if earlier and now - earlier.at <= _PROPOSAL_LIFE and earlier.claim == claim:
                given = max(given, earlier.given + 1)
        if fault and fault.kind not in (*DAMAGE_KINDS, "offsets"):
            self._excused_at[targets] = now
        # The end of a stream's glitch is explained by nothing, and must not pass for a wreck.
        glitch = not verdict.explained and (now - self._excused_at[targets] <= _FIRST_LOOK).any()
        if glitch or not _convincing(verdict, given, run):
            self._proposals.update(dict.fromkeys(targets.tolist(), _Proposal(claim, given, now)))
            return given > 3 or run > _CHRONIC
        if fault and fault.kind == "offsets":
            casework.free_offsets(np.array(fault.imus))
            if verdict.sudden:
                casework.history.forget(np.array(fault.imus), onset + SETTLING + 2)
            fault = None
        if fault or replaced:
            began = onset if verdict.sudden else None
            found = Finding(fault, verdict.alternatives, began, now, odd) if fault else None
            self._findings.revise(replaced, found)
            state = self._suspicion
            near = state.pairs.touching(diagnosis.case.scene.imus)
            state.run[near] = 0
            state.recentre(near, targets[:0])
        if replaced and not diagnosis.case.after.all():
            casework.history.forget(diagnosis.case.scene.imus, onset + SETTLING)
        return True


def _convincing(verdict: Verdict, given: int, run: int) -> bool:
    fault = verdict.fault
    if fault is None or fault.kind == "offsets":
        return verdict.explained and given >= 2 and run >= 9
    if fault.kind == "unit_changed":  # a falling accelerometer reads as though it gave g
        return given >= 2 and run >= _EAGER
    if verdict.explained:
        return given >= 2 and (run >= 7 or not verdict.contested)
    if fault.kind in WRECKS:
        return given >= 2 and run >= 8
    return given >= 3 and run >= 20
