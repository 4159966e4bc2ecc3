"""The report's tables, as HTML: geometry with error bars, calibration and settings."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Units
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.report.drawing import escaped, hex_colour
from body_schema_ros.report.scene import Scene
from body_schema_ros.report.skeleton_figure import round_step
from body_schema_ros.report.words import plus_minus
from body_schema_ros.schema.calibration import calibration_of
from body_schema_ros.schema.frames import roll_pitch_yaw

_DEGREES = float(np.degrees(1.0))
_FINEST = 1e-4  # the least deviation that `plus_minus` has digits for
_LONG_TABLE = 40  # rows; a longer one scrolls within the page
_CONVENTION = '<span class="muted">convention</span>'
_UNMEASURED = '<span class="muted">not measured</span>'


def joint_table(scene: Scene) -> str:
    """Each joint's distance and twist from the one before it."""
    skeleton = scene.skeleton
    placements = [frame.placement for frame in skeleton.joints.values()]
    length_scale, length_bars = _error_bars([1e3 * each.distance_sd for each in placements], "mm")
    angle_scale, angle_bars = _error_bars([_DEGREES * each.twist_sd for each in placements], "°")
    chips, rows = _chips(scene), []
    for index, (name, placement) in enumerate(zip(skeleton.joints, placements, strict=True)):
        entry = skeleton.schema.joints[name]
        factor, unit = (1e3, " mm") if entry.type == "prismatic" else (_DEGREES, "°")
        lower, upper = (round(factor * end) for end in entry.range)
        rows.append(
            [
                chips[name] + escaped(name),
                entry.type + "<br>placed by the URDF" * entry.given,
                _figure(placement.distance, placement.distance_sd, 1e3, _CONVENTION),
                length_bars[index],
                _figure(placement.twist, placement.twist_sd, _DEGREES, _CONVENTION),
                angle_bars[index],
                f"{lower} to {upper}{unit}",
            ]
        )
    head = ["Joint", "Type", "Distance, mm", length_scale, "Twist, °", angle_scale, "Range seen"]
    return _table(head, rows)


def transmission_table(scene: Scene) -> str:
    """How each joint moves that is not one to one with an encoder of its name; empty if none."""
    chips, rows = _chips(scene), []
    for name, entry in scene.skeleton.schema.joints.items():
        if entry.transmission is None:
            continue
        terms = []
        for encoder, ratio in entry.transmission.items():
            sd = entry.transmission_sd.get(encoder, 0.0)
            figure = plus_minus(ratio, sd) if sd >= _FINEST else f"{ratio:.4g}"
            if entry.ratio_range is not None:
                figure = "{:.3g} to {:.3g}, by position".format(*entry.ratio_range)
            terms.append((escaped(encoder), figure))
        encoders, ratios = zip(*terms or [("none: only the IMUs show it", "")], strict=True)
        rows.append(
            [chips.get(name, "") + escaped(name), "<br>".join(encoders), "<br>".join(ratios)]
        )
    return _table(["Joint", "Encoders", "Ratio"], rows) if rows else ""


def imu_table(scene: Scene) -> str:
    """Each IMU's place in its link's frame."""
    skeleton = scene.skeleton
    placements = [frame.placement for frame in skeleton.imus.values()]
    largest = [np.fmax.reduce(each.position_sd) for each in placements]
    length_scale, length_bars = _error_bars([1e3 * sd for sd in largest], "mm")
    angle_scale, angle_bars = _error_bars([_DEGREES * each.rotation_sd for each in placements], "°")
    chips, rows = _chips(scene), []
    for index, (name, placement) in enumerate(zip(skeleton.imus, placements, strict=True)):
        place = zip(placement.origin[:3, 3], placement.position_sd, strict=True)
        turn = _DEGREES * placement.rotation_sd
        angles = ", ".join(f"{angle:.1f}" for angle in _DEGREES * roll_pitch_yaw(placement.origin))
        rows.append(
            [
                chips[skeleton.schema.imus[name].joint] + escaped(name),
                *(_figure(value, sd, 1e3, _CONVENTION) for value, sd in place),
                length_bars[index],
                f"{angles} ± {turn:.2g}" if np.isfinite(turn) else _CONVENTION,
                angle_bars[index],
            ]
        )
    head = ["IMU", "x, mm", "y, mm", "z, mm", length_scale, "Roll, pitch, yaw, °", angle_scale]
    return _table(head, rows)


def calibration_table(scene: Scene, geometry: Geometry) -> str:
    """Each IMU's offsets, scale errors, lags, noise and residual; x, y and z are stacked."""
    figures = calibration_of(geometry)
    columns = {
        "Gyro offset, °/s": ("gyro_offset", 0.0, _DEGREES),
        "Gyro scale, %": ("gyro_scale", 1.0, 100.0),
        "Accel. offset, m/s²": ("accel_offset", 0.0, 1.0),
        "Accel. scale, %": ("accel_scale", 1.0, 100.0),
    }
    index_of = {name: index for index, name in enumerate(geometry.model.imu_names)}
    chips, rows = _chips(scene), []
    for name in scene.skeleton.imus:
        if name not in index_of:
            continue
        imu, row = index_of[name], [chips[scene.skeleton.schema.imus[name].joint] + escaped(name)]
        for key, nominal, factor in columns.values():
            values, sds = (np.atleast_1d(array[imu]).tolist() for array in figures[key])
            pairs = zip(values, sds, strict=True)
            row.append(
                "<br>".join(_figure(v - nominal, sd, factor, _UNMEASURED) for v, sd in pairs)
            )
        row.append(_lags(scene.skeleton.schema.units, geometry, imu, figures["delay"][1][imu]))
        rows.append([*row, _levels(geometry.noise[imu]), _levels(geometry.residual[imu])])
    return _table(["IMU", *columns, "Lag, ms", "Noise", "Residual"], rows)


def settings_table(settings: Mapping[str, Any]) -> str:
    """Each setting as it would be written in a settings file."""
    items = (
        f"<div><dt>{escaped(name)}</dt>"
        f"<dd>{escaped(json.dumps(value, ensure_ascii=False, default=str))}</dd></div>"
        for name, value in settings.items()
    )
    return f"<dl>{''.join(items)}</dl>"


def _table(head: list[str], rows: list[list[str]]) -> str:
    classes = "scroll long" if len(rows) > _LONG_TABLE else "scroll"
    body = "".join(f"<tr><td>{'<td>'.join(row)}</tr>\n" for row in rows)
    return (
        f'<div class="{classes}"><table><thead><tr><th>{"<th>".join(head)}</tr></thead>'
        f"<tbody>{body}</tbody></table></div>"
    )


def _chips(scene: Scene) -> dict[str | None, str]:
    """Each link's number on its colour."""
    return {
        link: f'<b class="chip" style="background:{hex_colour(colour, 0.9)}">{number or "B"}</b>'
        for number, (link, colour) in enumerate(scene.colours.items())
    }


def _figure(value: float, sd: float, factor: float, otherwise: str) -> str:
    return plus_minus(factor * value, factor * sd) if np.isfinite(sd) else otherwise


def _lags(units: Units, geometry: Geometry, imu: int, sd: float) -> str:
    """How late gyro and accelerometer are: what the readings were moved by, and what was fitted."""
    model, name = geometry.model, geometry.model.imu_names[imu]
    gyro = units.delay.get(name, 0.0) + model.delay[imu]
    accel = gyro + units.accel_delay.get(name, 0.0) + model.accel_delay[imu]
    if not (np.isfinite(sd) or name in units.delay):
        return _UNMEASURED
    has_gyro, has_accel = np.isfinite(geometry.residual[imu])
    lines = [f"gyro {_figure(gyro, sd, 1e3, f'{1e3 * gyro:.0f}')}"] * bool(has_gyro)
    return "<br>".join(lines + [f"accel. {round(1e3 * accel)}"] * bool(has_accel))


def _levels(pair: Array) -> str:
    levels = ((_DEGREES * pair[0], "°/s"), (pair[1], "m/s²"))
    return "<br>".join(f"{level:.2g} {unit}" for level, unit in levels if np.isfinite(level))


def _error_bars(sds: list[float], unit: str) -> tuple[str, list[str]]:
    """A heading that gives the scale, and a bar of two standard deviations each way for each.

    A bar far longer than most runs off the scale, without end marks.
    """
    finite = [sd for sd in sds if np.isfinite(sd)]
    if not finite:
        return "", [""] * len(sds)
    scale = round_step(max(2 * min(max(finite), 5 * float(np.median(finite))), 1e-3))
    bars = []
    for sd in sds:
        style = f"width:{200 * sd / scale:.1f}%" if 2 * sd <= scale else "width:100%;border:0"
        bars.append(f'<span class="track"><i style="{style}"></i></span>' * bool(np.isfinite(sd)))
    return f'<span class="scale"><span>-{scale:g}</span><span>+{scale:g} {unit}</span></span>', bars
