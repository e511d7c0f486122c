"""The syntax of ODE and INITIAL cards."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nlsq_cli.deck.cards.lists import Entry, entries
from nlsq_cli.deck.cards.splitting import Card, unquoted
from nlsq_cli.errors import InputError, Place
from nlsq_cli.limits import MAX_FORMULA_LENGTH, MAX_STATES
from nlsq_cli.model.formula.definitions import Use
from nlsq_cli.model.formula.equations import equation_spans
from nlsq_cli.model.formula.syntax import Expression, is_name, parse_expression, split_equation
from nlsq_cli.util.source import Text

_DERIVATIVE = r"d\s*\(?\s*([^\s/()]+?)\s*\)?\s*/\s*d\s*(`[^`]+`|[^\s/()]+)"
_FORM = "write the derivative, '=' and the rate, as in dA/dt = -k*A"


class Equation(NamedTuple):
    state: str
    place: Place  # of the state's name
    time: Use
    rate: Expression
    written: Text


def equations_of(cards: Sequence[Card]) -> dict[str, Equation]:
    """By state. After a RUN, an equation replaces the one that its state had."""
    equations: dict[str, Equation] = {}
    runs: dict[str, int] = {}
    for card, text in _texts(cards):
        equation = _equation(text)
        if runs.get(equation.state) == card.run:
            hint = "a state has one equation: add its terms together"
            raise InputError(f"{equation.state} has two equations", equation.place, hint)
        equations[equation.state], runs[equation.state] = equation, card.run
        if len(equations) > MAX_STATES:
            raise InputError(f"there are too many states: over {MAX_STATES}", equation.place)
        if sum(len(one.written.value) for one in equations.values()) > MAX_FORMULA_LENGTH:
            message = f"the equations are too long: over {MAX_FORMULA_LENGTH:,} characters in all"
            raise InputError(message, equation.place)
    for equation in equations.values():
        _check_plain_states(equation, list(equations))
    return equations


def _check_plain_states(equation: Equation, states: list[str]) -> None:
    text, names = equation.written, "|".join(map(re.escape, states))
    pattern = rf"(?<![\w.`])({names})\(\s*{re.escape(equation.time.name)}\b\s*(\)?)"
    if call := re.search(pattern, text.value):
        hint = f"write {call[1]} alone" if call[2] else "for a delay, add a chain of states"
        message = f"{call[1]} is a state, which has only its present value"
        raise InputError(message, text.place(*call.span()), hint)


def initial_entries(cards: Sequence[Card]) -> dict[str, Entry]:
    """By name. As with starts, a later card overrules an earlier one."""
    given: dict[str, Entry] = {}
    for card in cards:
        if call := re.search(r"(?<![^\s,;])([^\W\d]\w*)\([^()]*\)\s*=(?!=)", card.plain.value):
            hint = f"write {call[1]}=value; if the initial time is not 0, add it, as in t=1900"
            place = card.plain.place(*call.span())
            raise InputError("an initial value takes the state's name alone", place, hint)
        on_card: dict[str, Entry] = {}
        for entry in entries(card.plain):
            if on_card.setdefault(entry.name, entry) is not entry:
                raise InputError(f"'{entry.name}' is on this card twice", entry.place)
        given.update(on_card)
    return given


def _texts(cards: Sequence[Card]) -> Iterator[tuple[Card, Text]]:
    for card in cards:
        for span in equation_spans(card.plain.value):
            yield card, card.plain.excerpt(*span).stripped()


def _equation(text: Text) -> Equation:
    if prime := re.match(r"([^\W\d]\w*)\s*('+)", text.value):
        hint = f"write d{prime[1]}/dt, with the time's column for t"
        raise InputError("a prime does not say what the time is", text.place(*prime.span()), hint)
    sides = split_equation(text, "=")
    if sides is None:
        raise InputError("this is not an equation", text.place(), _FORM)
    left, right = sides
    found = re.fullmatch(_DERIVATIVE, left.value)
    if re.fullmatch(r"d\^?[2-9²].*/.*[2-9²]", left.value):
        hint = "make the first derivative a state: dx/dt = v; dv/dt = ..."
        raise InputError("only first derivatives can be written", left.place(), hint)
    if found is None:
        hint = _FORM + ("; LET defines other names" if is_name(left.value) else "")
        raise InputError(f"'{left.value[:40]}' is not a derivative", left.place(), hint)
    if not is_name(found[1]):
        message = f"'{found[1][:40]}' is not a name for a state"
        raise InputError(message, left.place(*found.span(1)), "use letters, digits and _ alone")
    if another := re.search(r"[\s,]" + _DERIVATIVE + r"\s*=(?!=)", right.value):
        place = right.place(another.start() + 1, another.end())
        raise InputError("another equation begins here", place, "put ';' before it")
    time = Use(unquoted(found[2]), left.place(*found.span(2)), quoted=found[2][0] == "`")
    return Equation(found[1], left.place(*found.span(1)), time, parse_expression(right), text)
