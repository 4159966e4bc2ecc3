"""The search over edits of a healthy robot. Each proposer screens the best so far, and adds."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage.faults import Fault
from body_schema_ros.damage.healthy import STEP
from body_schema_ros.damage.isolation import rigid, streams
from body_schema_ros.damage.isolation.play import fit_backlash
from body_schema_ros.damage.isolation.slips import slips_together
from body_schema_ros.damage.isolation.uncoupled import broken_parts, fit_uncoupled, has_dropped
from body_schema_ros.damage.isolation.verdict import FITS, Cause, Verdict, decide, fits
from body_schema_ros.damage.isolation.window import (
    JOLT,
    MOST_ROWS,
    SETTLED,
    TIE,
    Explanation,
    Window,
)
from body_schema_ros.damage.pairs import GROUND
from body_schema_ros.damage.threshold import LOG_RATIO

_NOTABLE = np.repeat([0.02, 0.2], 3)  # rad/s, m/s²; what a turn of a degree does, at most
_FINALISTS = 4
_LATELY = 1.5  # s


class Search:
    """The edits that have been fitted to a window, and the `verdict` on them."""

    def __init__(
        self, window: Window, suspect: Array, smallest: float, known: Sequence[Fault]
    ) -> None:
        self.window, self.smallest, self.known = window, smallest, known
        self.pairs = window.pairs.select(suspect)
        upset = window.misfit(window.healthy) + window.turn.nats / np.maximum(window.counts, 1)
        self.seed = int(np.argmax(upset * suspect))  # the pair that is most upset
        self.worst = window.pairs.select([self.seed])
        self.found = [window.healthy]
        self.verdict = decide(window, self.seed, self.found, smallest)

    def add(self, edits: Iterable[Explanation]) -> None:
        """Take in more fitted edits, and decide anew."""
        before, edits = self.found, list(edits)
        if edits or self.found is not before:
            self.found += edits
            self.verdict = decide(self.window, self.seed, self.found, self.smallest)

    @property
    def is_open(self) -> bool:
        """Whether something larger than the small edits may have happened, and can show yet."""
        window, verdict = self.window, self.verdict
        notable = (np.median(np.abs(window.innovation[self.seed]), axis=0) > _NOTABLE).any()
        gross = verdict.best.provisional or (notable and not verdict.explained)
        return bool(gross and len(window.span) > JOLT)

    @property
    def groups(self) -> list[list[int]]:
        """Each IMU of the worst pair alone, and all the robot's together."""
        count = len(self.window.robot.delays)
        return [[imu] for imu in self.worst.imus.tolist()] + [list(range(count))] * (count > 1)


def judge(
    window: Window,
    suspect: Array,
    smallest: float,
    thorough: bool = True,
    known: Sequence[Fault] = (),
) -> Verdict:
    """The verdict on the `suspect` (E,) pairs. Unless `thorough`, only small faults are fitted.

    The `known` faults are those that explained an earlier window.
    """
    if (window.healthy.squares + 2 * window.turn.nats)[suspect].sum() < LOG_RATIO:
        return Verdict((), window.healthy, True)
    search = Search(window, suspect, smallest, known)
    if seen := _seen_at_a_glance(search):
        return seen
    for propose in QUICK + THOROUGH * thorough:
        search.add(propose(search))
    verdict = search.verdict
    if verdict.best.provisional and not (thorough and verdict.causes):
        verdict = Verdict((), verdict.best, False)
    nearly = fits(window.misfit(verdict.best)[[search.seed]] / 3)
    lasting = thorough and search.is_open and SETTLED <= len(window.span) <= MOST_ROWS
    if lasting and not (verdict.explained or nearly or verdict.causes):
        return _unmodelled(verdict.best, broken_parts(window))
    return verdict


def known_faults(search: Search) -> Iterator[Explanation]:
    """The large rigid faults of an earlier window, from where they stand."""
    window, smallest = search.window, search.smallest
    large = [fault for fault in search.known if fault.rigid and fault.angle > rigid.LINEAR]
    yield from (rigid.refit(window, fault, smallest) for fault in large)
    if large and not any(fault.kind == "joint_slipped" for fault in large):  # a bend can mimic one
        slips = (f for f in rigid.candidates(window, search.pairs) if f.kind == "joint_slipped")
        yield from (rigid.any_slip(window, fault, smallest) for fault in slips)


def small_motions(search: Search) -> Iterator[Explanation]:
    """A new load, play, and each slip, bend and turned sensor, to first order."""
    window, smallest = search.window, search.smallest
    yield rigid.fit_sag(window, smallest)
    for joint in search.pairs.joints.tolist():
        # A fault gains at most half the squares of the pairs that it touches.
        if window.healthy.squares[window.pairs.crossing([joint])].sum() / 2 > LOG_RATIO - TIE:
            yield fit_backlash(window, joint, smallest)
    yield from rigid.fit_rigid(window, rigid.candidates(window, search.pairs), smallest)


def large_motions(search: Search) -> Iterator[Explanation]:
    """Those that turned out too large for that, fitted again in their place."""
    window, smallest, found = search.window, search.smallest, search.found
    if not search.is_open:
        return
    moved = [edit for edit in found if edit.fault and edit.fault.rigid]
    near = 10 * min(edit.squares.sum() for edit in [window.healthy, *moved]) + window.counts.sum()
    search.found = [edit for edit in found if not (edit.provisional and edit in moved)]
    likeliest: dict[Fault, Explanation] = {}  # each is there twice: with its turn seen, and not
    for edit in sorted(moved, key=window.cost):
        likeliest.setdefault(replace(edit.faults[0], motion=(), centre=()), edit)
    pieces = 0
    for edit in likeliest.values():
        fault = edit.faults[0]
        if fault.kind == "joint_slipped" and (
            edit.provisional or fault.joint in search.worst.joints
        ):
            yield rigid.any_slip(window, fault, smallest)
        elif edit.provisional and pieces < _FINALISTS and edit.squares.sum() < near:
            pieces += 1
            yield rigid.refit(window, fault, smallest)


def several_slips(search: Search) -> Iterator[Explanation]:
    """Joints that slip at once, where no one slip explains both the window and the turn."""
    window, verdict = search.window, search.verdict
    simple = verdict.best.fault is None or verdict.best.fault.kind == "joint_slipped"
    whole = fits(window.misfit(verdict.best)) and window.turn_left(verdict.best) < LOG_RATIO
    if len(window.span) > JOLT and not (simple and whole):
        yield from slips_together(window, search.smallest)


def changed_sensors(search: Search) -> Iterator[Explanation]:
    """New offsets, gains or lags, and joints that are wired anew. Any damage must beat them."""
    window = search.window
    if search.verdict.causes or not fits(window.misfit(window.healthy)[[search.seed]]):
        for imus in search.groups:
            yield streams.new_offsets(window, imus)
            yield streams.new_lag(window, imus, search=False)
            if window.moves:  # at rest, the offsets have long taken up any gain
                yield streams.new_gains(window, imus)


def recalibrated(search: Search) -> Iterator[Explanation]:
    """An accelerometer's step, which gravity takes for a small turn that no gyro saw."""
    window, fault = search.window, search.verdict.fault
    if fault and fault.rigid and fault.kind != "joint_slipped" and not search.known:
        own = fault.touches(window.pairs)
        small = fault.angle * window.robot.model.gravity < 3 * STEP.max()
        if small and window.turn.white[own].any() and window.turn.nats[own].sum() < LOG_RATIO:
            for imu in window.pairs.select(own).imus.tolist():
                step = replace(streams.new_offsets(window, [imu], STEP), price=0.0)
                yield from [window.excused(step)] * fits(window.misfit(step))


def rewired_joints(search: Search) -> Iterator[Explanation]:
    """A joint that counts the other way, or has traded names with another."""
    window, worst = search.window, search.worst
    # At rest that reads as a slip does, but for the turn that the gyros would have seen.
    lately = (window.history.readings_of(imu, _LATELY, window.span[-1]) for imu in worst.imus)
    if _is_gross(search) and (window.moves or all(np.isfinite(own).all() for own in lately)):
        for edit in streams.rewired(window, worst.joints.tolist()):
            yield edit if window.moves else replace(edit, turn_left=None)


def mixed_streams(search: Search) -> Iterator[Explanation]:
    """Other axes, units or topics, and long lags."""
    window, worst = search.window, search.worst
    if not (_is_unsettled(search) and len(window.span) >= SETTLED):
        return
    # Residuals that stand still could be anything. Only those that move can show a stream's fault.
    offsets = [edit for edit in search.found if edit.fault and edit.fault.kind == "offsets"]
    if any(fits(window.misfit(e)) for e in offsets if 2 * e.price < FITS * window.counts.sum()):
        return
    mixed = [edit for imu in worst.imus.tolist() for edit in streams.remapped(window, imu)]
    yield from (*mixed, *streams.all_rescaled(window))
    # A long lag fits any new fault of a slow robot, by reading what came before it.
    named = any(fits(window.misfit(edit)) for edit in mixed)
    at_rest = worst.source[0] == GROUND and not worst.sign.any()
    if len(window.span) <= 4 * MOST_ROWS and not (at_rest or named):
        yield from (streams.new_lag(window, imus, search=True) for imus in search.groups)


def parted_joints(search: Search) -> Iterator[Explanation]:
    """A link that has come off its encoder. Any other cause must beat it."""
    if (search.verdict.causes or search.is_open) and JOLT < len(search.window.span) <= MOST_ROWS:
        for joint in search.worst.joints.tolist():
            yield fit_uncoupled(search.window, joint, search.smallest)


Proposer = Callable[[Search], Iterator[Explanation]]
QUICK: tuple[Proposer, ...] = (known_faults, small_motions, changed_sensors)
THOROUGH: tuple[Proposer, ...] = (
    large_motions,
    several_slips,
    recalibrated,
    rewired_joints,
    mixed_streams,
    parted_joints,
)


def _is_gross(search: Search) -> bool:
    """Whether the worst pair is far off, though a large rigid fault may fit it."""
    best = search.verdict.best.fault
    large = best is not None and best.angle > rigid.LINEAR
    return search.is_open or (large and len(search.window.span) > JOLT)


def _is_unsettled(search: Search) -> bool:
    """Whether it is, and no slip accounts for that."""
    window, verdict = search.window, search.verdict
    slipped = verdict.fault is not None and verdict.fault.kind == "joint_slipped"
    closely = slipped and (fits(window.misfit(verdict.best)) or len(window.span) < SETTLED)
    return _is_gross(search) and not closely


def _seen_at_a_glance(search: Search) -> Verdict | None:
    """An IMU that is stuck, copied or shuffled, or a part that fell. These need no fit."""
    window, misfit = search.window, search.window.misfit(search.window.healthy)
    for imu in search.worst.imus.tolist():
        upset = not fits(misfit[window.pairs.touching([imu])].min())
        fault = streams.stuck_or_copied(window, imu) if upset else None
        if fault := fault or streams.shuffled(window, imu):
            return Verdict((Cause(fault),), window.healthy, True)
    fell = not search.known and has_dropped(window, search.seed)
    causes = broken_parts(window, dropped=True) if fell else []
    return _unmodelled(window.healthy, causes) if causes else None


def _unmodelled(best: Explanation, causes: list[Fault]) -> Verdict:
    return Verdict(tuple(Cause(first, tuple(causes[1:])) for first in causes[:1]), best, False)
