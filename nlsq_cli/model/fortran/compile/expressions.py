"""Compiles expressions, with FORTRAN's rules of type."""

from __future__ import annotations

import math
from collections.abc import Callable

from nlsq_cli.errors import InputError
from nlsq_cli.limits import MAX_NESTING
from nlsq_cli.model.fortran.compile.call_sites import CallSites
from nlsq_cli.model.fortran.runtime import arithmetic
from nlsq_cli.model.fortran.runtime.arithmetic import (
    CHARACTER,
    COMPLEX,
    INTEGER,
    INTRINSICS,
    LOGICAL,
    REAL,
    binary,
    unary,
)
from nlsq_cli.model.fortran.runtime.hollerith import (
    hollerith_code,
    hollerith_comparison,
    is_hollerith,
)
from nlsq_cli.model.fortran.runtime.machine import (
    Compute,
    Memory,
    Typed,
    UnsupportedError,
    Value,
    refusal,
)
from nlsq_cli.model.fortran.runtime.symbols import Symbol
from nlsq_cli.model.parsing import Tree
from nlsq_cli.util.wording import counted

_NUMERIC = {"+": "add", "-": "sub", "*": "mul", "/": "div", "**": "pow"}
_RELATIONS = {".LT.": "lt", ".LE.": "le", ".EQ.": "eq", ".NE.": "ne", ".GT.": "lt", ".GE.": "le"}
_RELATIONS |= {"<": "lt", "<=": "le", "==": "eq", "/=": "ne", ">": "lt", ">=": "le"}
_MIRRORED = (".GT.", ".GE.", ">", ">=")
_LOGICAL = {".AND.": "and", ".OR.": "or", ".EQV.": "eq", ".NEQV.": "ne", ".XOR.": "ne"}
_TEXT_FUNCTIONS = ("LEN", "LEN_TRIM", "INDEX", "ICHAR", "CHAR", "LLT", "LLE", "LGT", "LGE")
_COMPLEX_FUNCTIONS = frozenset(
    ["CMPLX", "DCMPLX", "AIMAG", "DIMAG", "IMAG", "CONJG", "DCONJG"]
    + [
        kind + name
        for kind in ("C", "CD", "Z")
        for name in ["ABS", "SQRT", "EXP", "LOG", "SIN", "COS"]
    ]
)
_NOUNS = {LOGICAL: "a logical value", CHARACTER: "text"}  # the other types are "a number"
_LONGEST_RUN = 16  # operations in a row whose closures are nested, before the sum so far is stored


class Expressions(CallSites):
    """The compiler for the expressions of one statement."""

    def typed(self, tree: Tree) -> Typed:
        compile_kind: Callable[[Tree], Typed] = getattr(self, f"_{tree.kind}")
        return compile_kind(tree)

    def converted(self, tree: Tree, wanted: str) -> Compute:
        """What is not supported in it is an error only once it is evaluated."""
        try:
            return self._converted(tree, wanted)
        except UnsupportedError as error:
            self.hazards += 1
            return refusal(error)

    def _converted(self, tree: Tree, wanted: str) -> Compute:
        if wanted == CHARACTER and tree.kind == "text":
            return self._characters(tree)
        compute, found = self.typed(tree)
        self._require(tree, found, wanted)
        if found == wanted:
            return compute
        if wanted == COMPLEX:
            return lambda memory: (compute(memory), 0.0)
        real = (lambda memory: compute(memory)[0]) if found == COMPLEX else compute
        return unary("trunc", real) if wanted == INTEGER else real

    def copied(self, tree: Tree, target: Symbol) -> Compute:
        """The value that an assignment stores, which in a numeric variable may be Hollerith."""
        if target.type in (CHARACTER, COMPLEX) or not self._may_be_hollerith(tree):
            return self.converted(tree, target.type)
        target.holds_hollerith = True
        value = self._hollerith_or_number(tree)
        return unary("trunc", value) if target.type == INTEGER else value

    def _require(self, tree: Tree, found: str, wanted: str) -> None:
        noun, needed = (_NOUNS.get(kind, "a number") for kind in (found, wanted))
        if noun == needed:
            return
        hint = "compare with .LT., .LE., .EQ., .NE., .GE. or .GT., or declare the name LOGICAL"
        message = f"{needed} is needed here, not {noun}"
        # Some compilers took masks of bits, and text in arithmetic.
        kind = UnsupportedError if found in (INTEGER, CHARACTER) else InputError
        raise kind(message, self.parsed.place(tree), hint if wanted == LOGICAL else "")

    def _number(self, tree: Tree) -> Typed:
        spelling = tree.children[0].text
        value = float(spelling.replace("D", "E").replace("Q", "E"))
        if math.isinf(value):
            raise self.parsed.error("this number is too large", tree)
        return arithmetic.constant(value), INTEGER if spelling.isdigit() else REAL

    def _truth(self, tree: Tree) -> Typed:
        return arithmetic.constant(float(tree.children[0].text == ".TRUE.")), LOGICAL

    def _text(self, tree: Tree) -> Typed:
        if self.parsed.characters(tree).is_hollerith:
            return refusal(self._no_number(tree)), REAL
        return self._characters(tree), CHARACTER

    def _characters(self, tree: Tree) -> Compute:
        codes = tuple(float(ord(each)) for each in self.parsed.characters(tree).characters)
        return lambda memory: codes

    def _may_be_hollerith(self, tree: Tree) -> bool:
        is_variable = tree.kind in ("name", "reference")
        return self.symbol(tree.children[0]).holds_hollerith if is_variable else tree.kind == "text"

    def _hollerith_or_number(self, tree: Tree) -> Compute:
        if tree.kind == "text":
            return arithmetic.constant(hollerith_code(self.parsed.characters(tree).characters))
        return self.load(tree) if self._may_be_hollerith(tree) else self.converted(tree, REAL)

    def _no_number(self, tree: Tree) -> InputError:
        hint = "it can be assigned, passed, and compared with .EQ. or .NE."
        return UnsupportedError("Hollerith text has no value here", self.parsed.place(tree), hint)

    def _parentheses(self, tree: Tree) -> Typed:
        return self.typed(tree.children[0])

    def _complex(self, tree: Tree) -> Typed:
        real, imaginary = (self.converted(part, REAL) for part in tree.children)
        return (lambda memory: (real(memory), imaginary(memory))), COMPLEX

    def _concatenation(self, tree: Tree) -> Typed:
        parts = [self.converted(part, CHARACTER) for part in tree.children]
        return (lambda memory: tuple([c for part in parts for c in part(memory)])), CHARACTER

    def _name(self, tree: Tree) -> Typed:
        symbol = self.symbol(tree.children[0])
        if symbol.constant is not None:
            return arithmetic.constant(symbol.constant), symbol.type
        return self._variable(symbol, tree)

    def _substring(self, tree: Tree) -> Typed:
        text = self.symbol(self.name_in(tree)).constant
        if not isinstance(text, tuple):
            return self.load(tree), CHARACTER
        part = self.substring_range(tree)
        return (lambda memory: text[part(memory, len(text))]), CHARACTER

    def _variable(self, symbol: Symbol, tree: Tree) -> Typed:
        load = self.load(tree)
        if not symbol.holds_hollerith:
            return load, symbol.type
        refuse = refusal(self._no_number(tree))
        return (lambda m: refuse(m) if is_hollerith(value := load(m)) else value), symbol.type

    def _reference(self, tree: Tree) -> Typed:
        symbol = self.symbol(tree.children[0])
        if symbol.dimensions:
            return self._variable(symbol, tree)
        if symbol.formula:
            return self._statement_function(tree, symbol, *symbol.formula)
        if not self.hides_intrinsic(symbol) and (found := self._intrinsic(tree)):
            return found
        return self.call(tree, "function")

    def _statement_function(
        self, tree: Tree, symbol: Symbol, dummies: list[Symbol], body: Compute, cost: int
    ) -> Typed:
        arguments = tree.children[1:]
        if len(arguments) != len(dummies):
            takes = counted(len(dummies), "argument")
            raise self.parsed.error(f"{symbol.name} takes {takes}, not {len(arguments)}", tree)
        computes = [self.converted(a, d.type) for a, d in zip(arguments, dummies, strict=True)]
        stores = [(self.storer(dummy), dummy.address) for dummy in dummies]
        self.calls += symbol.is_called
        self.hazards += symbol.is_called

        def compute(memory: Memory) -> Value:
            values = [each(memory) for each in computes]
            for (store, address), value in zip(stores, values, strict=True):
                store(memory, address, value)
            memory.machine.spend(cost)
            return body(memory)

        return compute, symbol.type

    def _intrinsic(self, tree: Tree) -> Typed | None:
        name, *arguments = tree.children
        place = self.parsed.place(tree)
        if name.text in _TEXT_FUNCTIONS:
            from nlsq_cli.model.fortran.runtime.characters import text_function

            return text_function(name.text, [self.typed(each) for each in arguments], place)
        if name.text not in INTRINSICS and name.text not in _COMPLEX_FUNCTIONS:
            return None
        operands = [self.typed(argument) for argument in arguments]
        for argument, (_, found) in zip(arguments, operands, strict=True):
            self._require(argument, found, REAL)
        types = [found for _, found in operands]
        if COMPLEX in types or name.text in _COMPLEX_FUNCTIONS:
            from nlsq_cli.model.fortran.runtime.complex_numbers import complex_function

            return complex_function(name.text, operands, place)
        build, arity, result = INTRINSICS[name.text]
        if len(arguments) != arity if arity else not 2 <= len(arguments) <= MAX_NESTING:
            takes = counted(arity, "argument") if arity else f"2 to {MAX_NESTING} arguments"
            raise self.parsed.error(f"{name.text} takes {takes}, not {len(arguments)}", tree)
        compute = build(place, *(compute for compute, _ in operands))
        if result == INTEGER and REAL in types:
            compute = unary("trunc", compute)
        return compute, result or (REAL if REAL in types else INTEGER)

    def _unary(self, tree: Tree) -> Typed:
        operator, operand = tree.children
        compute, found = self.typed(operand)
        self._require(operand, found, LOGICAL if operator.text == ".NOT." else REAL)
        if operator.text == ".NOT.":
            return unary("not", compute), found
        if operator.text == "+":
            return compute, found
        if found == COMPLEX:
            return (lambda memory: tuple([0.0 - part for part in compute(memory)])), found
        return (lambda memory: -compute(memory)), found

    def _chain(self, tree: Tree) -> Typed:
        """Operands with operators of equal rank between them."""
        first, *rest = tree.children
        if rest[0].text in _RELATIONS:
            return self._comparison(first, *rest), LOGICAL
        left = self.typed(first)
        self._require(first, left[1], LOGICAL if rest[0].text in _LOGICAL else REAL)
        runs: list[Compute] = []
        so_far: list[Value] = [None]  # a routine does not call itself, so one place serves
        for count, (operator, operand) in enumerate(zip(rest[::2], rest[1::2], strict=True)):
            if count and not count % _LONGEST_RUN:
                runs.append(left[0])
                left = (lambda memory: so_far[0]), left[1]
            left = self._operation(left, operator, operand)
        if not runs:
            return left
        runs.append(left[0])

        def compute(memory: Memory) -> Value:
            for run in runs:
                so_far[0] = run(memory)
            return so_far[0]

        return compute, left[1]

    def _comparison(self, first: Tree, operator: Tree, second: Tree) -> Compute:
        op, place = _RELATIONS[operator.text], self.parsed.place(operator)
        trees = [second, first] if operator.text in _MIRRORED else [first, second]
        operands = [self.typed(tree) for tree in trees]
        types = [found for _, found in operands]
        of_text = (types[k] == CHARACTER or trees[k].kind == "text" for k in (0, 1))
        if CHARACTER in types and all(of_text):
            from nlsq_cli.model.fortran.runtime.characters import comparison

            return comparison(op, [self.converted(tree, CHARACTER) for tree in trees], place)
        if op in ("eq", "ne") and any(map(self._may_be_hollerith, trees)):
            return hollerith_comparison(op, [self._hollerith_or_number(t) for t in trees], place)
        for tree, (_, found) in zip(trees, operands, strict=True):
            self._require(tree, found, REAL)
        if COMPLEX in types:
            from nlsq_cli.model.fortran.runtime.complex_numbers import complex_comparison

            return complex_comparison(op, operands[0], operands[1], place)
        return binary(op, operands[0][0], operands[1][0])

    def _operation(self, left: Typed, operator: Tree, operand: Tree) -> Typed:
        hazards, sign = self.hazards, operator.text
        right = self.typed(operand)
        (x, x_type), (y, y_type) = left, right
        self._require(operand, y_type, LOGICAL if sign in _LOGICAL else REAL)
        if sign in (".AND.", ".OR."):
            may_fail = self.hazards > hazards
            return arithmetic.connective(_LOGICAL[sign], x, y, may_fail=may_fail), LOGICAL
        if sign in _LOGICAL:
            return binary(_LOGICAL[sign], x, y), LOGICAL
        if COMPLEX in (x_type, y_type):
            from nlsq_cli.model.fortran.runtime.complex_numbers import complex_operation

            return complex_operation(_NUMERIC[sign], left, right, self.parsed.place(operator))
        result = INTEGER if x_type == y_type == INTEGER else REAL
        if sign not in ("/", "**"):
            return binary(_NUMERIC[sign], x, y), result
        place = self.parsed.place(operator)
        if (sign, result) == ("**", INTEGER):
            return arithmetic.integer_power(x, y, place), result
        compute = binary(_NUMERIC[sign], x, y, place)
        return unary("trunc", compute, place) if result == INTEGER else compute, result
