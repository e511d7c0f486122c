"""A table of rows to predict at, as a column for each variable of the model."""

from __future__ import annotations

import numpy as np

from nlsq_cli.deck.builder.names import as_typed
from nlsq_cli.deck.builder.scope import Scope
from nlsq_cli.deck.builder.selection import Rows
from nlsq_cli.deck.tables.table import Table
from nlsq_cli.errors import InputError, Place
from nlsq_cli.model.formula.definitions import Use
from nlsq_cli.time_scale import SECONDS_IN_DAY, TimeScale
from nlsq_cli.util.arrays import Array


def rows_of_table(
    scope: Scope, predictors: tuple[str, ...], table: Table, optional: tuple[str, ...] = ()
) -> dict[str, Array]:
    """Serves PREDICT, and `Fit.predict` in Python. `optional` are read if the table has them."""
    own = Scope(table.names, {})
    given = (key for key in optional if own.columns.like(scope.column_of(key)))
    table.time_orders = [scale.order for scale in scope.time_scales.values()]
    new_rows, rows = {}, Rows(table, own)
    for predictor in dict.fromkeys([*predictors, *given]):
        key = column = own.columns.find(Use(scope.column_of(predictor), Place(table.name)))
        if predictor in scope.label_tests:
            key = predictor
            own.label_tests[key] = scope.label_tests[key]._replace(column=column)
        new_rows[predictor] = rows.variable(key)
        if scale := own.time_scales.get(key):
            place = table.place(0, column)
            shift = _shift(scale, scope.time_scales.get(predictor), place)
            new_rows[predictor] = new_rows[predictor] + shift
        if (missing := np.isnan(new_rows[predictor])).any():
            message = f"this row has no value for {as_typed(column)}, so nothing can be predicted"
            raise InputError(message, table.place(int(missing.argmax()), column))
    return new_rows


def _shift(own: TimeScale, of_data: TimeScale | None, place: Place) -> float:
    """What makes new dates count from the data's earliest, and not from their own."""
    if of_data is None or own.unit != of_data.unit:
        kinds = "dates" if own.origin else "durations"
        raise InputError(f"this column holds {kinds}, but that of the data does not", place)
    if own.origin is None or of_data.origin is None:
        return 0.0
    origin = own.origin
    if origin.tzinfo is None or of_data.origin.tzinfo is None:
        origin = origin.replace(tzinfo=of_data.origin.tzinfo)
    return (origin - of_data.origin).total_seconds() / SECONDS_IN_DAY
