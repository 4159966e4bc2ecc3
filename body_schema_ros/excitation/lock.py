"""Keeps a second process on this machine from a controller, with no help from the middleware."""

import errno
import hashlib
import socket
from collections.abc import Iterable


class ControllerLock:
    """Holds command topics of a ROS domain until it is released or its process ends in any way.

    Each is a name in Linux's abstract socket namespace, which needs no file and no permission.
    """

    def __init__(self, domain: int, topics: Iterable[str]) -> None:
        self._sockets: list[socket.socket] = []
        self.refused = False  # whether another holds one of the topics; this one then holds none
        for topic in sorted(set(topics)):  # in one order, so that one of two rivals gets them all
            digest = hashlib.sha256(f"{domain} {topic}".encode()).hexdigest()
            try:
                self._sockets.append(socket.socket(socket.AF_UNIX))
                self._sockets[-1].bind(f"\0body_schema_controller_{digest}")
            except OSError as error:  # any other error is from a system without such names
                self.refused = error.errno == errno.EADDRINUSE
                self.release()
                return

    def release(self) -> None:
        """Let another process have the topics."""
        while self._sockets:
            self._sockets.pop().close()
