"""BY and SHARE."""

from __future__ import annotations

import numpy as np

from nlsq_cli.deck.builder.scope import Scope
from nlsq_cli.deck.builder.selection import Rows
from nlsq_cli.deck.cards.lists import name_of
from nlsq_cli.deck.cards.splitting import words
from nlsq_cli.deck.cards.stages import Stage
from nlsq_cli.errors import InputError
from nlsq_cli.model.formula.definitions import Use
from nlsq_cli.problem import Grouping
from nlsq_cli.util.arrays import Array


def grouping_uses(stage: Stage, scope: Scope) -> list[Use]:
    card = stage.card("BY")
    if card is None:
        return []
    if card.text.value in scope.columns:
        return [Use(card.text.value, card.text.place())]
    return [Use(name_of(word.value), word.place()) for word in words(card.plain)]


def grouping(rows: Rows, columns: tuple[str, ...], shared: tuple[str, ...]) -> Grouping:
    labelled = [rows.labels(column) for column in columns]
    membership, firsts = _numbered_by_appearance(labelled[0][1])
    for labels, indices in labelled[1:]:
        membership, firsts = _numbered_by_appearance(membership * len(labels) + indices)
    by_column = [map(labels.__getitem__, indices[firsts].tolist()) for labels, indices in labelled]
    return Grouping(columns, list(zip(*by_column, strict=True)), membership, shared)


def shared_parameters(stage: Stage, scope: Scope, names: tuple[str, ...]) -> tuple[str, ...]:
    card = stage.card("SHARE")
    if card is None:
        return ()
    if "BY" not in stage:
        raise InputError("SHARE needs groups", card.place, "name the column that forms them on BY")
    if card.text.value.lower() == "all" and card.text.value not in names:
        return names
    shared = {scope.parameter(Use(name_of(w.value), w.place())) for w in words(card.plain)}
    return tuple(name for name in names if name in shared)


def _numbered_by_appearance(keys: Array) -> tuple[Array, Array]:
    """For each row the number of its key, and for each number its first row."""
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    begins = np.concatenate([[True], ordered[1:] != ordered[:-1]])
    firsts = order[begins]
    numbers = np.empty_like(order)
    numbers[order] = np.argsort(np.argsort(firsts))[np.cumsum(begins) - 1]
    return numbers, np.sort(firsts)
