"""`nlsq fit` and `nlsq run` as Python functions."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

from nlsq_cli.api.backing import result_of
from nlsq_cli.deck.builder.names import as_typed
from nlsq_cli.deck.cards.keywords import CARDS, CardSpec
from nlsq_cli.deck.reader import Deck, DeckOptions, read_deck, read_fit
from nlsq_cli.deck.tables.table import Table, table_of_columns
from nlsq_cli.errors import did_you_mean
from nlsq_cli.pipeline import run_problems
from nlsq_cli.results import NamedColumns, Result

_Path: TypeAlias = str | os.PathLike[str]
_CARDS_BY_ARGUMENT = {card.option[2:].replace("-", "_"): card for card in CARDS if card.option}


def fit(model: str | Sequence[str], data: _Path | NamedColumns, **cards: Any) -> Result:
    """Fit a formula, or each of several, to a table.

    `data` is the path of a file, or a mapping from names to columns. The other arguments are
    the options of `nlsq fit`, each as its text or as a number, list or mapping:

        fit("y ~ a*exp(b*x)", {"x": x, "y": y}, param={"a": 1}, min="a=0", interval="profile")

    Raises `InputError` if the input allows no fit at all. A fit that does not converge raises
    nothing: look at its `status`.
    """
    if not (isinstance(data, str | os.PathLike) or hasattr(data, "items")):
        raise TypeError("data must be a path, or a mapping from names to columns")
    models = _items(model)
    if not all(isinstance(formula, str) for formula in models):
        raise TypeError("model must be a formula as text, such as 'y ~ a*exp(b*x)', or a list")
    source: str | Table
    if isinstance(data, str | os.PathLike):
        source = os.fspath(data)
    else:
        columns = dict(data.items())
        for name in ("weight", "sigma"):
            if _is_sequence(cards.get(name)):
                columns[f"<{name}>"], cards[name] = cards[name], f"`<{name}>`"
        if hasattr(cards.get("xsigma"), "items"):
            cards["xsigma"] = sigmas = dict(cards["xsigma"].items())
            for name in [name for name, sigma in sigmas.items() if _is_sequence(sigma)]:
                columns[f"<xsigma {name}>"], sigmas[name] = sigmas[name], f"`<xsigma {name}>`"
        source = table_of_columns("<data>", columns)
    return _solved(read_fit(source, models, DeckOptions(_card_texts(cards))))


def run(
    deck: _Path,
    *,
    dialect: Literal["bmdx85", "murty", "keyword"] | None = None,
    fortran: _Path | None = None,
    tape: _Path | None = None,
    **cards: Any,
) -> Result:
    """Run the deck in a file. Other arguments are the options of `nlsq run`, as for `fit`.

    Raises `InputError` if the deck allows no fit at all.
    """
    files = (None if path is None else os.fspath(path) for path in (fortran, tape))
    return _solved(read_deck(os.fspath(deck), DeckOptions(_card_texts(cards), dialect, *files)))


def _solved(deck: Deck) -> Result:
    outcome = run_problems(deck.problems)
    if outcome.errors and not outcome.analyses:
        raise outcome.errors[0]
    return result_of(outcome)


def _card_texts(arguments: Mapping[str, Any]) -> dict[str, Sequence[str | Table]]:
    texts = {}
    for name, value in arguments.items():
        if name not in _CARDS_BY_ARGUMENT:
            hint = did_you_mean(name, _CARDS_BY_ARGUMENT)
            raise TypeError(f"unexpected keyword argument '{name}'{'; ' * bool(hint)}{hint}")
        if value is not None:
            card = _CARDS_BY_ARGUMENT[name]
            texts[card.keyword] = _texts(card, value)
    return texts


def _texts(card: CardSpec, value: Any) -> Sequence[str | Table]:
    if isinstance(value, os.PathLike):
        return [os.fspath(value)]
    if card.keyword in ("WEIGHT", "SIGMA") and _is_sequence(value):
        raise TypeError("a weight or sigma for each row needs data in memory; or name a column")
    if hasattr(value, "items"):
        if card.keyword == "PREDICT":
            return [table_of_columns("<predict>", {name: _items(v) for name, v in value.items()})]
        if card.keyword == "XSIGMA":
            if any(_is_sequence(sigma) for _, sigma in value.items()):
                raise TypeError("an xsigma for each row needs data in memory; or name a column")
            return [" ".join(f"{as_typed(name)}={sigma}" for name, sigma in value.items())]
        if card.keyword in ("LET", "DERIVE", "ODE"):
            return [f"{name} = {body}" for name, body in value.items()]
        return [" ".join(f"{name}={number}" for name, number in value.items())]
    texts = list(map(str, _items(value)))
    if card.keyword in ("BY", "COLUMNS") and not isinstance(value, str):
        texts = list(map(as_typed, texts))
    return texts if card.repeatable and texts else [" ".join(texts)]


def _items(value: Any) -> list[Any]:
    return list(value) if _is_sequence(value) else [value]


def _is_sequence(value: Any) -> bool:
    return value is not None and not isinstance(value, str) and isinstance(value, Iterable)
