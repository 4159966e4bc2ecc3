"""A plant as a MuJoCo model.

Names in the model are numbers, since users' names may be anything: `joint3` and `link3` follow
`Robot.joints`, `imu0` follows `Robot.imus`, and `freedom2` follows `Plant.freedoms`.
"""

from __future__ import annotations

from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from scipy.spatial.transform import Rotation

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import STANDARD_GRAVITY
from body_schema_ros.schema.urdf.nominal import Mass
from body_schema_ros.sim.plant import Plant, leader_of, six_freedoms
from body_schema_ros.sim.robot import Robot, Wheel, pose_of

FOOT_RADIUS = 0.022  # m
_ROLLERS = 12
_TOUCHES_FLOOR = {"contype": 0, "conaffinity": 1, "mass": 0}
_STIFF = {"solref": [0.005, 1], "solimp": [0.999, 0.999, 0.001]}  # near the limit for 2 ms steps


def to_mjcf(plant: Plant, step: float) -> str:
    """The model's XML, for a time step in seconds."""
    robot = plant.robot
    root = Element("mujoco")
    _add(root, "compiler", angle="radian", balanceinertia="true", inertiafromgeom="false")
    option = _add(root, "option", timestep=step, gravity=[0, 0, -STANDARD_GRAVITY])
    _add(option, "flag", eulerdamp="disable")  # so that qacc is the acceleration really taken
    world = _add(root, "worldbody")
    floor = _add(world, "body", name="floor", mocap="true")
    _add(floor, "geom", type="plane", size=[0, 0, 1], contype=1, conaffinity=0)
    if robot.wheels:
        option.attrib.update(cone="elliptic", impratio="10")
    builder = _Builder(plant)
    base = _body(world, "base", np.eye(4))
    for number, freedom in enumerate(six_freedoms("link", None)[: base_size(plant)]):
        _add(base, "joint", name=f"base{number}", type=freedom.kind, axis=freedom.axis)
    chassis = _body(base, "chassis", np.eye(4), robot.base_masses)
    ends: dict[str | None, Element] = {None: builder.fill(chassis, None)}
    if len(robot.wheels) == 2:
        _add_casters(chassis, robot)
    equality = _add(root, "equality")
    for joint in sorted(robot.joints, key=lambda joint: len(robot.ancestors(joint.name))):
        number = robot.index(joint.name)
        ends[joint.name] = builder.link(ends[joint.parent], number)
        if joint.mimic and (plant.plan.drive != "exact" or joint.name in robot.constrained):
            leader, ratio, offset = leader_of(robot, joint.name)
            pair = {"joint1": f"joint{number}", "joint2": f"joint{robot.index(leader)}"}
            _add(equality, "joint", polycoef=[offset, ratio, 0, 0, 0], **pair)
    _add_mechanism(root, equality, robot)
    sensors = _add(root, "sensor")
    for number, imu in enumerate(robot.imus):
        if imu.stray:
            builder.imu(world, number)
        _add(sensors, "gyro", site=f"imu{number}")
        _add(sensors, "accelerometer", site=f"imu{number}")
    if plant.plan.drive == "torque":
        for body in base.iter("body"):
            body.set("gravcomp", "1")
    for loose in (body for body in base.iter("body") if body.get("name", "").startswith("loose")):
        for body in loose.iter("body"):
            body.set("gravcomp", "0")
    return tostring(root, encoding="unicode")


def _add_mechanism(root: Element, equality: Element, robot: Robot) -> None:
    """A constraint for each pin, and a fixed tendon for each encoder and each cable."""
    if robot.constrained:
        _add(_add(root, "default"), "equality", **_STIFF)
    for pin in robot.pins:
        first, second = (f"link{robot.index(link)}" for link in (pin.link, pin.other))
        _add(equality, "connect", body1=first, body2=second, anchor=pin.point)
    tendons = _add(root, "tendon")
    for encoder in robot.encoders.values():
        tendon = _add(tendons, "fixed")
        for name, weight in encoder.weights.items():
            _add(tendon, "joint", joint=f"joint{robot.index(name)}", coef=weight)
    for cables in robot.tendons.values():
        tendon = _add(tendons, "fixed", stiffness=cables.stiffness, springlength=0)
        for name, lever in cables.levers.items():
            _add(tendon, "joint", joint=f"joint{robot.index(name)}", coef=lever)


def _add_casters(chassis: Element, robot: Robot) -> None:
    """Two sprung balls with no friction, before and behind the axle."""
    name, radius = next(iter(robot.wheels)), max(wheel.radius for wheel in robot.wheels.values())
    ball = {"size": radius / 2, "condim": 1, "priority": 1, "solref": [0.04, 1], **_TOUCHES_FLOOR}
    for way in (-1, 1):
        reach = 1.4 * way * robot.joint(name).origin[1, 3]
        _add(chassis, "geom", pos=[reach, 0, -0.45 * radius], **ball)


def _add_tyre(body: Element, wheel: Wheel, grip: float) -> None:
    """One ball, or a ring of balls that each turn freely about an axis at 45 deg to the rim."""
    tyre = {"friction": grip, "priority": 1, "solref": [0.015, 1], **_TOUCHES_FLOOR}
    if not wheel.rollers:
        _add(body, "geom", size=wheel.radius, **tyre)
        return
    ring = 0.6 * wheel.radius / np.sinc(1 / _ROLLERS)  # for the wheel's radius on average
    for number in range(_ROLLERS):
        turn = Rotation.from_rotvec([0, 2 * np.pi * number / _ROLLERS, 0]).as_matrix()
        name = f"{body.get('name')}_roller{number}"
        lump = Mass(0.05, np.zeros(3), 2e-5 * np.eye(3))
        roller = _body(body, name, pose_of(turn, turn @ [0, 0, -ring]), (lump,))
        _add(roller, "joint", name=name, axis=[1, -wheel.rollers, 0], damping=1e-4, armature=1e-4)
        _add(roller, "geom", size=0.4 * wheel.radius, **tyre)


def base_size(plant: Plant) -> int:
    """How many joints the base has.

    A fixed base keeps one that never moves: in some versions of MuJoCo, an accelerometer that is
    welded to the world does not feel gravity.
    """
    return 6 if plant.robot.floating else 1


class _Builder:
    def __init__(self, plant: Plant) -> None:
        self.plant, self.robot = plant, plant.robot
        self.freedoms = list(enumerate(each for group, _ in plant.freedoms for each in group))

    def link(self, parent: Element, number: int) -> Element:
        """Add a joint and its link, and return the body that the next joints stand on."""
        joint = self.robot.joints[number]
        origin, reach = joint.origin, self.robot.reach(joint.name)
        if joint.name in self.plant.detached:
            parent, origin = _body(parent, f"loose{number}", origin), np.eye(4)
            for axis in range(3):
                _add(
                    parent, "joint", name=f"fall{number}_{axis}", type="slide", axis=np.eye(3)[axis]
                )
            _add(parent, "joint", name=f"tumble{number}", type="ball")
        body = _body(parent, f"link{number}", origin, self.robot.masses(joint.name))
        kind = "slide" if joint.type == "prismatic" else "hinge"
        element = _add(body, "joint", name=f"joint{number}", type=kind, axis=joint.axis)
        if np.isfinite(joint.limits).all():
            element.set("range", _text(joint.limits))
        if self.plant.detached & set(self.robot.ancestors(joint.name)):
            _add(
                body, "geom", type="capsule", size=0.03, fromto=[0, 0, 0, *reach], **_TOUCHES_FLOOR
            )
        if joint.name in self.robot.wheels:
            _add_tyre(body, self.robot.wheels[joint.name], self.plant.grip)
        end = self.fill(body, joint.name)
        is_leaf = all(other.parent != joint.name for other in self.robot.joints)
        if is_leaf and self.plant.plan.drive == "servo":
            foot = {"name": f"foot{number}", "pos": joint.tip if joint.tip.any() else reach}
            _add(
                end,
                "geom",
                size=FOOT_RADIUS,
                solref=[0.04, 1],
                priority=1,
                **foot,
                **_TOUCHES_FLOOR,
            )
        return end

    def fill(self, body: Element, link: str | None) -> Element:
        """Add a link's freedoms and IMUs, and return the body at its far end."""
        pieces = [(body, -np.inf)]
        reach = self.robot.reach(link)
        for number, freedom in self.freedoms:
            if freedom.part != link or freedom.moves == "imu":
                continue
            if freedom.moves == "beyond":
                # A contact's softness depends on where its body's mass lies.
                speck = Mass(1e-6, self.robot.masses(str(link))[0].centre, np.zeros((3, 3)))
                piece = _body(pieces[-1][0], f"piece{number}", np.eye(4), (speck,))
                pieces.append((piece, float(freedom.point @ reach)))
            self._freedom(pieces[-1][0] if freedom.moves == "beyond" else body, number)
        for number, imu in enumerate(self.robot.imus):
            if imu.joint == link and not imu.stray:
                along = imu.pose[:3, 3] @ reach
                self.imu([piece for piece, start in pieces if along > start][-1], number)
        return pieces[-1][0]

    def imu(self, parent: Element, number: int) -> None:
        """Add an IMU's site, on a body of its own if it can move."""
        imu = self.robot.imus[number]
        own = [n for n, each in self.freedoms if each.moves == "imu" and each.part == imu.name]
        if not own:
            _add(parent, "site", name=f"imu{number}", **_placed(imu.pose))
            return
        body = _body(parent, f"case{number}", imu.pose)
        for freedom in own:
            self._freedom(body, freedom)
        _add(body, "site", name=f"imu{number}")

    def _freedom(self, body: Element, number: int) -> None:
        freedom = self.freedoms[number][1]
        place = {"type": freedom.kind, "axis": freedom.axis, "pos": freedom.point}
        _add(body, "joint", name=f"freedom{number}", armature=1, **place)


def _body(parent: Element, name: str, pose: Array, masses: tuple[Mass, ...] = ()) -> Element:
    body = _add(parent, "body", name=name, **_placed(pose))
    middle = masses[0].centre if masses else np.zeros(3)
    lumps = (*masses, Mass(1e-3, middle, 1e-5 * np.eye(3)))  # MuJoCo needs some mass
    total = sum(lump.mass for lump in lumps)
    centre = sum(lump.mass * lump.centre for lump in lumps) / total
    inertia = np.zeros((3, 3))
    for lump in lumps:
        arm = lump.centre - centre
        inertia += lump.inertia + lump.mass * (arm @ arm * np.eye(3) - np.outer(arm, arm))
    moments, axes = np.linalg.eigh(inertia)
    axes[:, 2] *= np.sign(np.linalg.det(axes))
    moments = np.maximum(moments, 1e-6)
    _add(body, "inertial", pos=centre, quat=_wxyz(axes), mass=total, diaginertia=moments)
    return body


def _placed(pose: Array) -> dict[str, Array]:
    return {"pos": pose[:3, 3], "quat": _wxyz(pose[:3, :3])}


def _wxyz(rotation: Array) -> Array:
    return np.roll(Rotation.from_matrix(rotation).as_quat(), 1)


def _add(parent: Element, tag: str, **attributes: Any) -> Element:
    return SubElement(parent, tag, {key: _text(value) for key, value in attributes.items()})


def _text(value: Any) -> str:
    if isinstance(value, str | int):
        return str(value)
    return " ".join(repr(float(number)) for number in np.ravel(value))
