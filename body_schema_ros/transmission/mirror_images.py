"""Trials of a robot that fits a second way round: by a joint's other ratio, or an IMU's axes."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from operator import methodcaller

from body_schema_ros.core.recording import Recording
from body_schema_ros.quality.rival_axes import Rival, RivalAxes, with_axes_read_as
from body_schema_ros.transmission import wording
from body_schema_ros.transmission.drivetrain import Drivetrain, Term
from body_schema_ros.transmission.planar import planar_ratios
from body_schema_ros.transmission.ratios import GAIN_ERROR
from body_schema_ros.transmission.simplest import Solved

_MOST_TRIALS = 6  # of axes, each as costly as learning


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


def with_best_axes(
    found: Solved,
    recording: Recording,
    learned: Callable[[Recording], Solved],
    given: tuple[Collection[str], Collection[str]],
) -> Solved:
    """Learns the robot again with its IMUs read in `RivalAxes`, and keeps what fits clearly better.

    Wrong axes leave a misfit or an IMU with no place, or pass for a ratio, so no other robot pays
    for this. Nor does one whose joints move in step, where the whole robot decides little.
    """
    drivetrain, imus = found.drivetrain, found.schema.imus
    if drivetrain.redundant or (found.is_sound and not drivetrain.joints):
        return found
    rivals = RivalAxes(recording, drivetrain.encoder_signals, given)
    names = {name for name in imus if drivetrain.joints or not found.resolves(name)}
    orders = () if found.is_sound else rivals.other_orders()
    best: Rival = {}
    doubted: Rival = {}
    trials = {tuple(rival.items()): rival for rival in (*rivals.reversed_gyros(names), *orders)}
    for rival in list(trials.values())[:_MOST_TRIALS]:
        trial = learned(with_axes_read_as(recording, best | rival))
        if trial.clearly_improves_on(found) and all(map(trial.resolves, rival)):
            found, best, doubted = trial, best | rival, {}
            if found.is_sound and not found.drivetrain.joints:
                break
        elif trial.improves_on(found):
            doubted |= rival
    # In one plane, a reversed gyro and the joint's other ratio make up for each other.
    planar = planar_ratios(found.drivetrain) if best else {}
    found = found.doubting({name: wording.planar(name) for name, _ in planar})
    joints = found.drivetrain.joints if doubted else {}
    return found.doubting({name: wording.by_axes(name, list(doubted)) for name in joints})
