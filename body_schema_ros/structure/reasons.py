"""The words for why an entry is not resolved. Each is a cause, a semicolon, and what to do."""

from collections.abc import Sequence

from body_schema_ros.structure.causes import Cause, Kind
from body_schema_ros.structure.evidence import Evidence

TOO_LITTLE_MOTION = "there is too little motion; move every joint for 10 s or more"
NO_READINGS = "too few readings came while the robot moved; check the IMU's driver and cable"
STILL_STRAY = "it lies still while the whole robot moves, so it is not on the robot"
MOVING_STRAY = "it moves with no link of the robot, so it is not on the robot, or it is loose"
UNSEEN_BY_NETWORKS = "the networks show no dependency; move every joint, with an IMU beyond it"
UNTESTED = "the paper's method does not test its tree; use the default method"
UNPLACED = (
    "no rigid connection to the rest of the robot was found; "
    "add IMUs to the links in between, or record richer motion"
)

# Where a sentence differs for one part and for several, the two forms stand around a bar.
_SENTENCES = {
    Kind.STILL: "{0} has not moved; move {0}|{0} have not moved; move {0}",
    Kind.UNCOVERED: "no IMU is seen to move with {0}; add an IMU beyond {0}",
    Kind.COUPLED: "{0} always move together; move {0} separately",
    Kind.FAINT: "the motion of {0} is too slight for these sensors; move {0} further and faster",
    Kind.HIDDEN_WELD: (
        "{0} has not moved enough to show, and may lie between the IMUs of this link; "
        "move {0}, or leave it out with joint_exclude|"
        "{0} have not moved enough to show, and may lie between the IMUs of this link; "
        "move {0}, or leave them out with joint_exclude"
    ),
    Kind.ORDER: (
        "the order of {0} does not show; move {0} further and faster, add an IMU between them, "
        "or give the robot's URDF"
    ),
    Kind.TIE: "another tree fits about as well; move {0} further, faster and independently",
    Kind.BASE: (
        "the body seems to hang from joints that could not be placed; "
        "add an IMU nearer the base, or record richer motion"
    ),
    Kind.BRIEF: "the motion is too short for {0} with no IMU between them; move {0} for longer",
    Kind.MISFIT: (
        "no rigid model fits across {0}; add an IMU next to {0}, or record larger and more "
        "independent motion"
    ),
    Kind.SWINGS: (
        "across {0} the gyros fit but the accelerometers do not, as beyond a parallelogram; "
        "add an IMU to each link near {0}"
    ),
    Kind.MOUNTING: (
        "the robot is rigid but for {0}, which does not follow its link; check the mounting of {0}|"
        "the robot is rigid but for {0}, which do not follow their links; check the mounting of {0}"
    ),
}
_MOST_NAMED = 12


def reason(evidence: Evidence, cause: Cause) -> str:
    """A cause in words, with the names of its joints or IMUs."""
    signals = evidence.signals
    names = signals.imu_names if cause.kind is Kind.MOUNTING else signals.joint_names
    forms = _SENTENCES[cause.kind].split("|")
    return forms[-(len(cause.parts) > 1)].format(_listed([names[at] for at in cause.parts]))


def _listed(names: Sequence[str]) -> str:
    if not names:
        return "the joints"
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]
