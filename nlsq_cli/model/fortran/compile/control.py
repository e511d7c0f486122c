"""Compiles a unit's executable statements."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from nlsq_cli.errors import InputError
from nlsq_cli.model.fortran.compile.blocks import BlockCompiler, Target, cost_of
from nlsq_cli.model.fortran.compile.expressions import Expressions
from nlsq_cli.model.fortran.parse.parser import Parsed
from nlsq_cli.model.fortran.runtime.arithmetic import CHARACTER, INTEGER, REAL, binary, constant
from nlsq_cli.model.fortran.runtime.arrays import shape_dummy
from nlsq_cli.model.fortran.runtime.machine import (
    Compute,
    FaultError,
    Memory,
    StopError,
    UnsupportedError,
    refusal,
)
from nlsq_cli.model.fortran.runtime.symbols import Executable, Procedure, Symbol, Unit
from nlsq_cli.model.parsing import Tree

_STRUCTURE = ("block_if", "else_if", "else", "end_if", "do", "do_while", "end_do")


def compile_unit(executable: Executable, unit: Unit) -> None:
    _Compiler(executable, unit).compile()


class _Compiler(BlockCompiler):
    def __init__(self, executable: Executable, unit: Unit) -> None:
        super().__init__(executable, unit)
        self.end = Target()

    def compile(self) -> None:
        unit = self.unit
        self._place_results()
        self._begin(unit.procedures[0])
        has_begun = False  # statement functions come before the first action
        for parsed in unit.body:
            if has_begun or not self._define_function(parsed):
                self._statement(parsed)
                has_begun |= parsed.tree.kind not in ("entry", "refused")
        self._mark(self.end)
        self._check_all_is_closed()

    def _place_results(self) -> None:
        """A function's entries have one result, under whichever name it is set."""
        first: dict[tuple[str, int], Symbol] = {}
        for result in filter(None, (procedure.result for procedure in self.unit.procedures)):
            shared = first.setdefault((result.type, result.declared_width), result)
            self.executable.assign_storage(shared)
            result.address, result.start, result.end = shared.address, shared.start, shared.end
            result.width = shared.width

    def _begin(self, procedure: Procedure) -> None:
        """The first instruction shapes the dummy arrays."""
        shapes = []
        for dummy in procedure.dummies:
            if dummy.declared_type or dummy.name[0] in self.unit.implicit:
                dummy.width = dummy.declared_width
            if dummy.dimensions:
                parsed, shape = dummy.dimensions
                self.expressions = Expressions(self.executable, self.unit, parsed)
                last = shape.children[-1]
                shapes.append((dummy, [self._bounds(b, b is last) for b in shape.children]))

        def enter(memory: Memory) -> None:
            for dummy, bounds in shapes:
                shape_dummy(dummy, bounds, memory)

        procedure.start = len(self.unit.code)
        self.unit.code.append((enter, procedure.place, 1 + len(shapes), False))

    def _bounds(self, pair: Tree, is_last: bool) -> tuple[Compute, Compute | None]:
        """The last upper bound plays no part in finding an element, so it is never worked out."""
        *lower, upper = pair.children
        low = self.expressions.converted(lower[0], INTEGER) if lower else constant(1.0)
        if not is_last and upper.kind == "any_size":
            raise self.expressions.parsed.error("only the last bound may be *", upper)
        high = None if is_last else self.expressions.converted(upper, INTEGER)
        if any(map(_has_reference, lower if is_last else pair.children)):
            message = "a bound cannot hold an array's element or a function"
            raise self.expressions.parsed.error(message, pair)
        return low, high

    def _entry(self, name: Tree, dummies: Tree) -> None:
        beyond = Target()
        self._jump(beyond)
        self._begin(next(each for each in self.unit.procedures[1:] if each.name == name.text))
        self._mark(beyond)

    def _define_function(self, parsed: Parsed) -> bool:
        """Compile the statement as a statement function, if it is one."""
        if parsed.tree.kind != "assignment" or parsed.guard or len(parsed.tree.children) > 2:
            return False
        left, right = parsed.tree.children
        if left.kind != "reference":
            return False
        name, *arguments = left.children
        symbol = self.unit.symbol(parsed, name)
        if symbol.dimensions or symbol.is_dummy or symbol.formula:
            return False
        if any(argument.kind != "name" for argument in arguments):
            return False
        compiler, dummies = Expressions(self.executable, self.unit, parsed), []
        for token in (argument.children[0] for argument in arguments):
            dummy = compiler.locals[token.text] = Symbol(token.text, parsed.place(token), {})
            dummy.declared_type = self.unit.symbol(parsed, token).data_type
            self.executable.assign_storage(dummy)
            dummies.append(dummy)
        body = compiler.converted(right, symbol.type)
        symbol.formula, symbol.is_called = (dummies, body, cost_of(parsed) + 1), compiler.calls > 0
        return True

    def _statement(self, parsed: Parsed) -> None:
        self.place, label = parsed.statement.place, parsed.statement.label
        if label:
            target = self.labels.setdefault(label, Target())
            if target.at:
                raise parsed.error(f"{self.unit.name} has a statement {label} already")
            self._mark(target)
        after = Target()
        if parsed.guard:
            if parsed.tree.kind in _STRUCTURE:
                raise parsed.error("this statement cannot follow a logical IF", parsed.tree)
            self.expressions = Expressions(self.executable, self.unit, parsed.guard)
            self._jump_unless(parsed.guard.tree, after)
        self.expressions = Expressions(self.executable, self.unit, parsed)
        self._action(parsed)
        self._mark(after)
        if label:
            self._close_loops_at(label, parsed)

    def _action(self, parsed: Parsed) -> None:
        """What is not supported is an error only once it is reached."""
        start = len(self.unit.code)
        try:
            if parsed.refusal:
                raise UnsupportedError(*parsed.refusal.args)
            getattr(self, f"_{parsed.tree.kind}")(*parsed.tree.children)
        except InputError as error:
            can_wait = self.executable.rules.tolerant or isinstance(error, UnsupportedError)
            if parsed.tree.kind in _STRUCTURE or not can_wait:
                raise
            del self.unit.code[start:]
            self._emit(refusal(error))

    def _assignment(self, *parts: Tree) -> None:
        compiler = self.expressions
        for right, left in pairwise(reversed(parts)):
            symbol = compiler.variable(compiler.name_in(left))
            action = compiler.assignment(left, compiler.copied(right, symbol))
            self._note_change(symbol, left)
            self._emit(action)

    def _call(self, name: Tree, *arguments: Tree) -> None:
        if name.text == "EXIT" and name.text not in self.executable.procedures:
            self._stop()
            return
        self._emit(self.expressions.call(self.expressions.parsed.tree, "subroutine")[0])
        if labels := [each.children[0] for each in arguments if each.kind == "label"]:
            cell = self.executable.return_cell
            self._branch(labels, lambda memory: memory[cell])

    def _read(self, *parts: Tree) -> None:
        from nlsq_cli.model.fortran.compile.reading import compile_read

        self._emit(compile_read(self.expressions))

    def _write(self) -> None:
        """Output is dropped. Text that it would have set is marked as unknown."""
        found = re.match(r"WRITE\((?:UNIT=)?([A-Z]\w*)", self.expressions.parsed.text.value)
        target = self.unit.symbols.get(found[1]) if found else None
        if target and target.declared_type and target.type == CHARACTER:
            self._emit(lambda memory: memory.update(dict.fromkeys(target.cells, math.nan)))

    def _continue(self) -> None:
        """It needs no instruction: its label goes to the next."""

    def _return(self, which: Tree | None = None) -> None:
        self._choose_return(which)
        self._jump(self.end)

    def _end(self) -> None:
        self._choose_return(None)

    def _choose_return(self, which: Tree | None) -> None:
        if any(procedure.return_labels for procedure in self.unit.procedures):
            number = self.expressions.converted(which, INTEGER) if which else constant(0.0)
            cell = self.executable.return_cell
            self._emit(lambda memory: memory.update({cell: number(memory)}))
        elif which:
            message = f"{self.unit.name} has no alternate returns"
            raise self.expressions.parsed.error(message, which, "each is a * in its heading")

    def _stop(self, *code: Tree) -> None:
        place = self.place

        def stop(memory: Memory) -> None:
            raise StopError("the routine reaches STOP", place)

        self._emit(stop)

    def _go_to(self, label: Tree) -> None:
        self._jump(self._label(label))

    def _computed_go_to(self, *parts: Tree) -> None:
        self._branch(parts[:-1], self.expressions.converted(parts[-1], INTEGER))

    def _branch(self, labels: Sequence[Tree], compute: Compute) -> None:
        targets = [self._label(label) for label in labels]

        def go_to(memory: Memory) -> int | None:
            index = memory.machine.resolve_integer(compute(memory), 1.0, float(len(targets)))
            return targets[int(index) - 1].at if 1 <= index <= len(targets) else None

        self._emit(go_to)

    def _assign(self, label: Tree, name: Tree) -> None:
        if int(label.text) not in self.unit.formats:
            self._label(label)
        self._note_change(self.expressions.scalar(name), name)
        self._emit(self.expressions.assignment(name, constant(float(label.text))))

    def _assigned_go_to(self, name: Tree, *listed: Tree) -> None:
        """The list may be left out, and compilers did not hold a routine to it."""
        assigned = [each.tree.children[0] for each in self.unit.body if each.tree.kind == "assign"]
        variable, place = self.expressions.load(name), self.place
        choices = [
            (binary("eq", variable, constant(float(label.text))), self._label(label))
            for label in (*listed, *assigned)
            if int(label.text) not in self.unit.formats
        ]

        def go_to(memory: Memory) -> int:
            for is_chosen, target in choices:
                if memory.machine.decide(is_chosen(memory)):
                    return target.at
            raise FaultError(f"no ASSIGN has given {name.text} a statement to go to", place)

        self._emit(go_to)

    def _arithmetic_if(self, expression: Tree, *labels: Tree) -> None:
        below, zero, above = map(self._label, labels)
        compute = self.expressions.converted(expression, REAL)

        def go_to(memory: Memory) -> int:
            value, machine = compute(memory), memory.machine
            if type(value) is float:
                return (below if value < 0 else zero if value == 0 else above).at
            if below is not zero and machine.decide(machine.apply("lt", (value, 0.0))):
                return below.at
            if zero is not above and machine.decide(machine.apply("le", (value, 0.0))):
                return zero.at
            return above.at

        self._emit(go_to)


def _has_reference(tree: Tree) -> bool:
    return tree.kind == "reference" or any(map(_has_reference, tree.children))
