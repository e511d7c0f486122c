"""The cards that need neither the model nor the data: how to fit, and what to print."""

from __future__ import annotations

import math

from nlsq_cli.deck.cards.splitting import Card, one_of, whole_number, words
from nlsq_cli.deck.cards.stages import Stage
from nlsq_cli.errors import InputError
from nlsq_cli.limits import MAX_BOOTSTRAP_SAMPLES, MAX_DRAWS
from nlsq_cli.problem import Interval, Method, Problem, Requests, Search

_SECTIONS = ("iterations", "cases", "plots", "diagnostics")  # what `all` stands for
_PRINT_CHOICES = ("brief", "all", *_SECTIONS, "residuals", "scatter", "effects")
_FEWEST_BOOTSTRAP_SAMPLES = 2
_FEWEST_DRAWS = 100  # four chains, each long enough to be split in two


def with_settings(problem: Problem, stage: Stage) -> Problem:
    requests = problem.requests
    if card := stage.card("TITLE"):
        # Quotes are part of a title, unless they are there to keep a '#' from starting a comment.
        problem = problem._replace(title=card.unquoted if "#" in card.unquoted else card.text.value)
    if card := stage.card("METHOD"):
        problem = problem._replace(method=_method(card, problem.method))
    if card := stage.card("SEARCH"):
        problem = problem._replace(search=Search(card.choice(list(Search))))
    if card := stage.card("SEED"):
        problem = problem._replace(seed=whole_number(card.text, "the seed", 0, 2**64 - 1))
    if card := stage.card("INTERVAL"):
        requests = _with_interval(requests, card)
    if card := stage.card("LEVEL"):
        requests = requests._replace(level=_level(card))
    if card := stage.card("PRINT"):
        requests = requests._replace(sections=_sections(card))
    return problem._replace(requests=requests, warnings=(*problem.warnings, *stage.warnings))


def blanks_rule(stage: Stage) -> str:
    card = stage.card("BLANKS")
    return card.choice(("zero", "ignore")) if card else ""


def _method(card: Card, standing: Method) -> Method:
    """Controls given for a legacy deck's own method amend those of its control cards."""
    from nlsq_cli.deck.cards.method_card import parse_method

    method = parse_method(card.plain)
    if method.name != standing.name:
        return method
    return Method(method.name, {**standing.controls, **method.controls})


def _with_interval(requests: Requests, card: Card) -> Requests:
    kind, *rest = words(card.plain) or [card.plain]
    requests = requests._replace(interval=Interval(one_of(kind, list(Interval), "INTERVAL")))
    count = card.plain.excerpt(card.plain.value.index(kind.value) + len(kind.value)).stripped()
    if rest and requests.interval is Interval.BAYES:
        draws = whole_number(count, "the number of draws", _FEWEST_DRAWS, MAX_DRAWS)
        return requests._replace(draws=draws)
    if rest and requests.interval.resamples:
        limits = _FEWEST_BOOTSTRAP_SAMPLES, MAX_BOOTSTRAP_SAMPLES
        return requests._replace(samples=whole_number(count, "the number of samples", *limits))
    if rest and requests.interval is not Interval.SANDWICH:  # whose clusters need the data
        message = f"nothing may follow '{kind.value}'"
        raise InputError(message, rest[0].place(), "LEVEL sets the confidence level")
    return requests


def _level(card: Card) -> float:
    text = card.text.value
    try:
        level = float(f"{text[:-1].strip()}e-2" if text.endswith("%") else text)
    except ValueError:
        level = math.nan
    if not 0 < level < 1:
        hint = f"write {level / 100:g} or {level:g}%" if 1 < level < 100 else "0.95 is usual"
        raise InputError("the level must be a number between 0 and 1", card.text.place(), hint)
    return level


def _sections(card: Card) -> frozenset[str]:
    chosen = {one_of(word, _PRINT_CHOICES, "PRINT") for word in words(card.plain)}
    return frozenset({*chosen, *_SECTIONS} - {"all", "brief"} if "all" in chosen else chosen)
