"""Reads a unit's heading and declarations, and lays out its arrays and COMMON."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from nlsq_cli.errors import InputError, Place
from nlsq_cli.limits import MAX_ARRAY_ELEMENTS, MAX_FORTRAN_STEPS
from nlsq_cli.model.fortran.compile.expressions import Expressions
from nlsq_cli.model.fortran.parse.parser import Parsed, parse_part, parse_statement
from nlsq_cli.model.fortran.parse.statements import Statement
from nlsq_cli.model.fortran.runtime.arithmetic import INTEGER
from nlsq_cli.model.fortran.runtime.machine import Machine, Memory, Value
from nlsq_cli.model.fortran.runtime.symbols import Executable, Symbol, Unit
from nlsq_cli.model.parsing import Tree


class ConstantMachine(Machine):
    """Evaluates what must be known before the routine runs."""

    def load_unassigned(self, memory: Memory, address: int) -> Value:
        raise InputError(
            "a constant is needed here", self.place, "use a number, or a name set by PARAMETER"
        )

    def exhausted(self, place: Place | None) -> Exception:
        hint = "name a whole array, and give its values with repeat counts: DATA W/1000*0./"
        return InputError(f"DATA's loops run for over {MAX_FORTRAN_STEPS:,} turns", place, hint)


def constant_value(unit: Unit, parsed: Parsed, tree: Tree, wanted: str) -> float:
    """The value of an expression of numbers and PARAMETERs."""
    known = Unit(unit.kind, unit.name, unit.place)  # so that no variable is given storage yet
    known.symbols = unit.constants.copy()
    known.implicit = unit.implicit
    machine = ConstantMachine({})
    machine.place = parsed.place(tree)
    value: float = Expressions(Executable(), known, parsed).converted(tree, wanted)(Memory(machine))
    if value - value != 0:
        raise parsed.error("this constant is not a finite number", tree)
    return value


def declare_unit(statements: Sequence[Statement]) -> Unit:
    """A unit from its statements, the heading first and END last."""
    heading, *rest, end = statements
    unit = _unit_of(parse_part(heading, heading.text, "heading"))
    for statement in rest:
        parsed = parse_statement(statement)
        declare = _DECLARATIONS.get(parsed.tree.kind)
        if declare and parsed.guard:
            raise parsed.error("a declaration cannot follow IF")
        if declare:
            declare(unit, parsed)
        elif parsed.tree.kind != "inert":
            unit.body.append(parsed)
    unit.body.append(Parsed(Tree("continue", [], "", 0, 0), end.text, end))
    return unit


def _unit_of(parsed: Parsed) -> Unit:
    parts = {part.kind: part for part in parsed.tree.children}
    name = parts.get("NAME")
    unit = Unit(parsed.tree.kind, name.text if name else "BLOCK DATA", parsed.statement.place)
    if name and unit.kind == "function":
        unit.symbol(parsed, name).type = _type_name(parts["type"]) if "type" in parts else ""
    for token in parts["dummies"].children if "dummies" in parts else ():
        if token.text in unit.symbols:
            raise parsed.error(f"{token.text} appears twice in this heading", token)
        unit.dummies.append(unit.symbol(parsed, token))
        unit.dummies[-1].is_dummy = True
    return unit


def _type_name(tree: Tree) -> str:
    return tree.children[0].kind


def _entity(unit: Unit, parsed: Parsed, tree: Tree) -> Symbol:
    name, *details = tree.children
    symbol = unit.symbol(parsed, name)
    for detail in details:
        if detail.kind == "shape":
            if symbol.dimensions:
                raise parsed.error(f"{symbol.name} has its dimensions already", name)
            symbol.dimensions = parsed, detail
        elif detail.kind == "values":
            unit.data.append((parsed, [name._replace(kind="name", children=[name])], detail))
    return symbol


def _dimension(unit: Unit, parsed: Parsed) -> None:
    for entity in parsed.tree.children:
        if not _entity(unit, parsed, entity).dimensions:
            raise parsed.error("this array has no bounds", entity)


def _declare(unit: Unit, parsed: Parsed) -> None:
    kind, *entities = parsed.tree.children
    for entity in entities:
        symbol = _entity(unit, parsed, entity)
        if symbol.type not in ("", _type_name(kind)):
            raise parsed.error(f"{symbol.name} is {symbol.type} already", entity)
        symbol.type = _type_name(kind)


def _implicit(unit: Unit, parsed: Parsed) -> None:
    for rule in parsed.tree.children:
        kind, *ranges = rule.children
        for letters in ranges:
            first, last = ord(letters.children[0].text), ord(letters.children[-1].text)
            if first > last:
                raise parsed.error("these letters are not in alphabetical order", letters)
            unit.implicit |= dict.fromkeys(map(chr, range(first, last + 1)), _type_name(kind))


def _parameter(unit: Unit, parsed: Parsed) -> None:
    for definition in parsed.tree.children:
        name, value = definition.children
        symbol = unit.symbol(parsed, name)
        if symbol.is_dummy or symbol.in_common or symbol.dimensions or symbol.constant is not None:
            raise parsed.error(f"{symbol.name} is in use, and cannot be a PARAMETER", name)
        symbol.constant = constant_value(unit, parsed, value, unit.type_of(symbol))
        unit.constants[symbol.name] = symbol


def _common(unit: Unit, parsed: Parsed) -> None:
    block = ""
    for part in parsed.tree.children:
        if part.kind == "block":
            block = part.children[0].text if part.children else ""
            continue
        symbol = _entity(unit, parsed, part)
        if symbol.is_dummy or symbol.in_common:
            where = "an argument" if symbol.is_dummy else "in COMMON"
            raise parsed.error(f"{symbol.name} is {where} already", part)
        symbol.in_common = True
        unit.commons.setdefault(block, []).append(symbol)


def _data(unit: Unit, parsed: Parsed) -> None:
    for items, values in (data_set.children for data_set in parsed.tree.children):
        unit.data.append((parsed, items.children, values))


def _external(unit: Unit, parsed: Parsed) -> None:
    for name in parsed.tree.children:
        symbol = unit.symbol(parsed, name)
        symbol.is_intrinsic = parsed.tree.kind == "intrinsic"
        symbol.is_external = not symbol.is_intrinsic


_DECLARATIONS = {
    "dimension": _dimension,
    "declare": _declare,
    "implicit": _implicit,
    "implicit_none": lambda unit, parsed: unit.implicit.clear(),
    "parameter": _parameter,
    "common": _common,
    "data": _data,
    "external": _external,
    "intrinsic": _external,
}


def lay_out(program: Executable, units: Iterable[Unit]) -> None:
    """Give every array and COMMON block its storage."""
    blocks: dict[str, list[list[Symbol]]] = {}
    for unit in units:
        for symbol in unit.symbols.values():
            if symbol.dimensions and not symbol.is_dummy:
                parsed, shape = symbol.dimensions
                symbol.bounds = [_fixed_bounds(unit, parsed, pair) for pair in shape.children]
                if not symbol.in_common:
                    program.assign_storage(symbol)
                _check_room(program.size, symbol)
        for name, members in unit.commons.items():
            blocks.setdefault(name, []).append(members)
    for views in blocks.values():
        start = program.allocate(max(sum(member.size for member in view) for view in views))
        for view in views:
            address = start
            for member in view:
                member.address, member.end = address, address + member.size
                address = member.end
                _check_room(address, member)


def _fixed_bounds(unit: Unit, parsed: Parsed, pair: Tree) -> tuple[float, float]:
    if pair.children[-1].kind == "any_size":
        raise parsed.error("only an argument may have * as a bound", pair)
    *lower, high = (constant_value(unit, parsed, tree, INTEGER) for tree in pair.children)
    low = lower[0] if lower else 1.0
    if not 0 <= high - low < MAX_ARRAY_ELEMENTS:
        raise parsed.error(f"an array must have 1 to {MAX_ARRAY_ELEMENTS:,} elements", pair)
    return low, high


def _check_room(size: int, symbol: Symbol) -> None:
    if size > MAX_ARRAY_ELEMENTS:
        message = f"the arrays are too large: over {MAX_ARRAY_ELEMENTS:,} elements in all"
        raise InputError(message, symbol.place)
