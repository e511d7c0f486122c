"""Starting frequencies for sines, cosines and Bessel functions, and a penalty on aliased ones.

The SSE has a local minimum for about every cycle that fits in the data, so frequencies are drawn
up to the Nyquist limit, and near the peaks of the response's periodogram, which is computed by a
zero-padded FFT of the binned data. A frequency is in radians over the range of a column.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.model.graph.nodes import topological_order
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.search.scale_rules import WAVES
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

_PEAKS = 24  # of the periodogram that are kept
_PEAK_SHARE = 0.4  # of the draws, which are taken near those peaks, the strongest most often
_UNIFORM_SHARE = 0.4  # of the other draws; the rest are log-uniform, to favour low frequencies
_SLOWEST = 0.2  # radians over the data: a sine is then a straight line, and a cosine a parabola
_OVERSAMPLING = 4  # zero padding, which puts a bin within an eighth of a cycle of any peak
_MAX_BINS = 2**20  # bounds the FFT's memory
_MAX_CLUSTERING = 8  # how much closer than on average the cases are taken to lie
# An alias fits evenly spaced cases exactly as well as the true frequency, and jittered ones a
# little better by chance. It must halve the SSE to be preferred.
_ALIASING_PENALTY = 2.0
_RANDOM = 1e4  # times the Nyquist frequency: such a wave is only a source of random numbers
_INDISTINGUISHABLE = 1e-7  # residuals, as a share of the response: for noiseless data


class Frequencies:
    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._angles = []
        if graph := objective.model.graph:
            angles = (n.args[-1] for n in topological_order([graph.root]) if n.op in WAVES)
            self._angles = list(dict.fromkeys(n for n in angles if n.mask and n.reads_data))
        variables = (n.key for n in topological_order(self._angles) if n.op == "variable")
        self.variable = next(variables, "")  # along which the model oscillates, if it does
        self._nyquist: dict[str, float] = {}
        self._peaks: dict[str, Array] = {}

    def draw(self, name: str, draws: Draws, count: int) -> Array:
        objective, nyquist = self._objective, self._nyquist_of(name)
        anywhere = draws.mixture(
            _UNIFORM_SHARE,
            nyquist * draws.uniform(count),
            draws.log_uniform(count, _SLOWEST, nyquist),
        )
        if name not in self._peaks and objective.problem_count == 1:
            column, observed = objective.columns[name][0], objective.observed[0]
            self._peaks[name] = _periodogram_peaks(column, observed, nyquist)
        if not len(peaks := self._peaks.get(name, np.empty(0))):
            return anywhere
        ranks = draws.log_uniform(count, 1, len(peaks) + 1).astype(np.intp) - 1
        return draws.mixture(_PEAK_SHARE, peaks[ranks] + draws.normal(count), anywhere)

    def draw_term(self, name: str, draws: Draws, count: int) -> Array:
        """For one term of a phase such as a + b*x + c*x^2, which may be slight, or negative."""
        size = draws.log_uniform(count, _SLOWEST, self._nyquist_of(name))
        return draws.mixture(0.5, -size, size)

    def with_aliasing_penalty(
        self, sample: Objective, theta: Array, members: Array, sse: Array
    ) -> Array:
        """The SSE, raised where a frequency is beyond the Nyquist limit."""
        model = sample.model
        if not self._angles or not model.graph:
            return sse
        inputs = model.prepare(sample.part(members).columns)
        nyquist = sum(map(self._nyquist_of, model.variables))
        angles = model.graph.evaluate(self._angles, theta, inputs)
        spans = np.max(np.broadcast_arrays(*(np.ptp(angle, axis=-1) for angle in angles)), axis=0)
        floor = (_INDISTINGUISHABLE * sample.observed_norms.max()) ** 2
        sse = np.where(spans > nyquist, _ALIASING_PENALTY * sse + floor, sse)
        return np.where(spans > _RANDOM * nyquist, np.inf, sse)

    def _nyquist_of(self, name: str) -> float:
        """The Nyquist frequency: two cases to a cycle, at their usual spacing."""
        if name not in self._nyquist:
            gaps = np.diff(np.sort(self._objective.columns[name], axis=1), axis=1)
            gaps = gaps[np.count_nonzero(gaps, axis=1).argmax()]
            gaps = np.sort(gaps[gaps > 0])
            spacings = gaps.sum() / gaps[len(gaps) // 2] if len(gaps) else 1
            spacings = np.clip(spacings, len(gaps), _MAX_CLUSTERING * len(gaps))
            self._nyquist[name] = np.pi * max(float(spacings), 1.0)
        return self._nyquist[name]


def _periodogram_peaks(column: Array, observed: Array, nyquist: float) -> Array:
    """The peaks of the periodogram, strongest first."""
    position = (column - column.min()) / np.ptp(column)
    if not np.isfinite(position).all():
        return np.empty(0)
    centred, level = position - position.mean(), observed - observed.mean()
    detrended = level - centred * (centred @ level) / (centred @ centred)
    bins = min(1 << int(nyquist).bit_length() + 1, _MAX_BINS)
    series = np.bincount(np.rint(position * bins).astype(np.intp), detrended)
    resolution = 2 * np.pi / _OVERSAMPLING
    size = np.abs(np.fft.rfft(series, _OVERSAMPLING * bins))[: int(nyquist / resolution) + 2]
    peaks = 1 + np.flatnonzero((size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:]))
    return resolution * peaks[np.argsort(-size[peaks], kind="stable")[:_PEAKS]]
