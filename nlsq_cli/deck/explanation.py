"""`nlsq explain` for keyword cards: each card as it was read, then each fit that they ask for."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

from nlsq_cli.deck.cards.splitting import Card
from nlsq_cli.errors import printable
from nlsq_cli.model.base import RESPONSE_VARIABLE
from nlsq_cli.problem import Parameter, Problem, Requests, predictors_of
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.wording import comma_list

_VALUES_SHOWN = 5
_INDENT = " " * 7


def explanation(
    deck: str, cards: Sequence[Card], options: Sequence[Card], problems: Sequence[Problem]
) -> list[str]:
    lines = [f"{deck}: a keyword deck", ""]
    for card in cards:
        text = card.text.value
        if card.lines:
            text = f"(the table on lines {card.lines[0].number}-{card.lines[-1].number})"
        lines.append(f"{card.place.line:5}  {card.keyword:7} {text}".rstrip())
    lines += [
        f"{_INDENT}{card.keyword:7} {card.text.value}  (from {card.place})" for card in options
    ]
    return [*map(printable, lines), *described(problems)]


def described(problems: Sequence[Problem]) -> list[str]:
    lines = []
    for number, problem in enumerate(problems, 1):
        lines += ["", f"fit {number}: {problem.formula}"]
        lines += [f"  {heading:12}{text}" for heading, text in _facts(problem)]
        lines += [f"warning: {warning.message}" for warning in problem.warnings]
    return list(map(printable, lines))


def _facts(problem: Problem) -> Iterator[tuple[str, str]]:
    for label, text in problem.echoed:
        yield from ((label.lower(), line) for line in text.splitlines())
    origin = f" of {problem.data_name}" if problem.data_name else ""
    yield "cases", f"{len(problem.observed):,}{origin}"
    if problem.selection:
        yield "where", problem.selection
    yield "response", f"{problem.response}: {_sample(problem.observed)}"
    for name in predictors_of(problem):
        yield "predictor", f"{name}: {_sample(problem.variables[name])}"
    if problem.error_model.card == "WEIGHT":
        yield "weights", f"{problem.weighting}, held at those of the answer"
    elif problem.weights is not None and problem.weighting:
        weighting = problem.error_model.weights_written(problem.weighting)
        yield "weights", f"{weighting}: {_sample(problem.weights)}"
    for parameter in problem.parameters:
        yield "parameter", f"{parameter.name}: {', '.join(_conditions(parameter))}"
    for parameter in problem.noise:
        yield "noise", f"{parameter.name}: {', '.join(_conditions(parameter))}"
    if groups := problem.groups:
        labels = comma_list("/".join(label) for label in groups.labels)
        yield "groups", f"{len(groups.labels):,} by {', '.join(groups.columns)}: {labels}"
        if groups.starts is not None:
            yield "starts", "worked out again within each group"
        if groups.shared:
            yield "shared", comma_list(groups.shared)
    controls = (
        f"{name}={value if isinstance(value, str) else _numbers(_several(value), ',')}"
        for name, value in problem.method.controls.items()
    )
    yield "method", " ".join([problem.method.name, *controls])
    yield "search", f"{problem.search}, seed {problem.seed}"
    yield from _requested(problem.requests, max(len(problem.responses), 1))


def _conditions(parameter: Parameter) -> Iterator[str]:
    _, start, lower, upper, fixed, grid = parameter
    if fixed:
        yield f"fixed at {_numbers([start])}"
        return
    if grid is not None:
        yield f"a grid of {len(grid):,} starts from {_numbers(grid[[0, -1]], ' to ')}"
    else:
        yield "no start given" if math.isnan(start) else f"starts at {_numbers([start])}"
    for words, bound in (("at least", lower), ("at most", upper)):
        if math.isfinite(bound):
            yield f"{words} {_numbers([bound])}"


def _requested(requests: Requests, responses: int) -> Iterator[tuple[str, str]]:
    samples = f", {requests.samples:,} samples" if requests.interval.resamples else ""
    if requests.draws:
        samples = f", {requests.draws:,} draws"
    yield "intervals", f"{requests.interval} at {_numbers([requests.level])}{samples}"
    for name, values in (requests.predict or {}).items():
        if name != RESPONSE_VARIABLE:  # the rows are repeated for each response
            yield "predict at", f"{name}: {_sample(values[: len(values) // responses])}"
    if requests.invert:
        yield "invert", _sample(requests.invert)
    if requests.derive:
        yield "derive", comma_list(requests.derive)
    if requests.sections:
        yield "print", " ".join(sorted(requests.sections))


def _several(value: float | tuple[float, ...]) -> tuple[float, ...]:
    return value if isinstance(value, tuple) else (value,)


def _numbers(values: Iterable[float], separator: str = ", ") -> str:
    return separator.join(f"{value + 0.0:.10g}" for value in values)


def _sample(values: Array | Sequence[float]) -> str:
    if len(values) <= _VALUES_SHOWN:
        return _numbers(values)
    return f"{_numbers(values[: _VALUES_SHOWN - 1])}, ..., {_numbers(values[-1:])}"
