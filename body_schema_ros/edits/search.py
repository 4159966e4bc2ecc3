"""The search over readings of a recording: try each edit, and keep what the score decides for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from body_schema_ros.core.recording import Recording
from body_schema_ros.edits.explanation import Explanation
from body_schema_ros.kinematics.score import EDIT_COST, rules_out
from body_schema_ros.settings import Settings
from body_schema_ros.transmission.drivetrain import Drivetrain

PROVEN = -np.inf  # the cost of an edit whose screen has ruled the present reading out

Explain = Callable[[Recording, Drivetrain | None], Explanation]  # None: find the drivetrain anew


@dataclass(frozen=True)
class Edit:
    """Another way to read the recording, or to take its encoders to joints."""

    reading: Recording | Drivetrain
    cost: float = EDIT_COST  # its prior cost less the present reading's; negative if it is plainer
    reason: Callable[[str], str] | None = None  # for a joint that a tie leaves open
    holds: Callable[[Explanation], bool] = lambda trial: True  # what its result must meet to win


class Search:
    """The `best` explanation so far. It changes between the edits that a proposer yields."""

    def __init__(self, start: Explanation, settings: Settings) -> None:
        self.best, self.settings = start, settings
        self.trial = start  # the last that was tried, whether it won or not


Proposer = Callable[[Search], Iterator[Edit]]
Tier = Sequence[Proposer]


def best_explanation(
    recording: Recording, explain: Explain, tiers: Sequence[Tier], settings: Settings
) -> Explanation:
    """Try each tier of edits in turn. An edited recording goes through the tiers before its own."""
    search = Search(explain(recording, None), settings)
    for depth, tier in enumerate(tiers):
        for edit in (edit for propose in tier for edit in propose(search)):
            if isinstance(edit.reading, Drivetrain):
                trial = explain(search.best.recording, edit.reading)
                changed = trial.differences(search.best)
                trial = trial.doubting(
                    {n: r for n, r in search.best.doubts.items() if n not in changed}
                )
            else:
                trial = best_explanation(edit.reading, explain, tiers[:depth], settings)
            search.trial = trial
            search.best = decide(search.best, trial, edit)
    return search.best


def decide(present: Explanation, trial: Explanation, edit: Edit) -> Explanation:
    """The plainer reading, unless the other fits clearly better and fits well.

    If neither rules the other out, the parts on which they differ are in doubt.
    """
    holds = edit.holds(trial)
    if edit.cost == PROVEN or (edit.cost < 0 and not holds):
        return trial if holds else present
    plain, bold = (trial, present) if edit.cost < 0 else (present, trial)
    cost, (ours, theirs) = abs(edit.cost), bold.scores(plain)
    fits_well = bold.bears_out(bold.differences(plain)) and not bold.strains(plain) and holds
    if rules_out(ours, theirs, cost) and fits_well:
        return bold
    if edit.reason is None or rules_out(theirs, ours, -cost):
        return plain
    return plain.doubting({name: edit.reason(name) for name in plain.contested_by(bold)})
