"""The hypothesis that a joint has play: its link waits at each reversal, and then trails."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage import signatures as layout
from body_schema_ros.damage.faults import REACH, Fault
from body_schema_ros.damage.isolation.rigid import LINEAR
from body_schema_ros.damage.isolation.uncoupled import by_joint_motion
from body_schema_ros.damage.isolation.window import SETTLED, TIE, Explanation, Window

LARGEST_PLAY = np.radians(7.0)  # a link that stays behind for longer has come off its encoder
_RARITY = 2.0 + TIE  # nats: it is not named where a slip fits as well
_ABSORBED = 0.3  # of the play: the filter may have taken up to half of it for a steady offset
_SIZES, _FINER = np.geomspace(1 / 30, 1, 14), np.geomspace(0.8, 1.25, 7)
_TIMING = 0.02  # s by which a real link may engage early or late


def fit_backlash(window: Window, joint: int, smallest: float) -> Explanation:
    """Its size is half the play. That is unknown while the link is still crossing it."""
    unit = REACH if window.robot.model.prismatic[joint] else 1.0
    leads = partial(window.history.leads, window.span, window.robot.delays, joint)
    seen = window.residuals.valid[window.pairs.crossing([joint])].any(axis=(0, 2))
    widest = leads(np.array([LARGEST_PLAY * unit]))[0, ..., seen]
    if not seen.any() or np.ptp(widest, axis=0).max() < _SIZES[0] * LARGEST_PLAY * unit / 100:
        return replace(window.healthy, price=TIE)  # with no reversal, this is a slip
    slopes = np.nan_to_num(by_joint_motion(window.predictor, window.residuals.blocks, joint)[1])
    slip = window.whiten(slopes[..., :1])
    known = window.residuals.signatures[..., layout.play_columns(window.pairs.path.shape[1])]
    known = (known * (window.pairs.path == joint)[:, None, None]).sum(axis=3, keepdims=True)
    white = window.white + window.whiten(known)[..., 0] * window.robot.play[joint] / 2

    def tried(plays: Array) -> tuple[Array, Array, Array]:
        """The leads (3, K, N), their effects (E, N, 6, 3, K), and their costs (3, K)."""
        lead = leads(plays)
        effects = slopes @ lead.reshape(3, -1, len(window.span)).transpose(2, 0, 1)
        left = (white[..., None] - window.whiten(effects)).reshape(-1, 3 * len(plays))
        steady = (slip.ravel() @ left) ** 2 / (
            (slip**2).sum() + np.tile(_ABSORBED * plays, 3) ** -2
        )
        costs = ((left**2).sum(axis=0) - steady) / 2
        return lead[0], effects.reshape(*effects.shape[:3], 3, -1), costs.reshape(3, -1)

    plays = _SIZES * LARGEST_PLAY * unit
    coarse = tried(plays)[2].min(axis=0)
    plays = _FINER * plays[coarse.argmin()]
    lead, effects, costs = tried(plays)
    side, at = divmod(int(costs.argmin()), len(plays))
    play, effect, pair = plays[at], effects[..., side, at], [max(at - 1, 0), min(at + 1, 6)]
    if np.ptp(lead[side, at, seen]) < play / 100:
        return replace(window.healthy, price=TIE)
    growth = np.diff(effects[..., side, pair])[..., 0] / np.diff(plays[pair])[0] * play / 4
    late = np.gradient(effect, window.history.block_seconds, axis=1) * _TIMING
    columns = window.whiten(np.stack([growth, slopes[..., 0] * _ABSORBED * play, late], axis=3))
    white = white - window.whiten(effect[..., None])[..., 0]
    flat = columns.reshape(1, -1, 3)
    fitted, _, price = window.fit_each(flat, white.reshape(1, -1))
    squares = ((white - columns @ fitted[0]) ** 2).sum(axis=1)

    scale = max(1.0, window.misfit(Explanation((), squares)).max())
    variance = scale * np.linalg.inv(flat[0].T @ flat[0] + np.eye(3))[0, 0]
    crossed = coarse[-1] - costs.min() > scale * TIE
    size, deviation = play * (1 + fitted[0, 0] / 4), play / 4 * np.sqrt(variance)
    if size < window.robot.play[joint]:
        return replace(window.healthy, price=price)
    more = (size - window.robot.play[joint]) / 2 / unit
    price += _RARITY + np.log(max(more / smallest, 1.0))
    fault = Fault("joint_backlash", joint, joints=(joint,), size=float(size))
    deviation = deviation / 2 / unit if crossed and len(window.span) > SETTLED else np.inf
    found = Explanation((fault,), squares, price, more, deviation, may_leave=window.may_leave)
    found = replace(found, provisional=size / 2 / unit > LINEAR)
    return window.excused(found) if more > smallest / 2 else found
