"""How much of a run each part was checked for, so that no all-clear covers what was not."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

_FEWEST_EPOCHS = 2
_LATELY = 3  # epochs


class Coverage:
    """For each joint and IMU that can be watched, the epochs of about 1 s in which it was."""

    def __init__(self, joints: Sequence[str], imus: Sequence[str]) -> None:
        self.joints, self.imus, self._epochs = joints, imus, 0
        self._counts: Counter[str] = Counter()
        self._last: dict[str, int] = {}

    def add(self, checked: Iterable[str]) -> None:
        """Count an epoch, in which these parts had readings and could be followed."""
        self._epochs += 1
        for name in checked:
            self._counts[name] += 1
            self._last[name] = self._epochs

    def lately(self) -> set[str]:
        """The parts that were checked within the last few seconds."""
        return {name for name, epoch in self._last.items() if epoch > self._epochs - _LATELY}

    def lapses(self) -> dict[str, str]:
        """By name, the parts that went unchecked for most of the run, or all if that was brief."""
        names = (*self.joints, *self.imus)
        if self._epochs < _FEWEST_EPOCHS:
            return dict.fromkeys(names, "the run was too short; it takes 2 s or more")
        return {
            name: f"it went unchecked for {share:.0%} of the run, as readings were missing, at "
            "fault or far from the baseline's"
            for name in names
            if (share := 1 - self._counts[name] / self._epochs) > 0.5
        }
