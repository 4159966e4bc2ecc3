"""The sentences on transmissions, for warnings and reasons."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from body_schema_ros.core.findings import name_some

if TYPE_CHECKING:
    from body_schema_ros.transmission.drivetrain import Transmission


def transmission(name: str, joint: Transmission, units: Mapping[str, float]) -> str:
    """What was found between a joint and the encoders. `units` are the encoders' factors."""
    if not joint.ratios:
        first, second = (imu or "the base" for imu in joint.between)
        return (
            f"{name}: a hinge between {first} and {second} that no encoder reports. Its angle is "
            "measured by those IMUs, and its zero is the middle of its motion."
        )
    if joint.ratio_range:
        return f"{name}: {varying(name, joint)}."
    terms = [
        _term(encoder, ratio, joint.sd.get(encoder)) for encoder, ratio in joint.ratios.items()
    ]
    total = " + ".join(terms).replace("+ -", "- ")
    if name not in joint.ratios:
        return f"{name}: a joint with no encoder of its own, which moves by {total}."
    if len(terms) > 1:
        return (
            f"{name}: its encoder is coupled with others, as in a parallelogram, a cable drive or "
            f"a differential. The joint moves by {total}; the transmission says so."
        )
    counts = math.tau / abs(joint.ratios[name] * units.get(name, 1.0))
    turn = f" ({counts:,.0f} of the encoder's own units a turn)" if name in units else ""
    return f"{name}: a gear ratio. The joint moves by {total}{turn}; the transmission says so."


def rivalled(name: str, encoders: Sequence[str]) -> str:
    """For a joint that any of several encoders might drive."""
    listed = name_some(sorted(encoders))
    return f"{listed} always move together, so any may drive {name}; move {listed} separately"


def contested(name: str) -> str:
    """For a joint whose motion the IMUs give in two ways."""
    return (
        f"{name} fits about as well coupled in another way to a joint with a parallel axis, as in "
        f"a parallelogram; move {name} and its neighbours faster, with an IMU on each link"
    )


def coaxial(name: str, neighbour: str) -> str:
    """For a joint that shares its axis with a neighbour, and has no encoder to itself."""
    return (
        f"{name} and {neighbour} move about one axis, so no motion shows which of their links "
        f"{name} stands on; publish the true position of {name}"
    )


def varying(name: str, joint: Transmission) -> str:
    """For a joint whose ratio is not constant."""
    low, high = joint.ratio_range or (0.0, 0.0)
    return (
        f"{name} moves by {low:.2f} to {high:.2f} times {next(iter(joint.ratios))}'s encoder, "
        "depending on its position, as in a four-bar linkage. A tree cannot hold such a loop, and "
        f"the transmission is the mean ratio; publish the true angle of {name}"
    )


def planar(name: str) -> str:
    """For a joint whose two ratios the accelerometers do not tell apart."""
    return (
        f"one encoder turns both links of {name} in one plane, where a second ratio fits about as "
        "well; tilt the link that they stand on while recording, or move them faster"
    )


def by_axes(name: str, imus: Sequence[str]) -> str:
    """For a joint of a robot that fits better with these IMUs' other axes, but not for certain."""
    return (
        f"{name} rests on the axes of {name_some(imus)}, and other axes fit better; "
        "tilt that IMU while recording, or give its gyro_axes and accel_axes"
    )


def coarse(steps: Mapping[str, float]) -> list[str]:
    """For encoders that were smoothed, with their steps in rad or m."""
    notable = {name: step for name, step in steps.items() if step > _NOTABLE_STEP}
    if not notable:
        return []
    step = max(notable.values())
    return [
        f"{name_some(sorted(notable))}: coarse encoders, with steps of up to {step:.2g} "
        f"({math.degrees(step):.2f} deg); the positions were smoothed to within a step."
    ]


def loose_part(imus: Sequence[str], joints: Sequence[str]) -> str:
    """For a rigid part whose connection to the rest was not found."""
    inside = f", joined by {name_some(joints)}," if joints else ""
    return (
        f"{name_some(imus)}{inside} move as a part of their own. No hinge or slider joins it to "
        "the rest, so it hangs from something that the model lacks (a ball joint, a soft link, or "
        "several joints with no encoder and no IMU between them), or is another robot. It is left "
        "out; add an IMU to each link between that part and the rest"
    )


def _term(encoder: str, ratio: float, sd: float | None) -> str:
    spread = f" (±{sd:.2g})" if sd else ""
    return f"{ratio:.4g}{spread} x {encoder}"


_NOTABLE_STEP = 1e-3  # finer than 13 bits a turn, rounding is below an MPU6050's noise
