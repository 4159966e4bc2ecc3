"""Edits of what the recording is: in another unit, or of a body that changed on the way."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from body_schema_ros.adequacy.misfit import Misfit
from body_schema_ros.adequacy.onsets import SETTLING, Onset, find_onset
from body_schema_ros.adequacy.wording import moment
from body_schema_ros.core.recording import LEAST_TRAVEL, Recording
from body_schema_ros.core.signals import HALF_WINDOW, RUN_GAP
from body_schema_ros.core.statistics import extent
from body_schema_ros.edits.explanation import Explanation
from body_schema_ros.edits.search import PROVEN, Edit, Search, Tier
from body_schema_ros.kinematics.score import EDIT_COST
from body_schema_ros.quality.degrees import in_degrees

_STANDING = 2.0  # s for which an encoder must have stood to be tried as stuck
_GOES_ON = 9.0  # times the RMS residual from before, which a link leaves once its encoder is stuck
_MOST_CHANGES = 4  # each costs as much as learning again


def degrees(search: Search) -> Iterator[Edit]:
    """Small angles in degrees, which no single stream tells from radians."""
    if recording := in_degrees(search.best.recording, search.settings):
        geared = _has_a_gear_of_a_degree(search.best)
        # A gear of one degree a radian fits as well as the unit does, which is the plainer reading.
        yield Edit(recording, -EDIT_COST if geared else EDIT_COST, holds=lambda trial: trial.fits)


def stuck_encoder(search: Search) -> Iterator[Edit]:
    """An encoder that stops while its link goes on. The body is the same, and shows before that."""
    found = search.best
    recording, joints = found.recording, found.schema.joints
    # Where it is not placed, its link's motion may have passed for a joint with no encoder.
    added = joints.keys() - set(recording.joint_names)
    for name, row in sorted(_final_rests(recording).items(), key=lambda rest: rest[1]):
        goes_on = partial(_goes_on, recording, name, row)
        if search.best is found and (
            goes_on(found) or (joints[name].status == "unobserved" and added)
        ):
            warning = (
                f"The body changed at {moment(recording, recording.time[row])}: the encoder of "
                f"{name} stuck, and its link went on moving. This result is from before that. "
                "Repair the encoder."
            )
            yield Edit(_with_warning(recording.rows(slice(row)), warning), PROVEN, holds=goes_on)


def last_recording(search: Search) -> Iterator[Edit]:
    """Pooled recordings of different robots, which no edit of one part reconciles."""
    recording = search.best.recording
    starts = np.flatnonzero(np.diff(recording.time) >= RUN_GAP) + 1
    if len(starts) and not search.best.fits:
        warning = (
            "The body differs between the recordings, as if they were of different robots or its "
            "IMUs were remounted. This result is from the last alone. Pool only one unchanged "
            "robot."
        )
        last = _with_warning(recording.rows(slice(starts[-1], None)), warning)
        cost = EDIT_COST * 2 * len(recording.imu_names)  # every sensor is fitted anew
        yield Edit(last, cost, holds=lambda trial: trial.body.status != "undetermined")


def moved_parts(search: Search) -> Iterator[Edit]:
    """A joint that slips or an IMU that moves. The body after that is learned."""
    for _ in range(_MOST_CHANGES):
        found = search.best
        onset = found.misfit and find_onset(
            found.misfit, math.radians(search.settings.smallest_damage)
        )
        if not onset or not len(after := _after(found, onset)):
            return
        yield Edit(after, PROVEN)


CHANGES: Tier = (degrees, stuck_encoder, last_recording, moved_parts)


def _after(found: Explanation, onset: Onset) -> Recording:
    """The recording from an onset on, with a warning that says what changed."""
    recording, what = found.recording, f"{onset.imu} moved on its link, or that link bent"
    if onset.joint is not None:
        slides = found.schema.joints[onset.joint].type == "prismatic"
        size = f"{1e3 * onset.size:.0f} mm" if slides else f"{math.degrees(onset.size):.1f} deg"
        what = f"{onset.joint} slipped against its encoder, by about {size}"
    after = recording.time > onset.time + min(onset.slack, RUN_GAP / 2) + SETTLING
    when = f"changed at {moment(recording, onset.time)}"
    near = np.flatnonzero(np.diff(recording.time) >= RUN_GAP) + 1
    near = near[np.abs(near - np.searchsorted(recording.time, onset.time)) * recording.period < 1]
    if len(near):
        after, when = np.arange(len(recording)) >= near[0], "differs between the recordings"
    warning = f"The body {when}: {what}. This result is the body after that."
    return _with_warning(recording.rows(after), warning)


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


def _goes_on(recording: Recording, name: str, row: int, body: Explanation) -> bool:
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
    margin = 1.0 if body.recording is recording else _GOES_ON
    return any(after > margin * before for before, after in levels)


def _with_warning(recording: Recording, warning: str) -> Recording:
    return replace(recording, warnings=(*recording.warnings, warning))
