"""The one decision on a window: the likeliest edit stands if it is real, large and enough."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage.faults import DAMAGE_KINDS, Fault, touched
from body_schema_ros.damage.isolation.turn import GLITCH
from body_schema_ros.damage.isolation.window import MOST_ROWS, TIE, Explanation, Window
from body_schema_ros.damage.threshold import HEALTHY_SHARE, LOG_RATIO, least_damage

FITS = 4.0  # the mean square that a right edit may leave
_LEFT_OVER = 0.002  # and this share of what it explains, as a large fault is not quite rigid


class Cause(NamedTuple):
    """A fault, and the others that fit as well in its place."""

    fault: Fault
    ties: tuple[Fault, ...] = ()


@dataclass(frozen=True)
class Verdict:
    """What a window shows. With no `causes`, nothing is proven."""

    causes: tuple[Cause, ...]
    best: Explanation
    explained: bool  # the best leaves nothing that a healthy robot would not

    @property
    def fault(self) -> Fault | None:
        """That of the first cause."""
        return self.causes[0].fault if self.causes else None


def fits(misfit: Array) -> bool:
    """Whether these mean squares are all those of a right edit."""
    return bool(misfit.max() < FITS)


def decide(window: Window, seed: int, found: list[Explanation], smallest: float) -> Verdict:
    """The verdict among some fitted edits, on the pair `seed` and all that the best touches."""
    best, *others = sorted(found, key=window.cost)
    own = (np.arange(len(window.pairs)) == seed) | touched(best.faults, window.pairs)
    before, after = window.misfit(window.healthy), window.misfit(best)
    explained = fits(after[own] - _LEFT_OVER * before[own].max())
    if best.fault is None:
        return Verdict((), best, explained)
    harms = best.fault.kind in DAMAGE_KINDS
    rival = next(e for e in others if e.fault is None or (harms and is_harmless(e, smallest)))
    lead, margin = (window.cost(other) - window.cost(best) for other in (window.healthy, rival))
    real = lead - _turn_in_vain(window, best) > LOG_RATIO and margin > TIE
    large = best.size > least_damage(best.deviation, smallest)
    enough = explained or after[own].sum() < best.may_leave * before[own].sum()
    # If the neighbours are nearly as upset, and stay so, the cause is one that all of them share.
    if harms and len(window.span) <= MOST_ROWS and not own.all() and not fits(after[~own]):
        enough &= bool(before[own].max() > FITS * after[~own].max())
    if not (real and large and enough):
        return Verdict((), best, explained)
    ties = best.ties or (_ties(window, best, others, smallest),)
    return Verdict(tuple(map(Cause, best.faults, ties)), best, explained)


def is_harmless(edit: Explanation, smallest: float) -> bool:
    """Whether an edit leaves the body as healthy as it was."""
    sound = edit.fault is None or edit.fault.kind not in DAMAGE_KINDS
    return sound or edit.size < HEALTHY_SHARE * smallest


def _turn_in_vain(window: Window, edit: Explanation) -> float:
    """The nats that an edit gains by the turn, and that prove nothing.

    A turn speaks only for an edit that explains most of it. And a glitch of one gyro is seen just
    as a turn of its IMU is, so only slips need not have lasted.
    """
    turn, left = window.turn_left(window.healthy), window.turn_left(edit)
    slips = all(fault.kind == "joint_slipped" for fault in edit.faults)
    return turn - left if left > turn / 2 else 0.0 if slips else max(turn - left - GLITCH, 0.0)


def _ties(
    window: Window, best: Explanation, others: list[Explanation], smallest: float
) -> tuple[Fault, ...]:
    """The single faults elsewhere that fit as well, however rare they are."""
    if best.fault is None or not best.fault.correctable:
        return ()
    most, ties = window.cost(best) - best.price + TIE, dict[object, Fault]()
    for edit in others:
        if len(edit.faults) == 1 and (fault := edit.faults[0]).correctable:
            alike = window.cost(edit) - edit.price < most and edit.size > smallest / 2
            if alike and fault.site != best.fault.site:
                ties.setdefault(fault.site, fault)
    return tuple(ties.values())
