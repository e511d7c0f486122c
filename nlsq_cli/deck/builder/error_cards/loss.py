"""LOSS: the name of a loss, and perhaps its tuning constant."""

from __future__ import annotations

from nlsq_cli.deck.builder.error_cards.base import ErrorCard, amended
from nlsq_cli.deck.builder.quantity import Quantity
from nlsq_cli.deck.builder.selection import Rows
from nlsq_cli.deck.cards.lists import plain_numbers
from nlsq_cli.deck.cards.splitting import Card, one_of, words
from nlsq_cli.error_models.robust import LOSSES, RobustLoss
from nlsq_cli.errors import InputError
from nlsq_cli.problem import Problem

_TUNINGS = (1e-3, 1e6)  # beyond these a loss is the absolute value, or the square


class LossCard(ErrorCard):
    def __init__(self, card: Card) -> None:
        name, *rest = words(card.plain) or [card.plain]
        self.loss = one_of(name, LOSSES, "LOSS")
        self.tuning = usual = LOSSES[self.loss].tuning
        hint = f"write, for example, {self.loss} {usual}"
        if rest:
            (self.tuning,) = plain_numbers(rest[0].value) or [0.0]
            if not _TUNINGS[0] <= self.tuning <= _TUNINGS[1]:
                wanted = f"a positive number, from {_TUNINGS[0]:g} to {_TUNINGS[1]:,.0f}"
                message = f"the tuning constant must be {wanted}, not '{rest[0].value[:40]}'"
                raise InputError(message, rest[0].place(), hint)
        if len(rest) > 1:
            message = f"'{rest[1].value[:40]}' may not follow the tuning constant"
            raise InputError(message, rest[1].place(), hint)

    def applied(self, problem: Problem, response: Quantity, rows: Rows) -> Problem:
        errors = RobustLoss(self.loss, self.tuning, problem.error_model.weighting_card)
        text = f"{self.loss}, with the tuning constant {self.tuning:g}"
        return amended(problem._replace(error_model=errors), "Loss", text)
