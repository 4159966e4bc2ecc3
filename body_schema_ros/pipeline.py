"""The whole method on one page. The command line and the nodes both go through it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

from body_schema_ros.adequacy.quiet import quiet_on_its_own_data
from body_schema_ros.adequacy.wording import misfit_warning
from body_schema_ros.core.jolts import ordinary_jolt
from body_schema_ros.core.recording import RawRecording, Recording
from body_schema_ros.edits.changes import CHANGES
from body_schema_ros.edits.drives import DRIVES
from body_schema_ros.edits.explanation import Explanation
from body_schema_ros.edits.search import best_explanation
from body_schema_ros.edits.sensors import SENSORS
from body_schema_ros.edits.wheels import are_hinges
from body_schema_ros.errors import InputError
from body_schema_ros.kinematics.part import Part
from body_schema_ros.networks.dependencies import Dependencies
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.schema.dependencies import with_dependencies
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.schema.urdf.reader import read_urdf
from body_schema_ros.schema.urdf.variants import without_wheels
from body_schema_ros.settings import Settings
from body_schema_ros.settings_values import settings_to_dict
from body_schema_ros.skin.entries import borne_out
from body_schema_ros.skin.placement import place_accelerometers
from body_schema_ros.soft.discovery import with_soft_parts
from body_schema_ros.soft.flex import flexing_links
from body_schema_ros.structure import entries
from body_schema_ros.structure.assembly import assemble
from body_schema_ros.structure.base import seems_adrift
from body_schema_ros.structure.evidence import Evidence
from body_schema_ros.structure.proposed import proposed_chains
from body_schema_ros.structure.search import search
from body_schema_ros.structure.verdict import write_schema
from body_schema_ros.structure.wheels import find_wheeled
from body_schema_ros.topology.proposal import Proposal, propose
from body_schema_ros.transmission.discovery import find_transmissions
from body_schema_ros.transmission.drivetrain import Drivetrain
from body_schema_ros.transmission.loose_parts import with_loose_parts
from body_schema_ros.transmission.refinement import fit_ratios

Progress = Callable[[str], None]
Trained = Callable[[], Dependencies | None]  # waits for the networks, which may still be training
Train = Callable[[Recording, Settings, Progress | None], Callable[[], Dependencies]]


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
    """`learn`, with the networks trained meanwhile by `train`, if one is given."""
    if isinstance(recording, RawRecording):
        recording = normalise(recording, settings)
    _base_node(recording, settings.base_imu)  # a wrong name is refused before the work
    if train is None:
        from body_schema_ros.networks import trainer  # torch takes seconds to import

        trained = cache(partial(trainer.train, recording, settings, progress))
        trained()
    else:
        trained = cache(train(recording, settings, progress))
    return Result(*_concluded(recording, trained, settings, progress), trained())


def conclude(
    recording: Recording,
    dependencies: Dependencies | None,
    settings: Settings,
    progress: Progress | None = None,
    nominal: Nominal | None = None,
) -> Schema:
    """Find the body, measure it, and check that it explains the recording.

    Without `dependencies` the search starts from nothing.
    `nominal` is the URDF of `settings`, if that has been read already.
    """
    parts = dependencies.parts if dependencies else ()
    return _concluded(recording, lambda: dependencies, settings, progress, nominal, parts)[0]


def _concluded(
    recording: Recording,
    trained: Trained,
    settings: Settings,
    progress: Progress | None,
    nominal: Nominal | None = None,
    parts: Sequence[Part] = (),
) -> tuple[Schema, Recording]:
    """The schema, and the recording as it was read in the end."""
    report = progress or (lambda message: None)
    given = settings

    @cache
    def proposal() -> Proposal | None:
        return None if (scores := trained()) is None else propose(scores, given)

    if settings.method == "paper":
        schema = write_schema(recording, settings, entries.untested(recording, proposal()))
        return with_dependencies(schema), recording
    explain = partial(_explain, trained, proposal, report)
    if wheeled := find_wheeled(recording):
        hinged = partial(explain, replace(settings, urdf=""), False)
        if are_hinges(
            wheeled, best_explanation(wheeled.undercarriage, hinged, (DRIVES,), settings)
        ):
            wheeled = None
        else:  # all else is learned as a floating body that is rooted at the chassis
            recording, settings = wheeled.rest, replace(settings, base_imu=wheeled.nearest)
    from_nothing = partial(explain, replace(settings, urdf=""), bool(wheeled))
    learn_rigid = partial(
        best_explanation, explain=from_nothing, tiers=(DRIVES, SENSORS), settings=settings
    )
    if settings.urdf:
        from body_schema_ros.prior.conclusion import explain_from  # slow to import

        report("placing the IMUs on the URDF")
        nominal = nominal or read_urdf(settings.urdf)
        nominal = without_wheels(nominal, wheeled.wheels) if wheeled else nominal
        learn_rigid = partial(explain_from, nominal, settings, learn_rigid, bool(wheeled))
        found = best_explanation(recording, lambda own, _: learn_rigid(own), (CHANGES,), settings)
    else:
        found = best_explanation(recording, from_nothing, (DRIVES, SENSORS, CHANGES), settings)
    recording = found.recording
    found, add_soft_parts = with_soft_parts(found, learn_rigid, parts)
    schema, misfit = replace(found.schema, jolt=ordinary_jolt(recording)), found.misfit
    if misfit is not None and misfit.geometry.approximate:
        warnings = (*schema.warnings, misfit_warning(misfit))
        schema = replace(schema, warnings=warnings, parts=flexing_links(misfit))
    schema = add_soft_parts(quiet_on_its_own_data(schema, misfit) if misfit else schema)
    if wheeled:
        schema = replace(wheeled.completed(schema), settings=settings_to_dict(given))
    return with_dependencies(schema), recording


def _explain(
    trained: Trained,
    proposal: Callable[[], Proposal | None],
    report: Progress,
    settings: Settings,
    rolls: bool,
    recording: Recording,
    drivetrain: Drivetrain | None,
) -> Explanation:
    """Search the tree of a drivetrain's joints, from the networks' proposal, and measure it."""
    drivetrain = drivetrain or find_transmissions(recording, rolls)
    evidence = Evidence(
        drivetrain.signals,
        drivetrain.noise,
        drivetrain.same_drive,
        drivetrain.measured_between,
        rolls,
    )
    # The networks' tree holds only if each joint is an encoder's.
    own = all(set(joint.ratios) == {name} for name, joint in drivetrain.joints.items())
    hint = proposal if own and not rolls else lambda: None
    found, start, loose = entries.without_evidence(evidence, recording.fault), None, []
    if evidence.sufficient and evidence.live:
        report("testing the tree against its rivals")
        root = _base_node(recording, settings.base_imu)
        searched = search(
            evidence, lambda: proposed_chains(evidence, trained(), hint()), root, settings.seed
        )
        found, loose = entries.tested(searched), searched.body.loose_parts()
        start = assemble(searched.body) if searched.body.tree.parent else None
    by_gyros = found
    found, start = place_accelerometers(evidence, by_gyros, start, hint, settings.seed)
    geometry = None
    if start is not None:
        report("measuring the geometry")
        geometry, drivetrain = fit_ratios(start, drivetrain, settings.seed)
        if geometry is None:  # a ratio has turned out to be ±1
            return _explain(trained, proposal, report, settings, rolls, recording, drivetrain)
        found = borne_out(found, by_gyros, geometry, drivetrain.signals)
    body = write_schema(drivetrain.recording, settings, found, geometry)
    if geometry is None and seems_adrift(evidence):
        body = replace(body, base="floating")
    return Explanation(recording, with_loose_parts(body, loose), drivetrain)


def _base_node(recording: Recording, base_imu: str) -> int | None:
    if not base_imu:
        return None
    if base_imu not in recording.imu_names:
        raise InputError(
            f"base_imu is {base_imu!r}, which is not an IMU here. "
            f"Use one of: {', '.join(recording.imu_names)}."
        )
    return recording.imu_names.index(base_imu) + 1
