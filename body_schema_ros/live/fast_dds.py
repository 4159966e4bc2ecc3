"""The ports that DDS takes on this machine, and ways round two faults of Fast DDS."""

import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_FIRST_PORT, _PORTS_A_DOMAIN = 7400, 250
_MOST_AVOIDED = 16  # on localhost, discovery tries only a domain's first 32 participants
_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")


def domain_of(port: int) -> int:
    """The ROS domain that a port belongs to."""
    return (port - _FIRST_PORT) // _PORTS_A_DOMAIN


@contextmanager
def new_participant() -> Iterator[None]:
    """Create a process's first node inside this block."""
    with _without_type_lookup(), _avoiding_dead_ports():
        yield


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
    one's broken deletes it by that name, and a successor then hears nothing.
    """
    with ExitStack() as held:
        for port in _locked_ports()[:_MOST_AVOIDED]:
            for number in (port - 1, port):  # for discovery, and for data
                with suppress(OSError):  # its owner lives
                    udp = held.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
                    udp.bind(("127.0.0.1", number))
        yield


def _locked_ports() -> list[int]:
    """This domain's ports that have a reader's lock file, the newest first."""
    domain, found = os.environ.get("ROS_DOMAIN_ID", "").strip() or "0", []
    for path in Path("/dev/shm").glob("fast*_port*_el"):
        with suppress(OSError, ValueError):
            port = int(path.name.split("_")[1].removeprefix("port"))
            if domain_of(port) == int(domain):
                found.append((path.stat().st_mtime, port))
    return [port for _, port in sorted(found, reverse=True)]
