"""The sizes past which input is refused. Each is well above real use."""

from collections.abc import Sequence
from pathlib import Path

from body_schema_ros.errors import InputError

MAX_IMUS = 4096
MAX_JOINTS = 1024
MAX_RATE = 20_000  # Hz, of one stream
MAX_NAME_LENGTH = 1024
MAX_BAG_BYTES = 2**40
MAX_CSV_BYTES = 2**36
MAX_LINE_LENGTH = 2**22  # characters in a row of a CSV file
MAX_SETTINGS_BYTES = 2**20
MAX_SETTINGS_ITEMS = 2**14  # lines and list entries
MAX_URDF_BYTES = 2**24
MAX_URDF_TAGS = 400_000  # with the attributes
MAX_URDF_JOINTS = MAX_JOINTS + MAX_IMUS  # the fixed ones too
MAX_URDF_VALUE = 1e6  # m or rad in an origin or an axis
MAX_SCHEMA_BYTES = 2**26  # 1,000 IMUs take about 12 MB
MAX_JSON_VALUES = 3_000_000
MAX_STAMP = 2.0**32  # s
MAX_VALUE = 1e12  # a larger reading counts as NaN


def check_size(files: Sequence[Path], limit: int, remedy: str) -> int:
    """The bytes in a recording's files; refuses more than the limit."""
    size = sum(file.stat().st_size for file in files)
    if size > limit:
        raise InputError(
            f"{files[0]} is {size >> 30} GiB, over the limit of {limit >> 30} GiB. {remedy}"
        )
    return size


def check_imu_count(count: int) -> None:
    """Refuse more IMUs than the limit."""
    if count > MAX_IMUS:
        raise InputError(
            f"{count} IMUs are more than the limit of {MAX_IMUS}. "
            "Choose among them with imu_include or imu_exclude."
        )


def check_joint_count(count: int) -> None:
    """Refuse more joints than the limit."""
    if count > MAX_JOINTS:
        raise InputError(
            f"{count} joints are more than the limit of {MAX_JOINTS}. "
            "Leave some out with joint_exclude."
        )
