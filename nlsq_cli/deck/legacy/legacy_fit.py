"""What the readers of the legacy dialects are given, and what they hand back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

if TYPE_CHECKING:
    from nlsq_cli.errors import Notice, Place
    from nlsq_cli.legacy_settings import Bmdx85Settings, MurtySettings
    from nlsq_cli.model.base import Model
    from nlsq_cli.problem import Method
    from nlsq_cli.util.arrays import Array
    from nlsq_cli.util.source import Line

DEFAULT_TAPE = "ALTTAPE"

# From the names of the parameters and of the variables to the model and its text.
ModelBuilder: TypeAlias = Callable[[Sequence[str], Sequence[str]], "tuple[Model, str]"]


class Supplied(NamedTuple):
    """What keyword cards and options add to the legacy cards before they can be read."""

    blanks: str = ""  # "zero" or "ignore"; empty: ignore them, and warn where that matters
    loops: str = ""  # "once" or "zero": how often an empty DO range runs; empty: zero, and warn
    fortran: Sequence[Line] | None = None  # of another file, in place of the deck's own
    tape: str = ""  # the path of the data tape; empty: ALTTAPE in `folder`
    folder: str = ""  # the deck's
    model: ModelBuilder | None = None  # from a MODEL card, in place of any FORTRAN
    has_formulas: bool = False  # whether keyword cards will build on the model


class LegacyFit(NamedTuple):
    """One fit as the legacy cards ask for it. Fits of the same data share `columns`."""

    title: str
    formula: str
    model: Model
    columns: Mapping[str, Array]  # every variable of a case: X1, X2, ... and for Murty, Y
    response: str  # a key of `columns`
    weight: str  # a key of `columns`, none of it negative; empty: no weights
    lines: Array  # for each case, its first line in `data_file`
    data_file: str
    starts: tuple[float, ...]  # as punched, so perhaps outside the bounds
    lower: tuple[float, ...]  # infinite where not given; never above `upper`
    upper: tuple[float, ...]
    method: Method
    settings: Bmdx85Settings | MurtySettings
    place: Place  # of the starts
    warnings: tuple[Notice, ...]


class LegacyDeck(NamedTuple):
    fits: tuple[LegacyFit, ...]
    inputs: tuple[str, ...] = ()  # other files that were read: the tape
