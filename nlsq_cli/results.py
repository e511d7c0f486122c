"""The results of a run. These types are public, and mirror the JSON; None is JSON's null.

Results compare by value, and all can be hashed. Those that hold arrays (`Fit`, `Cases` and
`Simplex`) equal only themselves, since `==` between arrays gives no single answer.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from nlsq_cli.errors import InputError, Notice
    from nlsq_cli.optional_results import (
        Comparison,
        Derived,
        Diagnostics,
        Inversion,
        Posterior,
        Prediction,
        RandomEffects,
        Robust,
        Scatter,
    )
    from nlsq_cli.util.arrays import Array


class Status(StrEnum):
    """The verdict on where a method stopped."""

    CONVERGED = "converged"
    EVALUATED = "evaluated"
    ITERATION_LIMIT = "iteration_limit"
    STALLED = "stalled"
    UNBOUNDED = "unbounded"
    FAILED = "failed"


class Stop(StrEnum):
    """Why the method stopped, which says nothing of whether it arrived."""

    GRADIENT = "gradient"
    STEP = "step"
    SSE_CHANGE = "sse_change"
    SMALL_SSE = "small_sse"
    SPREAD = "spread"  # of the SSE over a simplex or population
    ITERATIONS = "iterations"
    EVALUATIONS = "evaluations"
    NO_DESCENT = "no_descent"
    FALSE_CONVERGENCE = "false_convergence"
    MAX_STEP = "max_step"
    UNDEFINED = "undefined"
    NOT_FITTED = "not_fitted"


class State(StrEnum):
    FREE = "free"
    FIXED = "fixed"
    AT_LOWER = "at_lower"
    AT_UPPER = "at_upper"
    UNIDENTIFIED = "unidentified"


@dataclass(frozen=True, slots=True)
class Estimate:
    """One parameter of a fit."""

    estimate: float | None
    state: State
    se: float | None = None
    t: float | None = None
    p: float | None = None
    lower: float | None = None
    upper: float | None = None
    bias: float | None = None
    skewness: float | None = None


@dataclass(frozen=True, slots=True)
class Variation:
    """A row of the table of variance."""

    ss: float | None
    df: int
    ms: float | None


@dataclass(frozen=True, slots=True)
class Anova:
    """The table of variance, as in the listing of that dialect."""

    model: Variation
    residual: Variation
    total: Variation
    f: float | None
    corrected_total: Variation | None = None  # where `total` is uncorrected


@dataclass(frozen=True, slots=True)
class Iteration:
    """A point on the way to a fit."""

    sse: float
    parameters: tuple[float, ...]
    halvings: int | None = None
    damping: float | None = None


@dataclass(frozen=True, eq=False, slots=True)
class Cases:
    """An entry for each case; NaN where one does not exist."""

    observed: Array
    fitted: Array
    residual: Array
    se_fit: Array
    variables: Mapping[str, Array]
    leverage: Array | None = None
    studentized: Array | None = None
    cooks: Array | None = None
    response: tuple[str, ...] | None = None  # if there are several
    standardized: Array | None = None  # the residuals of an error model, such as deviance residuals


@dataclass(frozen=True, eq=False, slots=True)
class Simplex:
    """The vertices of a simplex, their SSEs, and the moves tried so far."""

    initial_z: Array
    z: Array
    vertices: Array
    reflections: int
    expansions: int
    contractions: int
    failed_expansions: int
    failed_contractions: int


class NamedColumns(Protocol):
    """A mapping from names to columns, or anything that acts as one, such as a DataFrame."""

    def items(self) -> Iterable[tuple[Any, Any]]: ...


class NoModelError(RuntimeError):
    def __str__(self) -> str:
        return f"this result has only its numbers, since {self.args[0]}; fit again"


class _Backed:
    """Has methods that `api.backing` carries out. That is no field, so `asdict` leaves it out."""

    __slots__ = ("_attached",)
    _attached: Any

    @property
    def _backing(self) -> Any:
        if getattr(self, "_attached", None) is None:
            raise NoModelError("it was not made by fit or run")
        return self._attached

    def __reduce__(self: Any) -> tuple[Any, ...]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return _restored, (type(self), values, getattr(self, "_attached", None))


def attach(result: _Backed, backing: object) -> None:
    object.__setattr__(result, "_attached", backing)


def _restored(kind: type[_Backed], values: dict[str, Any], backing: object) -> _Backed:
    result = kind(**values)
    attach(result, backing)
    return result


@dataclass(frozen=True, eq=False, slots=True)
class Fit(_Backed):
    """One model fitted to one set of cases. Look at `status` before anything else."""

    deck: str
    title: str
    model: str
    method: str
    group: Mapping[str, str] | None
    status: Status
    stop: Stop
    message: str
    n: int
    df: int
    rank: int
    sse: float | None
    residual_sd: float | None
    r_squared: float | None
    relative_offset: float | None
    aic: float | None
    aicc: float | None
    bic: float | None
    parameters: Mapping[str, Estimate]
    # These three are NaN where an entry does not exist, and None beyond 1,000 parameters.
    covariance: Array | None
    correlation: Array | None
    r_matrix: Array | None
    anova: Anova | None
    warnings: tuple[Notice, ...]
    iterations: tuple[Iteration, ...] = ()
    cases: Cases | None = None
    simplex: Simplex | None = None
    predictions: tuple[Prediction, ...] = ()
    inversions: tuple[Inversion, ...] = ()
    derived: Mapping[str, Derived] | None = None
    diagnostics: Diagnostics | None = None
    notes: tuple[str, ...] = ()  # why a statistic is missing, and what a diagnostic means
    failed_samples: int | None = None  # of the bootstrap
    intervals_withheld: bool = False  # if not, a standard error with no limit means an open side
    day_zero: Mapping[str, str] | None = None  # where the days of each column of dates begin
    noise: Mapping[str, Estimate] | None = None  # the parameters of VARIANCE and CORRELATION
    log_likelihood: float | None = None  # under those, FAMILY and RANDOM
    deviance: float | None = None  # under FAMILY
    robust: Robust | None = None
    scatter: Scatter | None = None
    random: RandomEffects | None = None
    posterior: Mapping[str, Posterior] | None = None  # of each parameter that is not fixed
    draws: Mapping[str, Array] | None = None  # from the posterior, each (chains, draws)

    def __str__(self) -> str:
        """The verdict, the estimates with their standard errors, and any warnings."""
        try:
            return self._backing.text(self)
        except NoModelError:
            return repr(self)

    def predict(self, rows: NamedColumns) -> list[Prediction]:
        """The curve and its intervals at new rows, such as `{"x": [1, 2]}`. Nothing is refitted."""
        return self._backing.predict(self, rows)


@dataclass(frozen=True, slots=True)
class Result(_Backed):
    """All that came of a deck, or of a call of `fit`."""

    fits: tuple[Fit, ...]
    comparisons: tuple[Comparison, ...] = ()
    errors: tuple[InputError, ...] = ()

    def __str__(self) -> str:
        """The listing."""
        try:
            return self._backing.listing()
        except NoModelError:
            return repr(self)

    def _repr_html_(self) -> str | None:
        try:
            return self._backing.html()
        except NoModelError:
            return None

    def plot(self) -> Figure:
        """The picture that `--plot` draws, as a matplotlib figure."""
        return self._backing.figure()

    def to_frame(self) -> Any:
        """The table of `--format csv`, with a row for each fit, as a pandas DataFrame."""
        return self._backing.frame()
