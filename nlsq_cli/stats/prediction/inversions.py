"""INVERT: where the curve, and its prediction band, take a given value.

Crossings are bracketed on a grid over the range of the data and then bisected, for many curves
at once. An interval is the unbroken stretch about a crossing where the band holds the value.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from nlsq_cli.errors import InputError
from nlsq_cli.optional_results import Inversion
from nlsq_cli.problem import Interval, moving_predictors
from nlsq_cli.results import Fit
from nlsq_cli.stats.fit_arrays import FitArrays, to_optional_list
from nlsq_cli.stats.prediction.bands import (
    Bands,
    NewCaseScatter,
    bands_of,
    curves_of,
    rows_on_curves,
)
from nlsq_cli.stats.prediction.delta_method import delta_method
from nlsq_cli.util.arrays import Array

_EVEN_POINTS = (200, 4000)  # of a grid: with many curves, and with one
_POINTS_NEAR_START = 40  # spaced by ratio, for predictors that span many decades
_CURVES_AT_ONCE = 1000
_BISECTIONS = 56
_SHARE_OF_REACH = 1e-3  # enough for a limit from draws, whose band is dear to work out
_CONTINUOUS = 1e-3  # bisection shrinks the gap in the response by this, except at a jump or pole
_ROUNDING = 1e-13  # of the response
_NO_SIGMA = "Inverted intervals take the response as exact: its sigma is not known."
_UNKNOWN = "Inverted intervals take the response as exact, because {}."


class _Inverter:
    def __init__(self, solved: FitArrays) -> None:
        problem = solved.problem.of_response(solved.problem.requests.inverted_response)
        if problem.responses:
            solved = FitArrays(problem, solved.solutions)
        predictors = moving_predictors(problem)
        if len(predictors) != 1:
            message = f"INVERT needs a model of one predictor, and this has {len(predictors)}"
            raise InputError(message, problem.place, "PREDICT on a grid serves for several")
        self.solved, self.predictor, self.curves = solved, predictors[0], curves_of(solved)
        self.scatter = NewCaseScatter(solved)
        x, count = problem.variables[self.predictor], len(self.curves.members)
        a_case = np.zeros(count, dtype=np.intp)
        a_case[self.curves.membership] = np.arange(len(x))
        self.constants = {
            name: problem.variables[name][a_case, None] for name in problem.model.variables
        }
        self.first, self.last = np.full(count, np.inf), np.full(count, -np.inf)
        np.minimum.at(self.first, self.curves.membership, x)
        np.maximum.at(self.last, self.curves.membership, x)
        self.even_points = max(_EVEN_POINTS[0], _EVEN_POINTS[1] // count)
        self.from_draws = problem.requests.interval is Interval.BAYES

    def bands(self, curves: Array, x: Array) -> Bands:
        members = self.curves.members[curves]
        return bands_of(self.solved, members, self._rows(curves, x), self._known_scatter)

    def _fitted(self, curves: Array, x: Array) -> Array:
        model, members = self.solved.problem.model, self.curves.members[curves]
        return delta_method(self.solved, model, members, self._rows(curves, x))[0]

    def _rows(self, curves: Array, x: Array) -> dict[str, Array]:
        constants = {
            name: np.broadcast_to(c[curves], x.shape) for name, c in self.constants.items()
        }
        return rows_on_curves(curves, constants | {self.predictor: x})

    def _known_scatter(self, columns: Mapping[str, Array], fit: Array, noise: Array) -> Array:
        return np.asarray(np.nan_to_num(self.scatter(columns, fit, noise), nan=0.0, posinf=np.inf))

    def _grid(self, curves: Array, even_points: int) -> Array:
        near_start = np.geomspace(1e-10, 0.05, _POINTS_NEAR_START, endpoint=False)
        shares = np.sort(np.concatenate([np.linspace(0.0, 1.0, even_points + 1), near_start]))
        grid: Array = self.first[curves, None] + (self.last - self.first)[curves, None] * shares
        grid[:, -1] = self.last[curves]
        return grid

    def invert(self, curves: Array) -> list[list[list[Inversion]]]:
        """For each response, for each of these curves, its crossings."""
        fine = self._grid(curves, self.even_points)
        grid = self._grid(curves, _EVEN_POINTS[0]) if self.from_draws else fine
        on_grid = self.bands(curves, grid)
        fitted = self._fitted(curves, fine) if self.from_draws else on_grid.fit
        found = []
        for response in self.solved.problem.requests.invert:
            rows, estimates = self._crossings(curves, fine, fitted, response)
            within, at_within = estimates, self.bands(curves[rows], estimates[:, None])
            if self.from_draws and (astray := ~_holds(at_within, response)[:, 0]).any():
                middle = (on_grid.prediction_lower + on_grid.prediction_upper)[rows] / 2
                moved = _nearest_zero(grid[rows], middle - response, estimates)
                within = np.where(astray, moved, estimates)  # priors can move the band so far
                at_within = self.bands(curves[rows], within[:, None])
            has_band = _holds(at_within, response) if self.from_draws else _exists(at_within)
            outside = ~_holds(on_grid, response)[rows] & has_band
            limits = [
                self._limit(curves[rows], within, grid[rows], outside, response, side)
                for side in (-1, 1)
            ]
            crossings: list[list[Inversion]] = [[] for _ in curves]
            for row, *numbers in zip(
                rows.tolist(), *map(to_optional_list, [estimates, *limits]), strict=True
            ):
                estimate, lower, upper = numbers
                group = self.curves.labels[curves[row]]
                crossings[row].append(Inversion(response, estimate, lower, upper, group))
            found.append(crossings)
        return found

    def _crossings(
        self, curves: Array, grid: Array, fit: Array, response: float
    ) -> tuple[Array, Array]:
        """The row of `curves` that each crossing is on, and where it is; in order."""
        gap = fit - response
        gap[np.abs(gap) <= _ROUNDING * abs(response)] = 0.0
        signs = np.sign(gap)
        begins = signs == 0
        begins[:, 1:] &= signs[:, :-1] != 0  # a plateau at this very value counts once
        begins[:, :-1] |= signs[:, :-1] * signs[:, 1:] < 0
        rows, cells = np.nonzero(begins)
        ends = cells + (signs[rows, cells] != 0)

        def gap_at(x: Array) -> Array:
            return self._fitted(curves[rows], x[:, None])[:, 0] - response

        side = signs[rows, cells]
        near, far = _bisect(lambda x: gap_at(x) * side >= 0, grid[rows, cells], grid[rows, ends])
        before = np.abs(gap[rows, cells] - gap[rows, ends])
        after = np.abs(gap_at(near) - gap_at(far))
        real = after <= _CONTINUOUS * before + _ROUNDING * abs(response)
        return rows[real], near[real]

    def _limit(
        self,
        curves: Array,
        estimates: Array,
        grid: Array,
        outside: Array,
        response: float,
        side: int,
    ) -> Array:
        """Where the band first lets go of the response, to one side; NaN if it never does."""
        grid, outside = grid[:, ::side], outside[:, ::side]
        beyond = outside & (side * grid > side * estimates[:, None])
        rows, cells = np.arange(len(grid)), beyond.argmax(axis=1)
        inside = side * np.maximum(side * grid[rows, np.maximum(cells - 1, 0)], side * estimates)

        def holds(x: Array) -> Array:
            return _holds(self.bands(curves, x[:, None]), response)[:, 0]

        far = np.where(beyond.any(axis=1), grid[rows, cells], inside)
        near, far = _bisect(holds, inside, far, estimates if self.from_draws else None)
        closes = beyond.any(axis=1) & _exists(self.bands(curves, far[:, None]))[:, 0]
        return np.where(closes, near, np.nan)


def with_inversions(solved: FitArrays, fits: Sequence[Fit]) -> list[Fit]:
    inverter = _Inverter(solved)
    members, labels = inverter.curves.members.tolist(), inverter.curves.labels
    responses = solved.problem.requests.invert
    inversions: list[list[Inversion]] = [[] for _ in fits]
    notes: list[tuple[str, ...]] = [()] * len(fits)
    for first in range(0, len(members), _CURVES_AT_ONCE):
        curves = range(first, min(first + _CURVES_AT_ONCE, len(members)))
        for curve, *found in zip(curves, *inverter.invert(np.array(curves)), strict=True):
            member, label = members[curve], labels[curve]
            for response, crossings in zip(responses, found, strict=True):
                inversions[member] += crossings or [Inversion(response, None, None, None, label)]
                notes[member] += _about(inverter, curve, response, crossings)
    if_unknown = _NO_SIGMA if solved.is_least_squares else _UNKNOWN
    common = inverter.scatter.notes("Inverted intervals", if_unknown)
    return [
        replace(
            fit,
            inversions=tuple(own),
            notes=fit.notes + (() if fit.sse is None else common + added),
        )
        for fit, own, added in zip(fits, inversions, notes, strict=True)
    ]


def _exists(bands: Bands) -> Array:
    return ~np.isnan(bands.prediction_lower)


def _nearest_zero(grid: Array, gap: Array, near: Array) -> Array:
    """For each row, by interpolation; `near` itself if the gap keeps its sign."""
    before, after = gap[:, :-1], gap[:, 1:]
    zeros = grid[:, :-1] + np.diff(grid) * before / (before - after)
    distances = np.where(
        (before * after <= 0) & (before != after), abs(zeros - near[:, None]), np.inf
    )
    nearest = np.arange(len(grid)), distances.argmin(axis=1)
    return np.where(np.isfinite(distances[nearest]), zeros[nearest], near)


def _holds(bands: Bands, response: float) -> Array:
    return (bands.prediction_lower <= response) & (response <= bands.prediction_upper)


def _bisect(
    is_near: Callable[[Array], Array], near: Array, far: Array, origin: Array | None = None
) -> tuple[Array, Array]:
    """Close each pair in on the point where `is_near` turns false: roughly, given an `origin`."""
    for _ in range(_BISECTIONS):
        middle = near + (far - near) / 2
        if ((middle == near) | (middle == far)).all():
            break
        if origin is not None and (abs(far - near) <= _SHARE_OF_REACH * abs(far - origin)).all():
            break
        passed = is_near(middle)
        near, far = np.where(passed, middle, near), np.where(passed, far, middle)
    return near, far


def _about(
    inverter: _Inverter, curve: int, response: float, crossings: list[Inversion]
) -> tuple[str, ...]:
    member, label = inverter.curves.members[curve], inverter.curves.labels[curve]
    value = f"{response + 0.0:.10g}" + (f" ({', '.join(label.values())})" if label else "")
    within = f"within the data's range of {inverter.predictor}"
    if not crossings:
        return (f"The curve does not take the value {value} {within}.",)
    notes = []
    if len(crossings) > 1:
        notes.append(f"The curve takes the value {value} at {len(crossings)} places.")
    open_sides = max((found.lower, found.upper).count(None) for found in crossings)
    if inverter.solved.solutions[member].no_posterior:
        return tuple(notes)
    if open_sides == 2 and inverter.solved.unidentified[member].any():
        notes.append(f"The data do not determine where the curve takes the value {value}.")
    elif open_sides and not np.isnan(inverter.solved.scale[member]):
        notes.append(f"The interval for the response {value} does not close {within}.")
    return tuple(notes)
