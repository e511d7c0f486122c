"""Reads a unit's heading and declarations."""

from __future__ import annotations

from collections.abc import Sequence

from nlsq_cli.errors import InputError
from nlsq_cli.limits import MAX_ARRAY_ELEMENTS
from nlsq_cli.model.fortran.compile.constants import constant_value
from nlsq_cli.model.fortran.compile.variables import padded
from nlsq_cli.model.fortran.parse.parser import Parsed, parse_part, parse_statement
from nlsq_cli.model.fortran.parse.statements import Statement
from nlsq_cli.model.fortran.runtime.arithmetic import CHARACTER, COMPLEX, INTEGER
from nlsq_cli.model.fortran.runtime.symbols import DataType, Procedure, Symbol, Unit
from nlsq_cli.model.parsing import Tree

_WORD = 4  # bytes in an INTEGER, REAL or LOGICAL that states no length


def declare_unit(statements: Sequence[Statement], *, tolerant: bool = False) -> Unit:
    """A unit from its statements, the heading first and END last."""
    heading, *rest, end = statements
    unit = _unit_of(parse_part(heading, heading.text, "heading"))
    for statement in rest:
        try:
            _take(unit, parse_statement(statement, tolerant=tolerant))
        except InputError as error:
            unit.error = unit.error or error  # the rest is read for the sake of its ENTRYs
    unit.body.append(Parsed(Tree("end", [], "", 0, 0), end.text, end))
    return unit


def _take(unit: Unit, parsed: Parsed) -> None:
    declare = _DECLARATIONS.get(parsed.tree.kind)
    if declare and parsed.guard:
        raise parsed.error("a declaration cannot follow IF")
    if declare:
        declare(unit, parsed)
    else:
        unit.body.append(parsed)


def _unit_of(parsed: Parsed) -> Unit:
    parts = {part.kind: part for part in parsed.tree.children}
    name = parts.get("NAME")
    unit = Unit(parsed.tree.kind, name.text if name else "BLOCK DATA", parsed.statement.place)
    _read_heading(unit.procedures[0], parsed)
    if name and "type" in parts:
        unit.symbol(parsed, name).declared_type = _data_type(unit, parsed, parts["type"])
    for number, token in enumerate(parts["returns"].children if "returns" in parts else (), 1):
        symbol = unit.symbol(parsed, token)
        symbol.declared_type, symbol.constant = DataType(INTEGER), float(number)
        unit.procedures[0].return_labels = number
    return unit


def _read_heading(procedure: Procedure, parsed: Parsed) -> None:
    unit, parts = procedure.unit, {part.kind: part for part in parsed.tree.children}
    if unit.kind == "function":
        procedure.result = unit.symbol(parsed, parts["NAME"])
    for token in parts["dummies"].children if "dummies" in parts else ():
        if token.kind == "any_label":
            procedure.return_labels += 1
            continue
        dummy = unit.symbol(parsed, token)
        if dummy in procedure.dummies or dummy is procedure.result:
            raise parsed.error(f"{token.text} appears twice in this heading", token)
        dummy.is_dummy = True
        procedure.dummies.append(dummy)


def _entry(unit: Unit, parsed: Parsed) -> None:
    procedure = Procedure(unit, parsed.tree.children[0].text, parsed.statement.place)
    procedure.has_list = "(" in parsed.text.value
    _read_heading(procedure, parsed)
    unit.procedures.append(procedure)
    unit.body.append(parsed)


def _data_type(unit: Unit, parsed: Parsed, kind: Tree, entity: Tree | None = None) -> DataType:
    """A length after the entity's name overrides one after the type's."""
    keyword = kind.children[0]
    parts = [*kind.children, *(entity.children if entity else ())]
    lengths = [part.children[0] for part in parts if part.kind == "length"]
    if not lengths:
        words = (1 + keyword.text.startswith("DOUBLE")) * (1 + (keyword.kind == COMPLEX))
        return DataType(keyword.kind, 1 if keyword.kind == CHARACTER else words * _WORD)
    length = lengths[-1]
    if length.kind == "any_size":
        return DataType(keyword.kind, 0)
    size = int(length.text or constant_value(unit, parsed, length, INTEGER))
    if not 0 < size <= MAX_ARRAY_ELEMENTS:
        raise parsed.error(f"a length must be 1 to {MAX_ARRAY_ELEMENTS:,}", length)
    return DataType(keyword.kind, size)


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
        declared = _data_type(unit, parsed, kind, entity)
        if symbol.declared_type and symbol.type != declared.name:
            raise parsed.error(f"{symbol.name} is {symbol.type} already", entity)
        symbol.declared_type = declared


def _implicit(unit: Unit, parsed: Parsed) -> None:
    for rule in parsed.tree.children:
        kind, *ranges = rule.children
        for letters in ranges:
            first, last = ord(letters.children[0].text), ord(letters.children[-1].text)
            if first > last:
                raise parsed.error("these letters are not in alphabetical order", letters)
            declared = _data_type(unit, parsed, kind)
            unit.implicit |= dict.fromkeys(map(chr, range(first, last + 1)), declared)


def _parameter(unit: Unit, parsed: Parsed) -> None:
    for definition in parsed.tree.children:
        name, value = definition.children
        symbol = unit.symbol(parsed, name)
        if symbol.is_dummy or symbol.in_common or symbol.dimensions or symbol.constant is not None:
            raise parsed.error(f"{symbol.name} is in use, and cannot be a PARAMETER", name)
        symbol.constant = constant_value(unit, parsed, value, symbol.type)
        if symbol.type == CHARACTER and (length := symbol.declared_width):
            symbol.constant = padded(symbol.constant, length)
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


def _equivalence(unit: Unit, parsed: Parsed) -> None:
    unit.equivalences += [(parsed, items) for items in parsed.tree.children]


def _inert(unit: Unit, parsed: Parsed) -> None:
    if parsed.statement.format:
        unit.formats[parsed.statement.label] = parsed.statement.format


_DECLARATIONS = {
    "entry": _entry,
    "equivalence": _equivalence,
    "inert": _inert,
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
