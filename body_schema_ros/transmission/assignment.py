"""Decides which encoder names which joint, and keeps one to one whatever the data allows to be."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from body_schema_ros.core.statistics import correlations, spread
from body_schema_ros.transmission.connections import Connection
from body_schema_ros.transmission.curve import Curve
from body_schema_ros.transmission.excerpt import Excerpt
from body_schema_ros.transmission.ratios import Ratios, stand_ins

_RELATED = 0.5  # share of a hinge's rate left by an encoder that surely has to do with it
# A joint that no encoder names must stand out: the gyros leave at most this share of its rate,
# and it swings by 2 deg RMS or more. Flex on the real logs stays outside both.
_SHARP, _LEAST_SWING = 0.1, 0.035
_SHARP_SLIDER = 0.45  # share of the weld's residual; chance leaves 0.7 on the real logs
_NEARLY_EXACT = 4.0  # misfit


@dataclass(frozen=True)
class TrueJoint:
    """A joint that is not simply its encoder."""

    encoder: int | None  # the column whose name and place it takes; None for an added joint
    terms: dict[int, float]  # its motion for a unit of each encoder's; empty if it has none
    connection: Connection
    rivals: tuple[int, ...] = ()  # encoders that move so alike that they might drive it instead
    curve: Curve | None = None


def assign(excerpt: Excerpt, connections: list[Connection]) -> list[TrueJoint]:
    """The joints with a transmission or with no encoder; empty for a plain robot.

    Joints are named in turn, each by the one of its encoders that is still free. What remains is a
    differential if it has as many joints as encoders, and otherwise joints in a row.
    """
    owned: set[int] = set()
    joints: list[TrueJoint] = []
    pending = [(each, each.ratios) for each in connections if each.ratios is not None]
    pending.sort(key=lambda item: _precedence(*item))
    unexplained = []
    while pending:
        ready = (item for item in pending if len(set(item[1].terms) - owned) < 2)
        if (item := next(ready, None)) is None:
            group = _sharing(pending, owned)
            pending = [item for item in pending if item not in group]
            found = _entangled(excerpt, group, owned)
            owned.update(encoder for _, ratios in group for encoder in ratios.terms)
        else:
            pending.remove(item)
            claimed = set(item[1].terms) <= owned and item[1].share > _RELATED / 2
            if not item[1].clean and (claimed or item[1].share > _RELATED):
                unexplained.append(item[0])
                continue
            found = _named(excerpt, *item, owned)
        joints += [joint for joint in found if joint.terms != {joint.encoder: 1.0} or joint.curve]
    # If no encoder explains anything, the clocks are apart: that is no robot of free hinges.
    if owned or not np.any(spread(excerpt.position) > _LEAST_SWING):
        joints += [TrueJoint(None, {}, each) for each in unexplained if _stands_out(each)]
    return [joint for joint in joints if _has_moved_enough(joint)]


def _has_moved_enough(joint: TrueJoint) -> bool:
    fit, bold = joint.connection.fit, joint.encoder is None or joint.curve is not None
    return fit is None or fit.is_long or not bold


def _precedence(connection: Connection, ratios: Ratios) -> tuple[float, ...]:
    """Plain joints choose first; of those on one encoder, the one nearest to one to one."""
    sizes = np.abs([*ratios.terms.values(), 1e-300])
    rough, curved = not ratios.clean, ratios.curve is not None
    distance = connection.share if connection.plain else abs(np.log(sizes.max()))
    if connection.plain and connection.exact and connection.fit is None:
        distance = 0.0  # only a hinge that was fitted can be added as a follower
    return not connection.plain, rough, curved, len(ratios.terms), distance


def _stands_out(connection: Connection) -> bool:
    if connection.fit is None:  # a slider, which an arc of a linkage could pass for
        sharp = connection.sliding and connection.share < _SHARP_SLIDER
        return sharp and connection.exact and connection.single
    return _turns_clearly(connection) and _is_one_joint(connection)


def _turns_clearly(connection: Connection) -> bool:
    fit, sharp = connection.fit, connection.share < _SHARP and connection.swing > _LEAST_SWING
    return fit is not None and sharp and (connection.exact or fit.is_long)


def _is_one_joint(connection: Connection) -> bool:
    """Whether the accelerometers, too, fit one joint about as well as the gyros do."""
    gyro, accel = connection.misfit
    return connection.single and not accel > _NEARLY_EXACT * max(gyro, 1.0)


def _named(
    excerpt: Excerpt, connection: Connection, ratios: Ratios, owned: set[int]
) -> list[TrueJoint]:
    """A joint with at most one free encoder, which it takes."""
    terms, rivals = ratios.terms, []
    if len(terms) == 1 and ratios.curve is None:
        options = stand_ins(excerpt, ratios, *terms)
        free = [encoder for encoder in options if encoder not in owned]
        unit = [encoder for encoder in free if ratios.is_unit(options[encoder])]
        if unit:
            owned.add(unit[0])
            return []
        if free:
            terms, rivals = {free[0]: options[free[0]]}, free[1:]
    own = next((encoder for encoder in terms if encoder not in owned), None)
    owned.update(terms)
    (first, ratio), *more = terms.items()
    # Two joints in a row that move as one pass for a geared one, but not to accelerometers.
    alike = np.flatnonzero(np.abs(correlations(excerpt.velocity)[first]) > _RELATED)
    simple = not more and set(alike) <= owned
    if not (_stands_out(connection) or (simple and _is_gross(connection, ratios, ratio))):
        return []
    return [_joint(connection, ratios, terms, own, tuple(rivals))]


def _is_gross(connection: Connection, ratios: Ratios, ratio: float) -> bool:
    """Whether a ratio is further from 1 than a hinge that fits poorly could mismeasure it."""
    error = max(connection.share, ratios.share)
    if error > 2 * _SHARP or connection.swing < _LEAST_SWING:
        return False
    if ratios.curve is not None:
        return True
    return not ratios.is_unit(ratio) and abs(np.log(abs(ratio))) > 3 * error


def _joint(
    connection: Connection,
    ratios: Ratios,
    terms: dict[int, float],
    own: int | None,
    rivals: tuple[int, ...] = (),
) -> TrueJoint:
    """The joint turns the way that its own encoder, or else its first, counts."""
    sign = float(np.sign(terms[next(iter(terms)) if own is None else own]))
    if ratios.curve is not None:
        terms = {encoder: sign * ratio for encoder, ratio in terms.items()}
        return TrueJoint(own, terms, connection, rivals, ratios.curve.times(sign))
    terms = {e: sign * float(np.sign(r) if ratios.is_unit(r) else r) for e, r in terms.items()}
    return TrueJoint(own, terms, connection, rivals)


def _sharing(
    pending: list[tuple[Connection, Ratios]], owned: set[int]
) -> list[tuple[Connection, Ratios]]:
    """The first joint, and all that share free encoders with it."""
    free, group = set(pending[0][1].terms) - owned, pending[:1]
    while more := [item for item in pending if item not in group and free & set(item[1].terms)]:
        group += more
        free.update(encoder for _, ratios in more for encoder in set(ratios.terms) - owned)
    return group


def _entangled(
    excerpt: Excerpt, group: list[tuple[Connection, Ratios]], owned: set[int]
) -> list[TrueJoint]:
    """Joints that each have several free encoders."""
    free = sorted({encoder for _, ratios in group for encoder in ratios.terms} - owned)
    sizes = np.abs([[ratios.terms.get(encoder, 0.0) for encoder in free] for _, ratios in group])
    units = all(ratios.is_unit(ratio) for _, ratios in group for ratio in ratios.terms.values())
    # As many hinges as encoders need no accelerometer, which a slider beside one may push.
    square = len(group) >= len(free) and all(_turns_clearly(each) for each, _ in group)
    clear = all(_stands_out(each) for each, _ in group) and not (units and len(free) > len(group))
    if square or clear:
        from scipy.optimize import linear_sum_assignment  # slow to import

        rows, columns = linear_sum_assignment(sizes * spread(excerpt.velocity)[free], maximize=True)
        own = {row: free[column] for row, column in zip(rows, columns, strict=True)}
        return [
            _joint(c, ratios, ratios.terms, own.get(row)) for row, (c, ratios) in enumerate(group)
        ]
    # Parallel joints with no IMU between them: each turns by its own encoder.
    joints = {}
    for connection, ratios in group:
        if connection.misfit[int(connection.sliding)] < _NEARLY_EXACT:
            for encoder in set(ratios.terms) - owned:
                terms = {encoder: ratios.terms[encoder]}
                joints[encoder] = _joint(connection, ratios, terms, encoder)
    return list(joints.values())
