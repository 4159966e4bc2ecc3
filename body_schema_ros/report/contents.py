"""What the page and the picture are both made from."""

from __future__ import annotations

from dataclasses import dataclass

from body_schema_ros.core.recording import Recording
from body_schema_ros.networks.dependencies import Dependencies
from body_schema_ros.report.scene import Scene
from body_schema_ros.report.traces import Trace, traces_of
from body_schema_ros.schema.frames import Skeleton
from body_schema_ros.schema.true_joints import to_true_joints


@dataclass(frozen=True)
class Contents:
    """A result, and where it came from."""

    scene: Scene
    dependencies: Dependencies | None
    traces: list[Trace]
    source: str  # the recording's name, without the folders of the machine it was on
    provenance: str


def contents_of(
    skeleton: Skeleton, recording: Recording, dependencies: Dependencies | None, source: str
) -> Contents:
    """`recording` is the one that was learned from, in SI units."""
    geometry = skeleton.schema.geometry
    traces = []
    if geometry is not None and len(recording):
        traces = traces_of(geometry, to_true_joints(recording, skeleton.schema.joints))
    seconds = len(recording) * recording.period
    provenance = f"Recording: {source} ({seconds:.0f} s used, at {1 / recording.period:.4g} Hz)"
    return Contents(Scene(skeleton), dependencies, traces, source, provenance)
