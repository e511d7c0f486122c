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
        self._column_norms = np.where(
            linearization.column_norms > 0, linearization.column_norms, 1.0
        )
        self._residual_length = math.sqrt(sse) or 1.0
        self._tolerance, self._tie = tolerance, tie
        columns = np.empty((len(self._column_norms), len(self._column_norms) + 1))
        columns[:, :-1] = linearization.root / self._column_norms
        columns[:, -1] = linearization.target / self._residual_length
        self._table = columns.T @ columns
        self.entered = np.zeros(len(self._column_norms), dtype=bool)
        self._waiting = list(range(len(self._column_norms)))

    def enter_all(self) -> None:
        """Sweep in the most useful parameter again and again, while any passes the tolerance."""
        while self._waiting:
            unexplained, products = self._table.diagonal().tolist(), self._table[-1].tolist()
            merits = {
                j: abs(products[j]) / math.sqrt(unexplained[j])
                for j in self._waiting
                if unexplained[j] > self._tolerance
            }
            if not merits:
                return
            enough = max(merits.values()) - self._tie
            chosen = next(j for j, merit in merits.items() if not merit < enough)
            self._waiting.remove(chosen)
            self._sweep(chosen)

    def bar(self, parameter: int) -> None:
        """Remove an entered parameter for good."""
        self._sweep(parameter)

    def step(self) -> Array:
        coefficients = self._table[-1, :-1] * self._residual_length / self._column_norms
        return np.where(self.entered, coefficients, 0.0)

    def inverse(self) -> Array:
        """(J'WJ)^-1 of the entered parameters; NaN for the others."""
        column_norms = np.where(self.entered, self._column_norms, np.nan)
        return -self._table[:-1, :-1] / column_norms / column_norms[:, None]

    def _sweep(self, j: int) -> None:
        table = self._table
        pivot = table[j, j]
        row = table[j] / pivot
        table -= table[j, :, None] * row
        table[j] = table[:, j] = -row if self.entered[j] else row
        table[j, j] = -1 / pivot
        self.entered[j] = not self.entered[j]
