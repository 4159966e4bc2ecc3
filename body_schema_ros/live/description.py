"""The robot's own URDF in a live session: from a file, or from a topic that may come late."""

from __future__ import annotations

import re
from pathlib import Path

from body_schema_ros.prior.calibrated import check_source, files_on
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.schema.urdf.reader import parse_urdf, urdf_bytes
from body_schema_ros.settings import Settings

MARK = b"urdf:"  # starts the part of a worker's request that holds the URDF
_TOPIC = re.compile(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def names_a_topic(urdf: str) -> bool:
    """Whether the setting `urdf` is a topic's name, and not a file's."""
    return bool(_TOPIC.fullmatch(urdf)) and not Path(urdf).is_file()


class Description:
    """Empty without the setting `urdf`. A file that cannot be used raises `InputError`."""

    def __init__(self, settings: Settings) -> None:
        self._settings, source = settings, settings.urdf
        is_topic = names_a_topic(source)
        self.topic = source if is_topic else ""
        self.folder = None if is_topic else Path(source).absolute().parent  # of relative meshes
        self.content = b""
        self.nominal: Nominal | None = None
        self.is_new = False  # whether no conclusion has been drawn from it yet
        if source and not is_topic:
            self.receive(urdf_bytes(source))

    @property
    def awaited(self) -> str:
        """What to tell the user while the topic has given nothing."""
        waiting = self.topic and self.nominal is None
        return f"no URDF has come on {self.topic} yet" if waiting else ""

    def receive(self, content: bytes) -> None:
        """Take a URDF. One that cannot be read raises `InputError`, and changes nothing."""
        if content != self.content or self.nominal is None:
            self.nominal = parse_urdf(content, self._settings.urdf)
            self.content, self.is_new = content, True

    def packets(self) -> list[bytes]:
        """What to add to the worker's request."""
        self.is_new = False
        return [MARK + self.content] if self.content else []

    def files(
        self, schema: Schema, folder: Path, beside: tuple[str, ...]
    ) -> dict[str, str | bytes]:
        """calibrated.urdf, and calibration.yaml on its links, if there is a URDF.

        Raises `InputError` if that file or one `beside` it would replace the URDF itself.
        """
        if not self.topic:
            check_source(self._settings, folder, beside)
        settings = self._settings
        return (
            files_on(schema, self.content, settings.urdf_corrections, settings.urdf)
            if self.content
            else {}
        )
