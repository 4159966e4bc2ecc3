"""The monitor over a whole recording."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from body_schema_ros.core.findings import name_some
from body_schema_ros.core.recording import Recording
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.baseline.trees import tree_change
from body_schema_ros.damage.health_log import HealthLog
from body_schema_ros.damage.monitor import Monitor
from body_schema_ros.errors import InputError
from body_schema_ros.quality.conversion import to_si
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.true_joints import encoder_names
from body_schema_ros.settings import Settings
from body_schema_ros.sync.buffer import MotionBuffer

_MAY_BE_REBUILT = ("joint_uncoupled", "link_detached", "imu_loose", "body_changed")
HEALTH_PERIOD = 4.0  # s between entries in the log
_RELEARNED_FROM = 30.0  # s of motion, at most


def replay(
    schema: Schema,
    chunks: Iterable[Recording],
    settings: Settings,
    log: HealthLog | None = None,
    monitor: Monitor | None = None,
) -> Iterator[Alert]:
    """Each alert as it is raised, noted in `log` with the health and the impacts.

    Where parts no longer move together, the tree is learned again from what follows, as the nodes
    do, and a last alert says if it has changed. It raises `InputError` if nothing was checked.
    """
    monitor, log = monitor or Monitor(schema, settings=settings), log or HealthLog()
    buffer = MotionBuffer(replace(settings, buffer_seconds=_RELEARNED_FROM))
    streams: set[str] = set()
    withheld: list[Alert] = []  # of a recording that may turn out to be another robot's
    relearning, time, rows = False, 0.0, 0
    for chunk in _short(chunks):
        streams.update(chunk.joint_names, chunk.imu_names)
        raised = monitor.update(chunk)
        withheld += raised
        log.add_alerts(raised)
        log.add_impacts(monitor.impacts)
        time, rows = float(chunk.time[-1]) if len(chunk) else time, rows + len(chunk)
        if rows * chunk.period >= HEALTH_PERIOD:
            log.add(time, monitor.health())
            rows = 0
        if monitor.checked:
            yield from withheld
            withheld = []
        broken = [alert.time for alert in raised if alert.kind in _MAY_BE_REBUILT]
        if len(chunk) and (relearning or broken):
            after = chunk if relearning else chunk.rows(chunk.time > broken[0])
            buffer.add(after)
            relearning = True
    if not monitor.checked:
        raise _nothing_checked(schema, monitor.needs, streams, withheld)
    if rows:
        log.add(time, monitor.health())
    monitor.close()
    log.add_impacts(monitor.impacts)
    log.standing, log.unwatched = monitor.standing, monitor.unwatched()
    damaged = any(alert.category == "damage" for alert in monitor.standing)
    if len(buffer) and damaged and schema.geometry is not None:
        from body_schema_ros.pipeline import conclude

        recording = to_si(buffer.recording(), schema.units)
        recording = replace(recording, gravity=schema.geometry.model.gravity)
        change = tree_change(schema, conclude(recording, None, Settings(seed=settings.seed)), time)
        if change:
            cause = next(alert for alert in log.standing if alert.category == "damage")
            change = replace(change, id=cause.id, onset=cause.onset, evidence=cause.evidence)
            log.add_alerts([change])
            log.standing.append(change)
            yield change


def _short(chunks: Iterable[Recording]) -> Iterator[Recording]:
    for chunk in chunks:
        step = round(HEALTH_PERIOD / chunk.period)
        yield chunk.rows(slice(step))
        for start in range(step, len(chunk), step):
            yield replace(chunk.rows(slice(start, start + step)), events=())


def _nothing_checked(
    schema: Schema, needs: list[str], streams: set[str], alerts: list[Alert]
) -> InputError:
    encoders = encoder_names({name: schema.joints[name] for name in needs if name in schema.joints})
    imus = (name for name in needs if name in schema.imus)
    missing = [name for name in (*encoders, *imus) if name not in streams]
    if missing:
        cause = f"it lacks {name_some(missing)}. Use the schema that was learned on this robot."
    elif alerts:
        cause = alerts[0].message
    else:
        cause = "it is too short. Record for a few seconds at least."
    return InputError(f"no joint in the recording could be checked against the schema: {cause}")
