"""The forms that real data takes, each as a way to spoil clean messages."""

import math

import numpy as np
from messages import EPOCH

G = 9.80665
FORMS = {}


def form(*warnings, group, rate=100, ideal=False, tolerance=0.01, mixes=True):
    """Forms of one group spoil the same thing, so a mixture takes at most one of each."""

    def register(spoil):
        FORMS[spoil.__name__] = (spoil, warnings, group, rate, ideal, tolerance, mixes)
        return spoil

    return register


@form(group="")
def clean(m):
    pass


@form("gyro is in deg/s", group="gyro")
def degrees_a_second(m):
    for link in (0, 1, 4):
        m.on(link).first *= 180 / math.pi


@form("accelerometer is in g", group="accel")
def units_of_g(m):
    for link in (0, 1, 5):
        m.on(link).second /= G


@form("131 per deg/s", "16384 per g", group="gyro accel")
def raw_counts(m):
    for imu in m.imus.values():
        imu.first, imu.second = (
            np.round(np.degrees(imu.first) * 131),
            np.round(imu.second / G * 16384),
        )


@form("in degrees", group="joints")
def joints_in_degrees(m):
    m.arm.first, m.arm.second = np.degrees(m.arm.first), np.degrees(m.arm.second)


@form("in degrees", "gyro is in deg/s", group="joints gyro")
def everything_in_degrees(m):
    joints_in_degrees(m)
    for imu in m.imus.values():
        imu.first *= 180 / math.pi


@form("gyro has an offset", group="gyro")
def gyro_offsets(m):
    for imu in m.imus.values():
        imu.first += np.radians(20) * m.random.choice([-1, 1], 3)


@form("accelerometer has a large offset", group="accel")
def accelerometer_upside_down_at_calibration(m):
    for imu in m.imus.values():
        imu.second -= 2 * imu.second[0] * m.random.choice([1, -1])


@form("accelerometer has a large offset", group="accel")
def accelerometer_zeroed_at_start(m):
    for imu in m.imus.values():
        imu.second -= imu.second[0]


@form("gravity is removed", group="accel", tolerance=math.inf, mixes=False)
def gravity_removed(m):
    for name, gravity in m.gravity().items():
        m.imus[name].second -= gravity


@form("gravity is not treated as", group="accel", mixes=False)
def gravity_removed_from_one(m):
    m.on(4).second -= m.gravity()[m.name_on(4)]


@form("dead band", group="gyro accel")
def dead_band(m):
    for imu in m.imus.values():
        imu.first -= np.median(m.on(0).first, axis=0) * (imu is m.on(0))
        imu.first[np.abs(imu.first) < 0.01] = 0


@form("spikes", group="readings")
def spikes(m):
    m.on(3).first[50::97, 0] += 4
    m.on(5).second[70::131] = -19
    m.arm.first[33::211, 2] += 1.5


@form("gyro saturates", group="gyro", mixes=False)
def saturation(m):
    gyro = m.on(6).first
    np.clip(gyro, *np.quantile(gyro, [0.01, 0.98]), out=gyro)


@form("no accelerometer", group="accel")
def accelerometers_absent(m):
    for index, imu in enumerate(m.imus.values()):
        imu.second[:] = (0, np.nan)[index % 2]


@form("readings freeze", group="readings")
def imu_freezes_and_reads_zero(m):
    m.on(2).first[400:480], m.on(2).second[400:480] = m.on(2).first[400], m.on(2).second[400]
    m.on(3).first[900:950] = m.on(3).second[900:950] = 0


@form("NaN", group="readings")
def nan_before_the_link_is_up(m):
    m.on(2).first[:80] = m.on(2).second[:80] = np.nan


@form(group="readings", tolerance=0.02)
def repeated_readings(m):
    for imu in m.imus.values():
        imu.first[5::5], imu.second[5::5] = imu.first[4:-1:5], imu.second[4:-1:5]


@form("another clock", group="imu_time")
def stamps_from_boot(m):
    m.on(2).stamp -= EPOCH - 12.3
    m.on(5).stamp -= EPOCH - 0.4


@form("zero or stuck", group="imu_time")
def zero_stamps(m):
    m.on(3).stamp[:] = 0


@form("zero or stuck", group="imu_time joint_time", tolerance=0.02)
def all_stamps_zero(m):
    for stream in m.streams:
        stream.stamp[:] = 0


@form("zero or stuck", group="imu_time")
def stamps_stick(m):
    m.on(3).stamp[600:] = m.on(3).stamp[600]


@form("zero or stuck", group="joint_time imu_time", tolerance=0.02)
def joint_stamps_stick_for_a_while(m):
    m.arm.stamp[600:800] = m.arm.stamp[600]


@form("stamps repeat", group="imu_time")
def repeated_stamps(m):
    m.on(4).stamp[7::7] = m.on(4).stamp[6:-1:7]


@form("out of order", group="imu_time joint_time")
def out_of_order(m):
    for stream in (m.arm, m.on(4)):
        stream.received[10::10] += 0.025


@form("bursts", group="imu_time", tolerance=0.02)
def bursty_stamps(m):
    imu = m.on(4)
    index = np.arange(len(imu.stamp))
    imu.stamp = imu.stamp + (3 - index % 4) * 0.0099
    imu.received = imu.stamp + 0.001


@form("another clock", group="imu_time")
def clock_offset(m):
    m.on(4).stamp += 0.08
    m.on(6).stamp -= 3.0


@form("motion shows a clock offset", group="imu_time", tolerance=0.05, mixes=False)
def offset_that_receive_times_share(m):
    m.on(3).stamp += 0.25
    m.on(3).received += 0.25


@form("drifts", group="imu_time", tolerance=0.06, mixes=False)
def clock_drift(m):
    m.on(4).stamp += 0.005 * (m.on(4).stamp - EPOCH)


@form("clock jumps", group="imu_time")
def one_clock_jumps(m):
    m.on(4).stamp[500:] -= 0.3
    m.on(4).stamp[1000:] += 40


@form(group="imu_time joint_time", mixes=False)
def simulation_pauses(m):
    for stream in m.streams:
        stream.keep(np.sort(np.append(np.arange(1500), [700] * 150)))
        stream.received = stream.received + np.clip(np.arange(1650) - 700, 0, 150) * 0.02


@form("clock jumps", group="imu_time joint_time", tolerance=math.inf, mixes=False)
def simulation_resets(m):
    for stream in m.streams:
        stream.stamp = np.where(stream.stamp < EPOCH + 7, stream.stamp, stream.stamp - 7) - EPOCH


@form(group="rate", rate=1000, tolerance=0.02, mixes=False)
def rates_from_25_hertz_to_1_kilohertz(m):
    m.arm.keep(slice(None, None, 2))
    for imu, step in zip(m.imus.values(), (1, 40, 4, 20, 7, 10, 33), strict=True):
        imu.keep(slice(step // 3, None, step))


@form("start late", group="presence")
def imu_starts_late(m):
    m.on(3).keep(slice(300, None))


@form("drop out", group="presence")
def imu_drops_out(m):
    m.on(3).keep(np.r_[:500, 700 : len(m.on(3).stamp)])


@form("drop out", group="presence")
def imu_stops_for_good(m):
    m.on(3).keep(slice(1200))


@form(group="order")
def joints_in_any_order(m):
    m.arm.shuffled = True


@form("velocities are missing", group="velocity")
def empty_velocities(m):
    m.arm.second = m.arm.second[:, :0]


@form("velocities are missing", "NaN", group="velocity")
def nan_fields(m):
    m.arm.second[:] = np.nan
    m.arm.first[100::50, 3] = np.nan


@form("velocities disagree", group="velocity")
def zero_velocities(m):
    m.arm.second[:] = 0


@form("wrap", group="joints")
def angles_wrap(m):
    angle = m.arm.first[:, 5]
    angle[:] = (angle - angle.mean() + 2 * math.pi) % (2 * math.pi) - math.pi


@form("separate messages", group="publishers")
def gripper_from_a_second_publisher(m):
    gripper = m.arm.copy(names=["finger"], shuffled=False).keep(slice(3, None, 5))
    gripper.first = gripper.second = np.zeros((len(gripper.stamp), 1))
    m.joints.append(gripper)


@form("second publisher", group="publishers")
def second_publisher_of_zeros(m):
    zeros = m.arm.copy(names=[*m.arm.names[::-1], "tool"], shuffled=False).keep(slice(4, None, 10))
    zeros.first, zeros.second = np.zeros((len(zeros.stamp), 7)), zeros.second[:, :0]
    zeros.received += 0.004
    m.joints.append(zeros)


@form("second publisher", "spikes", group="publishers", mixes=False)
def second_publisher_of_a_fixed_pose(m):
    fixed = m.arm.copy().keep(slice(4, None, 10))
    fixed.first[:], fixed.stamp, fixed.received = 0.5, fixed.stamp + 0.004, fixed.received + 0.004
    m.joints.append(fixed)


@form("positions step", group="joints")
def zeros_until_the_arm_is_powered(m):
    m.arm.first[:100] = m.arm.second[:100] = 0


@form("positions freeze", group="joints velocity")
def joints_freeze(m):
    m.arm.first[500:600], m.arm.second[500:600] = m.arm.first[500], m.arm.second[500]


@form("under a prefix", group="publishers order")
def joints_repeated_under_a_prefix(m):
    m.arm.names += [f"20235500001_{name}" for name in m.arm.names]
    m.arm.first, m.arm.second = np.tile(m.arm.first, 2), np.tile(m.arm.second, 2)


@form("mimic", group="publishers order velocity")
def mimic_joints(m):
    finger = 0.3 + 0.2 * np.sin(1.9 * (m.arm.received - EPOCH).round(2))[:, None] * [1, -1]
    m.arm.names += ["finger", "other_finger"]
    m.arm.first = np.hstack([m.arm.first, finger])
    m.arm.second = np.hstack([m.arm.second, np.gradient(finger, 0.01, axis=0)])


@form("appear later", group="publishers order", mixes=False)
def joints_appear_later(m):
    early = m.arm.copy(names=m.arm.names[:4]).keep(slice(200))
    early.first, early.second = early.first[:, :4], early.second[:, :4]
    m.joints = [early, m.arm.keep(slice(200, None))]


@form("two topics", group="topics", mixes=False)
def one_sensor_raw_and_filtered(m):
    name = m.name_on(3)
    filtered = m.imus[name.removesuffix("_raw")] = m.imus[name].copy()
    filtered.first[2:] = (
        filtered.first[2:] + filtered.first[1:-1] + filtered.first[:-2]
    ) / 3 - 0.01


@form("two topics", group="topics")
def multiplexer_repeats_a_sensor(m):
    m.imus["/multiplexed_sensor/data_raw"] = m.on(1).copy()


@form("no measurement", group="topics")
def dead_sensors(m):
    for name, value in (("/zero", 0), ("/nan", np.nan), ("/frozen", 0.1)):
        dead = m.imus[name] = m.on(1).copy()
        dead.first[:] = dead.second[:] = value


@form(
    "clock jumps",
    "no accelerometer",
    group="",
    rate=250,
    ideal=True,
    tolerance=math.inf,
    mixes=False,
)
def webots(m):
    m.on(0).second[:] = np.nan
    for stream in m.streams:
        stream.keep(slice(None, None, 8))
        stream.received = EPOCH + (stream.received - EPOCH) / 3
        stream.stamp = (stream.stamp - EPOCH).round(3) % 8
