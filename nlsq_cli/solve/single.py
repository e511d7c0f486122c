"""One `Problem` without groups: its grid, its method, and the errors of a hopeless start."""

from __future__ import annotations

import numpy as np

from nlsq_cli.errors import InputError
from nlsq_cli.method_controls import POPULATION_METHODS
from nlsq_cli.model.base import DifferencedModel, Model
from nlsq_cli.problem import Problem, Search, predictors_of
from nlsq_cli.results import Status
from nlsq_cli.solution import Solution
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.driver import (
    START_SUPPLIED,
    START_UNDEFINED,
    FitOptions,
    fit_batch,
    fit_by_search,
    search_further,
)
from nlsq_cli.util.arrays import Array

_LARGEST_RESPONSE = 1e150  # whose square, summed over the cases, does not overflow
_ONLY = np.zeros(1, dtype=np.intp)


def solve(problem: Problem) -> Solution:
    if not problem.error_model.is_least_squares:
        from nlsq_cli.solve.scoring.fitting import solve_scored

        return solve_scored(problem)
    with np.errstate(all="ignore"):
        return _Fitter(problem).solve()


def model_to_fit(problem: Problem) -> Model:
    """The problem's model, with the derivatives that the default solver is to use."""
    derivatives = problem.method.controls.get("derivatives", "exact")
    if problem.method.name == "auto" and derivatives != "exact":
        return DifferencedModel(problem.model, central=derivatives == "central")
    return problem.model


def bounded_objective_of(problem: Problem) -> BoundedObjective:
    objective = Objective.of(problem, model_to_fit(problem))
    return BoundedObjective(objective, problem.lower, problem.upper)


class _Fitter:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.bounded = bounded_objective_of(problem)
        self.options = FitOptions.of(problem)
        self.is_auto = problem.method.name == "auto" and self.bounded.movable.any()

    def solve(self) -> Solution:
        problem, start = self.problem, self.problem.start
        if problem.method.name in POPULATION_METHODS:
            return self._by_named_method(start)
        if any(parameter.grid is not None for parameter in problem.parameters):
            return self._from_grid()
        if np.isnan(start).any():
            return self._from_search(START_SUPPLIED)
        # Murty's first vertex is often the origin, where many a model is undefined.
        has_own_simplex = problem.is_legacy_run and problem.method.name == "simplex"
        if not has_own_simplex and np.isinf(self.bounded.objective.sse_at(start)):
            if problem.search == Search.NEVER:
                raise undefined_at(problem, start)
            return self._from_search(START_UNDEFINED)
        return self._from_start(start)

    def _from_start(self, start: Array) -> Solution:
        if self.is_auto:
            return fit_batch(self.bounded, start[None], self.options)[0]
        solution = self._by_named_method(start)
        if solution.status == Status.EVALUATED:
            return solution
        (found,) = search_further(
            self.bounded, [solution], start[None], _ONLY, self.options, rescue=False
        )
        return self._repeated_by_method(found) if found.origin else found

    def _from_search(self, origin: str) -> Solution:
        problem = self.problem
        (found,) = fit_by_search(self.bounded, problem.start[None], _ONLY, self.options, origin)
        if found.status == Status.FAILED:
            start = np.clip(np.nan_to_num(problem.start, nan=1.0), problem.lower, problem.upper)
            raise undefined_at(problem, start, searched=True)
        return found if self.is_auto else self._repeated_by_method(found)

    def _repeated_by_method(self, found: Solution) -> Solution:
        """The named method's own run from the start that the search chose."""
        start = np.array(found.run.iterations[0].parameters)
        return self._by_named_method(start)._replace(origin=found.origin)

    def _by_named_method(self, start: Array) -> Solution:
        from nlsq_cli.solve.named_run import run_and_judge

        return run_and_judge(self.problem, self.bounded, start)

    def _from_grid(self) -> Solution:
        from nlsq_cli.solve.search.grid import best_grid_points, grid_size

        parameters, start = self.problem.parameters, self._start_beside_grid()
        best = best_grid_points(self.bounded.objective, parameters, start)
        if not best:
            if self.problem.search != Search.NEVER and self.problem.method.name != "grid":
                return self._from_search(
                    "The model is undefined all over the grid, so the search supplied the start."
                )
            corner = [
                x if p.grid is None else p.grid[0] for p, x in zip(parameters, start, strict=True)
            ]
            raise undefined_at(self.problem, np.nan_to_num(corner, nan=1.0))
        solution = self._from_start(np.array(best[0].parameters))
        if solution.origin:
            return solution
        return solution._replace(
            run=solution.run._replace(runners_up=best),
            origin=f"The start is the best of {grid_size(parameters):,} grid points.",
        )

    def _start_beside_grid(self) -> Array:
        """The search supplies what has no grid, no start, and cannot be solved for."""
        parameters, start = self.problem.parameters, self.problem.start
        missing = [j for j, p in enumerate(parameters) if p.grid is None and np.isnan(p.start)]
        if set(missing) <= set(self.problem.model.linear_parameters(missing)):
            return start
        from nlsq_cli.solve.search.starts import searched_starts

        found = searched_starts(self.bounded, start[None], _ONLY, self.problem.seed).points[0]
        return np.where(np.isnan(start), found, start)


def undefined_at(problem: Problem, start: Array, *, searched: bool = False) -> InputError:
    """The error for a start at which the SSE is not finite: the first bad case, and why."""
    values = np.broadcast_to(problem.model.at(start, problem.variables), problem.observed.shape)
    bad = ~np.isfinite(values)
    if problem.weights is not None:
        bad &= problem.weights > 0
    hint = "choose starts, or bounds, that keep the model defined at every case"
    if searched:
        hint = "the search found no start that does better; check the model, or drop the case"
    if np.abs(problem.observed).max() > _LARGEST_RESPONSE:
        message = f"the squares of {problem.response} overflow"
        return InputError(message, problem.place, "rescale it: the response may be an expression")
    if not bad.any():
        message = "the sum of squares overflows at the start"
        return InputError(message, problem.place, "start nearer the data, or rescale them")
    case = int(bad.argmax())
    variables = {name: float(column[case]) for name, column in problem.variables.items()}
    operation, place = problem.model.why_undefined(start, variables)
    details = [f"{name} = {variables[name]:.6g}" for name in predictors_of(problem)[:4]]
    if problem.responses:
        details.insert(0, problem.responses[problem.response_numbers[case]].name)
    if problem.lines is not None:
        details.insert(0, f"line {problem.lines[case]}")
    where = f"case {case + 1}" + (f" ({', '.join(details)})" if details else "")
    message = f"the model is undefined at the start, for {where}: {operation}"
    return InputError(message, place or problem.place, hint)
