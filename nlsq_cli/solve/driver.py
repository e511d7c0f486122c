"""One problem from its start to its verdict: where to start, which method, and when to search."""

from __future__ import annotations

import numpy as np

from nlsq_cli.errors import InputError
from nlsq_cli.method_controls import POPULATION_METHODS
from nlsq_cli.model.base import DifferencedModel
from nlsq_cli.problem import Problem, Search
from nlsq_cli.results import Iteration, Status, Stop
from nlsq_cli.solution import Run, Solution
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.local import fit_locally
from nlsq_cli.solve.verdict.better_minimum import better_minimum, is_good, is_lower, rounded
from nlsq_cli.util.arrays import Array

_CLEARLY_LOWER = 1e-3
_LOWER = 1e-7
_LARGEST_RESPONSE = 1e150


def solve(problem: Problem) -> Solution:
    with np.errstate(all="ignore"):
        return _Fitter(problem).solve()


def bounded_objective_of(problem: Problem) -> BoundedObjective:
    """The problem's surface, with the derivatives that the default solver is to use."""
    model, derivatives = problem.model, problem.method.controls.get("derivatives", "exact")
    if problem.method.name == "auto" and derivatives != "exact":
        model = DifferencedModel(model, central=derivatives == "central")
    return BoundedObjective(Objective.of(problem, model), problem.lower, problem.upper)


class _Fitter:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.bounded = bounded_objective_of(problem)
        self.given = problem.start
        self.is_auto = problem.method.name == "auto"
        limit = problem.method.controls.get("iterations")
        self.steps = int(limit) if isinstance(limit, int | float) else None

    def solve(self) -> Solution:
        problem = self.problem
        if problem.method.name in POPULATION_METHODS:
            return self._run(self.given)
        if any(parameter.grid is not None for parameter in problem.parameters):
            return self._from_grid()
        if np.isnan(self.given).any():
            return self._from_search("The search supplied the start.")
        # Murty's first vertex is often the origin, where many a model is undefined.
        has_own_simplex = problem.is_legacy_run and problem.method.name == "simplex"
        if not has_own_simplex and np.isinf(self.bounded.objective.sse_at(self.given)):
            if problem.search == Search.NEVER:
                raise undefined_at(problem, self.given)
            return self._from_search(
                "The model is undefined at the start given, so the search supplied another."
            )
        return self._with_search(self._run(self.given))

    def _run(self, start: Array) -> Solution:
        problem = self.problem
        if self.is_auto and self.bounded.movable.any():
            return self._fit(start, self.steps)
        from nlsq_cli.solve.verdict.named_methods import judge_run

        if problem.method.name == "grid":
            log = (Iteration(self.bounded.objective.sse_at(start), tuple(start)),)
            run = Run(start, Stop.NOT_FITTED, "This is the best point of the grid.", log)
        else:
            from nlsq_cli.solve.methods.registry import run_method

            run = run_method(problem, start)
        return judge_run(problem, self.bounded, run)

    def _fit(self, start: Array, steps: int | None = None) -> Solution:
        return fit_locally(self.bounded, start, self.problem.seed, given=self.given, steps=steps)

    def _from_grid(self) -> Solution:
        from nlsq_cli.solve.search.grid import best_grid_points, grid_size

        parameters, start = self.problem.parameters, self.given
        missing = [j for j, p in enumerate(parameters) if p.grid is None and np.isnan(p.start)]
        if set(missing) - set(self.problem.model.linear_parameters(missing)):
            start = np.where(np.isnan(start), self._searched()[0], start)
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
        self.given = np.array(best[0].parameters)
        solution = self._run(self.given)
        solution = solution._replace(
            run=solution.run._replace(runners_up=best),
            origin=f"The start is the best of {grid_size(parameters):,} grid points.",
        )
        return self._with_search(solution)

    def _from_search(self, origin: str) -> Solution:
        theta, sse = self._searched()
        if np.isinf(sse):
            start = np.clip(
                np.nan_to_num(self.given, nan=1.0), self.problem.lower, self.problem.upper
            )
            raise undefined_at(self.problem, start, searched=True)
        found = self._fit_near(theta)
        if not self.is_auto or self.steps is not None:
            start = np.array(found.run.iterations[0].parameters)
            found = self._run(start)
        return found._replace(origin=origin)

    def _with_search(self, solution: Solution) -> Solution:
        """The fit from the user's start, rescued, replaced or warned about as SEARCH says."""
        search = self.problem.search
        exact = solution.sse <= solution.rounding_sse and is_good(solution)
        if search == Search.NEVER or solution.status == Status.EVALUATED or exact:
            return solution
        rescue = self.is_auto and not is_good(solution)
        if rescue and self.steps is not None and solution.status == Status.ITERATION_LIMIT:
            return solution  # the user asked for no more
        if rescue or search == Search.ALWAYS:
            return self._replaced_if_lower(solution, rescue)
        return self._warned_if_lower(solution) if solution.status == Status.CONVERGED else solution

    def _warned_if_lower(self, solution: Solution) -> Solution:
        from nlsq_cli.solve.search.lone_search import look_elsewhere

        lower = look_elsewhere(self.bounded, solution.theta, self.problem.seed)
        if lower is None:
            return solution
        other = self._fit(lower)
        if not is_lower(other, solution, _CLEARLY_LOWER):
            return solution
        notice = better_minimum(
            self.problem, other, "this is not the lowest minimum: the search finds"
        )
        others = (earlier for earlier in solution.warnings if earlier.code != notice.code)
        return solution._replace(warnings=(*others, notice))

    def _replaced_if_lower(self, solution: Solution, rescue: bool) -> Solution:
        theta, sse = self._searched()
        if np.isinf(sse):
            return solution
        found = self._fit_near(theta)
        as_low = not is_lower(solution, found, _LOWER)
        if not (is_lower(found, solution, _LOWER) or (rescue and as_low and is_good(found))):
            return solution
        if not self.is_auto:
            found = self._run(np.array(found.run.iterations[0].parameters))
        why = "failed" if rescue else "ended at a higher minimum"
        return found._replace(
            origin=f"The fit from the start given {why}, so the search took over."
        )

    def _searched(self) -> tuple[Array, float]:
        from nlsq_cli.solve.search.lone_search import search_one

        return search_one(self.bounded, self.given, self.problem.seed)

    def _fit_near(self, theta: Array) -> Solution:
        """The fit from a point of the search, rounded if that does no harm."""
        objective = self.bounded.objective
        solution = self._fit(rounded(objective, theta, self.problem.lower, self.problem.upper))
        if solution.sse > objective.sse_at(theta) * (1 + _LOWER) + solution.rounding_sse:
            return self._fit(theta)
        return solution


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
    details = [f"{name} = {variables[name]:.6g}" for name in problem.model.variables[:4]]
    if problem.lines is not None:
        details.insert(0, f"line {problem.lines[case]}")
    where = f"case {case + 1}" + (f" ({', '.join(details)})" if details else "")
    message = f"the model is undefined at the start, for {where}: {operation}"
    return InputError(message, place or problem.place, hint)
