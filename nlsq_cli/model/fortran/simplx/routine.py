"""A Murty deck's SIMPLX, from its cards to a model that has been checked against it."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nlsq_cli.errors import InputError, Notice
from nlsq_cli.model.base import Model
from nlsq_cli.model.fortran.fun import formula_of
from nlsq_cli.model.fortran.parse.statements import cut_off_warnings
from nlsq_cli.model.fortran.runtime.card_input import CardSource, ValueRead
from nlsq_cli.model.fortran.simplx.extraction import separable_model
from nlsq_cli.model.fortran.simplx.objective import OwnObjective
from nlsq_cli.model.fortran.simplx.observations import RESPONSE, Item, items_of, last_row
from nlsq_cli.model.fortran.simplx.own_run import OwnRun
from nlsq_cli.model.fortran.simplx.slicing import NotSeparableError
from nlsq_cli.model.fortran.simplx.structure import names_in, simplx_and_helpers
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.source import Line


class SimplxModel(NamedTuple):
    model: Model
    columns: dict[str, Array]  # Y as the routine leaves it, and perhaps the observation's number
    formula: str
    objective: OwnObjective
    warnings: tuple[Notice, ...]


class Simplx:
    def __init__(
        self, cards: Sequence[Line], vertices: Array, case_count: int, loops: str = ""
    ) -> None:
        self._cards, self._loops = cards, loops
        self._text, self._helpers = simplx_and_helpers(cards)
        self._run = OwnRun(self._text, self._helpers, vertices, case_count, loops)
        self._parameters = [f"B{j + 1}" for j in range(vertices.shape[1])]
        self.record: list[ValueRead] = []
        self.items: list[Item] = []

    def read(self, source: CardSource, *, evaluate: bool) -> None:
        """Have the routine read its data. Only with `evaluate` can `model` follow."""
        self.record = self._run.read(source, evaluate=evaluate)
        self.items = items_of(self._run, self.record)

    def columns(self) -> dict[str, Array]:
        """As they were read, but for those that hold text."""
        values = np.array([each.value for each in self.record])
        columns = {item.name: values[item.positions] for item in self.items}
        return {name: column for name, column in columns.items() if not np.isnan(column).any()}

    def model(self) -> SimplxModel:
        objective, columns = OwnObjective(self._run), self.columns()
        if objective.observed is not None:
            columns[RESPONSE] = objective.observed
        elif RESPONSE not in columns:
            raise self._text.error("SIMPLX stops before it has a Y for each observation")
        if not (is_finite := np.isfinite(columns[RESPONSE])).all():
            message = f"as SIMPLX leaves it, Y({is_finite.argmin() + 1}) is not a finite number"
            raise self._text.error(
                message, "check that observation, and what the routine makes of it"
            )
        case_number = f"X{last_row(self.items) + 1}"
        columns[case_number] = np.arange(1.0, self._run.case_count + 1)
        warnings = cut_off_warnings(self._cards)
        if separable := self._separable(objective, columns, case_number):
            model, is_numbered, found = separable
            warnings += found
            if not is_numbered:
                del columns[case_number]
        else:
            from nlsq_cli.model.fortran.simplx.whole_model import WholeDataModel

            predictors = {name: column for name, column in columns.items() if name != RESPONSE}
            model = WholeDataModel(self._run, self._parameters, predictors)
        objective.model, objective.columns = model, columns
        objective.is_separable = bool(separable)
        return SimplxModel(model, columns, self._formula(), objective, tuple(warnings))

    def _separable(
        self, objective: OwnObjective, columns: Mapping[str, Array], case_number: str
    ) -> tuple[Model, bool, list[Notice]] | None:
        """The model of one observation, whether it uses its number, and its warnings."""
        with contextlib.suppress(NotSeparableError, InputError):
            items = [item for item in self.items if item.name in columns]
            given = self._text, self._helpers, self.record, items, self._parameters
            models = separable_model(*given, case_number, self._loops)
            variables = models.fun_call.variables
            models = models.for_data(objective.points[-1], columns)
            is_alone = not models.carries_state(objective.points[-1], columns)
            if is_alone and objective.is_matched_by(models.model, columns):
                return models.model, case_number in variables, models.warnings
        return None

    def _formula(self) -> str:
        is_plain = all(part.action == "SUM=RHS" for part in self._text.setters("SUM"))
        in_trial = [
            p for p in self._run.unit.body if self._text.vertices not in names_in(p.text.value)
        ]
        formula = formula_of(self._run.unit, "RHS", self._text.trial, in_trial) if is_plain else ""
        return formula or "SUBROUTINE SIMPLX"
