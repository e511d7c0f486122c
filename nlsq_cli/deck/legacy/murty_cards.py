"""The five control cards and the data of Murty's simplex program."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from nlsq_cli.deck.formatted.fields import CardValues
from nlsq_cli.deck.legacy.card_reader import CardReader, ControlCard, Slot, is_blank, whole_card
from nlsq_cli.deck.legacy.data_cards import ExpectedData, read_cards
from nlsq_cli.deck.legacy.deck_sections import is_format_card, is_remark
from nlsq_cli.deck.legacy.legacy_fit import LegacyDeck, LegacyFit, Supplied
from nlsq_cli.deck.legacy.murty_data import ends_data
from nlsq_cli.deck.legacy.murty_model import (
    RESPONSE,
    data_have_no_format_card,
    murty_model,
    require_model,
)
from nlsq_cli.errors import InputError
from nlsq_cli.legacy_settings import MurtySettings
from nlsq_cli.problem import Method
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.source import Line

CARD_1 = {
    "parameters": Slot(1, 3, "I", "number of parameters"),
    "observations": Slot(4, 6, "I", "number of observations"),
    "edge": Slot(7, 9, "F", "edge of the simplex"),
    "reflection": Slot(10, 12, "F", "reflection coefficient"),
    "expansion": Slot(13, 15, "F", "expansion coefficient"),
    "contraction": Slot(16, 18, "F", "contraction coefficient"),
    "steps": Slot(19, 22, "I", "flag for a card of steps"),
    "print_from": Slot(23, 26, "I", "first iteration to print"),
    "print_interval": Slot(27, 30, "I", "interval between prints"),
}
CARD_3 = {
    "first_vertex": Slot(1, 5, "I", "flag for a given first vertex"),
    "other_vertices": Slot(6, 10, "I", "flag for given other vertices"),
    "iterations": Slot(11, 15, "I", "iteration limit"),
    "punch": Slot(16, 20, "I", "flag for punching"),
    "epsilon": Slot(21, 34, "E", "convergence criterion", 0.0001, decimals=8),
}
_STEPS_ON_CARD = 8
_STEP_WIDTH = 10


def read_murty(card_reader: CardReader, fortran: Sequence[Line], supplied: Supplied) -> LegacyDeck:
    card_1 = _checked_card_1(card_reader.read(card_reader.take("control card 1"), CARD_1))
    count = card_1.whole("parameters")
    require_model(fortran, supplied, card_1)
    steps = _read_steps(card_reader, count) if card_1.whole("steps") else ()
    card_3 = _checked_card_3(card_reader.read(_take_numeric(card_reader, "control card 3"), CARD_3))
    unmarked = data_have_no_format_card(fortran)
    first_format, first = _read_vertices(card_reader, card_3, "first_vertex", count, unmarked)
    others_format, others = _read_vertices(card_reader, card_3, "other_vertices", count, unmarked)
    vertices = _first_simplex(card_1, steps, first, others)
    function = murty_model(card_reader, card_1, vertices, fortran, supplied)
    controls = {name: card_1.numbers[name] for name in ("reflection", "expansion", "contraction")}
    controls |= {"epsilon": card_3.numbers["epsilon"], "iterations": card_3.whole("iterations")}
    settings = MurtySettings(
        edge=card_1.numbers["edge"],
        steps=steps,
        print_from=card_1.whole("print_from"),
        print_interval=card_1.whole("print_interval"),
        first_vertex_format=first_format,
        other_vertices_format=others_format,
        punch=bool(card_3.whole("punch")),
        data_format=function.data_format,
        vertices=vertices,
        own_objective=function.objective,
    )
    fit = LegacyFit(
        title="",
        formula=function.formula,
        model=function.model,
        columns=function.columns,
        response=RESPONSE,
        weight="",
        lines=function.lines,
        data_file=card_1.line.file,
        starts=tuple(vertices[0].tolist()),
        lower=(-math.inf,) * count,
        upper=(math.inf,) * count,
        method=Method("simplex", controls),
        settings=settings,
        place=whole_card(first.first_cards[0]) if first else card_3.place("first_vertex"),
        warnings=function.warnings + card_reader.reader.warnings,
    )
    return LegacyDeck((fit,))


def _checked_card_1(card: ControlCard) -> ControlCard:
    numbers, usual = card.numbers, "the usual values in columns 7-18 are 1.01.02.00.5"
    for name in ("parameters", "observations"):
        card.require(name, numbers[name] > 0, "1 or more")
    reflection = numbers["reflection"]
    card.require("reflection", reflection > 0, "above 0", usual)
    rule = f"above both 1 and the reflection coefficient ({reflection:g})"
    card.require("expansion", numbers["expansion"] > max(1, reflection), rule, usual)
    rule = f"above 0, and below both 1 and the reflection coefficient ({reflection:g})"
    card.require("contraction", 0 < numbers["contraction"] < min(1, reflection), rule, usual)
    card.require("steps", numbers["steps"] in (0, 1), "0 or 1")
    for name in ("print_from", "print_interval"):
        card.require(name, numbers[name] >= 0, "0 or more")
    return card


def _checked_card_3(card: ControlCard) -> ControlCard:
    hint = "this is read as card 3; card 2 comes before it only if column 22 of card 1 is 1"
    for name in ("first_vertex", "other_vertices", "punch"):
        card.require(name, card.numbers[name] in (0, 1), "0 or 1", hint)
    card.require("iterations", card.numbers["iterations"] >= 0, "0 or more")
    card.require("epsilon", card.numbers["epsilon"] > 0, "above 0")
    return card


def _take_numeric(card_reader: CardReader, what: str) -> Line:
    card = card_reader.take(what)
    if is_format_card(card):
        hint = "a card is missing or out of order; card 2 is read if column 22 of card 1 is 1"
        raise InputError(f"{what} is expected here, not a format", whole_card(card), hint)
    return card


def _read_steps(card_reader: CardReader, count: int) -> tuple[float, ...]:
    steps: list[float] = []
    while (done := len(steps)) < count:
        slots = {}
        for index in range(min(count - done, _STEPS_ON_CARD)):
            name, start = f"step of B({done + index + 1})", _STEP_WIDTH * index
            slots[name] = Slot(start + 1, start + _STEP_WIDTH, "F", name, decimals=4)
        steps += card_reader.read(
            _take_numeric(card_reader, "control card 2"), slots
        ).numbers.values()
    return tuple(map(float, steps))


def _read_vertices(
    card_reader: CardReader, card_3: ControlCard, flag: str, count: int, unmarked: bool
) -> tuple[str, CardValues | None]:
    """If `unmarked`, no format card need show where the vertices end."""
    if not card_3.whole(flag):
        return "", None
    first, length = (1, 1) if flag == "first_vertex" else (2, count)
    form = card_reader.read_format(f"the {flag.replace('_', ' ')}")

    def describe(row: int, position: int) -> str:
        return f"B({position + 1}) of vertex {first + row}"

    expected = ExpectedData(form, count, length, "given vertices", describe, card_3.place(flag))
    last = _last_line_of(card_reader, expected) if unmarked else math.inf
    cards = card_reader.take_until(lambda card: card.number > last or ends_data(card))
    return form.text, read_cards(card_reader, cards, expected)


def _last_line_of(card_reader: CardReader, expected: ExpectedData) -> float:
    first = card_reader.here().line
    cards = [
        c for c in card_reader.cards if c.number >= first and not (is_blank(c) or is_remark(c))
    ]
    cards = list(takewhile(lambda card: not ends_data(card), cards))
    used = card_reader.reader.rows(
        expected.form, cards, expected.size, expected.length, expected.describe
    ).cards_used
    return cards[used - 1].number if used else math.inf


def _first_simplex(
    card_1: ControlCard, steps: Sequence[float], first: CardValues | None, others: CardValues | None
) -> Array:
    count, edge = card_1.whole("parameters"), card_1.numbers["edge"]
    origin = first.values[:, 0] if first else np.zeros(count)
    if others:
        return np.vstack([origin, others.values.T])
    if steps:
        with np.errstate(over="ignore"):
            return np.vstack([origin, origin + np.diag(steps)])
    card_1.require("edge", edge != 0, "other than 0 for a regular simplex", "1.0 is usual")
    scale, root = edge / (count * math.sqrt(2)), math.sqrt(count + 1)
    regular = np.full((count, count), scale * (root - 1))
    np.fill_diagonal(regular, scale * (root + count - 1))
    return np.vstack([origin, regular])
