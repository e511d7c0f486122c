"""The verdict on where the default solver stopped, and the `Solution` that reports it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nlsq_cli.errors import Notice
from nlsq_cli.results import Iteration, State, Status, Stop
from nlsq_cli.solution import Run, Solution
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.levenberg_marquardt import Termination
from nlsq_cli.solve.core.local_fit import BatchResult
from nlsq_cli.solve.core.stationarity import Stationarity
from nlsq_cli.solve.verdict.domain import (
    is_near_edge,
    is_near_overflow,
    is_out_of_range,
    isolated_notice,
)
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.wording import in_words

DOMAIN_WARNINGS = ("rescale", "undefined")  # they say why a run could go no further
_STATES = (State.FREE, State.AT_LOWER, State.AT_UPPER, State.FIXED, State.UNIDENTIFIED)


class Verdict(NamedTuple):
    """The default solver's verdict on its own run."""

    status: Status
    stop: Stop
    message: str
    remedy: str = ""
    warnings: tuple[Notice, ...] = ()

    def run(self, theta: Array, log: tuple[Iteration, ...]) -> Run:
        return Run(theta, self.stop, self.message, log, self.remedy, warnings=self.warnings)


STATIONARY = Verdict(
    Status.CONVERGED, Stop.GRADIENT, "No change in the parameters lowers the sum of squares."
)
EXACT = Verdict(Status.CONVERGED, Stop.SMALL_SSE, "The residuals are zero but for rounding.")
NONSMOOTH = Verdict(
    Status.CONVERGED,
    Stop.NO_DESCENT,
    "The minimum lies on a kink of the model, or at the edge of its domain.",
    warnings=(
        Notice(
            "not_smooth",
            "the minimum lies on a kink of the model or at the edge of its domain, "
            "so the standard errors are only a rough guide",
        ),
    ),
)
OUT_OF_STEPS = Verdict(
    Status.ITERATION_LIMIT,
    Stop.ITERATIONS,
    "The limit on iterations was reached.",
    "Allow more with METHOD auto iterations=N, or start nearer the answer.",
)
STALLED = Verdict(
    Status.STALLED,
    Stop.NO_DESCENT,
    "No step lowers the sum of squares, yet this is not a minimum.",
    "Try other starting values, or bounds that keep the parameters where the model makes sense.",
)
_OUT_OF_RANGE = STALLED._replace(
    message="The numbers in the model grew too large or too small to compute.",
    remedy="Start nearer the data, or rescale the column that the warning names.",
)
_OFFSET = STALLED._replace(
    message="Rounding hides the minimum, because a column lies so far from 0.",
    remedy="Shift the column that the warning names.",
)
_UNDEFINED = Verdict(
    Status.FAILED,
    Stop.UNDEFINED,
    "The model is undefined at every point tried.",
    "Give starting values at which it is defined for every case.",
)


def judge(
    bounded: BoundedObjective, result: BatchResult, diverging: Array, cut_short: Array
) -> list[Verdict]:
    """A verdict for each problem.

    `diverging`, (B, p), is from `find_diverging`. `cut_short` marks the fits that met the user's
    own limit on iterations, which needs no explaining.
    """
    verdicts = [EXACT if is_exact else STATIONARY for is_exact in result.exact.tolist()]
    for row in np.flatnonzero(is_near_edge(bounded, result)).tolist():
        verdicts[row] = NONSMOOTH
    if not len(rows := np.flatnonzero(~result.stationarity.regular)):
        return verdicts
    for row in rows.tolist():
        if cut_short[row]:
            verdicts[row] = OUT_OF_STEPS
        elif result.terminations[row] == Termination.UNDEFINED:
            verdicts[row] = _UNDEFINED
    rows = rows[~cut_short[rows] & (result.terminations[rows] != Termination.UNDEFINED)]
    if len(rows):
        diagnoses = _diagnoses(bounded, result.take(rows), diverging[rows])
        for row, diagnosis in zip(rows.tolist(), diagnoses, strict=True):
            verdicts[row] = diagnosis or verdicts[row]
    return verdicts


def _diagnoses(
    bounded: BoundedObjective, result: BatchResult, diverging: Array
) -> Iterator[Verdict | None]:
    """What is wrong with each fit that is not regular; None for a plain minimum all the same."""
    from nlsq_cli.solve.verdict.rescaling import rescaling_advice

    out_of_range = is_out_of_range(bounded, result.points)
    runs_off = np.asarray(diverging.any(axis=1))
    advice = rescaling_advice(bounded, result, out_of_range, runs_off)
    for row, ways in enumerate(diverging):
        if row in advice:
            yield (_OUT_OF_RANGE if out_of_range[row] else _OFFSET)._replace(
                warnings=(advice[row],)
            )
        elif runs_off[row]:
            yield unbounded(_named(bounded, ways > 0), _named(bounded, ways < 0))
        else:
            yield _why_stopped(bounded, result.take(np.array([row])), out_of_range[row])


def _why_stopped(bounded: BoundedObjective, one: BatchResult, out_of_range: bool) -> Verdict | None:
    termination = one.terminations[0]
    has_settled = termination == Termination.CONVERGED and not is_near_overflow(one.points.theta)[0]
    is_at_rest = one.exact[0] or (one.converged[0] and has_settled)
    # A bound that holds a parameter on a plateau is the remedy for `unbounded`, wherever it lies.
    lower, upper = bounded.bounds(one.points.members)
    on_bound = (one.points.theta <= lower) | (one.points.theta >= upper)
    is_at_rest |= one.converged[0] and (on_bound & one.stationarity.no_effect).any()
    if not is_at_rest and out_of_range:
        return _OUT_OF_RANGE._replace(remedy=STALLED.remedy)
    if not one.exact[0] and (isolated := isolated_notice(bounded, one.points)):
        remedy = "FIX that parameter, or leave out the cases at fault with WHERE."
        return STALLED._replace(remedy=remedy, warnings=(isolated,))
    if one.converged[0]:
        return NONSMOOTH if termination == Termination.NONSMOOTH else None
    return OUT_OF_STEPS if termination == Termination.LIMIT else STALLED


def unbounded(growing: Sequence[str], vanishing: Sequence[str] = ()) -> Verdict:
    ways = [
        (growing, "runs off to infinity", "run off to infinity"),
        (vanishing, "goes to zero", "go to zero"),
    ]
    running = ", and as ".join(
        f"{in_words(some)} {one if len(some) == 1 else many}" for some, one, many in ways if some
    )
    names = [*growing, *vanishing]
    return Verdict(
        Status.UNBOUNDED,
        Stop.NO_DESCENT,
        f"The sum of squares has no minimum: it falls as {running}.",
        f"The data do not determine {'it' if len(names) == 1 else 'them'}: "
        "use FIX or a bound, or a simpler model.",
    )


def solutions_of(
    bounded: BoundedObjective,
    result: BatchResult,
    runs: Sequence[Run],
    statuses: Sequence[Status],
) -> list[Solution]:
    points, stationarity = result.points, result.stationarity
    lower, upper = bounded.bounds(points.members)
    codes = stationarity.held * ((points.theta <= lower) + 2 * (points.theta >= upper))
    codes[stationarity.unidentified] = _STATES.index(State.UNIDENTIFIED)
    all_free = (State.FREE,) * codes.shape[1]
    states = [all_free] * len(codes)
    warnings = [run.warnings for run in runs]
    for row in np.flatnonzero(codes.any(axis=1)).tolist():
        states[row] = tuple(_STATES[code] for code in codes[row])
        if (
            stationarity.unidentified[row].any()
            and statuses[row] != Status.FAILED
            and not any(notice.code in DOMAIN_WARNINGS for notice in warnings[row])
        ):
            warnings[row] += (_not_identifiable(bounded, stationarity, row, statuses[row]),)
    fields = (
        points.sse.tolist(),
        bounded.objective.case_counts(points.members).tolist(),
        stationarity.rank.tolist(),
        states,
        stationarity.inverse_root,
        points.linearization.r_matrix(),
        stationarity.relative_offset.tolist(),
        stationarity.rounding_sse.tolist(),
    )
    return list(map(Solution, runs, statuses, *fields, warnings))


def _not_identifiable(
    bounded: BoundedObjective, stationarity: Stationarity, row: int, status: Status
) -> Notice:
    unidentified, no_effect = stationarity.unidentified[row], stationarity.no_effect[row]
    if status == Status.UNBOUNDED:
        names = in_words(_named(bounded, unidentified))
        return Notice("not_identifiable", f"the data do not determine {names}")
    findings = []
    if collinear := _named(bounded, unidentified & ~no_effect):
        findings.append(
            f"{in_words(collinear)} cannot be told apart: a change in one is undone by another"
        )
    if idle := _named(bounded, no_effect):
        findings.append(f"{in_words(idle)} {'has' if len(idle) == 1 else 'have'} no effect here")
    return Notice("not_identifiable", "; ".join(findings) + "; fix one, or simplify the model")


def _named(bounded: BoundedObjective, chosen: Array) -> list[str]:
    return [bounded.objective.model.parameters[j] for j in np.flatnonzero(chosen)]
