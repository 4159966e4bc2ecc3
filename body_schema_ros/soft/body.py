"""Chooses each part's source and encoders, and tells soft parts from loops."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import smooth
from body_schema_ros.core.statistics import centred
from body_schema_ros.kinematics.assessment import channel_rms
from body_schema_ros.kinematics.noise import sensor_noise
from body_schema_ros.kinematics.part import Part
from body_schema_ros.kinematics.score import MARGIN, slow_part
from body_schema_ros.progress import tracked
from body_schema_ros.schema.dependencies import depends_on
from body_schema_ros.schema.schema import Schema
from body_schema_ros.soft import screen
from body_schema_ros.soft.entries import with_hinges, with_parts
from body_schema_ros.soft.fitting import PartFitter
from body_schema_ros.soft.hinges import loop_hinges
from body_schema_ros.soft.rivals import is_rigid, only_trembles

_MOST_SOURCES = 2  # tried for an IMU
_LEFT = 0.25  # of its motion, the most that a part may leave


class SoftBody:
    """The recording of a body that may have soft parts, and any that were `trained` before."""

    def __init__(self, recording: Recording, trained: Sequence[Part] = ()) -> None:
        self._trained = {part.model.imu_names: part for part in trained}
        self.signals, self._noise = (
            screen.excerpt(smooth(recording, patch=True)),
            sensor_noise(recording),
        )
        self._noise_of = dict(zip(recording.imu_names, self._noise, strict=True))
        self._fitter = PartFitter(self.signals, self._noise)
        self._from_base: dict[str, Part | None] = {}
        self._limbs: dict[str, set[str]] = {}  # the encoders that move each rigid IMU

    def to_take_out(self, rigid: Schema) -> list[str]:
        """The first group of the tree's failures in which some IMUs follow the encoders."""
        if len(self.signals) < screen.FEWEST_SAMPLES:
            return []
        groups = screen.failures(rigid, self.signals)
        for group in groups:
            others = [name for name in self.signals.imu_names if name not in groups[1]]
            found = [
                imu
                for imu in group
                if np.isfinite(self._noise_of[imu]).all() and imu != rigid.settings.get("base_imu")
                if any(
                    screen.follows_encoders(self.signals, self._noise_of[imu], imu, source)
                    for source in [None, *self._nearest(imu, others * (group is not groups[1]))]
                )
                if not self._stands_on_the_base(imu)
            ]
            if found:
                return found
        return []

    def parts(self, rigid: Schema, imus: Sequence[str]) -> list[Part]:
        """A part for each of these IMUs, sources first; none unless each gets a good one."""
        geometry, moved_by = rigid.geometry, depends_on(rigid)
        known: dict[str, tuple[str, ...]] = {}
        if geometry is not None:
            sound = [n for n in geometry.model.imu_names if rigid.imus[n].status == "resolved"]
            known = {name: moved_by[name] or () for name in sound}
            self._limbs = {name: {*own} for name, own in known.items() if own}
            self._fitter.may_start_from(geometry.model, sound)
        fixed, parts, waiting = geometry is None or rigid.base == "fixed", [], list(imus)
        for _ in tracked(imus, "training the soft parts' networks"):
            tries = [(imu, own) for imu in waiting for own in self._sources(imu, known, fixed)]
            tries.sort(key=lambda pair: self._turning(*pair))
            part = next(filter(None, (self._part(*pair, known, fixed) for pair in tries)), None)
            if part is None:
                return []
            self._fitter.may_start_from(part.model, [part.imu])
            known[part.imu] = part.depends_on
            waiting.remove(part.imu)
            parts.append(part)
        return parts

    def trained_again(self, parts: Sequence[Part]) -> tuple[Part, ...]:
        """Known parts, sources first, as far as this recording shows them: the learner's share."""
        streams, done = {*self.signals.imu_names, *self.signals.joint_names}, dict[str, Part]()
        for part in parts if len(self.signals) >= screen.FEWEST_SAMPLES else ():
            if {*part.model.imu_names, *part.features.encoders} <= streams:
                if part.source is not None:
                    self._fitter.may_start_from(done.get(part.source, part).model, [part.source])
                if sketch := self._sketch(part.imu, part.source):
                    done[part.imu] = self._finished(sketch)
        return tuple(done.values())

    def needs(self, parts: Sequence[Part]) -> bool:
        """Whether some part closes a loop, or is no rigid joint after all."""
        return any(self._closes_loop(part) or not is_rigid(part, self._fitter) for part in parts)

    def completed(self, rigid: Schema, parts: Sequence[Part], whole: Schema) -> Schema:
        """The schema of the rigid part, with the others. `whole` has every IMU's frame."""
        moved_by, loops = depends_on(rigid), dict[tuple[str, ...], list[Part]]()
        for part in parts:
            if self._closes_loop(part):
                loops.setdefault(part.depends_on, []).append(replace(part, kind="loop"))
        rest = [part for part in parts if part.depends_on not in loops]
        rigid = replace(
            rigid, imus={name: rigid.imus.get(name, own) for name, own in whole.imus.items()}
        )
        for encoders, links in loops.items():
            anchors = {
                rigid.imus[name].joint: name
                for name, own in moved_by.items()
                if name in self._limbs and set(own or ()) <= set(encoders)
            }
            hinges = loop_hinges(self._fitter, self._noise, links, [*anchors.values()])
            rigid = with_hinges(rigid, hinges, self.signals, self._noise_of) if hinges else rigid
            rest += [part for part in links if part.imu not in {own.imu for own in hinges}]
        order = [part.imu for part in parts]
        return with_parts(rigid, sorted(rest, key=lambda part: order.index(part.imu)), self.signals)

    def _sources(
        self, imu: str, known: dict[str, tuple[str, ...]], fixed: bool
    ) -> list[str | None]:
        """The base, and the nearest IMUs that nothing moves but what moves this one."""
        alone = self._alone(imu) if fixed else None
        before = [n for n, own in known.items() if alone is None or {*own} <= {*alone.depends_on}]
        if alone is not None and self._closes_loop(alone):  # its links stand in no row
            before = []
        return [*[None] * (alone is not None), *self._nearest(imu, before)]

    def _stands_on_the_base(self, imu: str) -> bool:
        return (alone := self._alone(imu)) is not None and only_trembles(alone)

    def _closes_loop(self, part: Part) -> bool:
        """Whether rigid joints move it that lie on no one way from the base."""
        limbs = self._limbs.values()
        own = set().union(*limbs).intersection(part.depends_on)
        return bool(own) and not any(own <= limb for limb in limbs)

    def _nearest(self, imu: str, others: Sequence[str]) -> list[str]:
        usable = (n for n in others if n != imu and np.isfinite(self._noise_of[n]).all())
        return sorted(usable, key=lambda source: self._turning(imu, source))[:_MOST_SOURCES]

    def _turning(self, imu: str, source: str | None) -> float:
        """How much an IMU turns against a source; the base wins a near tie."""
        rates = self._fitter.turning_between(source, imu)[1]
        return float((rates**2).mean()) * (1.0 if source is None else np.exp(MARGIN))

    def _alone(self, imu: str) -> Part | None:
        if imu not in self._from_base:
            self._from_base[imu] = self._sketch(imu, None)
        return self._from_base[imu]

    def _sketch(self, imu: str, source: str | None) -> Part | None:
        """A first fit, with the encoders that it needs as `depends_on`; None if it is poor."""
        encoders = screen.likely_encoders(self.signals, imu)
        part = self._fitter.sketch(source, imu, encoders)
        needed = self._fitter.needed(part)
        swing = channel_rms(slow_part(centred(self.signals.select((), [imu]).readings[:, 0, 0])))
        if not needed or (part.residual[1] > _LEFT * swing + 2 * self._noise_of[imu]).any():
            return None
        alike = screen.moving_together(self.signals, needed)
        return replace(part, depends_on=tuple(sorted([*needed, *alike])))

    def _part(
        self, imu: str, source: str | None, known: dict[str, tuple[str, ...]], fixed: bool
    ) -> Part | None:
        alone = self._alone(imu) if fixed else None
        sketch = alone if source is None else self._sketch(imu, source)
        if sketch is None:
            return None
        moved_by = alone.depends_on if alone else {*sketch.depends_on, *known[str(source)]}
        return replace(self._finished(sketch), depends_on=tuple(sorted(moved_by)))

    def _finished(self, sketch: Part) -> Part:
        fitter, earlier = self._fitter, self._trained.get(sketch.model.imu_names)
        part = fitter.resumed(earlier, sketch) if earlier else None
        return part or fitter.trained(sketch, sketch.depends_on, fitter.needed(sketch, 0.0))
