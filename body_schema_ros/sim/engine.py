"""MuJoCo at work: joint motion in, its gyro and accelerometer readings out."""

from __future__ import annotations

from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.errors import InputError
from body_schema_ros.sim.mjcf import FOOT_RADIUS, base_size, to_mjcf
from body_schema_ros.sim.paths import with_rates
from body_schema_ros.sim.plant import Plant

try:
    import mujoco
except ImportError as error:
    raise InputError(
        "the simulator needs MuJoCo. Install it: pip install 'body_schema_ros[sim]'"
    ) from error

_DIFFERENCE_STEP = 1e-3  # s
_DRIVEN_INERTIA = 1e6  # so large that no load turns a driven joint from its path
_SERVO_STIFFNESS, _SERVO_DAMPING, _SERVO_ROTOR = 150.0, 4.0, 0.02  # N m/rad, N m s/rad, kg m²
_TORQUE_STIFFNESS, _TORQUE_DAMPING = 4.0, 3.0  # 1/s² and 1/s, over the joint's inertia
_LOOSE_DAMPING = 1.0  # 1/s
_DROP = 0.3  # m, from the lowest link to the floor that a detached part lands on


class Engine:
    """The model of a plant, and its state. Build a new one whenever the plant changes.

    Joints that follow a path are only placed. If any others exist, MuJoCo steps their physics.
    """

    def __init__(self, plant: Plant, step: float, previous: Engine | None = None) -> None:
        self.plant, self.step = plant, step
        self.model = model = mujoco.MjModel.from_xml_string(to_mjcf(plant, step))
        self.data, self._sensing = mujoco.MjData(model), mujoco.MjData(model)
        robot, drive = plant.robot, plant.plan.drive
        joints = [f"joint{number}" for number in range(len(robot.joints))]
        freedoms = sum(len(group) for group, _ in plant.freedoms)
        base = [f"base{number}" for number in range(base_size(plant))]
        self._names = joints + base + [f"freedom{number}" for number in range(freedoms)]
        self.positions = np.array([model.joint(name).qposadr[0] for name in self._names])
        self.dofs = np.array([model.joint(name).dofadr[0] for name in self._names])
        self._driven = np.ones(len(self._names), dtype=bool)
        on_floor = drive in ("servo", "wheels") and plant.carried is None
        for number, joint in enumerate(robot.joints):
            follows = joint.name in plant.held or drive in ("exact", "wheels")
            self._driven[number] = follows and joint.name not in plant.loose | robot.constrained
        self._driven[len(joints) : len(joints) + len(base)] = not on_floor
        self._picked_up = np.zeros(6)  # where the base was when hands took it
        self._dynamic = bool(plant.detached) or not self._driven.all()
        if self._dynamic:
            self._start(previous)

    def run(self, times: Array) -> tuple[Array, Array, Array]:
        """Joint positions and velocities (T, J) and readings (T, S, 6) at successive steps."""
        model = self.model
        position = np.tile(model.qpos0, (len(times), 1))
        velocity, acceleration = np.zeros((2, len(times), model.nv))
        position[:, self.positions], velocity[:, self.dofs], acceleration[:, self.dofs] = (
            with_rates(self._paths, times, _DIFFERENCE_STEP)
        )
        if self._dynamic:
            self._step_physics(times, position, velocity, acceleration)
        readings = np.empty((len(times), model.nsensordata))
        data = self._sensing
        qpos, qvel, qacc, sensors = data.qpos, data.qvel, data.qacc, data.sensordata
        state = np.round(np.hstack([position, velocity, acceleration]), 10)
        fresh = np.diff(state, axis=0, prepend=np.nan).any(axis=1)  # at rest, the readings repeat
        for row in np.flatnonzero(fresh).tolist():
            qpos[:], qvel[:], qacc[:] = position[row], velocity[row], acceleration[row]
            mujoco.mj_kinematics(model, data)
            mujoco.mj_comPos(model, data)
            mujoco.mj_comVel(model, data)
            mujoco.mj_sensorVel(model, data)
            mujoco.mj_rnePostConstraint(model, data)
            mujoco.mj_sensorAcc(model, data)
            readings[row] = sensors
        readings = readings[fresh][np.cumsum(fresh) - 1]
        count = len(self.plant.robot.joints)
        position, velocity = position[:, self.positions[:count]], velocity[:, self.dofs[:count]]
        return position, velocity, readings.reshape(len(times), -1, 6)

    def joints_at(self, time: float) -> tuple[Array, Array]:
        """The joints' positions and velocities (J,) at the time of the next step."""
        count = len(self.plant.robot.joints)
        position, velocity, _ = with_rates(self._paths, np.array([time]), _DIFFERENCE_STEP)
        position = np.where(self._driven, position[0], self.data.qpos[self.positions])
        velocity = np.where(self._driven, velocity[0], self.data.qvel[self.dofs])
        return position[:count], velocity[:count]

    def place(self, position: Array) -> Any:
        """MuJoCo's data with the joints at (J,) positions and the base at the origin."""
        data = self._sensing
        data.qpos[:] = self.model.qpos0
        data.qpos[self.positions[: len(position)]] = position
        mujoco.mj_kinematics(self.model, data)
        return data

    def tendons(self, joints: Array) -> Array:
        """(T, E) the encoders' tendon lengths at (T, J) positions, or rates at velocities."""
        data, lengths = self._sensing, np.empty((len(joints), self.model.ntendon))
        for row, values in enumerate(joints):
            data.qpos[self.positions[: len(values)]] = values
            mujoco.mj_tendon(self.model, data)
            lengths[row] = data.ten_length
        return lengths

    def load(self, position: Array, link: int, point: Array, force: Array) -> Array:
        """(J,) what the joints bear of a force (base frame) on a point of a link (its frame)."""
        data = self.place(position)
        mujoco.mj_comPos(self.model, data)
        body, jacobian = data.body(f"link{link}"), np.zeros((3, self.model.nv))
        where = body.xpos + body.xmat.reshape(3, 3) @ point
        mujoco.mj_jac(self.model, data, jacobian, None, where, body.id)
        return (force @ jacobian)[self.dofs[: len(position)]]

    def _paths(self, times: Array) -> Array:
        plant = self.plant
        joints = plant.commanded(times)
        for name, path in plant.held.items():
            joints[:, plant.robot.index(name)] = path(times)
        base = plant.plan.base(times) if plant.robot.floating else np.zeros((len(times), 1))
        if plant.carried is not None:
            base = self._picked_up + plant.carried(times)
        return np.hstack([joints, base, *(path(times) for _, path in plant.freedoms)])

    def _start(self, previous: Engine | None) -> None:
        """Take over the state, and give every joint its motor."""
        model, data, plant = self.model, self.data, self.plant
        count, drive = len(plant.robot.joints), plant.plan.drive
        if previous is not None and plant.carried is not None:
            held = previous.data.qpos[previous.positions[count : count + 6]]
            self._picked_up = held - plant.carried(np.array([plant.time]))[0]
        position, velocity, _ = with_rates(self._paths, np.array([plant.time]), _DIFFERENCE_STEP)
        data.qpos[self.positions], data.qvel[self.dofs] = position[0], velocity[0]
        joints = self.dofs[:count]
        home = self.place(plant.robot.home_position())
        mujoco.mj_comPos(model, home)
        inertia = np.array([_inertia(model, home, dof) for dof in joints])
        self._spring, damping, rotor = np.zeros((3, count))
        if drive == "servo":
            self._spring += _SERVO_STIFFNESS
            damping, rotor = damping + _SERVO_DAMPING, rotor + _SERVO_ROTOR
        elif drive == "torque":  # a geared motor adds as much inertia as its load has
            rotor = inertia + 0.01
            self._spring = _TORQUE_STIFFNESS * (inertia + rotor)
            damping = _TORQUE_DAMPING * (inertia + rotor)
        self._powered = ~self._driven[:count]
        for number in map(plant.robot.index, plant.loose):
            self._powered[number], self._spring[number] = False, 0.0
            damping[number], rotor[number] = _LOOSE_DAMPING * inertia[number], 0.1 * inertia[number]
        for number in map(plant.robot.index, plant.robot.constrained):
            self._powered[number], self._spring[number], damping[number] = False, 0.0, 0.0
            model.jnt_limited[model.dof_jntid[joints[number]]] = 0
            if not plant.robot.joints[number].mimic:  # the pin pulls its loop shut from here
                data.qpos[self.positions[number]] = data.qvel[joints[number]] = 0.0
        for name, spring in plant.robot.springs.items():
            number = plant.robot.index(name)
            self._spring[number], damping[number] = spring.stiffness, spring.damping
            rotor[number], model.dof_frictionloss[joints[number]] = spring.inertia, spring.friction
        free = ~self._driven[:count]
        model.jnt_stiffness[model.dof_jntid[joints]] = self._spring * free
        model.dof_damping[joints], model.dof_armature[joints] = damping * free, rotor
        model.dof_armature[self.dofs[self._driven]] = _DRIVEN_INERTIA
        model.jnt_limited[model.dof_jntid[self.dofs[self._driven]]] = 0
        mujoco.mj_setConst(model, self._sensing)
        model.stat.meaninertia = 1.0  # or the solver's tolerance grows with the driven inertia
        if previous is not None:
            data.qpos[self.positions[:count]], data.qvel[joints] = plant.position, plant.velocity
        elif drive == "torque":
            data.qpos[self.positions[:count]], data.qvel[joints] = plant.robot.home_position(), 0.0
        if previous is not None and previous._dynamic:
            for name in (
                previous.model.joint(number).name for number in range(previous.model.njnt)
            ):
                data.joint(name).qpos = previous.data.joint(name).qpos
                data.joint(name).qvel = previous.data.joint(name).qvel
        mujoco.mj_kinematics(model, data)
        if previous is not None and previous.model.ngeom > 1:
            data.mocap_pos[:] = previous.data.mocap_pos
        elif drive == "wheels":
            data.mocap_pos[0, 2] = -max(wheel.radius for wheel in plant.robot.wheels.values())
        elif drive == "servo":
            data.mocap_pos[0, 2] = data.geom_xpos[1:, 2].min() - FOOT_RADIUS
        else:
            data.mocap_pos[0, 2] = data.xpos[2:, 2].min() - _DROP

    def _step_physics(
        self, times: Array, position: Array, velocity: Array, acceleration: Array
    ) -> None:
        """Replace the paths of the joints that are not driven with what physics makes of them."""
        model, data, plant = self.model, self.data, self.plant
        count = len(plant.robot.joints)
        joints, places = self.dofs[:count], self.positions[:count]
        force = np.zeros_like(velocity)
        if plant.plan.push is None:
            pull = self._spring * position[:, places]
            pull += model.dof_damping[joints] * velocity[:, joints]
        else:
            push = plant.plan.push(times) / _TORQUE_STIFFNESS
            pull = self._spring * (plant.robot.home_position() + push)
        force[:, joints] = pull * self._powered
        dofs, places = self.dofs[self._driven], self.positions[self._driven]
        force[:, dofs] = _DRIVEN_INERTIA * acceleration[:, dofs]
        # The integrator's velocities lie half a step before its positions and accelerations.
        early = velocity[:, dofs] - 0.5 * self.step * acceleration[:, dofs]
        exact = position[:, places], velocity[:, dofs], acceleration[:, dofs]
        qpos, qvel, qacc, applied = data.qpos, data.qvel, data.qacc, data.qfrc_applied
        model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_SENSOR)
        floor = self._floor_steps(times) if plant.floor else None
        for row in range(len(times)):
            if floor is not None:
                self._move_floor(*floor[row])
            qpos[places], qvel[dofs], applied[:] = exact[0][row], early[row], force[row]
            position[row], velocity[row] = qpos, qvel
            mujoco.mj_step(model, data)
            acceleration[row] = qacc
        model.opt.disableflags &= ~int(mujoco.mjtDisableBit.mjDSBL_SENSOR)
        if data.warning[mujoco.mjtWarning.mjWARN_BADQACC].number:
            raise InputError(
                f"the physics of {plant.robot.name} became unstable. Check its masses and "
                "inertias, or choose a motion that needs none, such as `rich`."
            )
        velocity += 0.5 * self.step * acceleration
        velocity[:, dofs], acceleration[:, dofs] = exact[1:]

    def _floor_steps(self, times: Array) -> list[list[float]]:
        """For each step, how far the floor rises, and its slopes along x and y."""
        floor = np.sum(
            [path(np.append(times[0] - self.step, times)) for path in self.plant.floor], 0
        )
        return np.column_stack([np.diff(floor[:, 0]), floor[1:, 1:]]).tolist()  # type: ignore[no-any-return]

    def _move_floor(self, rise: float, along_x: float, along_y: float) -> None:
        """The floor is a plane that touches the terrain under the robot."""
        (x, y, _), place = self.data.xpos[2].tolist(), self.data.mocap_pos[0]
        old_x, old_y, z = place.tolist()
        place[:] = x, y, z + rise + along_x * (x - old_x) + along_y * (y - old_y)
        self.data.mocap_quat[0] = 1.0, along_y / 2, -along_x / 2, 0.0


def _inertia(model: Any, data: Any, dof: int) -> float:
    """What a joint must accelerate when all the others are locked."""
    data.qvel[:], data.qacc[:] = 0.0, np.eye(1, model.nv, dof)[0]
    mujoco.mj_comVel(model, data)
    with_it, without = np.zeros((2, model.nv))
    mujoco.mj_rne(model, data, 1, with_it)
    mujoco.mj_rne(model, data, 0, without)
    return float(with_it[dof] - without[dof])
