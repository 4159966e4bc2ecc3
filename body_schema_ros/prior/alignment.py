"""Lays a URDF's link frames on a fitted model, and measures how far each joint is from its claim.

A model gives each joint as a line. A link's frame must lie on that line, but may turn about it and
slide along it. Those freedoms and the root's pose are chosen so that the joints depart from the
URDF as little as they can. The departures are the fit's prior, and the URDF's corrections.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from body_schema_ros.arrays import Array
from body_schema_ros.compare.comparison import ANGLE_TOLERANCE, LENGTH_TOLERANCE
from body_schema_ros.core.rotations import (
    about_axis,
    cross,
    from_vector,
    nearest_rotation,
    skew,
    turn,
)
from body_schema_ros.kinematics.model import AXIS, JOINT_SIZE, POINT, BodyModel
from body_schema_ros.schema.urdf.nominal import Nominal

# A joint's departure, in the frame of its URDF origin: how its axis is tilted (a rotation vector),
# how far its zero is turned, and how its origin is shifted.
TILT, ZERO, SHIFT, SIZE = slice(0, 3), 3, slice(4, 7), 7
# A right URDF is within `compare`'s tolerances, at two widths. Zeros are set by hand, to a degree.
ZERO_WIDTH = float(np.radians(1.0))
_WIDTHS = np.array([*[ANGLE_TOLERANCE / 2] * 3, ZERO_WIDTH, *[LENGTH_TOLERANCE / 2] * 3])
# Each departure follows a Student's t of this many degrees of freedom. So a mistake of any size
# costs about the same, stays in one place, and is hardly pulled back towards the claim.
_TAIL = 2.0
_ROUNDS, _REWEIGHTINGS, _SETTLED = 8, 4, 1e-5
_LEVER = 0.1  # m between parallel axes that fix a frame as well as crossed axes do


@dataclass(frozen=True)
class LinkFrames:
    """A URDF laid on a model."""

    frames: Array  # (J + 1, 4, 4) T_base_link at the model's reference pose; the last is the root's
    departure: Array  # (J, SIZE) rad and m
    by_twist: Array  # (J * SIZE, 6 * (J + 1)) its derivative by each frame's turn and shift


class Alignment:
    """For models with the URDF's joints and tree. J is in the URDF's order.

    A model that hangs from another link than the URDF has the joints in between `turned` around.
    """

    def __init__(self, nominal: Nominal, model: BodyModel, turned: Collection[str]) -> None:
        names = [joint.name for joint in nominal.joints]
        self._rows = np.array([model.joint_names.index(name) for name in names])
        self._sign = np.array([-1.0 if name in turned else 1.0 for name in names])[:, None]
        self._parent = np.array([names.index(j.parent) if j.parent else -1 for j in nominal.joints])
        self._prismatic = model.prismatic[self._rows]
        self._axis = np.array([joint.axis for joint in nominal.joints])
        self._origin = np.array([joint.origin for joint in nominal.joints])
        travel = zip(nominal.joints, model.reference[self._rows], strict=True)
        steps = np.array([joint.step(position) for joint, position in travel])
        self._back, self._local = np.linalg.inv(steps), self._origin @ steps
        self._last: tuple[BodyModel, LinkFrames] | None = None

    def lay(self, model: BodyModel) -> LinkFrames:
        """The frames that make the model likeliest under the URDF."""
        axis, point = self._sign * model.axis[self._rows], model.point[self._rows]
        frames, freedoms = self._first_frames(axis, point), self._freedoms(axis)
        for _ in range(_ROUNDS):
            laid = self._departures(frames)
            away = (laid.departure / _WIDTHS).ravel()
            slope = laid.by_twist @ freedoms / np.tile(_WIDTHS, len(axis))[:, None]
            step = np.zeros(len(freedoms))
            for _ in range(_REWEIGHTINGS):
                weighted = slope.T / (_TAIL + (away + slope @ step) ** 2)
                step = -np.linalg.solve(_ridged(weighted @ slope), weighted @ away)
            twists = (freedoms @ step).reshape(-1, 6)
            frames = frames.copy()
            frames[:, :3, :3] = from_vector(twists[:, :3]) @ frames[:, :3, :3]
            frames[:, :3, 3] += twists[:, 3:]
            if np.abs(twists).max() < _SETTLED:
                break
        return self._departures(frames)

    def prior(self, model: BodyModel, doubt: float = 1.0) -> tuple[Array, Array]:
        """Residuals whose squares sum to -2 log prior, and their derivative by the joints.

        The prior counts `doubt` times. Sag and gear error pass for a zero above all, so the zeros
        are narrowed by as much again.
        """
        if self._last is None or self._last[0] is not model:  # a fit asks twice about each model
            self._last = model, self.lay(model)
        laid = self._last[1]
        widths = np.tile(
            _WIDTHS / np.where(np.arange(SIZE) == ZERO, doubt**0.5, 1), len(self._rows)
        )
        away = laid.departure.ravel() / widths + 1e-12
        residual = np.sign(away) * np.sqrt((_TAIL + 1) * np.log1p(away**2 / _TAIL))
        gain = (_TAIL + 1) * away / (_TAIL + away**2) / residual
        scale = doubt**0.5 * gain / widths
        return doubt**0.5 * residual, scale[:, None] * (
            laid.by_twist @ self._twists(model, laid, scale)
        )

    def errors(self, model: BodyModel, laid: LinkFrames, changes: Array) -> Array:
        """(K, J + 1, 6) how the frames turn and shift with (K, size) small changes."""
        scale = 1 / np.sqrt(_TAIL * _WIDTHS**2 + laid.departure**2).ravel()
        by_change = self._twists(model, laid, scale)
        return (changes[:, : by_change.shape[1]] @ by_change.T).reshape(len(changes), -1, 6)

    def _twists(self, model: BodyModel, laid: LinkFrames, scale: Array) -> Array:
        """How the frames follow the joints' changes, if each departure weighs as its `scale`."""
        by_change = np.zeros((laid.by_twist.shape[1], JOINT_SIZE * len(model.joint_names)))
        for joint, row in enumerate(self._rows):
            block = by_change[6 * joint : 6 * joint + 6, JOINT_SIZE * row : JOINT_SIZE * (row + 1)]
            block[:3, AXIS] = block[3:, POINT] = np.eye(3)
            block[3:, AXIS] = skew(model.point[row] - laid.frames[joint, :3, 3])
        by_twist, freedoms = scale[:, None] * laid.by_twist, self._freedoms(model.axis[self._rows])
        free = by_twist @ freedoms
        following = np.linalg.solve(_ridged(free.T @ free), free.T @ by_twist @ by_change)
        return by_change - freedoms @ following

    def _freedoms(self, axis: Array) -> Array:
        """Projects all frames' turns and shifts on those that keep each on its line."""
        blocks = []
        for along, prismatic in zip(axis[:, :, None] * axis[:, None], self._prismatic, strict=True):
            blocks += [along, np.eye(3) if prismatic else along]
        return np.asarray(block_diag(*blocks, np.eye(6)))

    def _departures(self, frames: Array) -> LinkFrames:
        count, axis = len(self._axis), self._axis
        claimed, found = frames[self._parent] @ self._origin, frames[:-1] @ self._back
        into = claimed[:, :3, :3].swapaxes(1, 2)
        rotation = into @ found[:, :3, :3]
        tilted = turn(rotation, axis)
        normal, cosine = cross(axis, tilted), (axis * tilted).sum(1)
        sine = np.linalg.norm(normal, axis=1) + 1e-300
        departure = np.empty((count, SIZE))
        departure[:, TILT] = normal * (np.arctan2(sine, cosine) / sine)[:, None]
        spin = (skew(axis) * rotation).sum((1, 2))
        departure[:, ZERO] = np.arctan2(spin, np.trace(rotation, axis1=1, axis2=2) - cosine)
        departure[:, SHIFT] = turn(into, found[:, :3, 3] - claimed[:, :3, 3])
        by_twist = np.zeros((count, SIZE, count + 1, 6))
        for sign, links in (1.0, np.arange(count)), (-1.0, self._parent):
            block = np.zeros((count, SIZE, 6))
            block[:, TILT, :3] = -skew(axis) @ skew(axis) @ into
            block[:, ZERO, :3] = turn(claimed[:, :3, :3], axis)
            block[:, SHIFT, :3] = into @ skew(frames[links, :3, 3] - found[:, :3, 3])
            block[:, SHIFT, 3:] = into
            by_twist[np.arange(count), :, links] = sign * block
        return LinkFrames(frames, departure, by_twist.reshape(count * SIZE, -1))

    def _first_frames(self, axis: Array, point: Array) -> Array:
        """Each frame on its line, turned so that its children's lines are as the URDF has them."""
        count = len(axis)
        frames = np.tile(np.eye(4), (count + 1, 1, 1))
        first = int(np.argmax(np.isin(np.arange(count), self._parent) & (self._parent < 0)))
        frames[-1] = self._snap(first, np.eye(4), axis, point) @ np.linalg.inv(self._local[first])
        for joint, parent in enumerate(self._parent):
            frames[joint] = self._snap(joint, frames[parent] @ self._local[joint], axis, point)
        return frames

    def _snap(self, joint: int, expected: Array, axis: Array, point: Array) -> Array:
        """The frame on a joint's line that suits its children, and is otherwise as `expected`."""
        own, line = self._axis[joint], axis[joint]
        across = np.eye(3) - np.outer(line, line)
        agreement = 1e-3 * expected[:3, :3]
        children = np.flatnonzero(self._parent == joint)
        for child in children:
            direction, place = (
                self._origin[child, :3, :3] @ self._axis[child],
                self._origin[child, :3, 3],
            )
            agreement += np.outer(axis[child], direction)
            if abs(direction @ own) > 0.99 and not self._prismatic[[joint, child]].any():
                agreement += np.outer(point[child] - point[joint], place) / _LEVER**2
        frame = expected.copy()
        agreement = across @ agreement @ (np.eye(3) - np.outer(own, own))
        rotation = nearest_rotation(np.outer(line, own))
        spin = np.arctan2((skew(line) @ rotation * agreement).sum(), (rotation * agreement).sum())
        frame[:3, :3] = about_axis(line, spin) @ rotation
        if not self._prismatic[joint]:
            frame[:3, 3] -= across @ (frame[:3, 3] - point[joint])
        return frame


def _ridged(gram: Array) -> Array:
    """A Gram matrix that can be inverted, although some freedoms change nothing."""
    return gram + np.diag(1e-12 * np.diag(gram) + 1e-6)
