"""Several findings of one event, explained again as a whole.

A test sees only the pairs around a surprise, and a part that is still on its way. So once it has
settled, all the pairs are fitted from before the onset, without any of the event's findings. Slips
of several joints, and each single piece, compete with what stands.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.damage.faults import DAMAGE_KINDS, Fault
from body_schema_ros.damage.filter import EPOCH
from body_schema_ros.damage.findings import MOST_PAIRS, FaultList, Finding, region_around
from body_schema_ros.damage.isolation import rigid
from body_schema_ros.damage.isolation.slips import RARITY, slips_together, turn_left
from body_schema_ros.damage.isolation.verdict import fits
from body_schema_ros.damage.isolation.window import TIE, Explanation, Window

AGES = (6, EPOCH, 2 * EPOCH, 4 * EPOCH)  # blocks after an onset at which it is reviewed
_TOGETHER = 2 * EPOCH  # blocks between the onsets of one event
_SETTLING = 3  # blocks
_FINALISTS = 3


def review_incident(findings: FaultList, onset: int, block: int, smallest: float) -> None:
    """Replace the findings that began near a block, if fewer or likelier faults explain as much."""
    estimator = findings.estimator
    own = [
        item
        for item in findings.all
        if item.onset is not None and abs(item.onset - onset) < _TOGETHER
        if item.fault.kind in DAMAGE_KINDS and item.fault.kind != "joint_backlash"
    ]
    if not own:
        return
    first = min(own, key=lambda item: item.first)
    pairs, usable = estimator.pairs, findings.usable_without(own)
    suspect = np.any([item.fault.touches(pairs) for item in own], axis=0) & usable
    span = range(max(first.first, onset + _SETTLING), block)
    if not suspect.any() or len(span) < _SETTLING:
        return
    few = usable.sum() <= 2 * MOST_PAIRS
    index = np.flatnonzero(usable) if few else region_around(pairs, suspect, usable)
    robot = estimator.with_faults(*(item.fault for item in own))
    window = findings.window(index, span, first.prior, robot)
    standing = window.given(estimator.with_faults())
    # What no rigid model describes explains nothing, but must give way to one that fits.
    modelled = all(item.fault.rigid for item in own)
    present = Explanation(None, standing.healthy.squares, sum(_price(i.fault) for i in own))
    rival = present if modelled else window.healthy
    turn = onset if first.prior is not None else None
    slips = slips_together(window, turn, rival, [item.fault for item in own if modelled], smallest)
    causes = [(slip.fault, slip.ties) for slip in slips if slip.fault]
    if len(own) > 1 and (piece := _one_piece(window, smallest)) and piece.fault:
        cost = window.cost(piece) + turn_left(window, turn, [piece.fault])
        if cost < window.cost(slips[0].best if slips else rival) + TIE:
            causes = [(piece.fault, ())]
    sites = {item.fault.site for item in own}
    known = (sites & {each.site for each in (fault, *ties)} for fault, ties in causes)
    if causes and not (len(causes) == len(sites) and all(known)):
        anew = replace(first, start=span.start, may_be_play=False)
        new = [replace(anew, fault=fault, alternatives=ties) for fault, ties in causes]
        findings.exchange(own, new, block)


def _price(fault: Fault) -> float:
    return RARITY * (1 if fault.kind == "joint_slipped" else 3)


def _one_piece(window: Window, smallest: float) -> Explanation | None:
    """The single rigid fault that fits best, if it leaves only noise."""
    linear = rigid.fit_rigid(window, rigid.candidates(window, window.pairs), smallest)
    finalists = sorted(linear, key=window.cost)[:_FINALISTS]
    best = min(
        (rigid.refit(window, e.fault, smallest) for e in finalists if e.fault), key=window.cost
    )
    return best if fits(window.misfit(best)) and best.size > smallest else None


def due(findings: list[Finding], block: int) -> int | None:
    """The onset of an event that is to be reviewed at this block."""
    onsets = sorted(item.onset for item in findings if item.onset is not None)
    firsts = (b for a, b in zip([-np.inf, *onsets], onsets, strict=False) if b - a >= _TOGETHER)
    return next((onset for onset in firsts if block - onset in AGES), None)
