"""What may be chosen about the motion, with bounds that keep it gentle."""

import math
from dataclasses import dataclass

from body_schema_ros.errors import InputError
from body_schema_ros.settings import setting

# Each joint's limit on either side of zero, in rad, from base to tip.
UR5E_LIMITS = {
    "shoulder_pan_joint": 2 * math.pi,
    "shoulder_lift_joint": 2 * math.pi,
    "elbow_joint": math.pi,
    "wrist_1_joint": 2 * math.pi,
    "wrist_2_joint": 2 * math.pi,
    "wrist_3_joint": 2 * math.pi,
}
# The UR driver activates the first up to Kilted, and the second from Lyrical on.
UR_TOPICS = (
    "scaled_joint_trajectory_controller/joint_trajectory",
    "joint_trajectory_controller/joint_trajectory",
)


@dataclass(frozen=True)
class ExcitationSettings:
    """The parameters of `excite_node`. For a prismatic joint, read m for rad."""

    excite: bool = setting(False, "Move the robot. Nothing is sent without this.")
    dry_run: bool = setting(False, "Check the joint states and log the plan, but send nothing.")
    motion: str = setting(
        "rich",
        "`paper` follows the paper's Table I; `rich` measures better.",
        choices=("rich", "paper"),
    )
    joints: tuple[str, ...] = setting(tuple(UR5E_LIMITS), "Every joint of the controller.")
    lower_limits: tuple[float, ...] = setting((), "One a joint; empty is the UR5e's.", unit="rad")
    upper_limits: tuple[float, ...] = setting((), "One a joint; empty is the UR5e's.", unit="rad")
    amplitude: float = setting(
        0.4, "The furthest a joint goes from where it starts.", unit="rad", bounds=(0.01, 1.5)
    )
    speed: float = setting(0.6, "The highest joint speed.", unit="rad/s", bounds=(0.01, 1.5))
    acceleration: float = setting(
        2.0, "The highest joint acceleration.", unit="rad/s²", bounds=(0.05, 5)
    )
    duration: float = setting(60.0, "The pieces' planned time in all.", unit="s", bounds=(5, 600))
    tolerance: float = setting(
        0.005,
        "How near a pose a joint must stay to be at rest there.",
        unit="rad",
        bounds=(0.0005, 0.1),
    )
    stale_after: float = setting(
        0.5, "Joint states older than this refuse or stop the motion.", unit="s", bounds=(0.05, 5)
    )
    timeout: float = setting(
        30.0,
        "How long to wait for a robot that is not ready, or stands.",
        unit="s",
        bounds=(1, 600),
    )
    joint_topic: str = setting(
        "", "The joint state topic; empty is `joint_states`, here or beside the controller."
    )
    trajectory_topic: str = setting(
        "", "The controller's command topic; empty finds either controller of the UR driver."
    )

    def limits(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The lower and upper limit of each joint."""
        count = len(self.joints)
        if not count or len(set(self.joints)) != count:
            raise InputError("joints must name each joint of the controller once.")
        lower, upper = self.lower_limits, self.upper_limits
        if not lower and not upper and set(self.joints) <= set(UR5E_LIMITS):
            upper = tuple(UR5E_LIMITS[name] for name in self.joints)
            lower = tuple(-limit for limit in upper)
        if len(lower) != count or len(upper) != count:
            raise InputError(
                f"lower_limits has {len(lower)} values and upper_limits {len(upper)}, for {count} "
                "joints. Give both limits of every joint, in the order of joints."
            )
        for name, low, high in zip(self.joints, lower, upper, strict=True):
            if not low < high:
                raise InputError(f"{name} has limits {low} and {high}. Put the lower one first.")
        return lower, upper
