"""Every compared method, as a function from a case to its marks and CPU seconds."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.baselines import mimura
from benchmarks.baselines.answers import Answer, mark, tree_answer
from benchmarks.baselines.cases import REAL_GROUP, Body, Case
from benchmarks.baselines.regressor import regress
from benchmarks.baselines.spanning_tree import information_tree
from benchmarks.baselines.store import Store
from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.networks.dependencies import Dependencies
from body_schema_ros.networks.recipe import DEFAULT, PAPER, Recipe
from body_schema_ros.networks.trainer import Trainer
from body_schema_ros.pipeline import learn
from body_schema_ros.settings import Settings
from body_schema_ros.topology.proposal import (
    propose,
)

Marks = dict[str, float]
Method = Callable[[Store, Case], Marks | None]


def trained(recipe: Recipe, recording: Recording) -> Dependencies:
    """The scores of networks trained by a recipe."""
    trainer = Trainer(Settings(), recipe)
    trainer.update(recording)
    trainer.step(recipe.steps)
    return trainer.dependencies()


def fewest_wrong(scores: Array, body: Body) -> int:
    """The fewest wrong entries that any threshold leaves."""
    truth = np.zeros(scores.shape, dtype=bool)
    for row, imu in zip(truth, body.recording.imu_names, strict=True):
        joint = body.imu_joint[imu]
        while joint is not None:
            row[body.recording.joint_names.index(joint)] = True
            joint = body.parent_joint[joint]
    return min(int(((scores > value) != truth).sum()) for value in np.unique(scores))


def by_scores(name: str, scorer: Callable[[Recording], Dependencies], topology: str) -> Method:
    """Scores, kept under `name`, and then the tree that the method `topology` makes of them."""

    def method(store: Store, case: Case) -> Marks:
        kept = store.result(
            name, case, lambda body: {"scores": scorer(body.recording).scores.tolist()}
        )
        body, scores = case.load(), np.array(kept["scores"])
        names = body.recording.imu_names, body.recording.joint_names
        start = time.process_time()
        proposal = propose(
            Dependencies(*names, scores, np.ones(len(scores)), 0), Settings(method=topology)
        )
        seconds = kept["seconds"] + time.process_time() - start
        answer = tree_answer(proposal.parent_joint, proposal.imu_joint)
        marks = mark(answer, body.parent_joint, body.imu_joint)
        return marks | {
            "seconds": seconds,
            "wrong": fewest_wrong(scores, body),
            "entries": scores.size,
        }

    return method


def by_answer(name: str, answer: Callable[[Body], Answer], *, real: bool = True) -> Method:
    """A method in one stage; without `real`, one that needs the simulator."""

    def method(store: Store, case: Case) -> Marks | None:
        if case.group == REAL_GROUP and not real:
            return None
        return store.result(
            name, case, lambda body: mark(answer(body), body.parent_joint, body.imu_joint)
        )

    return method


def _default(body: Body) -> Answer:
    schema = learn(body.recording).schema
    parents = {
        name: entry.parent_joint if entry.status != "unobserved" else name
        for name, entry in schema.joints.items()
    }
    return tree_answer(parents, {name: entry.joint for name, entry in schema.imus.items()})


def _spanning_tree(body: Body) -> Answer:
    return information_tree(body.recording, len(set(body.imu_joint.values()) - {None}))


METHODS: dict[str, Method] = {
    "Default": by_answer("default", _default),
    "Default networks alone": by_scores("networks", partial(trained, DEFAULT), "default"),
    "Paper": by_scores("paper", partial(trained, PAPER), "paper"),
    "MLP regressor": by_scores("regressor", regress, "paper"),
    "BS-IMU": by_answer("bs_imu", lambda body: mimura.from_imus(body.recording)),
    "BS-Tac": by_answer("bs_tac", lambda body: mimura.from_touch(body.simulation), real=False),
    "Information tree": by_answer("information_tree", _spanning_tree),
}
