"""The ports that DDS takes on this machine, and a way round those of killed processes."""

import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_FIRST_PORT, _PORTS_A_DOMAIN = 7400, 250
_MOST_AVOIDED = 16  # on localhost, discovery tries only a domain's first 32 participants


def domain_of(port: int) -> int:
    """The ROS domain that a port belongs to."""
    return (port - _FIRST_PORT) // _PORTS_A_DOMAIN


@contextmanager
def avoiding_dead_ports() -> Iterator[None]:
    """A participant that is created meanwhile does not take a killed one's place.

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
