"""What the IMUs with gyros have shown, as paths for the search to build on."""

from __future__ import annotations

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics.model import BASE, BodyModel
from body_schema_ros.skin.consensus import Place, places
from body_schema_ros.skin.entries import Entries
from body_schema_ros.structure.chain import Path, Step
from body_schema_ros.structure.evidence import WORLD


class GyroTree:
    """The gyros' `model` and entries, by the indices of `signals`.

    `blind` are the IMUs that would not feel a slider which has yet to be placed.
    """

    def __init__(
        self, signals: Signals, entries: Entries, model: BodyModel | None, blind: set[str]
    ) -> None:
        self.model, self._names = model, signals.joint_names
        self.root = WORLD  # the node from which every path starts
        self.paths: dict[int, Path] = {}  # by IMU
        self.settled: dict[int, Place] = {}
        self.sure = {name for name, entry in entries[0].items() if entry.status == "resolved"}
        self.resolved: set[int] = set()  # IMUs
        if model is None:
            return
        links = list(zip(model.imu_names, model.imu_link.tolist(), strict=True))
        unfelt = {link for name, link in links if name in blind}
        unfelt -= {link for name, link in links if name not in blind}
        unfelt -= {BASE} if model.base_imu is None else set()
        for joint, name in enumerate(model.joint_names):
            if unfelt & {joint, model.parent[joint]}:
                self.sure.discard(name)
        steps = [
            Step(self._names.index(name), bool(slides))
            for name, slides in zip(model.joint_names, model.prismatic, strict=True)
        ]
        for at, (name, link) in enumerate(links):
            imu = signals.imu_names.index(name)
            self.paths[imu] = tuple(steps[j] for j in reversed(model.ancestors(link)))
            self.root = imu + 1 if at == model.base_imu else self.root
            sure = {
                joint: place
                for joint, place in places(self.paths[imu]).items()
                if self._names[joint] in self.sure
            }
            self.settled |= sure
            if entries[1][name].status == "resolved" and len(sure) == len(self.paths[imu]):
                self.resolved.add(imu)

    def lines(self, path: Path) -> tuple[Array, Array]:
        """The (J, 3) axes and points of one of `paths`."""
        assert self.model is not None
        rows = [self.model.joint_names.index(self._names[step.joint]) for step in path]
        return self.model.axis[rows], self.model.point[rows]
