"""Edits of the way from the encoders to the joints.

Pairs of IMUs propose that way, and can be fooled. To the gyros, a shank on its thigh is a shank on
the hip that turns by both encoders, and joints that mirror each other can cancel, so that a far
pair looks hinged. So the whole robot tests whatever a plainer tree could mimic.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import partial
from itertools import compress

import numpy as np

from body_schema_ros.core.statistics import centred
from body_schema_ros.edits.explanation import Explanation
from body_schema_ros.edits.search import PROVEN, Edit, Search, Tier
from body_schema_ros.kinematics.assessment import channel_rms, pair_residuals
from body_schema_ros.kinematics.score import EDIT_COST, rules_out, slow_part
from body_schema_ros.structure.base import DRIFT
from body_schema_ros.structure.edge import SOUND
from body_schema_ros.transmission import wording
from body_schema_ros.transmission.drivetrain import Drivetrain, Transmission
from body_schema_ros.transmission.followers import on_other_link
from body_schema_ros.transmission.planar import planar_ratios
from body_schema_ros.transmission.ratios import GAIN_ERROR
from body_schema_ros.transmission.refinement import fit_ratios

_ROUNDS = 2  # of freeing ratios; the first may uncover more


def other_planar_ratio(search: Search) -> Iterator[Edit]:
    """The second ratio that gyros allow where one encoder turns two links in one plane."""
    for term, (_, far) in planar_ratios(_drivetrain(search)).items():
        yield Edit(_drivetrain(search).with_ratios({term: (far, 0.0)}), 0.0, wording.planar)


def no_steering(search: Search) -> Iterator[Edit]:
    """Without a free hinge to the world that explains only the gyro, as of a base that drives."""
    drivetrain, geometry = _drivetrain(search), search.best.body.geometry
    free = {n: j.between[1] for n, j in drivetrain.joints.items() if _is_free_on_the_ground(j)}
    if geometry is None or not free:
        return
    model = geometry.model
    signals = drivetrain.signals.select(model.joint_names, model.imu_names)
    left, swing = (  # of what is slower than a floor's shaking
        channel_rms(centred(slow_part(slow_part(values))))[:, 1]
        for values in (pair_residuals(model, signals), signals.readings[:, :, 0])
    )
    moved = set(compress(model.imu_names, left > np.maximum(SOUND * swing, DRIFT[1])))
    if names := [name for name, imu in free.items() if imu in moved]:
        yield Edit(drivetrain.without(names), PROVEN)


def encoders_for_hinges(search: Search) -> Iterator[Edit]:
    """Without the free hinges, if an encoder has no place. Parallel joints can pass for one."""
    drivetrain, places = _drivetrain(search), search.best.places
    free = [name for name, joint in drivetrain.joints.items() if not joint.ratios and places(name)]
    spare = [name for name in drivetrain.encoders.joint_names if not places(name)]
    if free and spare:
        plain = drivetrain.without(free)
        yield Edit(plain, -EDIT_COST, wording.contested, lambda new: any(map(new.places, spare)))


def plainer_joints(search: Search) -> Iterator[Edit]:
    """Without the transmissions that a plain tree could mimic: all of them, or else each."""
    names, tried = list(_mimicked(search.best)), []
    while names:
        cost = -EDIT_COST if any(_is_a_claim(search.best, n) for n in names) else PROVEN
        reason = wording.contested if len(names) == 1 else None
        tried.append({name: set(_drivetrain(search).ratios(name)) for name in names})
        yield Edit(_plainer(search.best, names), cost, reason, partial(_settles, search, names))
        ratios = _drivetrain(search).ratios  # a gear that is left of a coupling is tried in turn
        names = [n for n in _mimicked(search.best) if {n: set(ratios(n))} not in tried][:1]


def other_pairs(search: Search) -> Iterator[Edit]:
    """The drivetrains of other pairs of IMUs, which fit those about as well."""
    for rival in _drivetrain(search).rivals:
        other = _drivetrain(search).with_rival(rival)
        more = np.sign(other.departures - _drivetrain(search).departures)
        yield Edit(other, more * EDIT_COST, wording.contested)


def hidden_parallelograms(search: Search) -> Iterator[Edit]:
    """Each joint that the tree left out as the first of a parallelogram, either way round."""
    drivetrain = _drivetrain(search)
    for name, hidden in drivetrain.hidden:
        start = search.best
        for sign in () if start.places(hidden) else (-1.0, 1.0):
            trial = drivetrain.with_ratios({(name, hidden): (sign, 0.0)})
            cost = EDIT_COST * (search.best.body is start.body)
            yield Edit(trial, cost, wording.contested, partial(Explanation.places, joint=hidden))
        if name in search.best.doubts and not start.places(hidden):
            # With so little travel that its sign does not show, it may as well be a slider.
            search.best = search.best.doubting({hidden: search.best.doubts[name]})
        drivetrain = _drivetrain(search)


def free_ratios(search: Search) -> Iterator[Edit]:
    """With the ratios and couplings that the fit of the whole robot tells from ±1 and 0."""
    for _ in range(_ROUNDS):
        start, drivetrain = search.best, _drivetrain(search)
        if not (suspects := start.suspects) or start.body.geometry is None:
            return
        freed = fit_ratios(start.body.geometry.model, drivetrain, search.settings.seed, suspects)[1]
        changed = [term[0] for term in suspects if freed.ratio(term) != drivetrain.ratio(term)]
        if changed:  # by many standard deviations, so the margin alone will do
            yield Edit(freed, 0.0, holds=partial(Explanation.bears_out, joints=changed))
        if search.best is start:
            return


def other_leader_links(search: Search) -> Iterator[Edit]:
    """Each follower that is parallel to its leader, on the leader's other link."""
    for term in _drivetrain(search).terms(_drivetrain(search).joints):
        if (moved := on_other_link(search.best.body, _drivetrain(search), term)) is not None:
            yield Edit(moved, EDIT_COST, wording.contested)


DRIVES: Tier = (
    other_planar_ratio,
    no_steering,
    encoders_for_hinges,
    other_pairs,
    hidden_parallelograms,
    free_ratios,
    plainer_joints,
    other_leader_links,
)


def _is_free_on_the_ground(joint: Transmission) -> bool:
    return not joint.ratios and joint.between[0] is None


def _drivetrain(search: Search) -> Drivetrain:
    assert search.best.drivetrain is not None
    return search.best.drivetrain


def _settles(search: Search, names: Collection[str], trial: Explanation) -> bool:
    """A tie on several joints does not say which are in doubt, so each is then tried alone."""
    if len(names) == 1 or not any(map(search.best.places, names)):
        return True
    return rules_out(*trial.scores(search.best), -EDIT_COST)


def _is_a_claim(found: Explanation, name: str) -> bool:
    """Whether a transmission is in the tree, and not just in the place of its encoder's joint."""
    assert found.drivetrain is not None
    ratios = found.drivetrain.ratios(name)
    renamed = [*ratios.values()] == [1.0] and not found.places(*ratios)
    return found.places(name) and not renamed


def _mimicked(found: Explanation) -> Iterator[str]:
    """All transmissions but free hinges, and resolved four-bars and gears that fit exactly."""
    geometry, drivetrain = found.body.geometry, found.drivetrain
    assert drivetrain is not None
    exact = geometry is not None and not geometry.approximate
    for name, joint in drivetrain.joints.items():
        own = set(joint.ratios) == {name} and found.body.joints[name].status == "resolved"
        geared = own and (exact or joint.curve is not None)
        free = not (joint.ratios or drivetrain.redundant)
        if not ((geared or free) and found.places(name)):
            yield name


def _plainer(found: Explanation, names: Collection[str]) -> Drivetrain:
    """A coupled joint keeps the gear of its own encoder, and any other becomes one to one."""
    assert found.drivetrain is not None
    gears = {}
    for name in filter(found.places, names):
        ratios = found.drivetrain.ratios(name)
        if len(ratios) > 1 and abs(np.log(abs(ratios.get(name, 1.0)))) > 2 * GAIN_ERROR:
            gears[name, name] = (abs(ratios[name]), 0.0)
    return found.drivetrain.without(names).with_ratios(gears)
