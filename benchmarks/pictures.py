"""Draws the manual's pictures, from what is learned of simulated robots."""

import argparse
from pathlib import Path

from body_schema_ros import Settings, learn
from body_schema_ros.pipeline import conclude
from body_schema_ros.report.drawing import INK, Drawing, Text
from body_schema_ros.report.files import result_files
from body_schema_ros.report.raster import to_png
from body_schema_ros.report.scene import Scene
from body_schema_ros.report.skeleton_figure import SkeletonFigure
from body_schema_ros.schema.frames import skeleton_of
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.simulate import simulate

KINDS = {
    "Arms": "ur5e",
    "Legs": "go2",
    "Wheels": "mobile_arm",
    "Closed loops": "five_bar",
    "Soft bodies": "tendon_arm",
}
REPORTS = {"ur5e.png": "ur5e", "soft.png": "tendon_arm"}
_WIDTH, _HEIGHT = 290, 380


def kinds() -> bytes:
    """A skeleton of each kind, side by side."""
    panels = []
    for number, (title, name) in enumerate(KINDS.items()):
        robot = make_robot(name, seed=5, floating=name == "go2", imus_per_link=1)
        schema = conclude(simulate(robot, 60.0, seed=5).recording, None, Settings())
        figure = SkeletonFigure(Scene(skeleton_of(schema)), _WIDTH, _HEIGHT).drawing()
        heading = Text((_WIDTH / 2, 14), title, 18, INK, "middle", True)
        panels.append(
            ((number * _WIDTH, 8), Drawing(_WIDTH, _HEIGHT, [*figure.marks[:-1], heading]))
        )
    return to_png((len(KINDS) * _WIDTH, _HEIGHT), panels)


def main() -> None:
    """Write them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("docs"))
    folder = parser.parse_args().out
    (folder / "kinds.png").write_bytes(kinds())
    for file, name in REPORTS.items():
        result = learn(simulate(name, 60.0, seed=5).recording)
        files = result_files(
            result.schema, result.recording, result.dependencies, Path(f"simulated_{name}")
        )
        (folder / file).write_bytes(files["report.png"])


if __name__ == "__main__":
    main()
