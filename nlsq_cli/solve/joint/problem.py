"""The joint problem: an ordinary `Problem`, whose model has each group's own parameters."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nlsq_cli.errors import InputError
from nlsq_cli.limits import MAX_PARAMETERS
from nlsq_cli.model.base import Model, ModelGraph
from nlsq_cli.model.block_layout import GROUP_VARIABLE
from nlsq_cli.model.graph.graph_model import GraphModel
from nlsq_cli.model.graph.nodes import Graph
from nlsq_cli.model.joint_model import JointModel, SelectedModel, joint_names
from nlsq_cli.problem import Grouping, Problem
from nlsq_cli.util.arrays import Array

# Up to this many parameters the joint problem is searched as a whole, with a dense Jacobian. With
# more, the separate fits are a better guide than a search, and block elimination is quicker.
MAX_SEARCHED = 12


def joint_problem(problem: Problem) -> Problem:
    groups, own = grouping_of(problem), own_names(problem)
    variables = {**problem.variables, GROUP_VARIABLE: groups.membership.astype(np.float64)}
    if not own:
        return problem._replace(variables=variables)
    labels = labels_of(groups)
    size = len(problem.names) + len(own) * (len(labels) - 1)
    joint = JointModel(problem.model, own, labels, in_blocks=_can_eliminate(problem, size))
    model: Model = joint
    if size <= MAX_SEARCHED and (graph := problem.model.graph):
        model = _as_one_formula(graph, own, labels, joint.parameters)
    originals = (problem.parameters[j] for j in joint.originals.tolist())
    parameters = tuple(
        p._replace(name=name, grid=None)
        for p, name in zip(originals, joint.parameters, strict=True)
    )
    requests = problem.requests._replace(derive=_derived(problem, joint, labels))
    return problem._replace(
        model=model, parameters=parameters, variables=variables, requests=requests
    )


def grouping_of(problem: Problem) -> Grouping:
    assert problem.groups is not None
    return problem.groups


def own_names(problem: Problem) -> list[str]:
    shared = grouping_of(problem).shared
    return [p.name for p in problem.parameters if p.name not in shared and not p.fixed]


def labels_of(groups: Grouping) -> list[str]:
    return [",".join(label) for label in groups.labels]


def some_groups(problem: Problem, chosen: Array) -> Problem:
    """The problem on the cases of these groups, whose numbers are ascending."""
    groups = grouping_of(problem)
    if len(chosen) == len(groups.labels):
        return problem
    cases = np.flatnonzero(np.isin(groups.membership, chosen))
    part = groups._replace(
        labels=[groups.labels[number] for number in chosen.tolist()],
        membership=np.searchsorted(chosen, groups.membership[cases]),
        starts=None if groups.starts is None else groups.starts[chosen],
    )
    return problem.with_cases(cases)._replace(groups=part)


def _can_eliminate(problem: Problem, size: int) -> bool:
    if problem.method.name == "auto":
        return size > MAX_SEARCHED
    if size > MAX_PARAMETERS:
        raise InputError(
            f"METHOD {problem.method.name} takes at most {MAX_PARAMETERS:,} parameters, "
            f"and with SHARE this fit has {size:,}",
            problem.place,
            "METHOD auto takes any number of groups",
        )
    return False


def _derived(problem: Problem, joint: JointModel, labels: Sequence[str]) -> dict[str, Model]:
    """A quantity that uses a group's own parameter by its plain name has a value for each group."""
    derived: dict[str, Model] = {}
    places = {name: j for j, name in enumerate(joint.parameters)} if problem.requests.derive else {}
    for name, formula in problem.requests.derive.items():
        named = [places[copy] for copy in formula.parameters[len(problem.names) :]]
        indices = np.hstack([joint.indices, np.tile(np.array(named, np.intp), (len(labels), 1))])
        if any(_uses(formula, parameter) for parameter in own_names(problem)):
            for label, own in zip(labels, indices, strict=True):
                derived[f"{name}[{label}]"] = SelectedModel(formula, own, joint.parameters)
        else:
            derived[name] = SelectedModel(formula, indices[0], joint.parameters)
    return derived


def _uses(formula: Model, name: str) -> bool:
    assert formula.graph is not None
    root = formula.graph.root
    return bool(root.mask & root.graph.parameter(name).mask)


def _as_one_formula(
    formula: ModelGraph, own: Sequence[str], labels: Sequence[str], names: Sequence[str]
) -> GraphModel:
    """The joint model as a graph, from which the search reads the scales of its parameters."""
    root, graph = formula.root, Graph()
    is_in = [graph.variable(GROUP_VARIABLE).call("eq", number) for number in range(len(labels))]
    replacements = {}
    for name in own:
        copies = zip(joint_names([name], own, labels), is_in, strict=True)
        terms = [graph.parameter(copy) * indicator for copy, indicator in copies]
        replacements[root.graph.parameter(name)] = sum(terms[1:], terms[0])
    return GraphModel(graph.substitute(root, replacements), names)
