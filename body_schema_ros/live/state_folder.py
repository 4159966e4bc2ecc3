"""Where a robot's baseline is kept, and that only one node writes there."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from body_schema_ros.errors import InputError
from body_schema_ros.files import remove_drafts, take_lock

_OWNER = "domain"  # a file in a default folder that names the ROS domain which it belongs to
_REPLAY = "last-replay"  # as with `domain-N`, the hyphen keeps it apart from any namespace


def state_folder(namespace: str, domain: int, state_dir: str, claim: bool = False) -> Path:
    """Each namespace has a folder of its own, and without `state_dir` so does each ROS domain.

    The default folder belongs to the first domain to `claim` it, along with whatever it holds.
    """
    default = Path(os.environ.get("ROS_HOME") or "~/.ros", "body_schema")
    folder = Path(state_dir or default, namespace.strip("/")).expanduser()
    if state_dir:
        return folder
    own = folder / f"domain-{domain}"
    with suppress(OSError):
        if claim and not own.exists():
            folder.mkdir(parents=True, exist_ok=True)
            with (folder / _OWNER).open("a") as file:  # of two that append at once, one is first
                file.write("" if file.tell() else f"{domain}\n")
    owners = []
    with suppress(OSError):
        owners = (folder / _OWNER).read_text(errors="replace").split()[:1]
    return own if own.exists() or owners not in ([], [str(domain)]) else folder


@contextmanager
def held(folder: Path, replaying: bool = False) -> Iterator[Path]:
    """The folder to work in, locked until the block or the process ends in any way.

    A replay gets a copy of any baseline, since an old recording must not raise or clear the
    robot's alerts.
    """
    baseline = folder / "baseline.json"
    copied = replaying and baseline.is_file()
    folder = folder / _REPLAY if copied else folder
    with ExitStack() as stack:
        with suppress(OSError):  # what cannot be written is reported when it is tried
            folder.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            if not take_lock(descriptor):
                raise InputError(
                    f"another topology node keeps its baseline in {folder}, and the two would "
                    "erase each other's alerts. End it, or give this one another state_dir."
                )
            remove_drafts(folder)
            if copied:
                (folder / "alerts.json").unlink(missing_ok=True)
                shutil.copyfile(baseline, folder / baseline.name)
        yield folder
