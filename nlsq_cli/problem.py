"""What is to be fitted and reported. Every dialect, and `nlsq fit`, ends in a `Problem`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from enum import StrEnum
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from nlsq_cli.error_models.base import ErrorModel, Observations
from nlsq_cli.error_models.weighted import RelativeWeights
from nlsq_cli.errors import Notice, Place
from nlsq_cli.model.base import RESPONSE_VARIABLE
from nlsq_cli.model.block_layout import GROUP_VARIABLE
from nlsq_cli.util.arrays import Array

if TYPE_CHECKING:
    from nlsq_cli.legacy_settings import Bmdx85Settings, MurtySettings
    from nlsq_cli.model.base import Model
    from nlsq_cli.priors import Prior
    from nlsq_cli.time_scale import TimeScale

DEFAULT_SEED = 1972
CLUSTER = "(cluster)"  # among the error columns: the number of each case's, for the sandwich
OWN_RESIDUAL = "(residual)"  # likewise, for plots: in place of the weighted residual
Control: TypeAlias = float | str | tuple[float, ...]


class Search(StrEnum):
    AUTO = "auto"
    ALWAYS = "always"
    NEVER = "never"


class Interval(StrEnum):
    WALD = "wald"
    PROFILE = "profile"
    BOOTSTRAP = "bootstrap"
    BOOTSTRAP_T = "bootstrap-t"
    SANDWICH = "sandwich"
    BAYES = "bayes"

    @property
    def resamples(self) -> bool:
        return self in (Interval.BOOTSTRAP, Interval.BOOTSTRAP_T)


class Parameter(NamedTuple):
    name: str
    start: float = math.nan  # NaN: left to the search. Otherwise within the bounds.
    lower: float = -math.inf
    upper: float = math.inf
    fixed: bool = False  # then start, lower and upper are equal
    grid: Array | None = None  # starts to choose from, in place of `start`


class Method(NamedTuple):
    name: str = "auto"
    controls: Mapping[str, Control] = {}  # only those that were set


class Grouping(NamedTuple):
    """BY, SHARE and RANDOM. Groups are numbered in order of first appearance."""

    columns: tuple[str, ...]
    labels: list[tuple[str, ...]]  # for each group, its label in each column
    membership: Array  # for each case, its group
    shared: tuple[str, ...] = ()  # if any, the groups are fitted jointly
    starts: Array | None = None  # (groups, parameters), where PARAM summarises the data
    random: tuple[str, ...] = ()  # if any, there is one mixed model
    correlated: bool = False

    @property
    def has_one_fit(self) -> bool:
        return bool(self.shared or self.random)


class Response(NamedTuple):
    """One of several. A case's value of `RESPONSE_VARIABLE` is the number of its response."""

    name: str
    variables: tuple[str, ...]  # that its equation reads; its cases' other values mean nothing


class Requests(NamedTuple):
    """What to report beyond the estimates."""

    interval: Interval = Interval.WALD
    samples: int = 2000  # for the bootstrap
    draws: int | None = None  # from the posterior; None: as many as it takes
    priors: Mapping[str, Prior] = {}
    level: float = 0.95
    predict: Mapping[str, Array] | None = None  # new rows: a column for each predictor
    invert: tuple[float, ...] = ()
    inverted_response: int = 0  # of several, the one that those are values of
    derive: Mapping[str, Model] = {}  # functions of the model's parameters, in its order
    sections: frozenset[str] = frozenset()  # of: brief iterations cases plots diagnostics


class Problem(NamedTuple):
    deck: str
    title: str
    formula: str  # the model as written, for people
    model: Model
    parameters: tuple[Parameter, ...]  # in the model's order
    response: str
    observed: Array
    variables: Mapping[str, Array]  # every predictor; in a legacy deck, every variable of a case
    place: Place  # of the starts, or else the model: where errors found while fitting point
    weights: Array | None = None  # for SIGMA, 1/sigma^2. Cases of weight 0 are listed only.
    error_model: ErrorModel = RelativeWeights()
    error_columns: Mapping[str, Array] = {}  # what the error model reads of each case
    noise: tuple[Parameter, ...] = ()  # the error model's parameters, in its order
    weighting: str = ""  # the WEIGHT or SIGMA expression, for people
    selection: str = ""  # the WHERE condition, for people
    definitions: tuple[str, ...] = ()  # the LETs that the model uses, for people
    echoed: tuple[tuple[str, str], ...] = ()  # further cards, as (label, text), for people
    time_scales: Mapping[str, TimeScale] = {}  # of the columns that hold dates or durations
    data_name: str = ""  # the data file as the deck names it, for people
    lines: Array | None = None  # for each case, its line in the file that it came from
    data_file: str = ""  # that file, as errors name it
    method: Method = Method()
    search: Search = Search.AUTO
    seed: int = DEFAULT_SEED
    groups: Grouping | None = None
    responses: tuple[Response, ...] = ()  # only if there are several
    requests: Requests = Requests()
    legacy: Bmdx85Settings | MurtySettings | None = None
    warnings: tuple[Notice, ...] = ()
    read_new_rows: Callable[[Any], Mapping[str, Array]] | None = None  # a table, as PREDICT would

    @property
    def names(self) -> tuple[str, ...]:
        return self.model.parameters

    @property
    def start(self) -> Array:
        return np.array([parameter.start for parameter in self.parameters])

    @property
    def lower(self) -> Array:
        return np.array([parameter.lower for parameter in self.parameters])

    @property
    def upper(self) -> Array:
        return np.array([parameter.upper for parameter in self.parameters])

    @property
    def observations(self) -> Observations:
        return Observations(
            self.observed[None],
            None if self.weights is None else self.weights[None],
            {name: column[None] for name, column in self.error_columns.items()},
        )

    @property
    def is_legacy_run(self) -> bool:
        """Whether this is a legacy deck run as it was then, to be listed as it was then."""
        return (
            self.legacy is not None
            and self.groups is None
            and self.method.name == self.legacy.method_name
        )

    @property
    def response_numbers(self) -> Array:
        """With several responses, that of each case."""
        return self.variables[RESPONSE_VARIABLE].astype(np.intp)

    def of_response(self, number: int) -> Problem:
        """The cases of one response, in their groups. With only one, that is the problem itself."""
        if not self.responses:
            return self
        cases, response, groups = (
            self.response_numbers == number,
            self.responses[number],
            self.groups,
        )
        return self.with_cases(cases)._replace(
            response=response.name,
            responses=(response,),
            groups=groups and groups._replace(membership=groups.membership[cases]),
        )

    def with_cases(self, cases: Array | slice) -> Problem:
        """The same problem on some of its cases, without groups."""
        return self._replace(
            observed=self.observed[cases],
            variables={name: column[cases] for name, column in self.variables.items()},
            weights=None if self.weights is None else self.weights[cases],
            error_columns={name: column[cases] for name, column in self.error_columns.items()},
            lines=None if self.lines is None else self.lines[cases],
            groups=None,
        )


def predictors_of(problem: Problem) -> list[str]:
    """The variables of the model that are data, and do not just pick a group or an equation."""
    if problem.responses:
        return list(dict.fromkeys(name for one in problem.responses for name in one.variables))
    return [name for name in problem.model.variables if name != GROUP_VARIABLE]


def moving_predictors(problem: Problem) -> list[str]:
    """The predictors, less any of several that is constant along each curve, as a dose may be."""
    names = predictors_of(problem)
    if len(names) < 2:
        return names
    groups, curves = problem.groups, np.zeros(len(problem.observed))
    own = [p for p in problem.parameters if groups and not (p.fixed or p.name in groups.shared)]
    if groups and own and not groups.random:  # a typical curve belongs to no one group
        curves = groups.membership
    _, firsts, group = np.unique(curves, return_index=True, return_inverse=True)
    columns, first = problem.variables, firsts[group]
    return [name for name in names if (columns[name] != columns[name][first]).any()] or names


def for_each_response(problem: Problem, rows: Mapping[str, Array]) -> Mapping[str, Array]:
    """New rows, stacked as the cases are if there are several responses."""
    if not (count := len(problem.responses)):
        return rows
    numbers = np.repeat(np.arange(float(count)), len(next(iter(rows.values()))))
    return {name: np.tile(x, count) for name, x in rows.items()} | {RESPONSE_VARIABLE: numbers}
