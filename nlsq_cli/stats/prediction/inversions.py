"""INVERT: where the curve, and its prediction band, take a given value.

Crossings are bracketed on a grid over the range of the data and then bisected, for many curves
at once. An interval is the unbroken stretch about a crossing where the band holds the value.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from nlsq_cli.errors import InputError
from nlsq_cli.problem import predictors_of
from nlsq_cli.results import Fit, Inversion
from nlsq_cli.stats.fit_arrays import FitArrays, to_optional_list
from nlsq_cli.stats.prediction.bands import (
    Bands,
    NewCaseScatter,
    bands_of,
    curves_of,
    rows_on_curves,
)
from nlsq_cli.util.arrays import Array

_EVEN_POINTS = (200, 4000)  # of a grid: with many curves, and with one
_POINTS_NEAR_START = 40  # spaced by ratio, for predictors that span many decades
_CURVES_AT_ONCE = 1000
_BISECTIONS = 56
_CONTINUOUS = 1e-3  # bisection shrinks the gap in the response by this, except at a jump or pole
_ROUNDING = 1e-13  # of the response
_NO_SIGMA = "Inverted intervals take the response as exact: its sigma is not known."
_UNKNOWN = "Inverted intervals take the response as exact, because {}."


class _Inverter:
    def __init__(self, solved: FitArrays) -> None:
        problem = solved.problem.of_response(solved.problem.requests.inverted_response)
        if problem.responses:
            solved = FitArrays(problem, solved.solutions)
        predictors = predictors_of(problem)
        self.constants = {
            name: problem.variables[name][:1, None] for name in problem.model.variables
        }
        if len(predictors) != 1:
            message = f"INVERT needs a model of one predictor, and this has {len(predictors)}"
            raise InputError(message, problem.place, "PREDICT on a grid serves for several")
        self.solved, self.predictor, self.curves = solved, predictors[0], curves_of(solved)
        self.scatter = NewCaseScatter(solved)
        x, count = problem.variables[self.predictor], len(self.curves.members)
        self.first, self.last = np.full(count, np.inf), np.full(count, -np.inf)
        np.minimum.at(self.first, self.curves.membership, x)
        np.maximum.at(self.last, self.curves.membership, x)
        even = np.linspace(0.0, 1.0, max(_EVEN_POINTS[0], _EVEN_POINTS[1] // count) + 1)
        near_start = np.geomspace(1e-10, 0.05, _POINTS_NEAR_START, endpoint=False)
        self.shares = np.sort(np.concatenate([even, near_start]))

    def bands(self, curves: Array, x: Array) -> Bands:
        constants = {name: np.broadcast_to(c, x.shape) for name, c in self.constants.items()}
        columns = rows_on_curves(curves, constants | {self.predictor: x})
        return bands_of(self.solved, self.curves.members[curves], columns, self._known_scatter)

    def _known_scatter(self, members: Array, columns: Mapping[str, Array], fit: Array) -> Array:
        return np.nan_to_num(self.scatter(members, columns, fit), nan=0.0, posinf=np.inf)

    def invert(self, curves: Array) -> list[list[list[Inversion]]]:
        """For each response, for each of these curves, its crossings."""
        grid = self.first[curves, None] + (self.last - self.first)[curves, None] * self.shares
        grid[:, -1] = self.last[curves]
        on_grid = self.bands(curves, grid)
        found = []
        for response in self.solved.problem.requests.invert:
            rows, estimates = self._crossings(curves, grid, on_grid.fit, response)
            at_estimates = self.bands(curves[rows], estimates[:, None])
            has_band = np.isfinite(at_estimates.se[:, 0])
            outside = ~_holds(on_grid, response)[rows] & has_band[:, None]
            limits = [
                self._limit(curves[rows], estimates, grid[rows], outside, response, side)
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
            return self.bands(curves[rows], x[:, None]).fit[:, 0] - response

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

        near, far = _bisect(holds, inside, grid[rows, cells])
        closes = beyond.any(axis=1) & np.isfinite(self.bands(curves, far[:, None]).se[:, 0])
        return np.where(closes, near, np.nan)


def with_inversions(solved: FitArrays, fits: list[Fit]) -> list[Fit]:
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


def _holds(bands: Bands, response: float) -> Array:
    return (bands.prediction_lower <= response) & (response <= bands.prediction_upper)


def _bisect(is_near: Callable[[Array], Array], near: Array, far: Array) -> tuple[Array, Array]:
    """Close each pair in on the point where `is_near` turns false."""
    for _ in range(_BISECTIONS):
        middle = near + (far - near) / 2
        if ((middle == near) | (middle == far)).all():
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
    if open_sides == 2 and inverter.solved.unidentified[member].any():
        notes.append(f"The data do not determine where the curve takes the value {value}.")
    elif open_sides and not np.isnan(inverter.solved.scale[member]):
        notes.append(f"The interval for the response {value} does not close {within}.")
    return tuple(notes)
