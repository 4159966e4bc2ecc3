"""Trials of a robot that fits a second way round: by a joint's other ratio, or a reversed gyro."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from operator import methodcaller

from body_schema_ros.core.recording import Recording
from body_schema_ros.quality.gyro_sign import unsettled_gyros, with_gyros_reversed
from body_schema_ros.transmission import wording
from body_schema_ros.transmission.drivetrain import Drivetrain, Term
from body_schema_ros.transmission.planar import planar_ratios
from body_schema_ros.transmission.ratios import GAIN_ERROR
from body_schema_ros.transmission.simplest import Solved


def with_best_planar_ratios(
    start: Drivetrain,
    both: Mapping[Term, tuple[float, float]],
    solve: Callable[[Drivetrain], Solved],
) -> Solved:
    """Tries `both` of the `planar_ratios` of each joint whose links turn in one plane."""
    found = solve(start.with_ratios({term: (pair[0], 0.0) for term, pair in both.items()}))
    for term, (near, far) in both.items():
        other = solve(found.drivetrain.with_ratios({term: (far, 0.0)}))
        imus = start.joints[term[0]].between  # the rest of the robot only adds scatter
        found, other = sorted([found, other], key=methodcaller("cost_of", imus))
        apart = abs(found.drivetrain.ratio(term) - other.drivetrain.ratio(term))
        if apart > GAIN_ERROR * near and not found.clearly_improves_on(other, imus):
            found = found.doubting({term[0]: wording.planar(term[0])})
    return found


def with_best_gyro_signs(
    found: Solved,
    recording: Recording,
    learned: Callable[[Recording], Solved],
    given: Collection[str],
) -> Solved:
    """Tries the likeliest of the unsettled gyros reversed, and all of them.

    A reversed gyro either finds no place or passes for a ratio, so no other robot pays for this.
    Nor does one whose joints move in step, where the whole robot decides little.
    """
    drivetrain, imus = found.drivetrain, found.schema.imus
    names = {name for name in imus if drivetrain.joints or imus[name].status != "resolved"}
    names = set() if drivetrain.redundant else names - set(given)
    unsettled = unsettled_gyros(recording, drivetrain.encoder_signals, names) if names else []
    groups = [unsettled[:count] for count in sorted({1, len(unsettled)}) if unsettled]
    trials = [(learned(with_gyros_reversed(recording, group)), group) for group in groups]
    if not trials:
        return found
    trial, group = min(trials, key=lambda pair: pair[0].cost)
    if trial.clearly_improves_on(found) and all(map(trial.resolves, group)):
        # In one plane, a reversed gyro and the joint's other ratio make up for each other.
        names = {name for name, _ in planar_ratios(trial.drivetrain)}
        return trial.doubting({name: wording.planar(name) for name in names})
    if not trial.improves_on(found):
        return found
    return found.doubting({name: wording.by_gyro_sign(name, group) for name in drivetrain.joints})
