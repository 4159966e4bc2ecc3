"""The whole method on one page. The command line and the nodes both go through it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from body_schema_ros.adequacy.edits import EDITS, Explanation
from body_schema_ros.adequacy.quiet import quiet_on_its_own_data
from body_schema_ros.adequacy.wording import misfit_warning
from body_schema_ros.core.chunks import select
from body_schema_ros.core.recording import RawRecording, Recording, Units
from body_schema_ros.errors import InputError
from body_schema_ros.kinematics.measure import measure
from body_schema_ros.kinematics.noise import sensor_noise
from body_schema_ros.networks.dependencies import Dependencies
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.quality.rival_axes import axes_of, with_axes_read_as
from body_schema_ros.quality.rolling import wheels_of
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.urdf.nominal import Nominal, read_urdf
from body_schema_ros.settings import Settings
from body_schema_ros.skin.placement import place_accelerometers
from body_schema_ros.structure import entries
from body_schema_ros.structure.assembly import assemble
from body_schema_ros.structure.base import seems_adrift
from body_schema_ros.structure.evidence import Evidence
from body_schema_ros.structure.proposed import proposed_chains
from body_schema_ros.structure.search import search
from body_schema_ros.structure.verdict import with_wheels, write_schema
from body_schema_ros.sync.lag import with_later_accelerometers
from body_schema_ros.topology.proposal import propose
from body_schema_ros.transmission.drivetrain import Drivetrain
from body_schema_ros.transmission.loose_parts import with_loose_parts
from body_schema_ros.transmission.stage import in_true_joints

_MOST_EDITS = 4  # each costs as much as learning again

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
    _base_node(recording, settings.base_imu)  # a wrong name is refused before the work
    if train is None:
        from body_schema_ros.networks import trainer  # torch takes seconds to import

        train = trainer.train
    dependencies = train(recording, settings, progress)
    found = _reviewed(recording, dependencies, settings, progress)
    return Result(found.schema, found.recording, dependencies)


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
    nominal: Nominal | None = None,
) -> Schema:
    """Find the body, measure it, and check that it explains the recording.

    Without `dependencies` the search starts from nothing, which only a flexible body misses.
    `nominal` is the URDF of `settings`, if that has been read already.
    """
    return _reviewed(recording, dependencies, settings, progress, nominal).schema


def _reviewed(
    recording: Recording,
    dependencies: Dependencies | None,
    settings: Settings,
    progress: Progress | None,
    nominal: Nominal | None = None,
) -> Explanation:
    report = progress or (lambda message: None)
    if settings.method == "paper":
        proposal = None if dependencies is None else propose(dependencies, settings)
        schema = write_schema(recording, settings, entries.untested(recording, proposal))
        return Explanation(schema, recording)

    def explain(recording: Recording) -> Explanation:
        alone = partial(_from_nothing, recording, dependencies, replace(settings, urdf=""), report)
        if settings.urdf:
            from body_schema_ros.prior.conclusion import conclude_from  # slow to import

            report("placing the IMUs on the URDF")
            schema = conclude_from(nominal or read_urdf(settings.urdf), recording, settings, alone)
        else:
            schema = alone()
        return Explanation(schema, _as_learned(recording, schema.units))

    found = explain(recording)
    for _ in range(_MOST_EDITS):
        edited = next(filter(None, (edit(found, explain, settings) for edit in EDITS)), None)
        if edited is None:
            break
        found = edited
    schema, misfit = found.schema, found.misfit
    if misfit is None:
        return found
    if misfit.geometry.approximate:
        schema = replace(schema, warnings=(*schema.warnings, misfit_warning(misfit)))
    return Explanation(quiet_on_its_own_data(schema, misfit), found.recording)


def _from_nothing(
    recording: Recording, dependencies: Dependencies | None, settings: Settings, report: Progress
) -> Schema:
    """Test the networks' tree as a rigid body, repair it, and measure it."""
    proposal = None if dependencies is None else propose(dependencies, settings)
    wheels, chassis = wheels_of(recording)
    others = [name for name in recording.joint_names if name not in wheels]
    whole, rolls = recording, bool(wheels)
    recording = select(whole, others, whole.imu_names) if rolls else whole
    noise, root = sensor_noise(recording), settings.base_imu or chassis

    def solve(drivetrain: Drivetrain) -> Schema:
        """The schema of the true joints. The networks' tree holds only if each is an encoder's."""
        evidence = Evidence(
            drivetrain.signals, noise, drivetrain.same_drive, drivetrain.measured_between, rolls
        )
        own = all(set(joint.ratios) == {name} for name, joint in drivetrain.joints.items())
        hint = proposal if own else None
        found, start, loose = entries.without_evidence(evidence, recording.fault), None, []
        if evidence.sufficient and evidence.live:
            report("testing the tree against its rivals")
            proposed = proposed_chains(evidence, dependencies, hint)
            searched = search(evidence, proposed, _base_node(recording, root), settings.seed)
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
        if geometry is None and seems_adrift(evidence):
            schema = replace(schema, base="floating")
        return with_loose_parts(schema, loose)

    return with_wheels(in_true_joints(recording, noise, solve, settings, rolls), whole, wheels)


def _base_node(recording: Recording, base_imu: str) -> int | None:
    if not base_imu:
        return None
    if base_imu not in recording.imu_names:
        raise InputError(
            f"base_imu is {base_imu!r}, which is not an IMU here. "
            f"Use one of: {', '.join(recording.imu_names)}."
        )
    return recording.imu_names.index(base_imu) + 1
