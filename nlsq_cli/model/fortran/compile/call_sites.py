"""Compiles calls of subprograms, and their arguments."""

from __future__ import annotations

from abc import abstractmethod

from nlsq_cli.errors import did_you_mean
from nlsq_cli.model.fortran.compile.variables import Variables
from nlsq_cli.model.fortran.runtime import calls
from nlsq_cli.model.fortran.runtime.arithmetic import CHARACTER, INTRINSICS
from nlsq_cli.model.fortran.runtime.calls import Actual, Argument, Reference
from nlsq_cli.model.fortran.runtime.hollerith import hollerith_code
from nlsq_cli.model.fortran.runtime.machine import (
    Compute,
    FaultError,
    Memory,
    Typed,
    UnsupportedError,
    Value,
)
from nlsq_cli.model.fortran.runtime.symbols import DataType, Procedure, Symbol
from nlsq_cli.model.parsing import Tree

_PADDING = 80
_LONGEST_TEXT = 500  # characters of a text that is put together as an argument


class CallSites(Variables):
    @abstractmethod
    def typed(self, tree: Tree) -> Typed: ...

    def hides_intrinsic(self, symbol: Symbol) -> bool:
        is_defined = symbol.name in self.executable.procedures
        return symbol.is_dummy or (is_defined and not symbol.is_intrinsic)

    def call(self, tree: Tree, kind: str) -> Typed:
        """A reference to a subprogram, or to a dummy that stands for one."""
        name, *parts = tree.children
        arguments = [part for part in parts if part.kind != "label"]
        symbol, place = self.symbol(name), self.parsed.place(name)
        self.calls += 1
        self.hazards += 1
        if symbol.is_dummy:
            symbol.is_called = True
            actuals = self._actuals(None, arguments)
            compute = calls.dummy_call(symbol, kind, actuals, self._result, place)
            return compute, symbol.type if kind == "function" else ""
        callee = self.executable.procedures.get(name.text)
        if callee is None:
            return self._missing(tree, kind)
        error = callee.unit.error or calls.mismatch(callee, kind, len(arguments), place)
        if not error and len(parts) - len(arguments) != callee.return_labels:
            message = f"the alternate returns of {callee.name} number {callee.return_labels}"
            error = self.parsed.error(message, name)
        if error:
            raise UnsupportedError(*error.args)
        self.executable.called.append(callee.unit)
        enter = calls.call(callee, self._actuals(callee, arguments), place)
        if (result := callee.result) is None:
            return enter, ""
        load = self.loader(result)
        return (lambda memory: load(memory, enter(memory).address)), result.type

    def _result(self, result: Symbol, memory: Memory) -> Value:
        return self.loader(result)(memory, result.address)

    def _missing(self, tree: Tree, kind: str) -> Typed:
        from nlsq_cli.model.fortran.compile.library import library_call

        if supplied := library_call(self, tree, kind):
            return supplied
        name = tree.children[0]
        hint = did_you_mean(name.text, [*self.executable.procedures, *INTRINSICS])
        if kind == "subroutine":
            message, usual = f"the deck has no SUBROUTINE {name.text}", "put its cards in the deck"
        else:
            message = f"{name.text} is neither an array nor a known function"
            usual = "declare it in a DIMENSION statement, or put the function in the deck"
        raise UnsupportedError(message, self.parsed.place(name), hint or usual)

    def _actuals(self, callee: Procedure | None, arguments: list[Tree]) -> list[Actual]:
        dummies = callee.dummies if callee else [None] * len(arguments)
        found = [self._actual(tree, dummy) for tree, dummy in zip(arguments, dummies, strict=True)]
        self.executable.calls.append((callee, [symbol for _, symbol in found]))
        return [actual for actual, _ in found]

    def _actual(self, tree: Tree, dummy: Symbol | None) -> tuple[Actual, Symbol | None]:
        """With the variable that is passed, if any."""
        if tree.kind == "text":
            return self._literal_text(tree, dummy), None
        if tree.kind in ("name", "reference", "substring"):
            symbol = self.symbol(self.name_in(tree))
            if tree.kind == "name" and (symbol.is_external or symbol.is_intrinsic):
                return self._procedure(symbol), None
            if symbol.constant is None and (tree.kind != "reference" or symbol.dimensions):
                return self._by_reference(tree), symbol
        return self._temporary(tree)

    def _by_reference(self, tree: Tree) -> Actual:
        owner = self.variable(self.name_in(tree))
        if tree.kind == "name":
            whole = calls.reference_to(owner)
            # A dummy may stand for a subprogram, and be passed on without an EXTERNAL.
            return (lambda memory: owner.procedure or whole(memory)) if owner.is_dummy else whole
        if tree.kind == "substring":
            cells = self.cells(tree)
            return lambda m: Reference((at := cells(m)).start, owner.start, owner.end, len(at))
        address = self.address(tree, is_read=owner.is_dummy)
        return lambda memory: Reference(address(memory), owner.start, owner.end, owner.width)

    def _procedure(self, symbol: Symbol) -> Actual:
        if symbol.is_dummy:
            whole = calls.reference_to(symbol)
            return lambda memory: symbol.procedure or whole(memory)
        if not self.hides_intrinsic(symbol):
            return lambda memory: symbol.name
        procedure = self.executable.procedures[symbol.name]
        self.executable.called.append(procedure.unit)
        self.executable.passed_procedures.append(procedure)
        return lambda memory: procedure

    def _literal_text(self, tree: Tree, dummy: Symbol | None) -> Actual:
        """Characters or Hollerith, as the dummy needs it. Either may be walked as an array."""
        characters, is_hollerith = self.parsed.characters(tree)
        if dummy:
            dummy.holds_hollerith = is_hollerith = dummy.type != CHARACTER
        codes = [hollerith_code(characters) if is_hollerith else float(ord(c)) for c in characters]
        # A dummy may be declared longer than the text that it gets.
        codes += [hollerith_code("") if is_hollerith else float(ord(" "))] * _PADDING
        address = self.executable.allocate(len(codes))
        self.executable.initial |= enumerate(codes, address)
        reference = Reference(address, address, self.executable.size, len(characters))
        return lambda memory: reference

    def _temporary(self, tree: Tree) -> tuple[Actual, Symbol]:
        compute, found = self.typed(tree)
        holder = Symbol("an argument", self.parsed.place(tree), {})
        holder.declared_type = DataType(found, _LONGEST_TEXT)
        holder.is_used = True
        self.executable.assign_storage(holder)
        if found == CHARACTER:
            return _text_in(holder, compute), holder
        store, reference = self.storer(holder), Reference(holder.address, holder.start, holder.end)

        def actual(memory: Memory) -> Argument:
            store(memory, holder.address, compute(memory))
            return reference

        return actual, holder


def _text_in(holder: Symbol, compute: Compute) -> Actual:
    def actual(memory: Memory) -> Argument:
        text = compute(memory)
        if len(text) > holder.width:
            raise FaultError(f"this text is longer than {holder.width:,} characters", holder.place)
        memory.update(enumerate(text, holder.address))
        return Reference(holder.address, holder.start, holder.address + len(text), len(text))

    return actual
