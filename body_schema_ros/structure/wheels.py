"""A robot on wheels: which encoders drive its base, and their entries beside those of its arms."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.chunks import select
from body_schema_ros.core.recording import LEAST_TRAVEL, Recording
from body_schema_ros.core.robust import robust_fit
from body_schema_ros.core.signals import Signals, smooth
from body_schema_ros.core.statistics import extent, spread
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.noise import sensor_noise
from body_schema_ros.kinematics.odometry import fit_rolling
from body_schema_ros.kinematics.rolling import HALF_WINDOW, Rolling
from body_schema_ros.quality.drives import find_drives
from body_schema_ros.quality.rolling import WHEEL_TRAVEL, find_wheels
from body_schema_ros.schema.names import imu_frames
from body_schema_ros.schema.schema import EntryStatus, ImuEntry, JointEntry, Schema

_OFF_THE_CHASSIS = "no IMU is seen to move with the chassis alone; add an IMU to the chassis"
_STEERS = "it steers the base, and a steered drive is not learned"
_SIDE = "the wheels of one side always turn together; move them separately"
_CLOSELY = 0.9  # of a gyro's variance


@dataclass(frozen=True)
class Wheeled:
    """What a recording shows of a robot's wheels."""

    whole: Recording
    signals: Signals
    wheels: list[str]
    chassis: list[str]  # the IMUs that only the wheels move
    nearest: str  # the IMU with the fewest joints between it and them
    riders: dict[str, str]  # the wheel of each IMU that goes round with one

    @property
    def rest(self) -> Recording:
        """The recording of all that stands on the chassis."""
        joints = [name for name in self.whole.joint_names if name not in self.wheels]
        return select(self.whole, joints, [n for n in self.whole.imu_names if n not in self.riders])

    @property
    def undercarriage(self) -> Recording:
        """The recording of the wheels, and of the IMUs that no other joint turns."""
        drives = find_drives(self.signals.velocity, self.signals.gyro)
        names, joints = self.whole.joint_names, {*self.wheels}
        turned_by = {
            imu: {names[joint] for joint in drive.joints}
            for imu, drive in zip(self.whole.imu_names, drives, strict=True)
        }
        joints |= set() if self.chassis else turned_by[self.nearest]
        imus = [imu for imu, own in turned_by.items() if own <= joints or imu == self.nearest]
        return select(self.whole, [name for name in names if name in joints], imus)

    def fit(self, imu: str, geometry: Geometry | None = None) -> tuple[Rolling, Array]:
        """The wheels' factor as one IMU shows it, and the (N, 6) readings that it leaves."""
        noise = sensor_noise(select(self.whole, [], [imu]))[0]
        return fit_rolling(self.signals.select(self.wheels, [imu]), noise, geometry)

    def completed(self, schema: Schema) -> Schema:
        """A schema that was learned from the `rest`, with the wheels and their odometry."""
        geometry, entry = schema.geometry, schema.imus[self.nearest]
        if geometry is not None and geometry.model.base_imu is None:
            return self._with_entries(schema, _OFF_THE_CHASSIS)
        rooted = geometry is None or (entry.joint is None and entry.status != "unobserved")
        schema = replace(schema, base="floating")
        if not (self.chassis and rooted):
            return self._with_entries(schema, _OFF_THE_CHASSIS)
        rolling = self.fit(self.nearest, geometry)[0]
        if steering := self._steering(schema):
            rolling = replace(rolling, drive="steered", figures={})
            entries = {name: replace(schema.joints[name], reason=_STEERS) for name in steering}
            schema = replace(schema, joints=schema.joints | entries)
        if geometry is None:
            schema, rolling = self._with_chassis(schema, rolling)
        return self._with_entries(replace(schema, rolling=rolling), "")

    def _with_chassis(self, schema: Schema, rolling: Rolling) -> tuple[Schema, Rolling]:
        """With no tree to place them, the IMUs are placed by the wheels."""
        alone = bool((extent(self.rest.position) <= LEAST_TRAVEL).all())  # no lift carries one
        fits = (self.fit(name)[0] for name in self.chassis[1:] * alone)
        poses = {own.imu: own.poses[own.imu] for own in (rolling, *fits)}
        placed = {name: ImuEntry(None, schema.imus[name].frame, "resolved") for name in poses}
        return replace(schema, imus=schema.imus | placed), replace(rolling, poses=poses)

    def _with_entries(self, schema: Schema, reason: str) -> Schema:
        joints, imus = dict(schema.joints), dict(schema.imus)
        for name in self.wheels:
            position = self.whole.position[:, self.whole.joint_names.index(name)]
            seen = float(np.nanmin(position)), float(np.nanmax(position))
            status: EntryStatus = "unobserved" if reason else "resolved"
            joints[name] = JointEntry(None, "continuous", status, reason, range=seen, wheel=True)
        frames = imu_frames(self.whole.imu_names)
        for name, wheel in self.riders.items():
            imus[name] = ImuEntry(wheel, frames[name], "resolved")
            if reason:
                imus[name] = ImuEntry(None, frames[name], "unobserved", reason)
            elif schema.rolling and schema.rolling.drive == "skid_steer":
                imus[name] = replace(imus[name], status="ambiguous", reason=_SIDE)
        return replace(schema, joints=joints, imus=imus)

    def _steering(self, schema: Schema) -> list[str]:
        """The joints outside the tree whose angle, times the speed, is the yaw rate."""
        own = self.signals.select(self.wheels, [self.nearest])
        speed, gyro = (
            np.abs(own.velocity).mean(axis=1) * np.sign(own.velocity[:, 0]),
            own.gyro[:, 0],
        )
        found = []
        for name, angle in zip(self.signals.joint_names, self.signals.position.T, strict=True):
            if name in schema.joints and schema.joints[name].status == "unobserved":
                design = np.column_stack([speed * angle, speed, np.ones(len(speed))])
                left = (spread(robust_fit(design, gyro)[1]) ** 2).sum() / (spread(gyro) ** 2).sum()
                found += [name] * bool(left < 1 - _CLOSELY)
        return found


def find_wheeled(recording: Recording) -> Wheeled | None:
    """None unless some encoders of a recording in SI units may be wheels'."""
    if (extent(recording.position) > WHEEL_TRAVEL).sum() < 2:
        return None
    signals = smooth(recording, half_window=HALF_WINDOW, patch=True)
    found, joints, imus = find_wheels(signals), recording.joint_names, recording.imu_names
    wheels = [joints[column] for column in found.joints]
    if not wheels:
        return None
    nearest = min(
        found.chassis, key=lambda i: _carried(signals, i, found.joints), default=found.nearest
    )
    riders = {
        name: joints[drive.joints[0]]
        for name, drive in zip(imus, find_drives(signals.velocity, signals.gyro), strict=True)
        if drive.explained > _CLOSELY / 2 and drive.joints[0] in found.joints
        if abs(drive.gains[0] - 1) < 1 - _CLOSELY
    }
    chassis = [imus[imu] for imu in sorted(found.chassis, key=lambda imu: imu != nearest)]
    return Wheeled(recording, signals, wheels, chassis, imus[nearest], riders)


def _carried(signals: Signals, imu: int, wheels: list[int]) -> float:
    """How far the other joints move an IMU that they do not turn, as a lift does."""
    design = np.column_stack([np.nan_to_num(signals.acceleration), np.ones(len(signals))])
    return float(
        (np.delete(robust_fit(design, signals.accel[:, imu])[0][:-1], wheels, 0) ** 2).sum()
    )
