"""Which variables may share storage, through arguments, COMMON and EQUIVALENCE."""

from __future__ import annotations

from collections.abc import Iterator

from nlsq_cli.errors import Place
from nlsq_cli.model.fortran.runtime.arithmetic import CHARACTER, COMPLEX, REAL
from nlsq_cli.model.fortran.runtime.symbols import NOWHERE, Executable, Symbol


def associate_arguments(executable: Executable) -> list[tuple[Symbol, Symbol]]:
    """Each variable that is passed, with its dummy. A dummy procedure may be any that is passed."""
    pairs = []
    passed = list(dict.fromkeys(executable.passed_procedures))
    for callee, actuals in executable.calls:
        for procedure in [callee] if callee else passed:
            if len(procedure.dummies) == len(actuals):
                pairs += [(a, d) for a, d in zip(actuals, procedure.dummies, strict=True) if a]
    for actual, dummy in pairs:
        actual.passed_to.append(dummy)
    return pairs


def of_mixed_type(executable: Executable, arguments: list[tuple[Symbol, Symbol]]) -> set[Place]:
    """The places of the symbols whose storage may also be used under another type."""
    neighbours: dict[Symbol, list[Symbol]] = {}
    pending: list[Symbol] = []
    for pair in [*arguments, *_overlapping(executable)]:
        first, second = pair
        if all(symbol.is_used and symbol.type != CHARACTER for symbol in pair):
            pending += pair if _kind(first) != _kind(second) else ()
        neighbours.setdefault(first, []).append(second)
        neighbours.setdefault(second, []).append(first)
    found = set()
    while pending:
        symbol = pending.pop()
        found.add(symbol)
        pending += neighbours.pop(symbol, ())
    return {symbol.place for symbol in found if symbol.is_used and symbol.type != CHARACTER}


def _kind(symbol: Symbol) -> str:
    return REAL if symbol.type == COMPLEX else symbol.type


def _overlapping(executable: Executable) -> Iterator[tuple[Symbol, Symbol]]:
    """Enough pairs to connect all the variables in use that overlap."""
    shared = [
        symbol
        for unit in executable.units
        if unit.commons or unit.equivalences
        for symbol in unit.symbols.values()
        if symbol.is_used and not symbol.is_dummy and symbol.address != NOWHERE
    ]
    furthest = None  # of those so far, the one that ends last
    for symbol in sorted(shared, key=lambda symbol: symbol.address):
        if furthest and symbol.address < furthest.cells.stop:
            yield furthest, symbol
        if not furthest or symbol.cells.stop > furthest.cells.stop:
            furthest = symbol
