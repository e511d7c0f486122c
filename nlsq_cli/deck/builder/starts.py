"""PARAM, MINMUM, MAXMUM and FIX."""

from __future__ import annotations

import math

import numpy as np

from nlsq_cli.deck.builder.scope import Scope
from nlsq_cli.deck.builder.selection import Rows
from nlsq_cli.deck.builder.summaries import Numbers
from nlsq_cli.deck.cards.lists import Entry, check_grid_size, entries, plain_numbers, span_values
from nlsq_cli.deck.cards.stages import PARAMETER_CARDS, Stage
from nlsq_cli.errors import InputError, Place
from nlsq_cli.model.formula.definitions import Use
from nlsq_cli.model.formula.syntax import Expression, parse_values
from nlsq_cli.problem import Grouping, Parameter, Problem
from nlsq_cli.util.arrays import Array


class Starts:
    """What the four cards say of each name. A later card overrules an earlier one."""

    def __init__(self, stage: Stage) -> None:
        self._entries: dict[str, dict[str, Entry]] = {key: {} for key in PARAMETER_CARDS}
        self._lapsing: set[Place] = set()  # entries that may be of an error model that has ended
        for card in stage.cards(*PARAMETER_CARDS):
            on_card: dict[str, Entry] = {}
            for entry in entries(card.plain, bare_names=card.keyword == "FIX"):
                if on_card.setdefault(entry.name, entry) is not entry:
                    raise InputError(f"'{entry.name}' is on this card twice", entry.place)
                if card.run < stage.former_noise.get(entry.name, card.run):
                    self._lapsing.add(entry.place)
            self._entries[card.keyword].update(on_card)

    @property
    def order(self) -> list[str]:
        return list(self._entries["PARAM"])

    @property
    def names(self) -> set[str]:
        return {name for given in self._entries.values() for name in given}

    def check_names(self, scope: Scope) -> None:
        if all(scope.parameters.get(name) == name for name in self.names):
            return
        for keyword, given in self._entries.items():
            self._entries[keyword] = {
                name if name in scope.noise else scope.parameter(Use(name, entry.place)): entry
                for name, entry in given.items()
                if entry.place not in self._lapsing or name in (*scope.parameters, *scope.noise)
            }

    def applied(self, problem: Problem, rows: Rows) -> Problem:
        self.check_names(rows.scope)
        parameters = tuple(self._amended(parameter, rows) for parameter in problem.parameters)
        points = 1
        for parameter in parameters:
            if parameter.grid is not None:
                points *= len(parameter.grid)
                check_grid_size(points, self._entries["PARAM"][parameter.name].place)
        problem = problem._replace(parameters=parameters)
        if problem.groups is not None:
            starts = self._group_starts(problem, problem.groups, rows)
            problem = problem._replace(groups=problem.groups._replace(starts=starts))
        return problem

    def of_noise(self, name: str, rows: Rows) -> Parameter:
        """A parameter of the error model."""
        parameter = self._amended(Parameter(name), rows)
        if parameter.grid is not None:
            hint = "give it one start, or none"
            raise InputError(
                f"{name} belongs to the errors, and takes no grid", self.place_of(name), hint
            )
        start = float(np.clip(parameter.start, parameter.lower, parameter.upper))
        return parameter._replace(
            start=parameter.lower if parameter.lower == parameter.upper else start
        )

    def place_of(self, name: str) -> Place | None:
        """Of the last kind of card that names it."""
        given = [entries[name] for entries in self._entries.values() if name in entries]
        return given[-1].whole.place() if given else None

    def _amended(self, parameter: Parameter, rows: Rows) -> Parameter:
        start, low, high, fix = [given.get(parameter.name) for given in self._entries.values()]
        if parameter.name in rows.scope.positive and not (start or low or high or fix):
            return parameter._replace(lower=0.0)
        if start:
            parameter = _started(parameter, start, rows)
        if low:
            parameter = parameter._replace(lower=_number(low, Numbers(rows, "MINMUM")))
        if high:
            parameter = parameter._replace(upper=_number(high, Numbers(rows, "MAXMUM")))
        if bound := high or low:
            _check_bounds(parameter, bound)
        return _fixed(parameter, fix, rows) if fix else parameter

    def _group_starts(self, problem: Problem, groups: Grouping, rows: Rows) -> Array | None:
        starts = None
        for j, parameter in enumerate(problem.parameters):
            entry = self._entries["PARAM"].get(parameter.name)
            if entry is None or parameter.fixed or plain_numbers(entry.value.value):
                continue
            first, *grid = _span(entry)
            own = None if grid else Numbers(rows, "PARAM").by_group(first, groups)
            if own is not None:
                if starts is None:
                    starts = np.tile(problem.start, (len(groups.labels), 1))
                starts[:, j] = np.where(np.isfinite(own), own, parameter.start)
        return starts


def _span(entry: Entry) -> list[Expression]:
    several = len(plain_numbers(entry.value.value) or ()) > 1
    if several or len(spans := parse_values(entry.value)) > 1:
        hint = "the decimal mark on a card is a point; a grid is first:last:step"
        raise InputError(f"'{entry.name}' has more than one value", entry.value.place(), hint)
    return spans[0]


def _started(parameter: Parameter, entry: Entry, rows: Rows) -> Parameter:
    plain = plain_numbers(entry.value.value)
    if plain and len(plain) == 1:
        return parameter._replace(start=plain[0])
    points = span_values(_span(entry), Numbers(rows, "PARAM"))
    if len(points) == 1:
        return parameter._replace(start=float(points[0]))
    return parameter._replace(start=math.nan, grid=points)


def _number(entry: Entry, numbers: Numbers) -> float:
    plain = plain_numbers(entry.value.value)
    if plain and len(plain) == 1:
        return plain[0]
    first, *grid = _span(entry)
    if grid:
        raise InputError(f"{numbers.keyword} takes a number, not a grid", entry.value.place())
    return numbers(first)


def _check_bounds(parameter: Parameter, entry: Entry) -> None:
    name, _, lower, upper, *_ = parameter
    if lower > upper or lower == math.inf or upper == -math.inf:
        raise InputError(
            f"the bounds of {name} cross: its minimum is {lower + 0.0:g} "
            f"and its maximum {upper + 0.0:g}",
            entry.whole.place(),
            "MINMUM gives the lower bounds and MAXMUM the upper",
        )


def _fixed(parameter: Parameter, entry: Entry, rows: Rows) -> Parameter:
    name = parameter.name
    value = _number(entry, Numbers(rows, "FIX")) if entry.value.value else parameter.start
    if math.isnan(value):
        raise InputError(f"{name} has no value to be held at", entry.place, f"write {name}=value")
    if not parameter.lower <= value <= parameter.upper:
        message = f"{name} is fixed at {value + 0.0:g}, which is outside its bounds"
        raise InputError(message, entry.whole.place())
    return Parameter(name, value, value, value, fixed=True)
