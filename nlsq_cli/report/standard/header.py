"""The opening of a listing: what was fitted, to what, and from where."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from nlsq_cli.report.document import (
    Facts,
    Section,
    section,
)
from nlsq_cli.report.numbers import GIVEN_DIGITS, shortest
from nlsq_cli.report.standard.view import AnalysisView
from nlsq_cli.util.wording import counted

if TYPE_CHECKING:
    from nlsq_cli.problem import Control, Parameter, Problem
    from nlsq_cli.solution import Analysis


def header(view: AnalysisView) -> list[Section]:
    analysis, problem = view.analysis, view.problem
    entries = {
        "Title": problem.title,
        "Model": problem.formula,
        **dict(problem.echoed),
        "Let": "\n".join(problem.definitions),
        "Data": _data(analysis),
        "Where": problem.selection,
        problem.error_model.weighting_card.title(): problem.weighting,
        "Groups": _groups(problem),
        "Bounds": ", ".join(filter(None, map(_bounds, problem.parameters + _noise_held(problem)))),
        "Method": _method(problem),
        "Start": _start(analysis),
    }
    return section("", Facts([entry for entry in entries.items() if entry[1]]))


def _noise_held(problem: Problem) -> tuple[Parameter, ...]:
    """The error model's parameters, if they have more than their natural bounds."""
    natural = ((-math.inf, math.inf), (0, math.inf), (-1, 1), (0, 1))
    return tuple(p for p in problem.noise if (p.lower, p.upper) not in natural)


def _data(analysis: Analysis) -> str:
    problem = analysis.problem
    used = sum(fit.n for fit in analysis.fits)
    text = counted(used, "case")
    if problem.data_name:
        text += f" from {problem.data_name}"
    if problem.weights is not None and (unused := int((problem.weights == 0).sum())):
        text += f", and {unused} of weight 0"
    return text


def _groups(problem: Problem) -> str:
    if not (groups := problem.groups):
        return ""
    text = f"{len(groups.labels)} by {', '.join(groups.columns)}"
    return f"{text}, sharing {', '.join(groups.shared)}" if groups.shared else text


def _bounds(parameter: Parameter) -> str:
    if parameter.fixed:
        return f"{parameter.name} = {_given(parameter.start)}"
    lower, upper = _given(parameter.lower), _given(parameter.upper)
    if math.isinf(parameter.upper):
        return "" if math.isinf(parameter.lower) else f"{parameter.name} >= {lower}"
    below = "" if math.isinf(parameter.lower) else f"{lower} <= "
    return f"{below}{parameter.name} <= {upper}"


def _method(problem: Problem) -> str:
    controls = (f"{name}={_control(value)}" for name, value in problem.method.controls.items())
    return " ".join([problem.method.name, *controls])


def _control(value: Control) -> str:
    if isinstance(value, str):
        return value
    return ",".join(map(_given, value)) if isinstance(value, tuple) else _given(value)


def _start(analysis: Analysis) -> str:
    problem, solutions = analysis.problem, analysis.solutions
    free = [parameter for parameter in problem.parameters if not parameter.fixed]
    given = " ".join(f"{p.name}={_given(p.start)}" for p in free if not math.isnan(p.start))
    if problem.groups and problem.groups.starts is not None:
        given = "worked out from the data of each group"
    if len(solutions) == 1:
        origin = solutions[0].origin
    elif any(math.isnan(parameter.start) and parameter.grid is None for parameter in free):
        origin = "The search supplied the missing starts."
    else:
        found = sum(bool(solution.origin) for solution in solutions)
        origin = f"A search or grid chose the start of {counted(found, 'group')}." if found else ""
    return ". ".join(filter(None, [given, origin]))


def _given(value: float) -> str:
    return shortest(value, GIVEN_DIGITS)
