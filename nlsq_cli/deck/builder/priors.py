"""PRIOR."""

from __future__ import annotations

import re

from nlsq_cli.deck.builder.selection import Rows
from nlsq_cli.deck.builder.summaries import Numbers
from nlsq_cli.deck.cards.lists import name_of
from nlsq_cli.deck.cards.splitting import Card
from nlsq_cli.deck.cards.stages import Stage
from nlsq_cli.errors import InputError, did_you_mean
from nlsq_cli.model.formula.definitions import Use
from nlsq_cli.model.formula.syntax import parse_values, split_equation
from nlsq_cli.priors import Law, Prior
from nlsq_cli.problem import Interval, Parameter, Problem
from nlsq_cli.util.source import Text

_FORMS = {
    Law.NORMAL: "normal(mean, sd)",
    Law.LOGNORMAL: "lognormal(mean of the log, sd of the log)",
    Law.UNIFORM: "uniform(low, high)",
}
_EXAMPLE = "write, for example, K ~ lognormal(-3, 1)"
_NARROWEST = 1e-13  # of its centre
_LARGEST_LOG = 700.0  # whose exponential is a finite number


def with_priors(problem: Problem, stage: Stage, rows: Rows) -> Problem:
    """A card of a later RUN overrules one for the same parameter."""
    cards = stage.cards("PRIOR")
    if problem.requests.interval is not Interval.BAYES:
        hint = "add INTERVAL bayes, or leave out PRIOR: no prior changes the least-squares fit"
        raise InputError("PRIOR needs INTERVAL bayes", cards[0].place, hint)
    parameters = {parameter.name: parameter for parameter in (*problem.noise, *problem.parameters)}
    priors: dict[str, Prior] = {}
    standing: dict[str, Card] = {}
    for card in cards:
        subject, law = sides_of(card)
        name = name_of(subject.value)
        if name not in parameters:
            name = rows.scope.parameter(Use(name, subject.place()))
        if name in standing and standing[name].run == card.run:
            raise InputError(f"{name} has a prior already", subject.place())
        priors[name], standing[name] = _prior(law, rows), card
        _check_room(parameters[name], priors[name], card)
    echoed = "Priors", "\n".join(card.plain.value for card in standing.values())
    requests = problem.requests._replace(priors=priors)
    return problem._replace(requests=requests, echoed=(*problem.echoed, echoed))


def sides_of(card: Card) -> tuple[Text, Text]:
    """The parameter, and its law."""
    sides = split_equation(card.plain, "~=")
    if sides is None or not (sides[0].value and sides[1].value):
        raise InputError("PRIOR takes a parameter, '~' and a law", card.text.place(), _EXAMPLE)
    return sides


def _prior(text: Text, rows: Rows) -> Prior:
    word = text.value.partition("(")[0].strip()
    if word.lower() not in list(Law):
        raise InputError(
            f"there is no law '{word[:40]}': the laws are normal, lognormal and uniform",
            text.place(0, max(len(word), 1)),
            did_you_mean(word, list(Law)) or _EXAMPLE,
        )
    law = Law(word.lower())
    inside = re.fullmatch(r"[^(]*\(\s*([^~\s][^~]*)\)", text.value)
    spans = parse_values(text.excerpt(*inside.span(1))) if inside else []
    if [len(span) for span in spans] != [1, 1]:
        hint = f"write {_FORMS[law]}, and each prior by itself"
        raise InputError(f"{law} takes two numbers", text.place(), hint)
    (first,), (second,) = spans
    prior = Prior(law, *map(Numbers(rows, "PRIOR"), (first, second)))
    if law is Law.UNIFORM and not prior.first < prior.second:
        raise InputError("the low end must be below the high one", text.place(), _FORMS[law])
    if law is not Law.UNIFORM and not prior.second > 0:
        raise InputError(
            f"the sd must be positive, not {second.written}", second.place, _FORMS[law]
        )
    width = prior.second - prior.first if law is Law.UNIFORM else prior.second
    if width < _NARROWEST * (1.0 if law is Law.LOGNORMAL else abs(prior.first)):
        raise InputError("this prior is narrower than rounding", text.place(), "use FIX instead")
    if law is Law.LOGNORMAL and abs(prior.first) > _LARGEST_LOG:
        hint = f"it is the mean of the logarithm: did you mean log({first.written})?"
        raise InputError(f"exp({first.written}) is out of range", first.place, hint)
    return prior


def _check_room(parameter: Parameter, prior: Prior, card: Card) -> None:
    name, (low, high) = parameter.name, prior.support
    if parameter.lower == parameter.upper:
        raise InputError(f"{name} is fixed, so it can have no prior", card.text.place())
    if max(low, parameter.lower) >= min(high, parameter.upper):
        message = f"the prior of {name} lies wholly outside its bounds"
        raise InputError(message, card.text.place(), "bounds cut every prior")
