"""SHARE: all groups as one problem, in which each has its own copy of the unshared parameters."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nlsq_cli.errors import InputError
from nlsq_cli.limits import MAX_PARAMETERS
from nlsq_cli.method_controls import POPULATION_METHODS
from nlsq_cli.model.base import Model
from nlsq_cli.model.graph.graph_model import GraphModel
from nlsq_cli.model.graph.nodes import Graph, Node
from nlsq_cli.problem import Problem, Search
from nlsq_cli.solution import GROUP_VARIABLE, Solution
from nlsq_cli.solve.core.local_fit import fit_by_qr
from nlsq_cli.solve.single import bounded_objective_of, solve
from nlsq_cli.solve.tolerances import SAME_SSE
from nlsq_cli.solve.verdict.better_minimum import rounded
from nlsq_cli.util.arrays import Array

_MAX_START_GROUPS = 6  # groups whose separate fits are tried as starts for all
_MAX_SEARCHED = 12  # parameters; with more, the separate fits are a better guide than a search
_TRIALS = 40  # steps from each start, which are enough to rank them


def joint_problem(problem: Problem) -> Problem:
    groups = problem.groups
    assert groups is not None
    labels = [",".join(label) for label in groups.labels]
    own = [p.name for p in problem.parameters if p.name not in groups.shared and not p.fixed]
    if len(problem.names) + len(own) * (len(labels) - 1) > MAX_PARAMETERS:
        message = f"the joint fit of {len(labels):,} groups has over {MAX_PARAMETERS:,} parameters"
        raise InputError(message, problem.place, "share more parameters, or use fewer groups")
    variables = {**problem.variables, GROUP_VARIABLE: groups.membership.astype(np.float64)}
    if not own:
        return problem._replace(variables=variables)
    parameters = tuple(
        parameter._replace(name=name, grid=None)
        for parameter in problem.parameters
        for name in _names(parameter.name, own, labels)
    )
    names = [parameter.name for parameter in parameters]
    derived: dict[str, Model] = {}
    for name, formula in problem.requests.derive.items():
        copies = {f"{name}[{x}]": _for_group(formula, own, x, names, problem) for x in labels}
        is_common = not any(_uses(formula, parameter) for parameter in own)
        derived.update({name: next(iter(copies.values()))} if is_common else copies)
    return problem._replace(
        model=_for_all_groups(problem, own, labels, names),
        parameters=parameters,
        variables=variables,
        requests=problem.requests._replace(derive=derived),
    )


def solve_jointly(problem: Problem, joint: Problem, separate: Sequence[Solution]) -> Solution:
    """Start from the separate fits: their middle values, or one group's values for all."""
    estimates = np.array([solution.theta for solution in separate])
    usable = np.flatnonzero([np.isfinite(solution.sse) for solution in separate])
    if joint.model is problem.model or not len(usable):
        return solve(joint)
    middle = np.sort(estimates[usable], axis=0)[len(usable) // 2]
    estimates[np.isinf([solution.sse for solution in separate])] = middle
    copies = np.array([1 if name in joint.names else len(separate) for name in problem.names])
    own_estimates = [
        e if n > 1 else [m] for e, m, n in zip(estimates.T, middle, copies, strict=True)
    ]
    common_starts = [middle, *estimates[usable[:_MAX_START_GROUPS]]]
    starts = np.array(
        [np.concatenate(own_estimates), *(np.repeat(d, copies) for d in common_starts)]
    )
    start = _best_start(joint, starts)
    values = zip(joint.parameters, start.tolist(), strict=True)
    joint = joint._replace(parameters=tuple(p._replace(start=value) for p, value in values))
    if len(start) > _MAX_SEARCHED:
        joint = joint._replace(search=Search.NEVER)
    solution = solve(joint)
    if solution.origin or joint.method.name in POPULATION_METHODS:
        return solution
    return solution._replace(origin="The start comes from the groups' separate fits.")


def _best_start(joint: Problem, starts: Array) -> Array:
    bounded = bounded_objective_of(joint)
    with np.errstate(all="ignore"):
        points = fit_by_qr(bounded, starts, None, _TRIALS).points
        best = points.theta[np.argmax(points.sse <= points.sse.min() * (1 + SAME_SSE))]
        return rounded(bounded.objective, best, joint.lower, joint.upper)


def _names(name: str, own: Sequence[str], labels: Sequence[str]) -> list[str]:
    return [f"{name}[{label}]" for label in labels] if name in own else [name]


def _uses(formula: Model, name: str) -> bool:
    assert formula.graph is not None
    root = formula.graph.root
    return bool(root.mask & root.graph.parameter(name).mask)


def _root(model: Model, problem: Problem) -> Node:
    if not model.graph:
        message = (
            "SHARE needs a formula, or FORTRAN whose loops do not depend on data or parameters"
        )
        raise InputError(message, problem.place, "write the model on a MODEL card")
    return model.graph.root


def _for_all_groups(
    problem: Problem, own: Sequence[str], labels: Sequence[str], names: Sequence[str]
) -> GraphModel:
    root, graph = _root(problem.model, problem), Graph()
    is_in = [graph.variable(GROUP_VARIABLE).call("eq", number) for number in range(len(labels))]
    replacements = {}
    for name in own:
        copies = zip(_names(name, own, labels), is_in, strict=True)
        terms = [graph.parameter(copy) * indicator for copy, indicator in copies]
        replacements[root.graph.parameter(name)] = sum(terms[1:], terms[0])
    return GraphModel(graph.substitute(root, replacements), names)


def _for_group(
    formula: Model, own: Sequence[str], label: str, names: Sequence[str], problem: Problem
) -> GraphModel:
    root, graph = _root(formula, problem), Graph()
    replacements = {root.graph.parameter(x): graph.parameter(f"{x}[{label}]") for x in own}
    return GraphModel(graph.substitute(root, replacements), names)
