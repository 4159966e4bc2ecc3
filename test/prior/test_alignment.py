"""The URDF's prior on a model."""

from dataclasses import replace

import numpy as np
import pytest

from body_schema_ros.core.signals import Signals
from body_schema_ros.core.tree import ancestors
from body_schema_ros.kinematics.levelling import turned_up
from body_schema_ros.prior.alignment import SHIFT, ZERO, Alignment
from body_schema_ros.prior.body import NominalBody
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.schema.urdf.variants import moved
from body_schema_ros.sim.robots import make_robot


def model_of(nominal, root=None):
    names = tuple(nominal.parents)
    position = np.random.default_rng(0).uniform(-1, 1, (1, len(names)))
    signals = Signals(np.zeros(1), names, position, position, position, (), np.zeros((1, 0)), 9.8)
    return NominalBody(nominal, signals).model({}, root=root)[0]


@pytest.mark.parametrize("seed", range(3))
def test_the_urdf_itself_costs_nothing_however_it_stands_and_the_slope_is_right(seed):
    nominal = Nominal("random", make_robot("random", seed=seed, joints=7, prismatic=0.3).joints)
    root = [None, *nominal.parents][2 * seed]
    model = turned_up(model_of(nominal, root), np.array([0.3, -0.8, 0.1]))
    model = replace(model, point=model.point + 0.7 * model.axis + [1.0, 2.0, 3.0])
    alignment = Alignment(nominal, model, ancestors(nominal.parents, root))
    assert np.abs(alignment.prior(model)[0]).max() < 1e-2

    random = np.random.default_rng(seed)
    model = model.changed(1e-4 * random.standard_normal(model.size))
    residual, slope = alignment.prior(model)
    step = 1e-6 * random.standard_normal(model.size)
    costs = [(alignment.prior(model.changed(sign * step))[0] ** 2).sum() for sign in (1, -1)]
    assert (costs[0] - costs[1]) / 2 == pytest.approx(2 * residual @ slope @ step, rel=0.03)


def test_a_large_mistake_stays_at_its_joint():
    nominal = Nominal("ur5e", make_robot("ur5e").joints)
    change = nominal.joints[2].step(2.0)
    change[0, 3] = -0.05
    model = model_of(moved(nominal, "elbow_joint", change))
    departure = Alignment(nominal, model, ()).lay(model).departure
    assert departure[2, ZERO] == pytest.approx(2.0, abs=1e-3)
    assert departure[2, SHIFT] == pytest.approx([-0.05, 0, 0], abs=1e-4)
    assert np.abs(np.delete(departure, 2, axis=0)).max() < 1e-3
