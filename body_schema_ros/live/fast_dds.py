"""The ports that DDS takes on this machine, and ways round faults of Fast DDS."""

import os
import re
import socket
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_FIRST_PORT, _PORTS_A_DOMAIN = 7400, 250
_MOST_AVOIDED = 16  # on localhost, discovery tries only a domain's first 32 participants
_SHARED = Path("/dev/shm")
_LOCKS, _MARKS = "fast*_port*_el", "body_schema_port*"
MARK_PERIOD = 5.0  # s
_REMEMBERED = 20.0 + 2 * MARK_PERIOD  # s; others write to a silent participant for its lease of 20
_READY = 2  # the first word of a segment of Boost's, once it has been set up
_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")


def domain_of(port: int) -> int:
    """The ROS domain that a port belongs to."""
    return (port - _FIRST_PORT) // _PORTS_A_DOMAIN


@contextmanager
def new_participant() -> Iterator[None]:
    """Create a process's first node inside this block."""
    _remove_half_made_ports()
    with _without_type_lookup(), _avoiding_dead_ports():
        yield


def own_ports() -> list[int]:
    """The ports of this domain on which this process reads shared memory."""
    files = []
    for descriptor in Path("/proc/self/fd").glob("*"):
        with suppress(OSError):
            files.append(descriptor.readlink())
    return list(_ports(file for file in files if file.match(_LOCKS)).values())


def mark(ports: Iterable[int]) -> None:
    """Note that these ports are in use now. Call it every `MARK_PERIOD`."""
    for port in ports:
        with suppress(OSError):
            path = _SHARED / _MARKS.replace("*", str(port))
            os.close(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NOFOLLOW, 0o644))


def _remove_half_made_ports() -> None:
    """Whoever opens a port whose maker was killed while setting it up waits for ever.

    A young one's maker may still be at work, so it first gets the rest of a lease to finish.
    """
    for path in _ports(_SHARED.glob("fast*_port*[0-9]")):
        with suppress(OSError):
            age = max(time.time() - path.stat().st_mtime, 0.0)
            end = time.monotonic() + _REMEMBERED - age
            while not _is_set_up(path):
                if time.monotonic() > end:
                    path.unlink()
                    break
                time.sleep(0.05)


def _is_set_up(port: Path) -> bool:
    with port.open("rb") as file:
        return int.from_bytes(file.read(4), sys.byteorder) >= _READY


@contextmanager
def _without_type_lookup() -> Iterator[None]:
    """Use a profile that turns the type lookup service off, unless the user has given one.

    Fast DDS 3.2 asks other processes for each type that it does not know, and now and then crashes
    on a reply (TypeLookupManager::notify_callbacks). ROS matches types by name without it.
    """
    if any(os.environ.get(name) for name in _PROFILE_VARIABLES):
        yield
        return
    os.environ[_PROFILE_VARIABLES[0]] = str(Path(__file__).with_suffix(".xml"))
    try:
        yield
    finally:
        del os.environ[_PROFILE_VARIABLES[0]]


@contextmanager
def _avoiding_dead_ports() -> Iterator[None]:
    """Keep a new participant from taking a killed one's place.

    Fast DDS names a participant's shared memory after its port. A publisher that finds the dead
    one's broken deletes it by that name, again and again until the lease ends, and a successor then
    hears nothing. The dead one's lock file goes the first time, so nodes also leave a `mark`.
    """
    with ExitStack() as held:
        for port in _used_ports()[:_MOST_AVOIDED]:
            for number in (port - 1, port):  # for discovery, and for data
                with suppress(OSError):  # its owner lives
                    udp = held.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
                    udp.bind(("127.0.0.1", number))
        yield


def _used_ports() -> list[int]:
    """This domain's ports that have a reader's lock file or a recent mark, the newest first."""
    found = []
    for path, port in _ports([*_SHARED.glob(_LOCKS), *_SHARED.glob(_MARKS)]).items():
        with suppress(OSError):
            age = time.time() - path.stat().st_mtime
            if age < _REMEMBERED or path.match(_LOCKS):
                found.append((age, port))
    return list(dict.fromkeys(port for _, port in sorted(found)))


def _ports(paths: Iterable[Path]) -> dict[Path, int]:
    """The port in each file's name, if it is of this domain."""
    domain = os.environ.get("ROS_DOMAIN_ID", "").strip() or "0"
    ports = {}
    for path in paths:
        with suppress(ValueError):
            port = int(re.sub(r".*_port|_el$", "", path.name))
            if domain_of(port) == int(domain):
                ports[path] = port
    return ports
