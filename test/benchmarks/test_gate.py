"""A small seeded part of the gate, through the public API."""

import pytest

from benchmarks.gate import mark

# Each kind with the least share of its entries that must be resolved, so that silence fails too.
QUICK = {
    "small swings in degrees": 1.0,
    "a clock at the wrong rate": 1.0,
    "a clock that steps back": 1.0,
    "a still joint that is knocked": 0.3,
    "gentle sliders": 0.3,
    "a driving base": 0.5,
}


@pytest.mark.parametrize("kind", QUICK)
def test_nothing_false_is_claimed(kind):
    result = mark(kind, 1)
    assert result.false == ()
    assert result.resolved >= QUICK[kind] * result.entries


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        ("links that lag their commands", 25245998),  # the lost amplitude is no gear
        ("links that lag their commands", 25246003),  # nor damage in its own recording
        ("small swings in degrees", 25249012),  # a degree is a unit, and no gear
        ("gentle sliders", 25256995),  # a slider that travels 4 cm is not skipped
        ("a clock that steps back", 219004),  # by less than a restart
        ("coupled joints", 39140038),  # two hinges in step are no wheels
        ("coupled joints, links with no IMU", 39146052),  # twins in one chain may trade places
        ("coupled joints", 80604718),  # the whole robot needs no other axes
        ("a garbled clock", 10994433),  # one that is twice as slow is no gear of the first joint
        ("coupled joints, links with no IMU", 10983431),  # an unplaced twin may come last
        ("coupled joints", 57586253),  # no repair hides gravity in an offset
        ("coupled joints, links with no IMU", 57586253),  # nor does it in order to fix the base
        ("real sensors and gears", 33008584),  # the whole robot needs no later accelerometer
        ("gait", 82215208),  # a path that fits alone does not once the paths share their axes
        ("gait", 82215217),  # a slider that a tilted fit takes up is no parallelogram
        ("gears, couplings and driver faults", 39150043),  # a follower undoes its leader's turn
        ("gears, couplings and driver faults", 69173),  # a follower does not float the base
        ("gait", 38262712),  # a gear that a pair proposed must beat 1 as clearly as any other
        ("real sensors and gears", 38268711),  # a follower in its leader's place is the leader
        ("a still joint that is knocked", 38282714),  # a follower that only ties is not added
        ("gait", 82792103),  # nor is the gear of a joint whose place is open
        ("coupled joints", 40708923),  # a rival's ends are livelier than the edge's
        ("real sensors and gears, links with no IMU", 59424673),  # the monitor skips an IMU
        ("a driving base", 59428676),  # a knock is no overflow
        ("a clock at the wrong rate", 59431678),  # one IMU also fits a steady delay
        ("gait", 31192830),  # a lever is not fitted where the gyro saturates
        ("real sensors and gears", 30437536),  # two joints on one axis are not coupled
        ("links that lag their commands", 30441551),  # the monitor drops a lag that the edit did
        ("plain", 50523495),  # quieter pairs are no merit of a follower
        ("real sensors and gears, links with no IMU", 50522500),  # nor is a rough tree soft
        ("gears, couplings and driver faults", 50524500),  # nor an exact one a loop
        ("gentle sliders", 33420401),  # a long delay hides no rival
        ("gentle sliders", 71202012),  # nor does that of the rival's own IMU
        ("gait", 33399412),  # a ratio that is not measured is not claimed
        ("a slip in mid-recording", 63386418),  # about the vertical, only the gyro shows it
        ("coupled joints, links with no IMU", 32020879),  # joints in step have a mirror image
        ("real sensors and gears, links with no IMU", 32022888),  # a rival gets the edge's leads
        ("gears, couplings and driver faults", 32024878),  # a hinge's fit runs to its end
        ("coupled joints, links with no IMU", 35465236),  # twins may cancel beyond any edge
        ("3 to 5 s of motion", 30164932),  # too few samples for the screen rule no slider out
        ("small swings in degrees", 57268069),  # about the vertical, radians fit too, but worse
        ("an IMU that is knocked", 11888371),  # a refitted gain does not take up the knock
    ],
)
def test_robots_near_the_edge_of_the_model(kind, seed):
    assert mark(kind, seed).false == ()
