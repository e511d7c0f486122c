"""Compiles DO loops and block IFs into a flat list of instructions with jumps."""

from __future__ import annotations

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
from nlsq_cli.model.fortran.runtime.machine import (
    Action,
    Compute,
    FaultError,
    Memory,
    UnsupportedError,
)
from nlsq_cli.model.fortran.runtime.symbols import Executable, Symbol, Unit
from nlsq_cli.model.parsing import Tree

_CHARACTERS_IN_A_STEP = 40  # a long statement counts as several, so that steps measure time


class Target:
    """An instruction to jump to, which may not be compiled yet."""

    at = 0
    used_at: Place | None = None


class _Block(NamedTuple):
    """An open DO loop or block IF."""

    kind: str  # DO, IF or ELSE
    place: Place
    onward: Target  # the next iteration, or the next ELSE
    exit: Target
    to_last: Target  # a loop's last statement, for jumps from its own body
    label: int = 0  # of that statement
    repeat: Action | None = None
    counter: Symbol | None = None


class BlockCompiler:
    """Each kind of statement is compiled by the method of its name."""

    def __init__(self, executable: Executable, unit: Unit) -> None:
        self.executable, self.unit = executable, unit
        self.labels: dict[int, Target] = {}
        self.blocks: list[_Block] = []
        self.place = unit.place
        self.expressions = Expressions(executable, unit, unit.body[0])

    def _check_all_is_closed(self) -> None:
        for block in self.blocks:
            end = f"statement {block.label}" if block.label else "END DO"
            message = f"this DO has no {end}" if block.kind == "DO" else "this IF has no END IF"
            raise InputError(f"{message} after it", block.place)
        for label, target in self.labels.items():
            if not target.at:
                raise InputError(
                    f"{self.unit.name} has no statement {label} to go to", target.used_at
                )

    def _close_loops_at(self, label: int, last: Parsed) -> None:
        is_inner = True
        while self.blocks and self.blocks[-1].label == label:
            # Old compilers let an outer loop jump to the CONTINUE that it shares with an inner one.
            jump = self.blocks[-1].to_last
            jump.at = self.labels[label].at if is_inner else len(self.unit.code)
            if jump.used_at and not is_inner and last.tree.kind not in ("continue", "write"):
                hint = "end the outer loop with a CONTINUE of its own"
                raise InputError("this jumps into an inner DO loop", jump.used_at, hint)
            self._close_loop()
            is_inner = False
        if any(block.label == label for block in self.blocks):
            raise self._unclosed("this statement ends a DO loop")

    def _emit(self, action: Action) -> None:
        compiler = self.expressions
        self.unit.code.append((action, self.place, cost_of(compiler.parsed), compiler.calls > 0))

    def _mark(self, target: Target) -> None:
        target.at = len(self.unit.code)

    def _label(self, token: Tree) -> Target:
        target = self.labels.setdefault(int(token.text), Target())
        target.used_at = target.used_at or self.expressions.parsed.place(token)
        for block in reversed(self.blocks):
            if block.label == int(token.text):
                block.to_last.used_at = self.expressions.parsed.place(token)
                return block.to_last
        return target

    def _jump(self, target: Target) -> None:
        self._emit(lambda memory: target.at)

    def _jump_unless(self, condition: Tree, target: Target) -> None:
        test = self.expressions.converted(condition, LOGICAL)
        self._emit(lambda memory: None if memory.machine.decide(test(memory)) else target.at)

    def _note_change(self, symbol: Symbol, tree: Tree) -> None:
        symbol.is_assigned = True
        for block in self.blocks:
            if block.counter is symbol:  # compilers differed in what the loop would then do
                raise UnsupportedError(
                    f"{symbol.name} counts the turns of the DO on line {block.place.line}",
                    self.expressions.parsed.place(tree),
                    "it cannot be changed within the loop; leave the loop by GO TO",
                )

    def _block_if(self, condition: Tree) -> None:
        self.blocks.append(_Block("IF", self.place, Target(), Target(), Target()))
        self._jump_unless(condition, self.blocks[-1].onward)

    def _else_if(self, condition: Tree) -> None:
        self._else("IF")
        self._jump_unless(condition, self.blocks[-1].onward)

    def _else(self, kind: str = "ELSE") -> None:
        block = self._innermost("ELSE", "IF")
        self._jump(block.exit)
        self._mark(block.onward)
        self.blocks[-1] = block._replace(kind=kind, onward=Target())

    def _end_if(self) -> None:
        block = self._innermost("END IF", "IF", "ELSE")
        self._mark(block.onward)
        self._mark(block.exit)
        self.blocks.pop()

    def _do(self, terminal: Tree, control: Tree) -> None:
        name, *limits = control.children
        counter = self.expressions.scalar(name)
        if counter.type not in (INTEGER, REAL):
            raise self.expressions.parsed.error(f"a DO cannot count in {counter.type}", name)
        self._note_change(counter, name)
        computes = [self.expressions.converted(limit, counter.type) for limit in limits]
        computes += [constant(1.0)] * (3 - len(limits))
        step, trips = self.executable.allocate(), self.executable.allocate()
        body, done = Target(), Target()
        self._emit(self._loop_entry(counter, computes, step, trips, done))
        self._mark(body)
        is_last = binary("le", lambda memory: memory[trips], constant(1.0))

        def repeat(memory: Memory) -> int | None:
            finished = memory.machine.decide(is_last(memory))
            memory[trips] = memory[trips] - 1.0
            memory[counter.address] = memory[counter.address] + memory[step]
            return None if finished else body.at

        self._open_loop(terminal, done, repeat, counter)

    def _loop_entry(
        self, counter: Symbol, limits: list[Compute], step: int, trips: int, done: Target
    ) -> Action:
        first, last = self.executable.allocate(), self.executable.allocate()
        count = unary("trunc", binary("div", _span(first, last, step), lambda memory: memory[step]))
        goes_on = binary("lt", constant(0.0), lambda memory: memory[trips])
        store, place, rule = (
            self.expressions.storer(counter),
            self.place,
            self.executable.rules.loops,
        )
        warns = not rule and not self.executable.is_fortran_77

        def begin(memory: Memory) -> int | None:
            memory[first], memory[last], memory[step] = [each(memory) for each in limits]
            if type(memory[step]) is float and not memory[step]:
                raise FaultError("the step of this DO loop is 0", place)
            memory[trips] = count(memory)
            # FORTRAN IV made its test at the end of the loop, as `repeat` does.
            entered = rule == "once" or memory.machine.decide(goes_on(memory))
            if warns and not entered:
                memory.machine.skip_loop(place)
            store(memory, counter.address, memory[first])
            return None if entered else done.at

        return begin

    def _do_while(self, terminal: Tree, condition: Tree | None = None) -> None:
        top, done = Target(), Target()
        self._mark(top)
        if condition:
            self._jump_unless(condition, done)
        self._open_loop(terminal, done, lambda memory: top.at)

    def _open_loop(
        self, terminal: Tree, done: Target, repeat: Action, counter: Symbol | None = None
    ) -> None:
        label = int(terminal.children[0].text) if terminal.children else 0
        self.blocks.append(
            _Block("DO", self.place, Target(), done, Target(), label, repeat, counter)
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


def cost_of(parsed: Parsed) -> int:
    return 1 + len(parsed.text.value) // _CHARACTERS_IN_A_STEP
