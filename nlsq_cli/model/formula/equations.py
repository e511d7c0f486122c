"""The text of a model: `response ~ expression`, or several such equations parted by `;`."""

from __future__ import annotations

import re
from functools import lru_cache

from nlsq_cli.errors import InputError
from nlsq_cli.limits import MAX_RESPONSES
from nlsq_cli.model.formula.syntax import QUOTED, Expression, equation_sign, parse_expression
from nlsq_cli.model.parsing import Tree
from nlsq_cli.util.source import Text

SEVERAL = "responses"  # the kind of tree that holds one side of each equation


@lru_cache(maxsize=16)  # for a Python loop that fits one formula to many tables
def parse_model(text: Text) -> tuple[Expression | None, Expression]:
    """The response, if there is one, and the expression.

    With several equations each of the two is of the kind `SEVERAL`, and has a part for each.
    """
    spans = equation_spans(text.value)
    if len(spans) > MAX_RESPONSES:
        message = f"the model has too many equations: over {MAX_RESPONSES}"
        raise InputError(message, text.place(*spans[MAX_RESPONSES]))
    sides = [_sides(text, *span) for span in spans or [(0, len(text.value))]]
    if len(sides) == 1:
        return sides[0]
    responses = []
    for response, expression in sides:
        if response is None:
            hint = "';' parts equations, as in a ~ f*x; b ~ g*x. Between arguments, write ','"
            raise InputError("this equation has no response", expression.place, hint)
        responses.append(response)
    return _several(responses, text), _several([expression for _, expression in sides], text)


def equation_spans(text: str) -> list[tuple[int, int]]:
    """A `;` within brackets is left for the parser to refuse."""
    depth, cuts = 0, [-1]
    for found in re.finditer(QUOTED + "|[();]", text):
        depth += {"(": 1, ")": -1}.get(found[0], 0)
        if found[0] == ";" and depth <= 0:
            cuts.append(found.start())
    spans = zip([cut + 1 for cut in cuts], [*cuts[1:], len(text)], strict=True)
    return [(start, end) for start, end in spans if text[start:end].strip()]


def _sides(text: Text, start: int, end: int) -> tuple[Expression | None, Expression]:
    sign = equation_sign(text.value[start:end], "~=")
    if sign is None:
        return None, _parsed(text, start, end)
    sign += start
    response = _parsed(text, start, sign) if text.value[start:sign].strip() else None
    return response, _parsed(text, sign + 1, end)


def _parsed(text: Text, start: int, end: int) -> Expression:
    """What comes before is blanked, not cut off, so that all trees count offsets alike."""
    return parse_expression(text._replace(value=" " * start + text.value[start:end].rstrip()))


def _several(parts: list[Expression], text: Text) -> Expression:
    trees = [part.tree for part in parts]
    return Expression(Tree(SEVERAL, trees, "", trees[0].start, trees[-1].end), text)
