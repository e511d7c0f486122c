"""Stepwise regression of the residuals on the partials, by sweeping their cross-products.

All columns have unit length. Once some parameters are swept in, their block holds minus the
inverse of their cross-products, the last column holds their coefficients, and the diagonal holds
each other column's unexplained squared length (Jennrich and Sampson, Technometrics 10, 1968).
"""

from __future__ import annotations

import math

import numpy as np

from nlsq_cli.solve.methods.steps.method_objective import Quadratic
from nlsq_cli.util.arrays import Array


class Stepwise:
    def __init__(self, linearization: Quadratic, sse: float, tolerance: float, tie: float) -> None:
        """Correlations with the residuals that differ by less than `tie` count as equal."""
        norms = linearization.column_norms
        self._column_norms = norms + (norms == 0)
        self._residual_length = math.sqrt(sse) or 1.0
        self._tolerance, self._tie = tolerance, tie
        columns = np.empty((len(norms), len(norms) + 1))
        columns[:, :-1] = linearization.root / self._column_norms
        columns[:, -1] = linearization.target / self._residual_length
        self._table = columns.T @ columns
        self._waiting = list(range(len(norms)))
        self._barred: list[int] = []

    def enter_all(self) -> None:
        """Sweep in the most useful parameter again and again, while any passes the tolerance."""
        entry = self._table.item
        while self._waiting:
            merits = {
                j: abs(entry(-1, j)) / math.sqrt(unexplained)
                for j in self._waiting
                if (unexplained := entry(j, j)) > self._tolerance
            }
            if not merits:
                return
            enough = max(merits.values()) - self._tie
            chosen = min([j for j, merit in merits.items() if not merit < enough])
            self._waiting.remove(chosen)
            self._sweep(chosen)

    def bar(self, parameter: int) -> None:
        """Remove an entered parameter for good."""
        self._sweep(parameter, out=True)
        self._barred.append(parameter)

    def step(self) -> Array:
        coefficients = self._table[-1, :-1] * self._residual_length / self._column_norms
        if left_out := self._waiting + self._barred:
            coefficients[left_out] = 0.0
        return coefficients

    def inverse(self) -> Array:
        """(J'WJ)^-1 of the entered parameters; NaN for the others."""
        column_norms = self._column_norms.copy()
        column_norms[self._waiting + self._barred] = np.nan
        return -self._table[:-1, :-1] / column_norms / column_norms[:, None]

    def _sweep(self, j: int, *, out: bool = False) -> None:
        table = self._table
        row = table[j]
        pivot = row[j]
        scaled = row / pivot
        table -= row[:, None] * scaled
        if out:
            scaled = -scaled
        scaled[j] = -1 / pivot
        table[j] = table[:, j] = scaled
