"""Finds the link and orientation of one IMU of a floating body, from which the others follow.

If IMU r is on link b and IMU s on link a, and w is the rate of b against a in b's frame, then
|gyro_s|² = |R gyro_r - w|². That is linear in r's orientation R, and s's does not enter.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import about_axis, nearest_rotation
from body_schema_ros.core.statistics import centred, mean
from body_schema_ros.kinematics.motion import RATE, link_motions
from body_schema_ros.kinematics.score import FEWEST_SAMPLES
from body_schema_ros.prior.body import UP, NominalBody
from body_schema_ros.prior.placing import Anchor, Placer, Placing
from body_schema_ros.schema.urdf.nominal import Nominal

_ANCHORS, _PARTNERS, _GUESSES, _PLACED = 2, 4, 3, 4  # how many of each are tried
_HEADINGS = 12


def place_floating(placer: Placer, nominal: Nominal) -> Placing | None:
    """The best placing on a floating base; None unless it has IMUs on two links."""
    names, lively = placer.signals.imu_names, placer.swing[:, 0]
    order = [imu for imu in np.argsort(lively).tolist() if lively[imu] > 0]
    if len(order) < 2:
        return None
    body = NominalBody(nominal, placer.signals)
    links: list[str | None] = [None, *placer.moving]
    rates = np.stack([_rates_against(body, link, links) for link in links])
    gyro = centred(placer.signals.gyro)
    guesses: list[Anchor] = []
    for anchor in order[:_ANCHORS]:
        others = [imu for imu in order[::-1] if imu != anchor]
        for partner in others[:: -(-len(others) // _PARTNERS)]:
            for link, rotation in _guesses(rates, gyro[:, anchor], gyro[:, partner]):
                centre = body.centre(links[link])
                guesses.append((names[anchor], body.mount(links[link], rotation, centre)))
    guesses.sort(key=lambda guess: placer.gyro_misfit(nominal, guess))
    upright = min(
        (placer.place(nominal, guess) for guess in _upright(placer, body, order[0])),
        key=lambda placing: placing.misfit,
    )
    placings = [upright, *(placer.place(nominal, guess) for guess in guesses[:_PLACED])]
    placings.sort(key=lambda placing: placing.misfit)
    if len({mount.link for mount in placings[0].mounts.values()}) < 2:
        return None
    best, rivals = placings[0], dict(placings[0].rivals)
    for other in (each for each in placings[1:] if each.misfit < best.misfit + placer.margin):
        for name, mount in other.mounts.items():
            if mount.link not in (best.mounts[name].link, *rivals.get(name, [])):
                rivals[name] = [*rivals.get(name, []), mount.link]
    return replace(best, rivals=rivals)


def _upright(placer: Placer, body: NominalBody, imu: int) -> list[Anchor]:
    """An IMU on a level root, at each heading. A base that drives shows none to the gyros."""
    up = mean(placer.signals.accel[:, imu], empty=0.0) + 1e-9
    level = nearest_rotation(np.outer(UP, up))
    headings = about_axis(UP, np.linspace(0, 2 * np.pi, _HEADINGS, endpoint=False))
    mounts = (body.mount(None, heading @ level, body.centre(None)) for heading in headings)
    return [(placer.signals.imu_names[imu], mount) for mount in mounts]


def _rates_against(body: NominalBody, root: str | None, links: list[str | None]) -> Array:
    """(L, N, 3) rad/s of each link against `root`, in the link's own frame."""
    model, index = body.model({}, root=root)
    motions = link_motions(model, body.signals_of(model))
    return np.stack([motions[index[link]][:, RATE] for link in links])


def _guesses(rates: Array, own: Array, partner: Array) -> list[tuple[int, Array]]:
    """The likeliest links and R_base_imu for the gyro `own`, given (L, L, N, 3) relative rates."""
    rows = np.isfinite(own.sum(1) + partner.sum(1) + rates.sum((0, 1, 3)))
    if rows.sum() < 2 * FEWEST_SAMPLES:
        return []
    own, partner = own[rows], partner[rows]
    offsets = np.column_stack([own, partner, np.ones(len(own))])  # what the gyros' offsets add
    found = []
    for relative in rates[:, :, rows]:
        products = -2 * (relative[..., None] * own[:, None]).reshape(len(relative), -1, 9)
        target = (partner**2 - own**2 - relative**2).sum(-1, keepdims=True)
        shared = np.broadcast_to(offsets, (len(relative), *offsets.shape))
        terms = np.concatenate([products, relative, shared, target], axis=2)
        gram = terms.swapaxes(1, 2) @ terms
        ridge = 1e-6 * np.trace(gram, axis1=1, axis2=2)[:, None, None] * np.eye(19)
        weights = np.linalg.solve(gram[:, :19, :19] + ridge, gram[:, :19, 19:])[..., 0]
        left = gram[:, 19, 19] - (weights * gram[:, :19, 19]).sum(1)
        found += [(left[link], link, weights[link, :9]) for link in range(len(relative))]
    found.sort(key=lambda guess: guess[0])
    return [(link, nearest_rotation(r.reshape(3, 3))) for _, link, r in found[:_GUESSES]]
