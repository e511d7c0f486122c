"""Which cards of an error model stand, and whether they go together."""

from __future__ import annotations

from itertools import combinations

from nlsq_cli.deck.builder.error_cards.base import ErrorCard
from nlsq_cli.deck.builder.error_cards.clusters import ClusterCard
from nlsq_cli.deck.builder.error_cards.correlation import CorrelationCard
from nlsq_cli.deck.builder.error_cards.family import FamilyCard
from nlsq_cli.deck.builder.error_cards.loss import LossCard
from nlsq_cli.deck.builder.error_cards.variance import FittedWeightCard, VarianceCard, noise_names
from nlsq_cli.deck.builder.error_cards.xsigma import XsigmaCard
from nlsq_cli.deck.builder.scope import Scope
from nlsq_cli.deck.builder.starts import Starts
from nlsq_cli.deck.cards.keywords import ERROR_CARDS
from nlsq_cli.deck.cards.splitting import Card, words
from nlsq_cli.deck.cards.stages import Stage
from nlsq_cli.error_models.autoregressive import PHI
from nlsq_cli.errors import InputError
from nlsq_cli.model.formula.syntax import Expression
from nlsq_cli.problem import Interval, Method, Problem

_FITTED_WEIGHT = "a WEIGHT that uses fitted"
_SANDWICH, _PROFILE, _BAYES = "INTERVAL sandwich", "INTERVAL profile", "INTERVAL bayes"
_OWN_VARIANCE = "{} gives the whole variance of each case"
_CLASHES = {
    **dict.fromkeys(
        combinations((*ERROR_CARDS, _FITTED_WEIGHT), 2), "each is an error model: choose one"
    ),
    **{
        (model, weights): _OWN_VARIANCE.format(model)
        for model in ("FAMILY", "VARIANCE")
        for weights in ("WEIGHT", "SIGMA")
    },
    **{
        (model, _SANDWICH): "the sandwich goes with least squares, WEIGHT and FAMILY"
        for model in ("LOSS", "VARIANCE", "CORRELATION", "XSIGMA")
    },
    ("LOSS", _PROFILE): "a robust fit has no likelihood to profile; try INTERVAL bootstrap-t",
    ("LOSS", _BAYES): "a posterior needs a likelihood; try INTERVAL bootstrap-t",
    ("XSIGMA", _BAYES): "a posterior needs a likelihood; try INTERVAL profile",
    (_FITTED_WEIGHT, _BAYES): "a posterior needs a likelihood, such as VARIANCE (cv*fitted)^2",
    ("XSIGMA", "WEIGHT"): "XSIGMA needs SIGMA, the standard deviations of the response",
}
del _CLASHES["VARIANCE", "CORRELATION"]


def error_cards(
    stage: Stage, draft: Problem, scope: Scope, starts: Starts, fitted_weight: Expression | None
) -> list[ErrorCard]:
    """In the order in which they apply."""
    _refuse_clashes(stage, draft, fitted_weight is not None)
    found: list[ErrorCard] = [FittedWeightCard(fitted_weight, scope)] if fitted_weight else []
    if card := stage.card("LOSS"):
        found.append(LossCard(card))
    if card := stage.card("FAMILY"):
        found.append(FamilyCard(card, scope))
    if card := stage.card("VARIANCE"):
        found.append(VarianceCard(card, scope, starts))
    if card := stage.card("CORRELATION"):
        found.append(CorrelationCard(card, scope, starts))
    if card := stage.card("XSIGMA"):
        if "SIGMA" not in stage:
            hint = "give the standard deviations of the response too, on SIGMA"
            raise InputError("XSIGMA needs SIGMA", card.place, hint)
        found.append(XsigmaCard(card, scope, draft.model))
    card = stage.card("INTERVAL")
    if card and draft.requests.interval is Interval.SANDWICH and len(words(card.plain)) > 1:
        found.append(ClusterCard(card, scope))
    return found


def names_of_noise(stage: Stage, scope: Scope, started: set[str]) -> list[str]:
    card = stage.card("VARIANCE")
    names = noise_names(card, scope, started) if card else []
    return [*names, PHI] if "CORRELATION" in stage and PHI not in scope.parameters else names


def with_default_method(problem: Problem, stage: Stage) -> Problem:
    """The named methods, a legacy deck's own among them, know only sums of squares."""
    card, method, errors = stage.card("METHOD"), problem.method, problem.error_model
    if card is None:  # for the sandwich too, since a legacy listing has no way to name it
        return problem._replace(method=Method())
    if errors.is_least_squares:
        return problem
    unusable = [method.name] if method.name != Method().name else list(method.controls)
    if unusable := [name for name in unusable if name != "derivatives"]:
        other = _FITTED_WEIGHT if errors.card == "WEIGHT" else errors.card
        hint = "leave METHOD out: an error model is fitted by the default method, to the end"
        raise InputError(f"METHOD {unusable[0]} and {other} do not go together", card.place, hint)
    return problem


def _refuse_clashes(stage: Stage, draft: Problem, has_fitted_weight: bool) -> None:
    standing: dict[str, Card] = {c.keyword: c for c in stage.cards(*ERROR_CARDS, "WEIGHT", "SIGMA")}
    if has_fitted_weight:
        standing[_FITTED_WEIGHT] = standing["WEIGHT"]
    if card := stage.card("INTERVAL"):
        standing[f"INTERVAL {draft.requests.interval}"] = card
    for (first, second), hint in _CLASHES.items():
        if first in standing and second in standing:
            earlier, later = sorted((standing[first], standing[second]), key=_position)
            if earlier.run < later.run and earlier.place.line:
                hint += f"; an empty {earlier.keyword} card ends the one from an earlier RUN"
            raise InputError(f"{first} and {second} do not go together", later.place, hint)


def _position(card: Card) -> tuple[int, int]:
    return card.run, card.place.line
