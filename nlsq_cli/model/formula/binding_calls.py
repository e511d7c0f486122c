"""`root(v, expression, low, high)` and `integral(u, expression, low, high)` in a formula."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection

from nlsq_cli.errors import InputError
from nlsq_cli.model.formula.definitions import Definitions, dependencies_of
from nlsq_cli.model.formula.syntax import Expression, walk
from nlsq_cli.model.graph.bound_variables import dependents, integral_of, root_of
from nlsq_cli.model.graph.nodes import Node

_STEPS = frozenset({"lt", "le", "sign", "floor", "ceil", "trunc", "round", "mod"})
_MAX_COST = (
    50_000  # evaluations of the innermost body for one value: a double integral, and no more
)
_FINITE_LIMIT = "take a limit beyond which the expression no longer matters"


class BindingCall:
    """The parts of such a call, checked."""

    def __init__(
        self,
        call: Expression,
        definitions: Definitions,
        is_column: Callable[[str], bool],
        local: Collection[str],
    ) -> None:
        self._callee, *parts = call.parts()
        self._name = self._callee.written.lower()
        form = f"write {self._name}(v, expression in v, low, high)"
        if len(parts) != 4:
            message = f"{self._name} takes 4 arguments, not {len(parts)}"
            raise InputError(message, self._callee.place, form)
        first, self.body, *self.limits = parts
        if first.tree.kind != "NAME":
            raise InputError(
                f"{self._name} needs the name of its variable first", first.place, form
            )
        self.variable = first.written
        for use in dependencies_of(
            [self.body], definitions, is_column, [*local, self.variable]
        ).uses:
            if use.name == self.variable and not use.quoted:
                message = f"a LET cannot see the variable {use.name} of {self._name}"
                hint = f"make it an argument, as in LET f({use.name}) = ..."
                raise InputError(message, use.place, hint)
        for limit in self.limits:
            if any(token.text.lower() in ("inf", "infinity") for token in walk(limit.tree)):
                raise InputError("a limit must be finite", limit.place, _FINITE_LIMIT)

    def node(self, variable: Node, body: Node, low: Node, high: Node) -> Node:
        for limit, written in zip((low, high), self.limits, strict=True):
            if limit.value is not None and math.isinf(limit.value):
                raise InputError("a limit must be finite", written.place, _FINITE_LIMIT)
        inner = dependents(body, variable)
        if body not in inner:
            message = f"this does not depend on {self.variable}, the variable of {self._name}"
            raise InputError(message, self.body.place)
        if self._name == "integral":
            self._refuse_moving_steps(inner)
        node = (root_of if self._name == "root" else integral_of)(variable, body, low, high)
        if node.own and node.own.cost > _MAX_COST:
            message = "roots and integrals are nested too deeply"
            raise InputError(message, self._callee.place, "two integrals may be nested, not three")
        return node

    def _refuse_moving_steps(self, inner: list[Node]) -> None:
        """Differentiating under the integral sign would miss what a step adds as it moves."""
        for node in inner:
            if node.op in _STEPS and node.mask:
                message = "the integrand may jump at a point that moves with a parameter"
                hint = "split the integral at that point; min, max and abs are allowed"
                raise InputError(message, node.place, hint)
