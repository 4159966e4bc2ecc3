"""A watcher that checks a factor on the same smoothed samples that it was learned from."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import JOINT_STATES, SAMPLE_PERIOD, Signals, smooth
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.coverage import Coverage
from body_schema_ros.damage.inputs import CheckedRows, Inputs, Streams
from body_schema_ros.damage.ledger import Ledger, Raised
from body_schema_ros.damage.standing import is_news
from body_schema_ros.schema.schema import Schema

SECOND = round(1 / SAMPLE_PERIOD)  # samples
_KEPT = 40 * SECOND
_FIELDS = ("time", *JOINT_STATES, "readings")


class SampledWatch(ABC):
    """`test` is called at every `every`-th sample, whatever the chunks, with the last 40 s.

    Beside a gap in a gyro, as when it saturates, a sample has only a rough rate and its change.
    """

    departed = False

    def __init__(
        self, schema: Schema, ledger: Ledger, streams: Streams, half_window: float, every: int
    ) -> None:
        self._schema, self._ledger, self._streams = schema, ledger, streams
        self._half_window, self._every = half_window, every
        imus = np.asarray(np.isfinite(streams.noise).any(axis=1))
        self._inputs = Inputs(schema, streams, imus, np.ones(len(streams.joints), bool))
        self.coverage = Coverage(streams.joints, [*compress(streams.imus, imus)])
        self.standing: list[Alert] = []
        self.checked, self.moment = False, 0.0
        self._period, self._rows, self._row_count = 0.0, np.zeros((0, 0)), 0
        self._samples: Signals | None = None
        self._count = 0

    @abstractmethod
    def test(self, samples: Signals) -> tuple[list[Alert], Iterable[str]]:
        """What stands now, and the parts that could be checked. New alerts give their `onset`."""

    def update(self, chunk: Recording, converted: bool) -> Raised:
        """Check a chunk in SI units. One that came `converted` has its IMUs in step already."""
        raised: Raised = []
        for piece in self._inputs.pieces(chunk):
            for rows, alert in piece.signs:
                moments = (self._row_count + rows) * piece.period
                raised += self._ledger.held.hold(alert, moments, piece.rows[rows, 0])
            samples, moments = self._smoothed(piece, converted)
            for end, moment in enumerate(moments.tolist(), len(samples) - len(moments) + 1):
                self._count += 1
                if self._count % self._every == 0:
                    window = samples.rows(slice(max(end - _KEPT, 0), end))
                    raised += [(moment, alert) for alert in self._follow(window)]
            self._samples = samples.rows(slice(-_KEPT, None))
            self.moment = (self._row_count - 1) * piece.period
        return raised

    def _follow(self, window: Signals) -> list[Alert]:
        known, (found, checked) = self.standing, self.test(window)
        checked = list(checked)
        self.checked |= bool(checked)
        if self._count % SECOND == 0:
            self.coverage.add(checked)
        self.standing = []
        for alert in found:
            same = [old for old in known if old.key == alert.key]
            if all(is_news(old, alert) for old in same):
                gone = [old for old in known if old.key not in {each.key for each in found}]
                same = [self._ledger.enter(alert, alert.onset, window.position[-1], same or gone)]
            self.standing += same
        return [alert for alert in self.standing if alert not in known]

    def _smoothed(self, piece: CheckedRows, converted: bool) -> tuple[Signals, Array]:
        """The kept samples and the new ones, and the moment at which each new one was complete.

        A sample bears the time of the last row that it needs.
        """
        period, names, units = piece.period, self._streams, self._schema.units
        lags = np.array([units.delay.get(name, 0.0) * (not converted) for name in names.imus])
        lags = np.round(np.append(np.zeros(2 * len(names.joints)), lags.repeat(6)) / period)
        back, half = (lags.max() - lags).astype(int), max(4, round(self._half_window / period))
        if period != self._period:
            self._period = period
            self._rows = np.full((2 * half + back.max(), piece.rows.shape[1]), np.nan)
        rows = np.vstack([self._rows, piece.rows])
        self._rows, self._row_count = rows[len(piece.rows) :], self._row_count + len(piece.rows)
        at = np.arange(back.max(), len(rows))
        values = rows[at[:, None] - back, np.arange(1, rows.shape[1])]
        position, velocity, readings = np.hsplit(values, np.array([1, 2]) * len(names.joints))
        gyro, accel = readings.reshape(len(at), -1, 2, 3).transpose(2, 0, 1, 3)
        first = self._row_count - len(at) + 2 * half  # so that no tick is negative
        ticks = np.arange(first, first + len(at)) * period
        regular = Recording(
            ticks, period, names.joints, position, velocity, names.imus, gyro, accel
        )
        new = smooth(regular, half_window=self._half_window)
        last = np.round(new.time / period).astype(int) - first + half
        reach = max(round(SAMPLE_PERIOD / period / 2), 1)
        near = gyro[last - half + np.arange(-reach, reach + 1)[:, None]]
        rough = np.stack([near.mean(axis=0), (near[-1] - near[0]) / (2 * reach * period)], axis=2)
        rates = new.readings[:, :, :2, :3]
        rates[:] = np.where(np.isnan(rates), rough, rates)
        new = replace(new, time=rows[at[last], 0])
        if (old := self._samples) is not None:
            joined: dict[str, Any] = {
                n: np.concatenate([getattr(old, n), getattr(new, n)]) for n in _FIELDS
            }
            new = replace(new, **joined)
        return new, (last + first - 2 * half) * period


def streams_of(joints: Sequence[str], imus: Sequence[str], noise: Array) -> Streams:
    """For IMUs that all move, with (S, 2) noise. One that has none is read, but not watched."""
    return Streams(tuple(joints), tuple(imus), noise, np.zeros(len(imus), bool), raw=True)
