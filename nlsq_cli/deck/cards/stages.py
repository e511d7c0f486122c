"""What stands at each RUN: the cards so far, as later cards and the options amend them."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable, Sequence

from nlsq_cli.deck.cards.keywords import KEYWORDS
from nlsq_cli.deck.cards.splitting import Card
from nlsq_cli.errors import Notice

BOUND_CARDS = ("MINMUM", "MAXMUM")
PARAMETER_CARDS = ("PARAM", *BOUND_CARDS, "FIX")
_EXCLUDES = {"WEIGHT": "SIGMA", "SIGMA": "WEIGHT"}


class Stage:
    """The cards in force for one fit."""

    def __init__(self, cards: Iterable[Card] = ()) -> None:
        self._cards: dict[str, list[Card]] = {}
        self.warnings: list[Notice] = []
        # Names that may have been parameters of an error model, and the RUN at which it ended.
        self.former_noise: dict[str, int] = {}
        for card in cards:
            self.add(card)

    def __contains__(self, keyword: str) -> bool:
        return bool(self._cards.get(keyword))

    def card(self, keyword: str) -> Card | None:
        cards = self._cards.get(keyword)
        return cards[-1] if cards else None

    def cards(self, *keywords: str) -> list[Card]:
        """Those with these keywords, or all."""
        given = self._cards
        return [card for key in keywords or KEYWORDS if key in given for card in given[key]]

    def add(self, card: Card) -> None:
        """A card replaces the one of its kind, unless they add up. An empty one removes them."""
        self._note_end_of_noise(card.keyword, card.run)
        if card.is_empty:
            self._cards.pop(card.keyword, None)
        elif KEYWORDS[card.keyword].repeatable:
            self._cards.setdefault(card.keyword, []).append(card)
        else:
            earlier = self.card(card.keyword)
            if earlier and earlier.run == card.run:
                self.warnings.append(_replaced(earlier, card))
            self._cards[card.keyword] = [card]
            if card.keyword in _EXCLUDES:
                self.forget([_EXCLUDES[card.keyword]], before=card.run)

    def _note_end_of_noise(self, keyword: str, run: int) -> None:
        if keyword in ("VARIANCE", "CORRELATION") and (earlier := self.card(keyword)):
            names = re.findall(r"\w+", earlier.plain.value) if keyword == "VARIANCE" else ["phi"]
            self.former_noise = self.former_noise | dict.fromkeys(names, run)

    def forget(self, keywords: Iterable[str], before: int) -> None:
        """Remove such cards as stood at an earlier RUN."""
        for keyword in keywords:
            self._cards[keyword] = [card for card in self.cards(keyword) if card.run >= before]

    def with_options(self, options: Sequence[Card]) -> Stage:
        """An option replaces the cards of its kind, but a definition or prior its namesake."""
        stage = Stage()
        stage._cards = {keyword: list(cards) for keyword, cards in self._cards.items()}
        stage.warnings, stage.former_noise = list(self.warnings), self.former_noise
        for card in options:
            stage._note_end_of_noise(card.keyword, sys.maxsize)
        replaced = {card.keyword for card in options} - {"LET", "DERIVE", "PRIOR"}
        stage.forget(replaced, before=sys.maxsize)
        for card in options:
            stage.add(card._replace(run=sys.maxsize))
        return stage


def stages_of(cards: Sequence[Card], options: Sequence[Card]) -> list[Stage]:
    """A stage for each RUN, and one more if any card follows the last."""
    stages = []
    standing = Stage()
    for card in cards:
        if card.keyword == "RUN":
            stages.append(standing.with_options(options))
            standing.warnings = []
            continue
        if card.keyword == "MODEL":
            standing.forget((*PARAMETER_CARDS, "PRIOR"), before=card.run)
        standing.add(card)
    if not cards or cards[-1].keyword != "RUN":
        stages.append(standing.with_options(options))
    return stages


def _replaced(earlier: Card, later: Card) -> Notice:
    lines = f" on line {earlier.place.line}" if earlier.place.line else ""
    return Notice(
        "card_replaced",
        f"The {later.keyword} card{lines} has no effect: another follows it with no RUN between.",
    )
