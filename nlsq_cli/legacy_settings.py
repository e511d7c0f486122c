"""What the control cards of the two legacy dialects say, for their methods and listings."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from nlsq_cli.model.base import Model
    from nlsq_cli.model.fortran.side_effects import SideEffects
    from nlsq_cli.model.fortran.simplx.objective import OwnObjective
    from nlsq_cli.util.arrays import Array

BMDX85_BOUND = 1e20  # what the listing shows for a bound that was not given
CARD_READER = 5  # the tape unit that means: the data follow on cards


class Bmdx85Settings(NamedTuple):
    """A PROBLM card. Its tolerance, criterion and iterations are controls of the method."""

    code: str
    dependent: int  # variables count from 1
    weight: int  # 0: none
    format_cards: int
    data_format: str
    tape: int
    rewind: bool
    difference_step: float  # 0: none
    plot_width: int  # 101, 61, or 0 for no plots
    coded_partials: Model | None = None  # the model with FUN's own D as its derivatives
    text_variables: tuple[str, ...] = ()  # those that an A field takes up; they count as 0
    side_effects: SideEffects | None = None  # if what FUN changes may depend on the parameters

    @property
    def method_name(self) -> str:
        return "gauss-newton"

    @property
    def consults_routine(self) -> bool:
        return self.side_effects is not None


class MurtySettings(NamedTuple):
    """Murty's control cards. The coefficients, epsilon and limit are controls of the method."""

    edge: float
    steps: tuple[float, ...]  # control card 2, if there is one
    print_from: int
    print_interval: int
    first_vertex_format: str  # empty: not given
    other_vertices_format: str  # empty: not given
    punch: bool
    data_format: str
    vertices: Array  # the first simplex, (m + 1, m)
    own_objective: OwnObjective | None = None  # that of SIMPLX, unless MODEL stands in for it

    @property
    def method_name(self) -> str:
        return "simplex"

    @property
    def consults_routine(self) -> bool:
        return self.own_objective is not None
