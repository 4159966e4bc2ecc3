"""Other readings of a recording, tried where a body does not explain it.

An edit screens the result cheaply, learns again from the edited recording, and gives that result
only if the data bears it out.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from body_schema_ros.adequacy.misfit import Misfit
from body_schema_ros.adequacy.onsets import CLEARLY_CHANGED, find_onset
from body_schema_ros.adequacy.score import CLEARLY_BETTER, MEASURABLY_BETTER, cost
from body_schema_ros.adequacy.wording import moment
from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import LEAST_TRAVEL, Recording
from body_schema_ros.core.signals import HALF_WINDOW, RUN_GAP
from body_schema_ros.core.statistics import extent
from body_schema_ros.quality.degrees import in_degrees
from body_schema_ros.schema.schema import Schema
from body_schema_ros.settings import Settings

_SETTLING = 0.5  # s after an onset, in which the part may still be moving
_STANDING = 2.0  # s for which an encoder must have stood to be tried as stuck


@dataclass(frozen=True)
class Explanation:
    """A body, and the samples that it was learned from."""

    schema: Schema
    recording: Recording

    @cached_property
    def misfit(self) -> Misfit | None:
        """None without a geometry."""
        geometry = self.schema.geometry
        return None if geometry is None else Misfit(self.schema, geometry, self.recording)

    @property
    def fits(self) -> bool:
        """Whether it places some joint, and leaves no motion."""
        geometry = self.schema.geometry
        return self.schema.status != "undetermined" and not (geometry and geometry.approximate)


Explain = Callable[[Recording], Explanation]
Edit = Callable[[Explanation, Explain, Settings], Explanation | None]


def degrees(found: Explanation, explain: Explain, settings: Settings) -> Explanation | None:
    """Small angles in degrees, which no single stream tells from radians."""
    geared = _has_a_gear_of_a_degree(found)
    edited = in_degrees(found.recording, settings) if geared or not found.fits else None
    if edited is None:
        return None
    trial = explain(edited)
    # A gear of one degree a radian fits as well as the unit does, which is the simpler reading.
    margin = -MEASURABLY_BETTER if geared else CLEARLY_BETTER
    return trial if trial.fits and cost(found.schema) - cost(trial.schema) > margin else None


def stuck_encoder(found: Explanation, explain: Explain, settings: Settings) -> Explanation | None:
    """An encoder that stops while its link goes on. The body is the same, and shows before that."""
    recording = found.recording
    for name, row in sorted(_final_rests(recording).items(), key=lambda rest: rest[1]):
        entry = found.schema.joints[name]
        # Where it is not placed, its link's motion may have passed for a joint with no encoder.
        added = found.schema.joints.keys() - set(recording.joint_names)
        if not (_goes_on(found, recording, name, row) or (entry.status == "unobserved" and added)):
            continue
        time = recording.time[row]
        warning = (
            f"The body changed at {moment(recording, time)}: the encoder of {name} stuck, and its "
            "link went on moving. This result is from before that. Repair the encoder."
        )
        trial = explain(_with_warning(recording.rows(slice(row)), warning))
        if _goes_on(trial, recording, name, row):
            return trial
    return None


def moved_part(found: Explanation, explain: Explain, settings: Settings) -> Explanation | None:
    """A joint that slips or an IMU that moves. The body after that is learned."""
    smallest, recording = math.radians(settings.smallest_damage), found.recording
    onset = found.misfit and find_onset(found.misfit, smallest)
    if not onset:
        return None
    what = f"{onset.imu} moved on its link, or that link bent"
    if onset.joint is not None:
        slides = found.schema.joints[onset.joint].type == "prismatic"
        size = f"{1e3 * onset.size:.0f} mm" if slides else f"{math.degrees(onset.size):.1f} deg"
        what = f"{onset.joint} slipped against its encoder, by about {size}"
    after = recording.time > onset.time + min(onset.slack, RUN_GAP / 2) + _SETTLING
    when = f"changed at {moment(recording, onset.time)}"
    near = np.flatnonzero(np.diff(recording.time) >= RUN_GAP) + 1
    near = near[np.abs(near - np.searchsorted(recording.time, onset.time)) * recording.period < 1]
    if len(near):
        after, when = np.arange(len(recording)) >= near[0], "differs between the recordings"
    warning = f"The body {when}: {what}. This result is the body after that."
    return explain(_with_warning(recording.rows(after), warning)) if after.any() else None


def last_recording(found: Explanation, explain: Explain, settings: Settings) -> Explanation | None:
    """Pooled recordings of different robots, which no edit of one part reconciles."""
    recording = found.recording
    starts = np.flatnonzero(np.diff(recording.time) >= RUN_GAP) + 1
    if found.fits or not len(starts):
        return None
    warning = (
        "The body differs between the recordings, as if they were of different robots or its IMUs "
        "were remounted. This result is from the last alone. Pool only one unchanged robot."
    )
    trial = explain(_with_warning(recording.rows(slice(starts[-1], None)), warning))
    if trial.schema.status == "undetermined":
        return None
    pooled, alone = (_levels(each, recording.time[starts[-1]]) for each in (found, trial))
    resolved = (name for name in alone if trial.schema.imus[name].status == "resolved")
    ratios = [np.nanmax(pooled.get(name, np.inf) / alone[name]) for name in resolved]
    return trial if max(ratios, default=0.0) > CLEARLY_CHANGED else None


EDITS: tuple[Edit, ...] = (degrees, stuck_encoder, last_recording, moved_part)


def _has_a_gear_of_a_degree(body: Explanation) -> bool:
    ratios = ((joint.transmission or {}).get(name, 1) for name, joint in body.schema.joints.items())
    return any(0.5 < abs(math.degrees(ratio)) < 2 for ratio in ratios)


def _final_rests(recording: Recording) -> dict[str, int]:
    """For each encoder that moved and then stood until the end, the row at which it stopped."""
    rests = {}
    for name, position in zip(recording.joint_names, recording.position.T, strict=True):
        known = position[np.isfinite(position)]
        if extent(known) > LEAST_TRAVEL:
            row = np.flatnonzero(np.abs(position - known[-1]) > LEAST_TRAVEL / 2)[-1] + 1
            if (len(recording) - row) * recording.period > _STANDING:
                rests[name] = int(row)
    return rests


def _goes_on(body: Explanation, recording: Recording, name: str, row: int) -> bool:
    """Whether the gyros across a joint stop fitting when its encoder stops at this row."""
    misfit = body.misfit
    if misfit is None or name not in misfit.model.joint_names:
        return False
    if body.recording is not recording:
        misfit = Misfit(body.schema, misfit.geometry, recording)
    elif not misfit.beyond_noise():
        return False
    joint, since = misfit.model.joint_names.index(name), misfit.signals.time - recording.time[row]
    sensor, sides = int(misfit.model.prismatic[joint]), (since < -HALF_WINDOW, since > HALF_WINDOW)
    pairs = (pair for pair in misfit.pairs if joint in pair.joints)
    levels = ([misfit.level(pair, side)[sensor] for side in sides] for pair in pairs)
    # The fit to both sides spreads the misfit over them, so it only screens.
    margin = 1.0 if body.recording is recording else CLEARLY_CHANGED**2
    return any(after > margin * before for before, after in levels)


def _levels(body: Explanation, since: float) -> dict[str, Array]:
    """By IMU, (2,) the RMS residual from a time on."""
    misfit = body.misfit
    if misfit is None:
        return {}
    rows, names = misfit.signals.time >= since, misfit.model.imu_names
    levels = {names[pair.target]: misfit.level(pair, rows) for pair in misfit.pairs}
    if misfit.model.base_imu is not None:
        levels[names[misfit.model.base_imu]] = misfit.geometry.noise[misfit.model.base_imu]
    return {name: level for name, level in levels.items() if np.isfinite(level).any()}


def _with_warning(recording: Recording, warning: str) -> Recording:
    return replace(recording, warnings=(*recording.warnings, warning))
