"""What must hold of every problem, whatever its dialect."""

from __future__ import annotations

import math

import numpy as np

from nlsq_cli.errors import InputError, Notice, Place
from nlsq_cli.problem import Parameter, Problem, Search
from nlsq_cli.util.wording import comma_list


def checked(problem: Problem, data: Place, why_fewer: str = "") -> Problem:
    """The problem with its starts within their bounds. `why_fewer` tells of rows dropped."""
    _check_size(problem, data, why_fewer)
    _check_starts(problem)
    warnings = [*problem.warnings, *filter(None, map(_moved, problem.parameters))]
    groups = problem.groups
    if groups is not None and groups.starts is not None:
        groups = groups._replace(starts=np.clip(groups.starts, problem.lower, problem.upper))
    parameters = tuple(map(_within_bounds, problem.parameters))
    return problem._replace(parameters=parameters, groups=groups, warnings=tuple(warnings))


def _check_size(problem: Problem, data: Place, why_fewer: str) -> None:
    free = [parameter.name for parameter in problem.parameters if parameter.lower < parameter.upper]
    needed = len(free)
    if problem.groups is not None and not problem.groups.random:
        own = [name for name in free if name not in problem.groups.shared]
        joint = needed + (len(problem.groups.labels) - 1) * len(own)
        needed = joint if problem.groups.shared else 1  # a short group is marked, not refused
    weights = problem.weights
    cases = len(problem.observed) if weights is None else int(np.count_nonzero(weights))
    if cases < max(needed, 1):
        counted = f"is {cases} case" if cases == 1 else f"are {cases:,} cases"
        counted += " of positive weight" if cases < len(problem.observed) else ""
        raise InputError(
            f"there {counted}, too few for {len(free) if needed < 2 else needed} free parameters",
            data,
            why_fewer or "add data, or hold some parameters with FIX",
        )


def _check_starts(problem: Problem) -> None:
    if problem.method.name == "grid" and all(p.grid is None for p in problem.parameters):
        raise InputError("the grid method needs a grid", problem.place, "write PARAM a=10:18:0.2")
    missing = [p.name for p in problem.parameters if math.isnan(p.start) and p.grid is None]
    if missing and problem.search is Search.NEVER:
        from nlsq_cli.method_controls import POPULATION_METHODS

        if problem.method.name not in POPULATION_METHODS:
            raise InputError(
                f"there is no start for {comma_list(missing)}, and the search is off",
                problem.place,
                "give starts on PARAM, or leave SEARCH at auto",
            )


def _moved(parameter: Parameter) -> Notice | None:
    name, start, lower, upper, _, grid = parameter
    if grid is not None and ((grid < lower) | (grid > upper)).any():
        message = f"Points of the grid for {name} were outside its bounds, and moved onto them."
        return Notice("start_moved", message)
    if start < lower or start > upper:
        side, bound = (
            ("below its minimum", lower) if start < lower else ("above its maximum", upper)
        )
        message = f"The start {name}={start + 0.0:g} is {side}, and moved to {bound + 0.0:g}."
        return Notice("start_moved", message)
    return None


def _within_bounds(parameter: Parameter) -> Parameter:
    _, start, lower, upper, _, grid = parameter
    if grid is not None:
        grid = np.clip(grid, lower, upper)
        return parameter._replace(grid=grid[np.concatenate([[True], grid[1:] != grid[:-1]])])
    if lower == upper:
        return parameter._replace(start=lower)
    if start < lower or start > upper:
        return parameter._replace(start=min(max(start, lower), upper))
    return parameter
