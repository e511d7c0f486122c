"""Values that must be known before the routine runs."""

from __future__ import annotations

from nlsq_cli.errors import InputError, Place
from nlsq_cli.limits import MAX_FORTRAN_STEPS
from nlsq_cli.model.fortran.compile.expressions import Expressions
from nlsq_cli.model.fortran.parse.parser import Parsed
from nlsq_cli.model.fortran.runtime.machine import Machine, Memory, Value
from nlsq_cli.model.fortran.runtime.symbols import Executable, LanguageRules, Unit
from nlsq_cli.model.parsing import Tree


class ConstantMachine(Machine):
    def load_unassigned(self, memory: Memory, address: int) -> Value:
        hint = "use a decimal number, or a name set by PARAMETER"
        raise InputError("a constant is needed here", self.place, hint)

    def exhausted(self, place: Place | None) -> Exception:
        hint = "name a whole array, and give its values with repeat counts: DATA W/1000*0./"
        return InputError(f"DATA's loops run for over {MAX_FORTRAN_STEPS:,} turns", place, hint)


def constant_value(unit: Unit, parsed: Parsed, tree: Tree, wanted: str) -> Value:
    """The value of an expression of constants and PARAMETERs."""
    known = Unit(unit.kind, unit.name, unit.place)  # so that no variable is given storage yet
    known.symbols = unit.constants.copy()
    known.implicit = unit.implicit
    machine = ConstantMachine({})
    machine.place = parsed.place(tree)
    compiler = Expressions(Executable(LanguageRules()), known, parsed)
    value = compiler.converted(tree, wanted)(Memory(machine))
    if type(value) is float and value - value != 0:
        raise parsed.error("this constant is not a finite number", tree)
    return value
