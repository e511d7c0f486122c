"""What passes from the solver to the statistics, and from those to the reports."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

if TYPE_CHECKING:
    from nlsq_cli.errors import InputError, Notice
    from nlsq_cli.model.block_layout import BlockLayout
    from nlsq_cli.optional_results import Comparison
    from nlsq_cli.problem import Problem
    from nlsq_cli.results import Fit, Iteration, Simplex, State, Status, Stop
    from nlsq_cli.util.arrays import Array

Progress: TypeAlias = Callable[[str, int, int], None]  # the task, how much is done, of how much


class Run(NamedTuple):
    """Where a method stopped, by its own account."""

    theta: Array
    stop: Stop
    message: str  # a sentence; it holds no digit that rounding could change
    iterations: tuple[Iteration, ...] = ()  # entry 0 is the start
    remedy: str = ""  # what to change, should the verdict go against this run
    simplex: Simplex | None = None
    snapshots: tuple[tuple[int, Simplex], ...] = ()  # Murty's intermediate results, by iteration
    entered_covariance: Array | None = None  # BMDX85's (J'WJ)^-1; NaN where not entered
    runners_up: tuple[Iteration, ...] = ()  # the best points of a grid, best first
    warnings: tuple[Notice, ...] = ()


class Blocks(NamedTuple):
    """Of a joint fit by block elimination. Beyond `MAX_PARAMETERS` its `inverse_root` is compressed
    (see model/block_layout.py), and its `r_matrix` is empty."""

    layout: BlockLayout
    null: Array  # compressed: the null space of J, for columns of unit length
    column_norms: Array  # of J; 0 for a parameter that has no effect


class ErrorFit(NamedTuple):
    """What an error model beyond least squares adds. See `Figures` in error_models/scored.py."""

    joint: Solution  # of the curve's parameters and then its own, as the solver moves them
    noise: Array  # its own, as they are reported
    noise_scales: Array  # of their Wald intervals
    scale: float
    sse: float
    residual_sd: float
    deviance: float
    sse_variance: float
    residuals: Array  # of the cases of positive weight, in order
    weights: Array


class Sandwich(NamedTuple):
    inverse_root: Array  # in place of the solution's
    df: int


class Uncertain(NamedTuple):
    value: Array
    se: Array  # infinite where the data do not determine the value


class Mixed(NamedTuple):
    """What RANDOM adds, for G groups, p parameters and q random ones."""

    deviance: float  # -2 log likelihood
    estimated: int  # how many values were, for the AIC
    df: Array  # (p,): of each fixed effect's standard error
    scale: float  # s, or under VARIANCE a stand-in for it
    root: Array  # (q, q): of the covariance of the effects
    effects: Array  # (G, q)
    group_roots: Array  # (G, q, q + p): as `inverse_root`, for each group's random parameters
    sd: Uncertain  # (q,)
    correlation: Uncertain  # (q, q)
    noise: Uncertain  # the parameters of VARIANCE, or else s
    noise_scales: tuple[str, ...]  # of their Wald intervals


class PosteriorSample(NamedTuple):
    """What INTERVAL bayes adds, for the d parameters of curve and noise that are not fixed."""

    names: tuple[str, ...]
    indices: Array  # (d,): among all the parameters
    values: Array  # (chains, length, d)
    ess: Array
    tail_ess: Array
    r_hat: Array
    # K of the draws, for functions of the parameters.
    theta: Array  # (K, p)
    noise: Array  # as the solver moves it
    errors: Array  # (K,): of a new case whose standard deviation is s


class Solution(NamedTuple):
    """A run, and the verdict on it."""

    run: Run
    status: Status
    sse: float  # what was minimised; infinite if the fit failed
    cases: int  # of positive weight
    rank: int  # of the parameters that are neither fixed nor on a bound
    states: tuple[State, ...]
    inverse_root: Array  # (p, p) C with C C' a generalised (J'WJ)^-1; zero rows for held ones
    r_matrix: Array
    relative_offset: float  # NaN where there is none
    rounding_sse: float  # an SSE at or below this is rounding noise: the fit is exact
    warnings: tuple[Notice, ...] = ()  # the run's and the verdict's
    origin: str = ""  # where the start came from, if not from the user: a sentence
    blocks: Blocks | None = None
    other_minima: tuple[Array, ...] = ()  # that a search met, perhaps roughly or as mirror images
    error_fit: ErrorFit | None = None
    sandwich: Sandwich | None = None
    mixed: Mixed | None = None
    posterior: PosteriorSample | None = None
    no_posterior: str = ""  # why there is none though one was asked for, to follow "because"

    @property
    def theta(self) -> Array:
        return self.run.theta


class Analysis(NamedTuple):
    """A problem with all its results: one fit, or with BY one for each group.

    With SHARE, `problem` is the joint problem: its model has a parameter such as `Vm[treated]`
    for each group, and reads the group's number from the variable `GROUP_VARIABLE`.
    """

    problem: Problem
    solutions: tuple[Solution, ...]
    fits: Sequence[Fit]
    against_separate: Comparison | None = None  # with SHARE
    same_cases_as_previous: bool = False
    against_previous: Comparison | None = None
    of_groups: Analysis | None = None  # with RANDOM: the groups' own curves, as a joint fit


class Outcome(NamedTuple):
    """All that came of one deck."""

    analyses: tuple[Analysis, ...]
    errors: tuple[InputError, ...] = ()
