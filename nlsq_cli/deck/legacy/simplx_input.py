"""Gives the READ statements of SIMPLX the cards of the deck.

A dry run shows what they read. If that is the same list for each observation, the cards are read
and checked as rows, like any other data. Otherwise the routine takes them value by value.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from nlsq_cli.deck.formatted.specification import FormatSpec, parse_format
from nlsq_cli.deck.legacy.card_reader import CardReader, ControlCard
from nlsq_cli.deck.legacy.data_cards import line_numbers
from nlsq_cli.deck.legacy.murty_data import finish, is_finish, read_observations
from nlsq_cli.errors import InputError, Place
from nlsq_cli.model.fortran.simplx.observations import RESPONSE
from nlsq_cli.model.fortran.simplx.routine import Simplx
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.source import Line, Text


class _GivenValues:
    """In place of cards. It notes what is asked of it."""

    def __init__(self, values: Iterable[float]) -> None:
        self._values = iter(values)
        self.format_cards = 0
        self.reads: list[tuple[Text | str | None, Place]] = []

    def read_format(self, name: str) -> None:
        self.format_cards += 1

    def begin(self, form: Text | str | None, statement: Place) -> None:
        self.reads.append((form, statement))

    def value(self, name: str) -> float:
        value = next(self._values, None)
        if value is None:
            message = "what this READ takes depends on the values in the data"
            raise InputError(message, self.reads[-1][1])
        return value

    def end(self) -> None:
        """No card is left part read."""


class SimplxInput:
    def __init__(
        self, fortran: Sequence[Line], vertices: Array, card_1: ControlCard, loops: str
    ) -> None:
        self._card_1, self._count = card_1, card_1.whole("observations")
        self.simplx = Simplx(fortran, vertices, self._count, loops)
        self._dry_run = _GivenValues(itertools.repeat(1.0))
        with contextlib.suppress(InputError):  # real values may take it another way
            self.simplx.read(self._dry_run, evaluate=False)

    def read(
        self, card_reader: CardReader, *, evaluate: bool, needed: Sequence[str] = ()
    ) -> tuple[Array, str]:
        """The line of each observation, and the format of the data."""
        read = self._read_rows if self._is_by_rows() else self._read_values
        found = read(card_reader, evaluate)
        as_text = {RESPONSE, *needed} - self.simplx.columns().keys()
        for item in (item for item in self.simplx.items if item.name in as_text):
            place = self.simplx.record[item.positions[0]].statement
            hint = "an A field takes up a variable; to pass over its columns, write A4 as 4X"
            raise InputError(f"the format reads {item.name} as text", place, hint)
        return found

    def _is_by_rows(self) -> bool:
        reads, items = self._dry_run.reads, self.simplx.items
        total = len(items) * self._count
        return (
            self._dry_run.format_cards <= 1
            and reads == reads[:1] * self._count
            and 0 < total == len(self.simplx.record)
            and all(
                list(item.positions) == list(range(first, total, len(items)))
                for first, item in enumerate(items)
            )
        )

    def _read_rows(self, card_reader: CardReader, evaluate: bool) -> tuple[Array, str]:
        form, items = self._format(card_reader), self.simplx.items
        # With no item in the list for it, an A field can only be meant to be passed over.
        has_label = any(item.array not in ("X", RESPONSE) for item in items)
        if form.text_fields and (has_label or len(form.plan().fields) < len(items)):
            form = form._replace(reads_text=True)
        names = [item.name for item in items]
        rows, expected = read_observations(card_reader, self._card_1, form, names)
        rows.values[expected.text_positions] = np.nan
        self.simplx.read(_GivenValues(rows.values.T.ravel().tolist()), evaluate=evaluate)
        return line_numbers(rows), form.text

    def _format(self, card_reader: CardReader) -> FormatSpec:
        form, statement = self._dry_run.reads[0]
        if isinstance(form, str):
            return card_reader.read_format("the data")
        if self._dry_run.format_cards:
            card_reader.read_format("the data")
        free = Line(statement.file, statement.line, "(*)").excerpt()
        return parse_format(form or free)

    def _read_values(self, card_reader: CardReader, evaluate: bool) -> tuple[Array, str]:
        from nlsq_cli.deck.legacy.card_stream import CardStream

        stream = CardStream(card_reader, card_reader.take_until(is_finish))
        self.simplx.read(stream, evaluate=evaluate)
        stream.check_all_is_read()
        finish(card_reader)
        items = self.simplx.items  # Y is not among them if the routine derives it
        positions = next((item for item in items if item.name == RESPONSE), items[-1]).positions
        lines = np.array([stream.cards_of_values[at].number for at in positions])
        return lines, stream.format_texts[positions[0]]


def input_for(
    variables: Sequence[str],
    fortran: Sequence[Line],
    vertices: Array,
    card_1: ControlCard,
    loops: str,
) -> SimplxInput | None:
    """That of a SIMPLX whose model is replaced, if it reads these variables."""
    with contextlib.suppress(InputError):
        found = SimplxInput(fortran, vertices, card_1, loops)
        if {RESPONSE, *variables} <= {item.name for item in found.simplx.items}:
            return found
    return None
