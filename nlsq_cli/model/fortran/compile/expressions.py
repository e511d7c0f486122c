"""Compiles expressions, with FORTRAN's rules of type."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

from nlsq_cli.errors import did_you_mean
from nlsq_cli.limits import MAX_NESTING
from nlsq_cli.model.fortran.parse.parser import NO_COMPLEX, Parsed
from nlsq_cli.model.fortran.runtime import arithmetic, references
from nlsq_cli.model.fortran.runtime.arithmetic import (
    INTEGER,
    INTRINSICS,
    LOGICAL,
    REAL,
    binary,
    unary,
)
from nlsq_cli.model.fortran.runtime.machine import Compute, Memory, Value
from nlsq_cli.model.fortran.runtime.references import Actual
from nlsq_cli.model.fortran.runtime.symbols import Executable, Symbol, Unit
from nlsq_cli.model.parsing import Tree
from nlsq_cli.util.wording import counted

Typed: TypeAlias = tuple[Compute, str]
_NUMERIC = {"+": "add", "-": "sub", "*": "mul", "/": "div", "**": "pow"}
_RELATIONS = {".LT.": "lt", ".LE.": "le", ".EQ.": "eq", ".NE.": "ne", ".GT.": "lt", ".GE.": "le"}
_RELATIONS |= {"<": "lt", "<=": "le", "==": "eq", "/=": "ne", ">": "lt", ">=": "le"}
_MIRRORED = (".GT.", ".GE.", ">", ">=")
_LOGICAL = {".AND.": "and", ".OR.": "or", ".EQV.": "eq", ".NEQV.": "ne", ".XOR.": "ne"}
_COMPLEX_FUNCTIONS = ("CMPLX", "DCMPLX", "CABS", "CEXP", "CLOG", "CSQRT", "AIMAG", "CONJG")
_LONGEST_RUN = 16  # operations in a row whose closures are nested, before the sum so far is stored


class Expressions:
    """The compiler for the expressions of one statement."""

    def __init__(self, program: Executable, unit: Unit, parsed: Parsed) -> None:
        self.program, self.unit, self.parsed = program, unit, parsed
        self.locals: dict[str, Symbol] = {}  # a statement function's dummies
        self.calls = 0  # references to subprograms so far
        self._hazards = 0  # calls, and subscripts that may be out of range

    def symbol(self, name: Tree) -> Symbol:
        return self.locals.get(name.text) or self.unit.symbol(self.parsed, name)

    def typed(self, tree: Tree) -> Typed:
        compile_kind: Callable[[Tree], Typed] = getattr(self, f"_{tree.kind}")
        return compile_kind(tree)

    def converted(self, tree: Tree, wanted: str) -> Compute:
        """The value as assignment to a variable of the type `wanted` would leave it."""
        compute, found = self.typed(tree)
        self._require(tree, found, logical=wanted == LOGICAL)
        return unary("trunc", compute) if (wanted, found) == (INTEGER, REAL) else compute

    def variable(self, name: Tree) -> Symbol:
        symbol = self.symbol(name)
        if symbol.constant is not None or symbol.formula or symbol.is_external:
            raise self.parsed.error(f"{symbol.name} is not a variable", name)
        symbol.is_used = True
        self.program.assign_storage(symbol)
        return symbol

    def scalar(self, name: Tree) -> Symbol:
        symbol = self.variable(name)
        if symbol.dimensions:
            raise self.parsed.error(f"{symbol.name} is an array, and needs a subscript", name)
        return symbol

    def address(self, tree: Tree) -> Callable[[Memory], int]:
        """Where a variable or an array's element is."""
        name, *subscripts = tree.children
        if tree.kind == "name":
            scalar = self.scalar(name)
            return lambda memory: scalar.address
        symbol = self.variable(name)
        if not symbol.dimensions:
            hint = f"declare it: DIMENSION {symbol.name}({1 if symbol.is_dummy else 10})"
            raise self.parsed.error(f"{symbol.name} is not an array", name, hint)
        rank = len(symbol.dimensions[1].children)
        if rank != len(subscripts):
            message = f"{symbol.name} takes {counted(rank, 'subscript')}, not {len(subscripts)}"
            raise self.parsed.error(message, tree)
        self._hazards += any(subscript.kind != "number" for subscript in subscripts)
        computes = [self.converted(subscript, INTEGER) for subscript in subscripts]
        return references.element(symbol, computes, self.parsed.place(tree))

    def call(self, tree: Tree, kind: str) -> Typed:
        """A reference to a subprogram of the deck, or to a dummy that stands for one."""
        name, *arguments = tree.children
        symbol, place = self.symbol(name), self.parsed.place(name)
        self.calls += 1
        self._hazards += 1
        if symbol.is_dummy:
            symbol.is_called = True
            actuals = [self._actual(argument)[0] for argument in arguments]
            result = self.unit.type_of(symbol) if kind == "function" else ""
            return references.dummy_call(symbol, kind, actuals, place), result
        callee = self._subprogram(name, kind)
        references.check_call(callee, kind, len(arguments), place)
        actuals = []
        for argument, dummy in zip(arguments, callee.dummies, strict=True):
            actual, found = self._actual(argument, dummy)
            actuals.append(actual)
            self.program.arguments.append((callee, dummy, found, self.parsed.place(argument)))
        result = callee.type_of(callee.symbols[callee.name]) if kind == "function" else ""
        return references.call(callee, actuals, place), result

    def _subprogram(self, name: Tree, kind: str) -> Unit:
        if name.text in self.program.units:
            return self.program.units[name.text]
        if name.text in _COMPLEX_FUNCTIONS:
            raise self.parsed.error(f"COMPLEX is not supported: {name.text}", name, NO_COMPLEX)
        hint = did_you_mean(name.text, [*self.program.units, *INTRINSICS])
        if kind == "subroutine":
            message, usual = f"the deck has no SUBROUTINE {name.text}", "put its cards in the deck"
        else:
            message = f"{name.text} is neither an array nor a known function"
            usual = "declare it in a DIMENSION statement, or put the function in the deck"
        raise self.parsed.error(message, name, hint or usual)

    def _actual(self, tree: Tree, dummy: Symbol | None = None) -> tuple[Actual, str]:
        symbol = self.symbol(tree.children[0]) if tree.kind in ("name", "reference") else None
        if symbol and tree.kind == "name" and (symbol.is_external or symbol.is_intrinsic):
            return self._procedure(symbol, tree.children[0]), ""
        if symbol and symbol.constant is None and (tree.kind == "name" or symbol.dimensions):
            owner = self.variable(tree.children[0])
            owner.passed_to += [dummy] if dummy else []
            owner.is_assigned |= dummy is None
            if tree.kind == "name":
                return (lambda memory: (owner.address, owner.end)), self.unit.type_of(owner)
            address = self.address(tree)
            return (lambda memory: (address(memory), owner.end)), self.unit.type_of(owner)
        compute, found = self.typed(tree)
        return references.temporary(compute, self.program.allocate()), found

    def _procedure(self, symbol: Symbol, name: Tree) -> Actual:
        if symbol.is_dummy:
            return lambda memory: symbol.procedure or (symbol.address, symbol.end)
        procedure = (
            symbol.name if self._is_intrinsic(symbol) else self._subprogram(name, "function")
        )
        return lambda memory: procedure

    def _is_intrinsic(self, symbol: Symbol) -> bool:
        hidden = symbol.is_dummy or (symbol.name in self.program.units and not symbol.is_intrinsic)
        return symbol.name in INTRINSICS and not hidden

    def _require(self, tree: Tree, found: str, *, logical: bool) -> None:
        if logical and found != LOGICAL:
            hint = "compare with .LT., .LE., .EQ., .NE., .GE. or .GT., or declare the name LOGICAL"
            raise self.parsed.error("a logical value is needed here, not a number", tree, hint)
        if not logical and found == LOGICAL:
            raise self.parsed.error("a number is needed here, not a logical value", tree)

    def _number(self, tree: Tree) -> Typed:
        spelling = tree.children[0].text
        value = float(spelling.replace("D", "E").replace("Q", "E"))
        if math.isinf(value):
            raise self.parsed.error("this number is too large", tree)
        return arithmetic.constant(value), INTEGER if spelling.isdigit() else REAL

    def _truth(self, tree: Tree) -> Typed:
        return arithmetic.constant(float(tree.children[0].text == ".TRUE.")), LOGICAL

    def _text(self, tree: Tree) -> Typed:
        hint = "text may stand only in DATA, WRITE, PRINT, FORMAT and STOP"
        raise self.parsed.error("Hollerith or character data are not supported here", tree, hint)

    def _parentheses(self, tree: Tree) -> Typed:
        return self.typed(tree.children[0])

    def _name(self, tree: Tree) -> Typed:
        symbol = self.symbol(tree.children[0])
        if symbol.holds_text:
            return self._text(tree)
        found = self.unit.type_of(symbol)
        if symbol.constant is not None:
            return arithmetic.constant(symbol.constant), found
        self.scalar(tree.children[0])
        return (lambda memory: memory[symbol.address]), found

    def _reference(self, tree: Tree) -> Typed:
        symbol = self.symbol(tree.children[0])
        if symbol.holds_text:
            return self._text(tree)
        if symbol.dimensions:
            address = self.address(tree)
            return (lambda memory: memory[address(memory)]), self.unit.type_of(symbol)
        if symbol.formula:
            return self._statement_function(tree, symbol, *symbol.formula)
        if self._is_intrinsic(symbol):
            return self._intrinsic(tree)
        return self.call(tree, "function")

    def _statement_function(
        self, tree: Tree, symbol: Symbol, dummies: list[Symbol], body: Compute, cost: int
    ) -> Typed:
        arguments = tree.children[1:]
        if len(arguments) != len(dummies):
            takes = counted(len(dummies), "argument")
            raise self.parsed.error(f"{symbol.name} takes {takes}, not {len(arguments)}", tree)
        types = map(self.unit.type_of, dummies)
        computes = list(map(self.converted, arguments, types))
        addresses = [dummy.address for dummy in dummies]
        self.calls += symbol.is_called
        self._hazards += symbol.is_called

        def compute(memory: Memory) -> Value:
            memory.update(zip(addresses, [each(memory) for each in computes], strict=True))
            memory.machine.spend(cost)
            return body(memory)

        return compute, self.unit.type_of(symbol)

    def _intrinsic(self, tree: Tree) -> Typed:
        name, *arguments = tree.children
        build, arity, result = INTRINSICS[name.text]
        if len(arguments) != arity if arity else not 2 <= len(arguments) <= MAX_NESTING:
            takes = counted(arity, "argument") if arity else f"2 to {MAX_NESTING} arguments"
            raise self.parsed.error(f"{name.text} takes {takes}, not {len(arguments)}", tree)
        computes, types = zip(*map(self.typed, arguments), strict=True)
        for argument, found in zip(arguments, types, strict=True):
            self._require(argument, found, logical=False)
        compute = build(self.parsed.place(tree), *computes)
        if result == INTEGER and REAL in types:
            compute = unary("trunc", compute)
        return compute, result or (REAL if REAL in types else INTEGER)

    def _unary(self, tree: Tree) -> Typed:
        operator, operand = tree.children
        compute, found = self.typed(operand)
        self._require(operand, found, logical=operator.text == ".NOT.")
        if operator.text == ".NOT.":
            return unary("not", compute), found
        return (compute if operator.text == "+" else lambda memory: -compute(memory)), found

    def _chain(self, tree: Tree) -> Typed:
        """Operands with operators of equal rank between them."""
        first, *rest = tree.children
        left = self.typed(first)
        self._require(first, left[1], logical=rest[0].text in _LOGICAL)
        runs: list[Compute] = []
        cell = self.program.allocate() if len(rest) > 2 * _LONGEST_RUN else 0
        for count, (operator, operand) in enumerate(zip(rest[::2], rest[1::2], strict=True)):
            if count and not count % _LONGEST_RUN:
                runs.append(left[0])
                left = (lambda memory: memory[cell]), left[1]
            left = self._operation(left, operator, operand)
        if not runs:
            return left
        runs.append(left[0])

        def compute(memory: Memory) -> Value:
            for run in runs:
                memory[cell] = run(memory)
            return memory[cell]

        return compute, left[1]

    def _operation(self, left: Typed, operator: Tree, operand: Tree) -> Typed:
        hazards, sign = self._hazards, operator.text
        (x, x_type), (y, y_type) = left, self.typed(operand)
        self._require(operand, y_type, logical=sign in _LOGICAL)
        if sign in (".AND.", ".OR."):
            may_fail = self._hazards > hazards
            return arithmetic.connective(_LOGICAL[sign], x, y, may_fail=may_fail), LOGICAL
        if sign not in _NUMERIC:
            op = _RELATIONS.get(sign) or _LOGICAL[sign]
            return binary(op, y, x) if sign in _MIRRORED else binary(op, x, y), LOGICAL
        result = INTEGER if x_type == y_type == INTEGER else REAL
        if sign not in ("/", "**"):
            return binary(_NUMERIC[sign], x, y), result
        place = self.parsed.place(operator)
        if (sign, result) == ("**", INTEGER):
            return arithmetic.integer_power(x, y, place), result
        compute = binary(_NUMERIC[sign], x, y, place)
        return unary("trunc", compute, place) if result == INTEGER else compute, result
