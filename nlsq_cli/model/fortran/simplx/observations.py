"""The variables of an observation, as the values that SIMPLX reads show them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import NamedTuple

from nlsq_cli.errors import InputError
from nlsq_cli.model.fortran.runtime.card_input import ValueRead
from nlsq_cli.model.fortran.runtime.symbols import Symbol
from nlsq_cli.model.fortran.simplx.own_run import USUAL_READ, OwnRun

RESPONSE = "Y"


class Item(NamedTuple):
    """One variable of the observations."""

    name: str  # in results: X1, X2, ... or Y
    array: str  # its name in SIMPLX, which may also be that of a plain variable
    positions: Sequence[int]  # among all the values read, for each observation
    has_own_cells: bool  # if not, each observation's value overwrites the one before


def items_of(run: OwnRun, record: Sequence[ValueRead]) -> list[Item]:
    """In the order in which they are read. The other values are constants."""
    by_symbol: dict[Symbol, list[int]] = {}
    for position, value in enumerate(record):
        by_symbol.setdefault(value.symbol, []).append(position)
    axes = dict(run.text.case_axes())
    found = [
        item
        for positions in by_symbol.values()
        for item in _items_in(record, positions, axes, run.case_count)
    ]
    found.sort(key=lambda item: item.positions[0])
    response = run.unit.symbols.get(RESPONSE)
    is_derived = found and response and response not in by_symbol and response.may_be_assigned()
    if not is_derived and not any(item.name == RESPONSE for item in found):
        place = record[-1].statement if record else run.text.heading.place
        message = "SIMPLX does not read one Y for each observation"
        raise InputError(message, place, f"the usual form is {USUAL_READ}, in a loop up to NOB")
    numbers = count(1 + last_row(found))  # arrays other than X take the numbers after its rows
    return [item._replace(name=item.name or f"X{next(numbers)}") for item in found]


def last_row(items: Iterable[Item]) -> int:
    """The highest k of the items named Xk."""
    return max((int(item.name[1:]) for item in items if item.name.startswith("X")), default=0)


def _items_in(
    record: Sequence[ValueRead], positions: list[int], axes: Mapping[str, int], case_count: int
) -> list[Item]:
    symbol = record[positions[0]].symbol
    likeliest = axes.get(symbol.name)
    for axis in sorted(range(len(symbol.bounds)), key=lambda axis: (axis != likeliest, -axis)):
        rows: dict[tuple[int, ...], list[tuple[int, int]]] = {}
        for position in positions:
            others = list(record[position].subscripts)
            number = others.pop(axis)
            rows.setdefault(tuple(others), []).append((number, position))
        numbers = list(range(1, case_count + 1))
        if all(sorted(number for number, _ in row) == numbers for row in rows.values()):
            if case_count > symbol.bounds[axis][1]:
                message = f"{symbol.name} has no room for {case_count} observations"
                raise InputError(message, symbol.place, "raise its DIMENSION")
            return [
                Item(_name(symbol.name, others), symbol.name, [at for _, at in sorted(row)], True)
                for others, row in rows.items()
            ]
    cells: dict[int, list[int]] = {}
    for position in positions:
        cells.setdefault(record[position].address, []).append(position)
    return [
        Item("", symbol.name, each, False) for each in cells.values() if len(each) == case_count
    ]


def _name(array: str, others: tuple[int, ...]) -> str:
    if array == "X" and len(others) < 2 and min(others, default=1) > 0:
        return f"X{others[0] if others else 1}"
    return RESPONSE if array == RESPONSE and not others else ""
