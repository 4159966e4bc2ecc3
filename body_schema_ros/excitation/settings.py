"""What may be chosen about the motion, with bounds that keep it gentle."""

import math
from dataclasses import dataclass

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
    until: str = setting(
        "duration",
        "`confirmed` moves the joints that the schema doubts, and ends when none is left.",
        choices=("duration", "confirmed"),
    )
    urdf: str = setting("", "The robot's URDF, a file or a topic; empty is `robot_description`.")
    joints: tuple[str, ...] = setting((), "Every joint of the controller; empty finds them.")
    lower_limits: tuple[float, ...] = setting((), "One a joint, within the URDF's.", unit="rad")
    upper_limits: tuple[float, ...] = setting((), "One a joint, within the URDF's.", unit="rad")
    tool_speed: float = setting(
        0.25, "The highest speed of the tool and of any other part.", unit="m/s", bounds=(0.005, 2)
    )
    drop: float = setting(
        0.05, "How far any part may go below where it starts.", unit="m", bounds=(0, 5)
    )
    amplitude: float = setting(
        0.0,
        "The furthest a joint goes from where it starts. 0 is 0.4 with a URDF, and 0.02 without.",
        unit="rad",
        bounds=(0, 1.5),
    )
    speed: float = setting(0.6, "The highest joint speed.", unit="rad/s", bounds=(0.01, 1.5))
    acceleration: float = setting(
        2.0, "The highest joint acceleration.", unit="rad/s²", bounds=(0.05, 5)
    )
    duration: float = setting(60.0, "The most time that is planned.", unit="s", bounds=(5, 600))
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
        "How long to wait for a robot that is not ready.",
        unit="s",
        bounds=(1, 600),
    )
    joint_topic: str = setting(
        "", "The joint state topic; empty is `joint_states`, here or beside the controller."
    )
    trajectory_topic: str = setting(
        "", "The controller's command topic; empty finds the namespace's controller."
    )
    state_dir: str = setting("", "The topology node's, where stored damage is looked for.")
