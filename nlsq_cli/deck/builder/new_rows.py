"""A table of rows to predict at, as a column for each variable of the model."""

from __future__ import annotations

import numpy as np

from nlsq_cli.deck.builder.names import as_typed
from nlsq_cli.deck.builder.scope import Scope
from nlsq_cli.deck.builder.selection import Rows
from nlsq_cli.deck.tables.table import Table
from nlsq_cli.errors import InputError, Place
from nlsq_cli.model.formula.definitions import Use
from nlsq_cli.util.arrays import Array


def rows_of_table(scope: Scope, predictors: tuple[str, ...], table: Table) -> dict[str, Array]:
    """Serves PREDICT, and `Fit.predict` in Python."""
    own = Scope(table.names, {})
    new_rows, rows = {}, Rows(table, own)
    for predictor in predictors:
        key = column = own.columns.find(Use(scope.column_of(predictor), Place(table.name)))
        if predictor in scope.label_tests:
            key = predictor
            own.label_tests[key] = scope.label_tests[key]._replace(column=column)
        new_rows[predictor] = rows.variable(key)
        if (missing := np.isnan(new_rows[predictor])).any():
            message = f"this row has no value for {as_typed(column)}, so nothing can be predicted"
            raise InputError(message, table.place(int(missing.argmax()), column))
    return new_rows
