"""Frequencies for a wave to try: anywhere that the data can show, and where they have power.

A frequency is given as a turn: the radians that the wave goes through over a column's range.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.model.graph.nodes import topological_order
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

_PEAKS = 24
_OVERSAMPLING = 4
_MAX_BINS = 2**20
_MAX_CLUSTERING = 8  # how much closer than on average the cases are taken to lie
_ALIAS_HANDICAP = 2.0
_INDISTINGUISHABLE = 1e-7  # residuals, as a share of the response


class Waves:
    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._angles = []
        if graph := objective.model.graph:
            waves = (n for n in topological_order([graph.root]) if n.op in ("sin", "cos", "tan"))
            self._angles = list(dict.fromkeys(n.args[0] for n in waves if n.mask and n.reads_data))
        self._fastest: dict[str, float] = {}
        self._peaks: dict[str, Array] = {}

    def turns(self, name: str, draws: Draws, count: int) -> Array:
        objective, fastest = self._objective, self._fastest_in(name)
        turns = draws.mixture(
            0.4, fastest * draws.uniform(count), draws.log_uniform(count, 1, fastest)
        )
        if name not in self._peaks and objective.problem_count == 1:
            column, observed = objective.columns[name][0], objective.observed[0]
            self._peaks[name] = _strongest_turns(column, observed, fastest)
        if not len(peaks := self._peaks.get(name, np.empty(0))):
            return turns
        ranks = draws.log_uniform(count, 1, len(peaks) + 1).astype(np.intp) - 1
        return draws.mixture(0.4, peaks[ranks] + draws.normal(count), turns)

    def handicapped(self, sample: Objective, theta: Array, members: Array, sse: Array) -> Array:
        """The SSE, raised where a wave is too fast for the data to tell it from a slower one."""
        model = sample.model
        if not self._angles or not model.graph:
            return sse
        inputs = model.prepare(sample.part(members).columns)
        fastest = sum(map(self._fastest_in, model.variables))
        angles = model.graph.evaluate(self._angles, theta, inputs)
        too_fast = np.any([np.ptp(angle, axis=-1) > fastest for angle in angles], axis=0)
        floor = (_INDISTINGUISHABLE * sample.observed_norms.max()) ** 2
        return np.where(too_fast, _ALIAS_HANDICAP * sse + floor, sse)

    def _fastest_in(self, name: str) -> float:
        """Two cases to a cycle, at their usual spacing."""
        if name not in self._fastest:
            gaps = np.diff(np.sort(self._objective.columns[name], axis=1), axis=1)
            gaps = gaps[np.count_nonzero(gaps, axis=1).argmax()]
            gaps = np.sort(gaps[gaps > 0])
            spacings = gaps.sum() / gaps[len(gaps) // 2] if len(gaps) else 1
            spacings = np.clip(spacings, len(gaps), _MAX_CLUSTERING * len(gaps))
            self._fastest[name] = np.pi * max(float(spacings), 1.0)
        return self._fastest[name]


def _strongest_turns(column: Array, observed: Array, fastest: float) -> Array:
    """The peaks of the periodogram, strongest first."""
    from numpy.fft import rfft

    position = (column - column.min()) / np.ptp(column)
    if not np.isfinite(position).all():
        return np.empty(0)
    centred, level = position - position.mean(), observed - observed.mean()
    detrended = level - centred * (centred @ level) / (centred @ centred)
    bins = min(1 << int(fastest).bit_length() + 1, _MAX_BINS)
    series = np.bincount(np.rint(position * bins).astype(np.intp), detrended)
    resolution = 2 * np.pi / _OVERSAMPLING
    size = np.abs(rfft(series, _OVERSAMPLING * bins))[: int(fastest / resolution) + 2]
    peaks = 1 + np.flatnonzero((size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:]))
    return resolution * peaks[np.argsort(-size[peaks], kind="stable")[:_PEAKS]]
