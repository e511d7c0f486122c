"""The states of a system at the times wanted: directly if it is linear, and otherwise by steps."""

from __future__ import annotations

import numpy as np

from nlsq_cli.model.ode.accuracy import Accuracy
from nlsq_cli.model.ode.integrator import integrate
from nlsq_cli.model.ode.linear import linear_states, matrices_of, squarings
from nlsq_cli.model.ode.rates import Rates
from nlsq_cli.model.ode.system import System
from nlsq_cli.model.ode.trajectories import Integration, Trajectories, empty_integration
from nlsq_cli.util.arrays import EPSILON

_MAX_VALUES = 4_000_000  # in the largest array of a direct solution


class Solver:
    def __init__(self, system: System) -> None:
        self.rates = rates = Rates(system)
        self._coefficients = rates.coefficients() if rates.has_constant_coefficients else None

    def solve(
        self, wanted: Trajectories, accuracy: Accuracy, *, sensitivities: bool
    ) -> Integration:
        initial = self.rates.initial(wanted.leaves)[:, :, : None if sensitivities else 1]
        count, size, width = initial.shape
        if not count:
            return empty_integration(wanted, (size, width))
        if self._coefficients is None:
            return integrate(self.rates, wanted, initial, accuracy)
        result = empty_integration(wanted, (size, width))
        stiff = np.zeros(count, dtype=bool)
        at_once = _MAX_VALUES // (width * size * (size + len(wanted.owner) // count)) + 1
        for first in range(0, count, at_once):
            rows = np.arange(first, min(first + at_once, count))
            part, times = wanted.take(rows)
            matrices = matrices_of(self._coefficients, part.leaves, size, width)
            levels = squarings(matrices, part)
            # Each squaring doubles the rounding in the slowest term.
            stiff[rows] = ~(EPSILON * 2**levels < accuracy.tolerance / 10)
            levels[stiff[rows]] = 0
            result.states[times] = linear_states(matrices, initial[rows], part, levels)
        if len(rows := np.flatnonzero(stiff)):
            part, times = wanted.take(rows)
            states, *others = integrate(self.rates, part, initial[rows], accuracy)
            result.states[times] = states
            for whole, own in zip(result[1:], others, strict=True):
                whole[rows] = own
        return result
