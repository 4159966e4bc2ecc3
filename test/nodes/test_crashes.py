"""A stored baseline, and a robot that is knocked, slips, or is another one."""

from damaged import DEGREE, ELBOW, baseline, imu_on, run, writable
from live_nodes import assert_clean_end, expect, kinds, observe, published, topology_says

from body_schema_ros import Monitor, read_chunks
from body_schema_ros.damage.baseline.life_cycle import Watch
from body_schema_ros.sim.faults import Slip
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.simulate import simulate


def start_on_the_baseline(graph):
    Watch(folder := graph.home / "body_schema").offer(baseline())
    graph.start("ingest")
    graph.start("topology")
    return folder


def test_a_crash_gives_an_impact_with_its_verdict_and_evidence_that_raises_the_same(graph):
    recording = writable(run(14.0, Slip(8.0, ELBOW, 4 * DEGREE)))
    recording.accel[800:803, recording.imu_names.index(imu_on(ELBOW))] += [30.0, 20.0, -20.0]
    folder = start_on_the_baseline(graph)
    with observe() as observer, published(graph, observer, recording):
        expect(graph, observer, lambda: "damaged" in str(observer.impacts))
        assert observer.impacts[-1]["imu"] == imu_on(ELBOW)
        (alert,) = observer.standing("damage")
    assert_clean_end(graph)
    monitor = Monitor(baseline())
    for chunk in read_chunks(folder / alert["evidence"]):
        monitor.update(chunk)
    assert [(each.kind, each.joint) for each in monitor.standing] == [("joint_slipped", ELBOW)]


def test_another_robot_never_looks_watched_and_sound(graph):
    other = simulate(make_robot("ur5e", seed=8, imus_per_link=1), 14.0).recording
    start_on_the_baseline(graph)
    with observe() as observer, published(graph, observer, other) as thread:

        def judged():
            sound = topology_says(observer, "watching") == "true"
            assert not sound or kinds(observer, "damage")
            return kinds(observer, "damage") or not thread.is_alive()

        expect(graph, observer, judged)
    assert_clean_end(graph)
