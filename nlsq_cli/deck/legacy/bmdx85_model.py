"""The model of a BMDX85 deck, from its FUN, and what else FUN does to the fit."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from nlsq_cli.deck.legacy.card_reader import CardReader
from nlsq_cli.deck.legacy.deck_sections import BMDX85_KEYWORDS
from nlsq_cli.deck.legacy.legacy_fit import LegacyFit, Supplied
from nlsq_cli.errors import InputError, Place
from nlsq_cli.legacy_settings import Bmdx85Settings
from nlsq_cli.model.base import Model
from nlsq_cli.model.fortran.evaluation.models import RoutineModels, interpreted, models_of
from nlsq_cli.model.fortran.fun import fun_formula, link_fun, read_constants
from nlsq_cli.model.fortran.parse.fixed_form import is_comment
from nlsq_cli.model.fortran.parse.statements import cut_off_warnings
from nlsq_cli.model.graph.reuse import MOST_MODELS, is_worth_keeping
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.recent import Recent
from nlsq_cli.util.source import Line

if TYPE_CHECKING:
    from nlsq_cli.model.fortran.runtime.card_input import CardInput

_MOST_CELLS_KEPT = 10_000  # of a routine's storage
_recent: Recent[RoutineModels] = Recent(MOST_MODELS)  # many decks of an archive have the same FUN


class FunModels:
    """A deck's FUN, linked once for each size of problem."""

    def __init__(
        self, card_reader: CardReader, fortran: Sequence[Line], supplied: Supplied
    ) -> None:
        self._card_reader, self._fortran, self._loops = card_reader, fortran, supplied.loops
        # A model that is built on another deck's graph would place its errors in that deck.
        self._may_reuse = not supplied.has_formulas
        self._models: dict[tuple[int, int], RoutineModels] = {}
        self._first_input: CardInput | None = None  # cards are read once, for every problem
        self._have_read: set[tuple[int, int]] = set()

    def models(self, parameters: int, variables: int) -> RoutineModels:
        """If FUN reads cards, these serve only to show its variables until `bound` has run."""
        if (parameters, variables) not in self._models:
            build = _reused if self._may_reuse else _linked
            found = build(self._fortran, parameters, variables, self._loops)
            self._models[parameters, variables] = found
        return self._models[parameters, variables]

    def formula(self, parameters: int, variables: int) -> str:
        return fun_formula(self.models(parameters, variables).fun_call)

    def bound(self, fit: LegacyFit) -> LegacyFit:
        """The fit as FUN makes it, once the PARAM card has been read."""
        assert isinstance(fit.settings, Bmdx85Settings)
        start = np.minimum(np.maximum(fit.starts, fit.lower), fit.upper)
        models = self._with_constants(fit, start.tolist()).for_data(start, fit.columns)
        fit = fit._replace(
            model=models.model,
            settings=fit.settings._replace(coded_partials=models.coded_partials),
            warnings=(*cut_off_warnings(self._fortran), *models.warnings, *fit.warnings),
        )
        if models.traced and not models.traced.changes:
            return fit
        return _with_side_effects(fit, models, start)

    def _with_constants(self, fit: LegacyFit, start: list[float]) -> RoutineModels:
        counts = len(start), len(fit.columns)
        fun_call = self.models(*counts).fun_call
        cards = fun_call.executable.input
        if cards and counts not in self._have_read:
            from nlsq_cli.deck.legacy.card_stream import CardStream

            if self._first_input is None:
                following = self._card_reader.take_until(_is_control_card)
                stream = CardStream(self._card_reader, following)
                read_constants(fun_call, stream, start, [float(x[0]) for x in fit.columns.values()])
                stream.check_all_is_read()
                self._first_input = cards
            cards.values = self._first_input.values
            self._have_read.add(counts)
            self._models[counts] = models_of(fun_call)
        return self._models[counts]


def _linked(cards: Sequence[Line], parameters: int, variables: int, loops: str) -> RoutineModels:
    fun_call = link_fun(cards, parameters, variables, loops)
    return interpreted(fun_call) if fun_call.executable.input else models_of(fun_call)


def _reused(cards: Sequence[Line], parameters: int, variables: int, loops: str) -> RoutineModels:
    """As `_linked`, but a routine that is only a formula is kept for other decks that have it."""
    key = parameters, variables, loops, *[card.text for card in cards if not is_comment(card)]
    if (kept := _recent.get(key)) and kept.traced:
        own_model = partial(_model_of, cards, parameters, variables, loops)
        return kept._replace(model=kept.traced.model.for_other_cards(own_model))
    models = _linked(cards, parameters, variables, loops)
    if models.traced and models.is_only_a_formula:
        is_small = models.fun_call.executable.size <= _MOST_CELLS_KEPT
        if is_small and is_worth_keeping(models.traced.model.root):
            _recent.put(key, models)
    return models


def _model_of(cards: Sequence[Line], parameters: int, variables: int, loops: str) -> Model:
    return _linked(cards, parameters, variables, loops).model


def _is_control_card(card: Line) -> bool:
    return card.text[:6].rstrip().upper() in BMDX85_KEYWORDS


def _with_side_effects(fit: LegacyFit, models: RoutineModels, start: Array) -> LegacyFit:
    from nlsq_cli.model.fortran.side_effects import SideEffects, has_side_effects

    assert isinstance(fit.settings, Bmdx85Settings)
    if not (models.traced or has_side_effects(models, start, fit.columns)):
        return fit
    watched = tuple(dict.fromkeys(filter(None, (fit.response, fit.weight))))
    effects = SideEffects(models, start, fit.columns, fit.lines, watched)
    for name in watched:
        values = effects.columns[name]
        faulty = ~np.isfinite(values) | ((values < 0) & (name == fit.weight))
        if faulty.any():
            role = "weight" if name == fit.weight else "response"
            message = f"FUN sets the {role} X({name[1:]}) of this case to {values[faulty][0]:g}"
            hint = "that is at the values on the PARAM card"
            raise InputError(message, Place(fit.data_file, int(fit.lines[faulty][0])), hint)
    is_active = effects.may_follow_fit or effects.sets_parameters
    return fit._replace(
        columns=effects.columns,
        settings=fit.settings._replace(side_effects=effects if is_active else None),
        warnings=(*fit.warnings, *effects.warnings),
    )
