"""RANDOM, and the cards that do not go with it."""

from __future__ import annotations

from nlsq_cli.deck.builder.scope import Scope
from nlsq_cli.deck.cards.keywords import CORRELATED, ERROR_CARDS
from nlsq_cli.deck.cards.lists import name_of
from nlsq_cli.deck.cards.splitting import Card, words
from nlsq_cli.deck.cards.stages import Stage
from nlsq_cli.errors import InputError
from nlsq_cli.limits import MAX_RANDOM
from nlsq_cli.model.formula.definitions import Use
from nlsq_cli.problem import Interval, Method, Problem

_ONLY_NORMAL = "RANDOM takes independent normal errors, with WEIGHT, SIGMA or VARIANCE"


def with_random_effects(problem: Problem, stage: Stage, scope: Scope) -> Problem:
    card, groups = stage.card("RANDOM"), problem.groups
    assert card is not None
    if groups is None:
        raise InputError("RANDOM needs groups", card.place, "name the column that forms them on BY")
    random, correlated = _parameters(card, scope, problem)
    _refuse_clashes(problem, stage)
    counted = (
        groups.membership if problem.weights is None else groups.membership[problem.weights > 0]
    )
    if len(counted) and counted.min() == counted.max():
        hint = "the spread of a parameter shows only between groups: check BY and WHERE"
        raise InputError("RANDOM needs at least two groups, and there is one", card.place, hint)
    method = problem.method if "METHOD" in stage else Method()  # and not a legacy deck's own
    return problem._replace(
        groups=groups._replace(random=random, correlated=correlated and len(random) > 1),
        method=method,
        echoed=(*problem.echoed, ("Random", ", ".join(random) + f" ({CORRELATED})" * correlated)),
    )


def _parameters(card: Card, scope: Scope, problem: Problem) -> tuple[tuple[str, ...], bool]:
    given = words(card.plain)
    is_flag = [w.value.lower() == CORRELATED and w.value not in scope.parameters for w in given]
    names: list[str] = []
    named = [word for word, flag in zip(given, is_flag, strict=True) if not flag]
    if [w.value.lower() for w in named] == ["all"] and named[0].value not in scope.parameters:
        names, named = [p.name for p in problem.parameters if not p.fixed], []
    for word in named:
        names.append(scope.parameter(Use(name_of(word.value), word.place())))
        if names[-1] in names[:-1]:
            raise InputError(f"RANDOM names '{names[-1]}' twice", word.place())
    if not names:
        raise InputError(
            "RANDOM names no parameter", card.text.place(), "write RANDOM a b correlated"
        )
    if len(names) > MAX_RANDOM:
        raise InputError(f"RANDOM takes at most {MAX_RANDOM} parameters", card.text.place())
    return tuple(names), any(is_flag)


def _refuse_clashes(problem: Problem, stage: Stage) -> None:
    for card, name, hint in _clashes(problem, stage):
        if card is not None:
            raise InputError(f"RANDOM and {name} do not go together", card.place, hint)


def _clashes(problem: Problem, stage: Stage) -> list[tuple[Card | None, str, str]]:
    clashes = [(stage.card("SHARE"), "SHARE", "a parameter that is not random is shared already")]
    clashes += [(stage.card(key), key, _ONLY_NORMAL) for key in ERROR_CARDS if key != "VARIANCE"]
    if problem.error_model.card == "WEIGHT":
        hint = "give the variance instead, as in VARIANCE (cv*fitted)^2"
        clashes.append((stage.card("WEIGHT"), "a WEIGHT that uses fitted", hint))
    if problem.method.name != Method().name:
        hint = "leave METHOD out: the other methods minimise a sum of squares"
        clashes.append((stage.card("METHOD"), f"METHOD {problem.method.name}", hint))
    if problem.requests.interval is not Interval.WALD:
        hint = "a mixed model has Wald intervals; compare fits to test a parameter"
        clashes.append((stage.card("INTERVAL"), f"INTERVAL {problem.requests.interval}", hint))
    if "scatter" in problem.requests.sections:
        hint = "PRINT residuals plots the scatter about each group's curve"
        clashes.append((stage.card("PRINT"), "PRINT scatter", hint))
    return clashes
