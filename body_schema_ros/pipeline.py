"""The whole method on one page. The command line and the nodes both go through it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import RawRecording, Recording
from body_schema_ros.errors import InputError
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.measure import measure
from body_schema_ros.kinematics.noise import sensor_noise
from body_schema_ros.networks.dependencies import Dependencies
from body_schema_ros.prior.conclusion import conclude_from_urdf
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.schema.schema import Schema
from body_schema_ros.settings import Settings
from body_schema_ros.structure import entries
from body_schema_ros.structure.assembly import assemble
from body_schema_ros.structure.evidence import Evidence
from body_schema_ros.structure.proposed import proposed_chains
from body_schema_ros.structure.search import Findings, search
from body_schema_ros.structure.verdict import write_schema
from body_schema_ros.topology.proposal import propose
from body_schema_ros.transmission.drivetrain import Drivetrain
from body_schema_ros.transmission.loose_parts import with_loose_parts
from body_schema_ros.transmission.stage import in_true_joints

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Result:
    """A schema and what it was learned from."""

    schema: Schema
    recording: Recording
    dependencies: Dependencies


def learn(
    recording: Recording, settings: Settings | None = None, progress: Progress | None = None
) -> Result:
    """Learn the body from a recording in SI units."""
    from body_schema_ros.networks.trainer import train  # torch takes seconds to import

    settings = settings or Settings()
    if isinstance(recording, RawRecording):
        recording = normalise(recording, settings)
    _base_node(recording, settings)  # a wrong name is refused before the work
    dependencies = train(recording, settings, progress)
    return Result(conclude(recording, dependencies, settings, progress), recording, dependencies)


def conclude(
    recording: Recording,
    dependencies: Dependencies | None,
    settings: Settings,
    progress: Progress | None = None,
) -> Schema:
    """Test the networks' tree as a rigid body, repair it, and measure it.

    Without `dependencies` the search starts from nothing, which only a flexible body misses.
    """
    report = progress or (lambda message: None)
    proposal = None if dependencies is None else propose(dependencies, settings)
    if settings.method == "paper":
        return write_schema(recording, settings, entries.untested(recording, proposal))
    if settings.urdf:
        report("placing the IMUs on the URDF")
        alone = partial(conclude, recording, dependencies, replace(settings, urdf=""), progress)
        return conclude_from_urdf(recording, settings, alone)

    noise = sensor_noise(recording)

    def solve(drivetrain: Drivetrain) -> Schema:
        evidence = Evidence(drivetrain.signals, noise, drivetrain.same_drive)
        if not (evidence.sufficient and evidence.live):
            return write_schema(drivetrain.recording, settings, entries.without_evidence(evidence))
        report("testing the tree against its rivals")
        proposed = []
        if dependencies is not None and proposal is not None and not drivetrain.joints:
            proposed = proposed_chains(evidence, dependencies, proposal)
        findings = search(evidence, proposed, _base_node(recording, settings), settings.seed)
        geometry = _measured(findings, noise, settings, report)
        schema = write_schema(drivetrain.recording, settings, entries.tested(findings), geometry)
        return with_loose_parts(schema, findings.body.loose_parts())

    return in_true_joints(recording, noise, solve, settings.seed)


def _measured(
    findings: Findings, noise: Array, settings: Settings, report: Progress
) -> Geometry | None:
    if not findings.body.tree.parent:
        return None
    report("measuring the geometry")
    start, signals = assemble(findings.body), findings.body.evidence.all_signals
    rows = [signals.imu_names.index(name) for name in start.imu_names]
    signals = signals.select(start.joint_names, start.imu_names)
    return measure(start, signals, noise[rows], settings.seed)


def _base_node(recording: Recording, settings: Settings) -> int | None:
    if not settings.base_imu:
        return None
    if settings.base_imu not in recording.imu_names:
        raise InputError(
            f"base_imu is {settings.base_imu!r}, which is not an IMU here. "
            f"Use one of: {', '.join(recording.imu_names)}."
        )
    return recording.imu_names.index(settings.base_imu) + 1
