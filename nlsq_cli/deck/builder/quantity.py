"""An expression with a value in each row, and the errors that name a faulty row."""

from __future__ import annotations

import numpy as np

from nlsq_cli.deck.builder.scope import Scope
from nlsq_cli.deck.builder.selection import Rows
from nlsq_cli.errors import InputError
from nlsq_cli.model.formula.syntax import Expression
from nlsq_cli.util.arrays import Array

LEAVE_OUT = "WHERE can leave rows out"


class Quantity:
    def __init__(self, role: str, expression: Expression, scope: Scope) -> None:
        self.role, self.expression = role, expression
        self.node = scope.of_data(expression, role)

    def refuse(self, faulty: Array, fault: str, rows: Rows, hint: str) -> None:
        if count := np.count_nonzero(faulty):
            row = int(faulty.argmax())
            place = rows.place(row, self.node) or self.expression.place
            message = f"{self.role} {rows.part_at(row, self.expression).written} is {fault}"
            if self.node.reads_data:
                others = count - 1
                message += f" in this row and {others:,} more" if others else " in this row"
            raise InputError(message, place, hint)

    def finite_values(self, rows: Rows) -> Array:
        values = rows.evaluate(self.node)
        self.refuse(~np.isfinite(values), "not a finite number", rows, LEAVE_OUT)
        return values
