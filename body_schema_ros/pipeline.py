"""The whole method on one page. The command line and the nodes both go through it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from body_schema_ros.core.recording import RawRecording, Recording, Units
from body_schema_ros.errors import InputError
from body_schema_ros.kinematics.measure import measure
from body_schema_ros.kinematics.noise import sensor_noise
from body_schema_ros.networks.dependencies import Dependencies
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.quality.rival_axes import axes_of, with_axes_read_as
from body_schema_ros.schema.schema import Schema
from body_schema_ros.settings import Settings
from body_schema_ros.skin.placement import place_accelerometers
from body_schema_ros.structure import entries
from body_schema_ros.structure.assembly import assemble
from body_schema_ros.structure.evidence import Evidence
from body_schema_ros.structure.proposed import proposed_chains
from body_schema_ros.structure.search import search
from body_schema_ros.structure.verdict import write_schema
from body_schema_ros.sync.lag import with_later_accelerometers
from body_schema_ros.topology.proposal import propose
from body_schema_ros.transmission.drivetrain import Drivetrain
from body_schema_ros.transmission.loose_parts import with_loose_parts
from body_schema_ros.transmission.stage import in_true_joints

Progress = Callable[[str], None]
Train = Callable[[Recording, Settings, Progress | None], Dependencies]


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
    return learn_with(None, recording, settings or Settings(), progress)


def learn_with(
    train: Train | None, recording: Recording, settings: Settings, progress: Progress | None
) -> Result:
    """`learn`, with the networks trained by `train` if one is given."""
    if isinstance(recording, RawRecording):
        recording = normalise(recording, settings)
    _base_node(recording, settings)  # a wrong name is refused before the work
    if train is None:
        from body_schema_ros.networks import trainer  # torch takes seconds to import

        train = trainer.train
    dependencies = train(recording, settings, progress)
    schema = conclude(recording, dependencies, settings, progress)
    return Result(schema, _as_learned(recording, schema.units), dependencies)


def _as_learned(recording: Recording, units: Units) -> Recording:
    """With the lags and axes that only the whole robot showed."""
    before = recording.units
    lags = {n: lag - before.accel_delay.get(n, 0.0) for n, lag in units.accel_delay.items()}
    if lags := {name: lag for name, lag in lags.items() if lag}:
        recording = with_later_accelerometers(recording, lags)
    axes = {name: axes_of(units, name) for name in recording.imu_names}
    axes = {name: own for name, own in axes.items() if own != axes_of(before, name)}
    return with_axes_read_as(recording, axes) if axes else recording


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
        from body_schema_ros.prior.conclusion import conclude_from_urdf  # slow to import

        report("placing the IMUs on the URDF")
        alone = partial(conclude, recording, dependencies, replace(settings, urdf=""), progress)
        return conclude_from_urdf(recording, settings, alone)

    noise = sensor_noise(recording)

    def solve(drivetrain: Drivetrain) -> Schema:
        """The schema of the true joints. The networks' tree holds only if each is an encoder's."""
        evidence = Evidence(
            drivetrain.signals, noise, drivetrain.same_drive, drivetrain.measured_between
        )
        own = all(set(joint.ratios) == {name} for name, joint in drivetrain.joints.items())
        hint = proposal if own else None
        found, start, loose = entries.without_evidence(evidence), None, []
        if evidence.sufficient and evidence.live:
            report("testing the tree against its rivals")
            proposed = proposed_chains(evidence, dependencies, hint)
            searched = search(evidence, proposed, _base_node(recording, settings), settings.seed)
            found, loose = entries.tested(searched), searched.body.loose_parts()
            start = assemble(searched.body) if searched.body.tree.parent else None
        found, start = place_accelerometers(evidence, noise, found, start, hint, settings.seed)
        geometry = None
        if start is not None:
            report("measuring the geometry")
            signals = drivetrain.signals.select(start.joint_names, start.imu_names)
            rows = [recording.imu_names.index(name) for name in start.imu_names]
            geometry = measure(start, signals, noise[rows], settings.seed)
        schema = write_schema(drivetrain.recording, settings, found, geometry)
        return with_loose_parts(schema, loose)

    return in_true_joints(recording, noise, solve, settings)


def _base_node(recording: Recording, settings: Settings) -> int | None:
    if not settings.base_imu:
        return None
    if settings.base_imu not in recording.imu_names:
        raise InputError(
            f"base_imu is {settings.base_imu!r}, which is not an IMU here. "
            f"Use one of: {', '.join(recording.imu_names)}."
        )
    return recording.imu_names.index(settings.base_imu) + 1
