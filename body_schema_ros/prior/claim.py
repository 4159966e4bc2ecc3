"""The best that a URDF, with repairs, can make of a recording."""

from __future__ import annotations

from collections.abc import Mapping

from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import smooth
from body_schema_ros.edits.explanation import Explanation
from body_schema_ros.kinematics.noise import sensor_noise
from body_schema_ros.kinematics.score import rules_out
from body_schema_ros.prior.entries import UrdfClaim, claim_of
from body_schema_ros.prior.fitting import UrdfFitter
from body_schema_ros.prior.gearing import regeared
from body_schema_ros.prior.matching import match
from body_schema_ros.prior.repairs import differences_from, repairs_for
from body_schema_ros.schema.schema import JointEntry, Schema
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.settings import Settings

# An IMU has some 30 unknowns, and slow motion gives about 12 independent figures a second.
_FEWEST_SAMPLES = 50  # 5 s of motion
_GEARING_ROUNDS = 3


def best_claim(
    nominal: Nominal, recording: Recording, settings: Settings, alone: Schema | None, rolls: bool
) -> UrdfClaim | None:
    """The best fit of a URDF; None with too little motion, or if no IMU follows a joint of it.

    It starts from the transmissions and repairs that a schema learned `alone` shows.
    """
    repairs = repairs_for(differences_from(alone, nominal)) if alone else []
    noise, fixed = sensor_noise(recording), alone is not None and alone.base == "fixed"
    base = "floating" if rolls or surely_floats(alone) else "fixed" if fixed else None

    def fit_with(
        learned: Mapping[str, JointEntry],
    ) -> tuple[UrdfClaim | None, dict[str, JointEntry]]:
        matched = match(nominal, recording, learned)
        names = list(matched.nominal.parents)
        if not names or not recording.imu_names:
            return None, {}
        signals = smooth(matched.recording, patch=True).select(names, recording.imu_names)
        fitter, best = UrdfFitter(recording, signals, noise, settings), None
        if len(fitter.placer.signals) < _FEWEST_SAMPLES:
            return None, {}
        known = [repair for repair in repairs if set(repair.joints) <= set(names)]
        for fit in fitter.fits(matched.nominal, known, base):
            other = claim_of(fit, matched, nominal, settings, recording)
            best = other if best is None or _prefer(other, best) else best
        return best, regeared(best.fit.geometry, signals, matched.joints) if best else {}

    learned = dict(alone.joints) if alone else {}
    plain, ratios = fit_with(learned)
    geared = None
    for _ in range(_GEARING_ROUNDS):
        if ratios:
            learned |= ratios
            geared, ratios = fit_with(learned)
    if plain is None or geared is None or geared.fit.unexplained:
        return plain
    return geared if beats(geared.explanation, plain.explanation) else plain


def surely_floats(schema: Schema | None) -> bool:
    """Whether a floating base explains all of the recording."""
    geometry = schema and schema.base_status == "resolved" and schema.geometry
    return bool(geometry and geometry.model.base_imu is not None and not geometry.approximate)


def beats(ours: Explanation, theirs: Explanation, cost: float = 0.0) -> bool:
    """Whether one body rules out another on the same kind of base, by the IMUs of both."""
    first, second = ours.body.geometry, theirs.body.geometry
    if first is None or second is None or ours.body.base != theirs.body.base:
        return False
    predicted = [
        {name for at, name in enumerate(model.imu_names) if at != model.base_imu}
        for model in (first.model, second.model)
    ]
    shared = sorted(predicted[0] & predicted[1])
    return bool(shared) and rules_out(*ours.scores(theirs, shared), cost)


def _prefer(claim: UrdfClaim, other: UrdfClaim) -> bool:
    """Whether a claim fits clearly better than another, or as well with fewer differences."""
    if len(claim.fit.unexplained) != len(other.fit.unexplained):
        return len(claim.fit.unexplained) < len(other.fit.unexplained)
    if len(claim.differences) <= len(other.differences):
        return not beats(other.explanation, claim.explanation)
    return beats(claim.explanation, other.explanation)
