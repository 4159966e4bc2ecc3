"""Hypotheses that a piece of the robot has moved against the rest."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import skew
from body_schema_ros.damage import signatures as layout
from body_schema_ros.damage.faults import REACH, Fault, beyond
from body_schema_ros.damage.isolation.window import (
    MISMEASURED,
    MOST_ROWS,
    SETTLED,
    Explanation,
    Window,
)
from body_schema_ros.damage.pairs import Pairs
from body_schema_ros.damage.threshold import HEALTHY_SHARE, least_damage
from body_schema_ros.kinematics.model import BASE, BodyModel

LINEAR = np.radians(3.0)  # up to this, a turn's signature is right to 3%
# Nats. Of two faults that fit alike, the one that happens more often is named first.
_RARITY = {"joint_slipped": 0.0, "imu_moved": 0.0, "link_bent": 1.0}
_HINGE_DOUBT = {"link_bent": 0.3, "imu_moved": 0.03}  # m; about which point the piece has turned
_LOADING = 0.3  # s in which a payload is taken up
SHIFTED = "shifted"  # the `detail` of a piece that has not turned


def candidates(window: Window, suspect: Pairs) -> list[Fault]:
    """Every rigid fault, still of size zero, that could upset some of a window's pairs."""
    model, pieces = window.robot.model, []
    for imu in suspect.imus.tolist():
        joint, centre = _joint_of(model.imu_link[imu]), tuple(model.imu_position[imu].tolist())
        pieces.append(Fault("imu_moved", joint, imu, (), (imu,), centre=centre))
    odd = set(suspect.target[~suspect.sign.any(axis=1)].tolist())
    links = {*model.imu_link[suspect.imus], *suspect.joints, *model.parent[suspect.joints]}
    pieces += [bend for link in sorted(links) for bend in _bends(model, window.pairs, link, odd)]
    pieces = [piece for piece in pieces if piece.touches(suspect).any()]
    slips = [
        Fault("joint_slipped", j, None, *beyond(model, [j]), centre=tuple(model.point[j].tolist()))
        for j in suspect.joints.tolist()
    ]
    return slips + pieces + [replace(piece, detail=SHIFTED) for piece in pieces]


def _basis(fault: Fault, model: BodyModel) -> Array:
    """(6, 6) the motion for each of a fault's parameters; the first three make up its size."""
    basis = np.zeros((6, 6))
    if fault.kind == "joint_slipped":
        scales = [0, REACH] if model.prismatic[fault.joint] else [1, 0]
        basis[:, 0] = np.outer(scales, model.axis[fault.joint]).ravel()
    elif fault.detail == SHIFTED:
        basis[3:, :3] = REACH * np.eye(3)
    else:
        np.fill_diagonal(basis, np.repeat([1.0, _HINGE_DOUBT[fault.kind]], 3))
    return basis


def fit_rigid(window: Window, faults: list[Fault], smallest: float) -> Iterator[Explanation]:
    """Each candidate to first order: as the gyros saw it happen, and as if they had missed that."""
    found, turn = _linear(window, faults, smallest, seen=False), window.turn.nats.sum()
    if window.turn.white.any():
        seen = _linear(window, faults, smallest, seen=True)
        found += [edit for edit in seen if window.turn_left(edit) < turn / 2]
    for edit in (_weighed(window, edit, smallest) for edit in found):
        large = edit.faults[0].angle > LINEAR
        yield replace(edit, provisional=True, deviation=np.inf) if large else edit


def _weighed(window: Window, found: Explanation, smallest: float) -> Explanation:
    """With whether the window bounds it, and proves it without the turn."""
    (fault,), blocks = found.faults, len(window.span)
    own, piece = fault.touches(window.pairs), fault.kind != "joint_slipped"
    proven = found.size > least_damage(found.deviation, smallest) and fault.detail != SHIFTED
    large = piece and found.size > LINEAR
    if found.turn_left is None and proven and (large or not piece):
        found = window.excused(found)  # an encoder can step with no turn, and a jolt be mismeasured
    elif found.turn_left is None and proven and window.turn.white[own].any():
        found = replace(found, price=found.price + MISMEASURED)
    before, after = (window.misfit(each)[own].sum() for each in (window.healthy, found))
    # A large turn about an axis that a short window hardly sees can mimic almost anything.
    felt = np.linalg.norm(window.innovation[own, :, 3:], axis=2).mean(axis=1).max(initial=0.0)
    hidden = felt < window.robot.model.gravity * min(found.size, 1.0) / 5
    vague = hidden and found.deviation > max(smallest, found.size / 20)
    early = large and blocks < (2 * MOST_ROWS + 1 if hidden else SETTLED)
    # A shorter lever always leaves less of a gyro's vibration in the prediction, and in one stroke
    # of motion some lever mimics any small error.
    lever = fault.detail == SHIFTED and not (after < before / 2 and blocks > 2 * MOST_ROWS)
    deviation = np.inf if vague or early or lever else found.deviation
    return replace(found, deviation=deviation, may_leave=window.may_leave)


def _linear(window: Window, faults: list[Fault], smallest: float, seen: bool) -> list[Explanation]:
    """On a window whose robot has each candidate's motion already; if `seen`, on its turn too.

    A candidate's prior is as wide as it turns out to be large, so that what the window cannot see
    of it stays small.
    """
    basis = np.array([_basis(fault, window.robot.model) for fault in faults])
    start = np.array([fault.motion for fault in faults])
    centre = np.array([fault.centre for fault in faults]) + start[:, 3:]
    cuts = np.array([fault.cuts(window.pairs) for fault in faults])
    twists = np.tile(np.eye(6), (*cuts.shape, 1, 1))
    twists[..., 3:, :3] = -skew(window.predictor.points[None, :, :-1] - centre[:, None, None])
    twists = (twists * cuts[..., None, None]).reshape(*cuts.shape[:2], -1, 6) @ basis[:, None]
    rows, white = window.white.shape[1], window.white
    columns = window.signatures[..., layout.twist_columns(cuts.shape[2] - 1).ravel()]
    if seen:
        turn = window.turn
        columns, white = np.hstack([columns, turn.signatures]), np.hstack([white, turn.white])
    columns = columns @ twists
    before = np.linalg.pinv(basis) @ start[..., None] if start.any() else start[..., None]
    white = white + (columns @ before[:, None])[..., 0]
    flat = columns.reshape(len(faults), -1, 6)
    information, vectors = np.linalg.eigh(flat.swapaxes(1, 2) @ flat)
    information = np.maximum(information, 0.0)
    score = (white.reshape(len(faults), 1, -1) @ flat @ vectors)[:, 0]
    touched = cuts.any(axis=2)
    counts = np.maximum(touched @ window.counts, 1)
    total = ((white**2).sum(axis=2) * touched).sum(axis=1)
    sized = np.arange(6) < 3
    size, scale = np.linalg.norm(before[..., 0], axis=1), np.ones(len(faults))
    for _ in range(5):
        ridge = (scale / np.maximum(size, smallest) ** 2)[:, None]
        own = score / (information + ridge)
        fitted = (vectors @ own[..., None])[..., 0]
        size = np.linalg.norm(fitted * sized, axis=1)
        left = total - (own * (2 * score - information * own)).sum(axis=1)
        scale = np.maximum(left / counts, 1.0)
    # Of a large fault, only the part that the window clearly shows is tested.
    clear = own**2 * (information + ridge) > 9 * scale[:, None]
    shown = (vectors @ (own * (clear | (size < LINEAR)[:, None]))[..., None])[..., 0] * sized
    tested = np.where(clear.any(axis=1), np.linalg.norm(shown, axis=1), size)
    shown = np.where(clear.any(axis=1)[:, None], shown, fitted * sized)
    along = ((shown / np.maximum(tested, 1e-300)[:, None])[:, None] @ vectors)[:, 0]
    deviation = np.sqrt(scale * (along**2 / (information + ridge)).sum(axis=1))
    # Pairs that a fault parts at one place share an IMU, and so half of their noise.
    deviation *= np.sqrt((1 + touched.sum(axis=1)) / 2)
    price = (np.log1p(information / ridge) + own**2 * ridge / scale[:, None]).sum(axis=1) / 2
    squares = (white - (columns @ fitted[:, None, :, None])[..., 0]) ** 2
    turned = np.where(touched, squares[..., rows:].sum(axis=2) / 2, window.turn.nats).sum(axis=1)
    squares = squares[..., :rows].sum(axis=2)
    steps = (basis @ (fitted[..., None] - before))[..., 0]
    found = []
    for row, fault in enumerate(faults):
        step = steps[row] / max(1.0, np.linalg.norm(steps[row, :3]))
        moved = replace(fault, motion=tuple(step.tolist()), centre=tuple(centre[row].tolist()))
        moved = fault.then(moved) if start[row].any() else moved
        rarity = _RARITY[fault.kind] * (fault.joint is not None)  # a base tilts, rather than bends
        cost = price[row] + rarity + np.log(max(size[row] / smallest, 1.0))
        left = float(turned[row]) if seen else None
        found.append(Explanation((moved,), squares[row], cost, tested[row], deviation[row], left))
    return found


def refit(window: Window, fault: Fault, smallest: float) -> Explanation:
    """A large rigid fault, by Gauss-Newton steps from where it stands."""
    for _ in range(8):
        (found,) = _linear(window.given(fault.applied(window.robot)), [fault], smallest, False)
        step, fault = np.subtract(found.faults[0].motion, fault.motion), found.faults[0]
        if np.abs(step).max() < LINEAR:
            break
    return _weighed(window, found, smallest)


def any_slip(window: Window, fault: Fault, smallest: float) -> Explanation:
    """A slip of any size, from the best of some angles round the circle."""
    model, blocks, count = window.robot.model, window.residuals.blocks, len(window.span)
    if fault.joint is not None and not model.prismatic[fault.joint]:
        angles = np.append(np.linspace(-np.pi, np.pi, 12, endpoint=False), fault.slip(model))
        turns = np.outer([1, 0, 0], np.append(angles, 0.0).repeat(count))
        tried = blocks.at(np.tile(np.arange(count), len(angles) + 1))
        left = window.predictor.residual(tried.with_joint_change(fault.joint, turns))
        left = left.reshape(-1, 6, len(angles) + 1, count).transpose(0, 3, 1, 2)
        white = window.whiten(window.innovation[..., None] + left[..., :-1] - left[..., -1:])
        best = angles[np.nan_to_num((white**2).sum(axis=(0, 1)), nan=np.inf).argmin()]
        fault = replace(fault, motion=(*(best * model.axis[fault.joint]).tolist(), 0.0, 0.0, 0.0))
    return refit(window, fault, smallest)


def fit_sag(window: Window, smallest: float) -> Explanation:
    """No fault: every joint has given way a little under a new load, or is doing so now."""
    units, width = np.where(window.predictor.slides, REACH, 1.0), HEALTHY_SHARE * smallest / 2
    directions = layout.slip_directions(window.predictor) * units[..., None]
    rates = np.pad(window.residuals.axes, ((0, 0), (0, 0), (0, 3), (0, 0)))
    rates /= max(len(window.span) * window.history.block_seconds, _LOADING)
    columns = np.dstack([window.signatures @ directions.swapaxes(1, 2), window.whiten(rates)])
    _, squares, price = window.fit_each(width * columns, window.white)
    return Explanation((), squares, price)


def _bends(model: BodyModel, region: Pairs, link: int, odd: set[int]) -> Iterator[Fault]:
    """A bend parts what a link carries in two: what stays with its own joint, and what moves.

    `odd` are the IMUs that disagree with another on their own link.
    """
    carried = set(np.flatnonzero(model.imu_link == link).tolist())
    children = [joint for joint in region.joints.tolist() if model.parent[joint] == link]
    if not children:  # none is in view, so the data cannot say that any stayed behind
        branches = [np.flatnonzero(model.parent == link).tolist()]
    else:
        branches = [[child] for child in children] + [children] * (len(children) > 1)
    odd = odd & carried
    groups = {frozenset(group) for group in (set(), carried, odd, carried - odd)}
    places = [*model.imu_position[sorted(carried)], *model.point[children]]
    centre = tuple(np.mean(places or [model.point[link]], axis=0).tolist())
    for branch in branches:
        joints, imus = beyond(model, branch)
        for group in sorted(groups, key=sorted):
            moved = tuple(sorted(group.union(imus)))
            yield Fault("link_bent", _joint_of(link), None, joints, moved, centre=centre)


def _joint_of(link: int) -> int | None:
    return None if link == BASE else int(link)
