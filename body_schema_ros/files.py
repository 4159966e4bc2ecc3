"""Atomic file writes, of which a kill leaves nothing behind."""

import fcntl
import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from body_schema_ros.errors import InputError

_DRAFTS = f".*.{'[0-9a-f]' * 32}.tmp"


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` with `content`, so that a reader or a crash sees the old file or the new."""
    with drafted(path, content) as commit:
        commit()


@contextmanager
def drafted(path: Path, content: str | bytes) -> Iterator[Callable[[], None]]:
    """Put `content` on the disk, and give the function that makes it the file `path`.

    The draft has no name until then, where the file system allows that. An `OSError` here or in
    the block becomes an `InputError`.
    """
    data = content.encode("utf-8") if isinstance(content, str) else content
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        remove_drafts(path.parent)
        with ExitStack() as stack:
            stack.callback(draft.unlink, missing_ok=True)
            try:
                descriptor = os.open(path.parent, os.O_TMPFILE | os.O_WRONLY, 0o666)
            except OSError:  # NFS and FAT have no unnamed files
                descriptor = os.open(draft, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o666)
            file = stack.enter_context(open(descriptor, "wb"))
            take_lock(descriptor)
            file.write(data)
            file.flush()
            os.fsync(descriptor)

            def commit() -> None:
                if not draft.exists():  # with `src_dir_fd`, Python follows the link in /proc
                    os.link(f"/proc/self/fd/{descriptor}", draft, src_dir_fd=descriptor)
                draft.replace(path)

            yield commit
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}. Choose a writable folder with free space."
        ) from error


def remove_drafts(folder: Path) -> None:
    """Delete the drafts of writers that were killed. A writer that lives holds its draft's lock."""
    for draft in folder.glob(_DRAFTS):
        with suppress(OSError), draft.open("rb+") as file:
            if take_lock(file.fileno()):
                draft.unlink()


def take_lock(descriptor: int) -> bool:
    """Lock an open file or folder until it is closed. False if another holds the lock."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # any other error is from a file system without locks
        return not isinstance(error, BlockingIOError)
    return True
