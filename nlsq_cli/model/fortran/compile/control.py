"""Compiles a unit's executable statements into a flat list of steps with jumps."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

from nlsq_cli.errors import InputError, Place
from nlsq_cli.model.fortran.compile.expressions import Expressions
from nlsq_cli.model.fortran.parse.parser import Parsed
from nlsq_cli.model.fortran.runtime.arithmetic import (
    INTEGER,
    LOGICAL,
    REAL,
    binary,
    constant,
    unary,
)
from nlsq_cli.model.fortran.runtime.machine import Action, Compute, FaultError, Memory, StopError
from nlsq_cli.model.fortran.runtime.references import shape_dummy
from nlsq_cli.model.fortran.runtime.symbols import Executable, Symbol, Unit
from nlsq_cli.model.parsing import Tree

_CHARACTERS_IN_A_STEP = 40  # a long statement counts as several, so that steps measure time
_STRUCTURE = ("block_if", "else_if", "else", "end_if", "do", "do_while", "end_do")


class _Target:
    """A step to jump to, which may not be compiled yet."""

    at = 0
    used_at: Place | None = None


class _Block(NamedTuple):
    """An open DO loop or block IF."""

    kind: str  # DO, IF or ELSE
    place: Place
    onward: _Target  # the next iteration, or the next ELSE
    exit: _Target
    to_last: _Target  # a loop's last statement, for jumps from its own body
    label: int = 0  # of that statement
    repeat: Action | None = None
    counter: Symbol | None = None


def compile_unit(program: Executable, unit: Unit) -> None:
    _Compiler(program, unit).compile()


class _Compiler:
    def __init__(self, program: Executable, unit: Unit) -> None:
        self.program, self.unit = program, unit
        self.labels: dict[int, _Target] = {}
        self.blocks: list[_Block] = []
        self.end = _Target()
        self.place = unit.place
        self.expressions = Expressions(program, unit, unit.body[0])

    def compile(self) -> None:
        unit = self.unit
        if unit.kind == "function":
            self.program.assign_storage(unit.symbols[unit.name])
        self._enter()
        for parsed in unit.body:
            if len(unit.code) > 1 or not self._define_function(parsed):
                self._statement(parsed)
        self.end.at = len(unit.code)
        for block in self.blocks:
            end = f"statement {block.label}" if block.label else "END DO"
            message = f"this DO has no {end}" if block.kind == "DO" else "this IF has no END IF"
            raise InputError(f"{message} after it", block.place)
        for label, target in self.labels.items():
            if not target.at:
                raise InputError(f"{unit.name} has no statement {label} to go to", target.used_at)

    def _enter(self) -> None:
        """Step 0 shapes the dummy arrays."""
        shapes = []
        for dummy in self.unit.dummies:
            if dummy.dimensions:
                parsed, shape = dummy.dimensions
                self.expressions = Expressions(self.program, self.unit, parsed)
                last = shape.children[-1]
                shapes.append((dummy, [self._bounds(b, b is last) for b in shape.children]))

        def enter(memory: Memory) -> None:
            for dummy, bounds in shapes:
                shape_dummy(dummy, bounds, memory)

        self.unit.code.append((enter, self.unit.place, 1 + len(shapes), False))

    def _bounds(self, pair: Tree, is_last: bool) -> tuple[Compute, Compute | None]:
        *lower, upper = pair.children
        parsed = self.expressions.parsed
        for tree in pair.children:
            if _has_reference(tree):
                raise parsed.error("a bound cannot hold an array's element or a function", tree)
        low = self.expressions.converted(lower[0], INTEGER) if lower else constant(1.0)
        is_one = not lower and parsed.text.value[upper.start : upper.end] == "1"
        if is_last and (upper.kind == "any_size" or is_one):
            return low, None
        if upper.kind == "any_size":
            raise parsed.error("only the last bound may be *", upper)
        return low, self.expressions.converted(upper, INTEGER)

    def _define_function(self, parsed: Parsed) -> bool:
        """Compile the statement as a statement function, if it is one."""
        if parsed.tree.kind != "assignment" or parsed.guard or len(parsed.tree.children) > 2:
            return False
        left, right = parsed.tree.children
        name, *arguments = left.children
        symbol = self.unit.symbol(parsed, name)
        if left.kind == "name" or symbol.dimensions or symbol.is_dummy or symbol.formula:
            return False
        if any(argument.kind != "name" for argument in arguments):
            return False
        compiler, dummies = Expressions(self.program, self.unit, parsed), []
        for token in (argument.children[0] for argument in arguments):
            dummy = compiler.locals[token.text] = Symbol(token.text, parsed.place(token))
            dummy.type = self.unit.symbol(parsed, token).type
            self.program.assign_storage(dummy)
            dummies.append(dummy)
        body = compiler.converted(right, self.unit.type_of(symbol))
        symbol.formula, symbol.is_called = (dummies, body, _cost(parsed) + 1), compiler.calls > 0
        return True

    def _statement(self, parsed: Parsed) -> None:
        self.place, label = parsed.statement.place, parsed.statement.label
        if label:
            target = self.labels.setdefault(label, _Target())
            if target.at:
                raise parsed.error(f"{self.unit.name} has a statement {label} already")
            self._mark(target)
        after = _Target()
        if parsed.guard:
            if parsed.tree.kind in _STRUCTURE:
                raise parsed.error("this statement cannot follow a logical IF", parsed.tree)
            self.expressions = Expressions(self.program, self.unit, parsed.guard)
            self._jump_unless(parsed.guard.tree, after)
        self.expressions = Expressions(self.program, self.unit, parsed)
        getattr(self, f"_{parsed.tree.kind}")(*parsed.tree.children)
        self._mark(after)
        if label:
            self._close_loops_at(label, parsed)

    def _close_loops_at(self, label: int, last: Parsed) -> None:
        is_inner = True
        while self.blocks and self.blocks[-1].label == label:
            # Old compilers let an outer loop jump to the CONTINUE that it shares with an inner one.
            jump = self.blocks[-1].to_last
            jump.at = self.labels[label].at if is_inner else len(self.unit.code)
            if jump.used_at and not is_inner and last.tree.kind != "continue":
                hint = "end the outer loop with a CONTINUE of its own"
                raise InputError("this jumps into an inner DO loop", jump.used_at, hint)
            self._close_loop()
            is_inner = False
        if any(block.label == label for block in self.blocks):
            raise self._unclosed("this statement ends a DO loop")

    def _emit(self, action: Action) -> None:
        compiler = self.expressions
        self.unit.code.append((action, self.place, _cost(compiler.parsed), compiler.calls > 0))

    def _mark(self, target: _Target) -> None:
        target.at = len(self.unit.code)

    def _label(self, token: Tree) -> _Target:
        target = self.labels.setdefault(int(token.text), _Target())
        target.used_at = target.used_at or self.expressions.parsed.place(token)
        for block in reversed(self.blocks):
            if block.label == int(token.text):
                block.to_last.used_at = self.expressions.parsed.place(token)
                return block.to_last
        return target

    def _jump(self, target: _Target) -> None:
        self._emit(lambda memory: target.at)

    def _jump_unless(self, condition: Tree, target: _Target) -> None:
        test = self.expressions.converted(condition, LOGICAL)
        self._emit(lambda memory: None if memory.machine.decide(test(memory)) else target.at)

    def _assignment(self, *parts: Tree) -> None:
        for right, left in pairwise(reversed(parts)):
            self._store(left, right)

    def _store(self, left: Tree, right: Tree) -> None:
        symbol, address = self.expressions.symbol(left.children[0]), self.expressions.address(left)
        compute = self.expressions.converted(right, self.unit.type_of(symbol))
        self._note_change(symbol, left)

        def to_variable(memory: Memory) -> None:
            memory[symbol.address] = compute(memory)

        def to_element(memory: Memory) -> None:
            memory[address(memory)] = compute(memory)

        self._emit(to_variable if left.kind == "name" else to_element)

    def _note_change(self, symbol: Symbol, tree: Tree) -> None:
        symbol.is_assigned = True
        for block in self.blocks:
            if block.counter is symbol:  # compilers differed in what the loop would then do
                raise self.expressions.parsed.error(
                    f"{symbol.name} counts the turns of the DO on line {block.place.line}",
                    tree,
                    "it cannot be changed within the loop; leave the loop by GO TO",
                )

    def _call(self, name: Tree, *arguments: Tree) -> None:
        if name.text == "EXIT" and name.text not in self.program.units:
            self._stop()
        else:
            self._emit(self.expressions.call(self.expressions.parsed.tree, "subroutine")[0])

    def _continue(self) -> None:
        """It needs no step: its label goes to the next."""

    def _return(self) -> None:
        self._jump(self.end)

    def _stop(self, *code: Tree) -> None:
        place = self.place

        def stop(memory: Memory) -> None:
            raise StopError("the routine reaches STOP", place)

        self._emit(stop)

    def _go_to(self, label: Tree) -> None:
        self._jump(self._label(label))

    def _computed_go_to(self, *parts: Tree) -> None:
        targets = [self._label(label) for label in parts[:-1]]
        compute = self.expressions.converted(parts[-1], INTEGER)

        def go_to(memory: Memory) -> int | None:
            index = memory.machine.resolve_integer(compute(memory), 1.0, float(len(targets)))
            return targets[int(index) - 1].at if 1 <= index <= len(targets) else None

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

    def _block_if(self, condition: Tree) -> None:
        self.blocks.append(_Block("IF", self.place, _Target(), _Target(), _Target()))
        self._jump_unless(condition, self.blocks[-1].onward)

    def _else_if(self, condition: Tree) -> None:
        self._else("IF")
        self._jump_unless(condition, self.blocks[-1].onward)

    def _else(self, kind: str = "ELSE") -> None:
        block = self._innermost("ELSE", "IF")
        self._jump(block.exit)
        self._mark(block.onward)
        self.blocks[-1] = block._replace(kind=kind, onward=_Target())

    def _end_if(self) -> None:
        block = self._innermost("END IF", "IF", "ELSE")
        self._mark(block.onward)
        self._mark(block.exit)
        self.blocks.pop()

    def _do(self, terminal: Tree, control: Tree) -> None:
        name, *limits = control.children
        counter = self.expressions.scalar(name)
        self._note_change(counter, name)
        kind = INTEGER if self.unit.type_of(counter) == INTEGER else REAL
        computes = [self.expressions.converted(limit, kind) for limit in limits]
        computes += [constant(1.0)] * (3 - len(limits))
        first, last, step, trips = (self.program.allocate() for _ in range(4))
        body, done, place = _Target(), _Target(), self.place
        span = unary("trunc", binary("div", _span(first, last, step), lambda memory: memory[step]))
        goes_on = binary("lt", constant(0.0), lambda memory: memory[trips])

        def begin(memory: Memory) -> int | None:
            memory[first], memory[last], memory[step] = [each(memory) for each in computes]
            if type(memory[step]) is float and not memory[step]:
                raise FaultError("the step of this DO loop is 0", place)
            memory[trips] = span(memory)
            entered = memory.machine.decide(goes_on(memory))
            memory[counter.address] = memory[first]
            return None if entered else done.at

        is_last = binary("le", lambda memory: memory[trips], constant(1.0))

        def repeat(memory: Memory) -> int | None:
            finished = memory.machine.decide(is_last(memory))
            memory[trips] = memory[trips] - 1.0
            memory[counter.address] = memory[counter.address] + memory[step]
            return None if finished else body.at

        self._emit(begin)
        self._mark(body)
        self._open_loop(terminal, done, repeat, counter)

    def _do_while(self, terminal: Tree, condition: Tree | None = None) -> None:
        top, done = _Target(), _Target()
        self._mark(top)
        if condition:
            self._jump_unless(condition, done)
        self._open_loop(terminal, done, lambda memory: top.at)

    def _open_loop(
        self, terminal: Tree, done: _Target, repeat: Action, counter: Symbol | None = None
    ) -> None:
        label = int(terminal.children[0].text) if terminal.children else 0
        self.blocks.append(
            _Block("DO", self.place, _Target(), done, _Target(), label, repeat, counter)
        )

    def _close_loop(self) -> None:
        block = self.blocks.pop()
        assert block.repeat
        self._mark(block.onward)
        self.unit.code.append((block.repeat, block.place, 1, False))
        self._mark(block.exit)

    def _end_do(self) -> None:
        label = self._innermost("END DO", "DO").label
        if not label:
            self._close_loop()
        elif label != self.expressions.parsed.statement.label:
            raise InputError(f"this END DO needs its loop's number, {label}", self.place)

    def _exit(self) -> None:
        self._jump(self._loop().exit)

    def _cycle(self) -> None:
        self._jump(self._loop().onward)

    def _loop(self) -> _Block:
        for block in reversed(self.blocks):
            if block.kind == "DO":
                return block
        raise InputError("this statement is not in a DO loop", self.place)

    def _innermost(self, statement: str, *kinds: str) -> _Block:
        if not self.blocks:
            raise InputError(f"this {statement} has no {kinds[0]} before it", self.place)
        if self.blocks[-1].kind not in kinds:
            raise self._unclosed(f"this {statement} comes")
        return self.blocks[-1]

    def _unclosed(self, what: str) -> InputError:
        block = self.blocks[-1]
        kind = "DO" if block.kind == "DO" else "IF"
        return InputError(
            f"{what} while the {kind} of line {block.place.line} is still open", self.place
        )


def _span(first: int, last: int, step: int) -> Compute:
    return lambda memory: memory[last] - memory[first] + memory[step]


def _cost(parsed: Parsed) -> int:
    return 1 + len(parsed.text.value) // _CHARACTERS_IN_A_STEP


def _has_reference(tree: Tree) -> bool:
    return tree.kind == "reference" or any(map(_has_reference, tree.children))
