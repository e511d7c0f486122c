"""VARIANCE, and a WEIGHT that uses `fitted`."""

from __future__ import annotations

import math

import numpy as np

from nlsq_cli.deck.builder.error_cards.base import ErrorCard, amended
from nlsq_cli.deck.builder.names import misspelling_warnings, one_edit_apart, parameters_among
from nlsq_cli.deck.builder.quantity import Quantity
from nlsq_cli.deck.builder.scope import FITTED_NAME, Scope
from nlsq_cli.deck.builder.selection import Rows, variables_of
from nlsq_cli.deck.builder.starts import Starts
from nlsq_cli.deck.cards.splitting import Card
from nlsq_cli.error_models.case_formula import CaseFormula
from nlsq_cli.error_models.fitted_weights import FittedWeights
from nlsq_cli.error_models.variance_formula import VarianceFormula
from nlsq_cli.errors import InputError, Notice
from nlsq_cli.limits import MAX_NOISE_PARAMETERS
from nlsq_cli.model.base import FITTED_VARIABLE, RESPONSE_VARIABLE
from nlsq_cli.model.formula.syntax import Expression, parse_expression
from nlsq_cli.model.graph.nodes import Graph, Node
from nlsq_cli.problem import Parameter, Problem
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws
from nlsq_cli.util.wording import comma_list

_PROBED_CASES, _PROBES = 50, 12  # at which a formula is tried, to learn its form
_EACH_RESPONSE, _SD_OF_RESPONSE = "response", "sd["


def noise_names(card: Card, scope: Scope, started: set[str]) -> list[str]:
    """The names on a VARIANCE card that are its own parameters."""
    if _is_each_response(card, scope):
        return sorted(name for name in started if name.startswith(_SD_OF_RESPONSE))
    uses = scope.uses(parse_expression(card.plain))
    uses = [u for u in uses if u.name not in scope.parameters and not scope.is_fitted(u)]
    uses = [u for u in uses if u.name != _EACH_RESPONSE]
    return [use.name for use in parameters_among(uses, scope.columns, started, set())]


class VarianceCard(ErrorCard):
    def __init__(self, card: Card, scope: Scope, starts: Starts) -> None:
        self.card, self.starts, self.root = card, starts, None
        self.names = noise_names(card, scope, starts.names)
        if len(self.names) > MAX_NOISE_PARAMETERS:
            message = f"VARIANCE has over the limit of {MAX_NOISE_PARAMETERS} parameters"
            raise InputError(message, card.text.place())
        if not _is_each_response(card, scope):
            self.root = scope.of_scatter(parse_expression(card.plain), "VARIANCE", self.names)
            self.nodes = _columns_read(self.root)

    def applied(self, problem: Problem, response: Quantity, rows: Rows) -> Problem:
        text = self.card.plain.value
        if self.root is None:
            formula, text = self._for_each_response(problem), "one for each response"
        else:
            formula = CaseFormula(self.root, self.names)
        columns = {key: rows.predictor(key) for key in formula.variables}
        parameters = [self.starts.of_noise(name, rows) for name in formula.parameters]
        squared = _sign_is_immaterial(formula, problem.observed, columns, parameters)
        unstarted = [name for name in self.names if name not in self.starts.names]
        misspelt = misspelling_warnings(unstarted, rows.scope.columns, set(columns))
        if not formula.uses_fitted:
            slips = (name for name in unstarted if one_edit_apart(name, FITTED_NAME))
            message = "{} is a parameter, but looks like fitted. Correct it, or give it a start."
            misspelt += [Notice("misspelt_column", message.format(name)) for name in slips]
        problem = problem._replace(
            error_model=VarianceFormula(formula, squared),
            noise=tuple(map(_taken_as_positive, parameters, squared)),
            warnings=(*problem.warnings, *misspelt),
        )
        return amended(problem, "Variance", text, columns)

    def _for_each_response(self, problem: Problem) -> CaseFormula:
        if not problem.responses:
            hint = "give several equations, or a formula such as s^2*fitted^2"
            raise InputError("VARIANCE response needs several responses", self.card.place, hint)
        graph, names = (
            Graph(),
            [f"{_SD_OF_RESPONSE}{response.name}]" for response in problem.responses],
        )
        for name in set(self.names) - set(names):
            message = f"VARIANCE response has no parameter '{name}'"
            raise InputError(message, self.starts.place_of(name), f"it has {comma_list(names)}")
        number = graph.variable(RESPONSE_VARIABLE)
        terms = [number.call("eq", k) * graph.parameter(x) ** 2 for k, x in enumerate(names)]
        return CaseFormula(sum(terms[1:], terms[0]), names)


class FittedWeightCard(ErrorCard):
    def __init__(self, weighting: Expression, scope: Scope) -> None:
        self.root = scope.of_scatter(weighting, "the weight", ())
        self.nodes = _columns_read(self.root)

    def applied(self, problem: Problem, response: Quantity, rows: Rows) -> Problem:
        """A case whose weight is 0 wherever the curve may lie is left out, as under any WEIGHT."""
        formula = CaseFormula(self.root)
        columns = {key: rows.predictor(key) for key in formula.variables}
        anywhere = np.array([[0.3], [1.7], [float(np.abs(problem.observed).mean())]])
        weights = formula.values(anywhere + 0 * problem.observed, columns, np.empty((1, 0)))
        counted = (weights != 0).any(axis=0)
        problem = problem._replace(
            error_model=FittedWeights(formula), weights=None if counted.all() else counted * 1.0
        )
        return amended(problem, "", "", columns)


def _is_each_response(card: Card, scope: Scope) -> bool:
    return card.plain.value == _EACH_RESPONSE and not scope.has_own_column(_EACH_RESPONSE)


def _columns_read(root: Node) -> list[Node]:
    return [variable for variable in variables_of(root) if variable.key != FITTED_VARIABLE]


def _sign_is_immaterial(
    formula: CaseFormula, observed: Array, columns: dict[str, Array], parameters: list[Parameter]
) -> tuple[bool, ...]:
    """Whether each parameter gives the same variances with either sign, at many trial values."""
    cases = np.linspace(0, len(observed) - 1, _PROBED_CASES).astype(np.intp)
    fitted = np.abs(observed[None, cases]) + np.abs(observed).mean()
    columns = {key: column[None, cases] for key, column in columns.items()}
    draws = Draws(0)
    trials = draws.log_uniform(_PROBES * len(parameters), 1e-8, 10.0).reshape(_PROBES, -1)
    trials[: _PROBES // 2] = 0.2 + draws.uniform(_PROBES // 2, len(parameters))
    values = formula.values(fitted, columns, trials)
    defined, flags = np.isfinite(values), []
    for k, parameter in enumerate(parameters):
        flipped = trials * np.where(np.arange(len(parameters)) == k, -1, 1)
        same = formula.values(fitted, columns, flipped)[defined] == values[defined]
        flags.append(bool(defined.any() and same.all()) and parameter.upper > 0)
    return tuple(flags)


def _taken_as_positive(parameter: Parameter, squared: bool) -> Parameter:
    if not squared:
        return parameter
    lower, upper = max(parameter.lower, 0.0), max(parameter.upper, -parameter.lower)
    upper = parameter.upper if math.isinf(parameter.lower) else upper
    return parameter._replace(start=abs(parameter.start), lower=lower, upper=upper)
