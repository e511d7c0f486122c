"""One test, with true derivatives, of where any method stopped."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from nlsq_cli.errors import Notice
from nlsq_cli.results import State, Status, Stop
from nlsq_cli.solution import Run, Solution
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.levenberg_marquardt import Termination
from nlsq_cli.solve.core.linearization import QrLinearization
from nlsq_cli.solve.core.local_fit import BATCH_TRIALS, BatchResult, fit_by_qr
from nlsq_cli.solve.core.stationarity import Stationarity
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.wording import in_words

AT_A_WALL = ("rescale", "undefined")  # warnings that say why a run could go no further
_STATES = (State.FREE, State.AT_LOWER, State.AT_UPPER, State.FIXED, State.UNIDENTIFIED)


class Verdict(NamedTuple):
    """The default solver's verdict on its own run."""

    status: Status
    stop: Stop
    message: str
    remedy: str = ""
    warnings: tuple[Notice, ...] = ()


_STATIONARY = Verdict(
    Status.CONVERGED, Stop.GRADIENT, "No change in the parameters lowers the sum of squares."
)
_EXACT = Verdict(Status.CONVERGED, Stop.SMALL_SSE, "The residuals are zero but for rounding.")
AT_A_CREASE = Verdict(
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
_OUT_OF_STEPS = Verdict(
    Status.ITERATION_LIMIT,
    Stop.ITERATIONS,
    "The limit on iterations was reached.",
    "Allow more with METHOD auto iterations=N, or start nearer the answer.",
)
_STALLED = Verdict(
    Status.STALLED,
    Stop.NO_DESCENT,
    "No step lowers the sum of squares, yet this is not a minimum.",
    "Try other starting values, or bounds that keep the parameters where the model makes sense.",
)
UNDEFINED = Verdict(
    Status.FAILED,
    Stop.UNDEFINED,
    "The model is undefined at every point tried.",
    "Give starting values at which it is defined for every case.",
)


def judge_result(
    bounded: BoundedObjective, result: BatchResult, seed: int, *, limited: bool = False
) -> list[Verdict]:
    """A verdict for each problem. One on a plateau or a crease is first moved down it.

    `limited` says that the limit on iterations was the user's, and so needs no explaining.
    """
    exact = result.points.sse <= result.stationarity.rounding_sse
    verdicts = [_EXACT if is_exact else _STATIONARY for is_exact in exact.tolist()]
    cut_short = limited & (result.terminations == Termination.LIMIT) & ~result.stationarity.regular
    for row in np.flatnonzero(cut_short).tolist():
        verdicts[row] = _OUT_OF_STEPS
    rows = np.flatnonzero(~result.stationarity.regular & ~cut_short)
    if not len(rows):
        return verdicts
    from nlsq_cli.solve.verdict.unbounded import find_diverging

    runaways, way_down = find_diverging(bounded, result.take(rows))
    overshot = np.flatnonzero(np.isfinite(way_down).all(axis=1))
    if len(overshot):
        moved = overshot[_move_on(bounded, result, rows[overshot], way_down[overshot])]
        if len(moved):
            runaways[moved] = find_diverging(bounded, result.take(rows[moved])).running
    on_crease = _settle(bounded, result, rows, seed)[rows]
    for row, crease, runaway in zip(rows.tolist(), on_crease, runaways, strict=True):
        one = result.take(np.array([row]))
        verdicts[row] = _STATIONARY if one.points.sse > one.stationarity.rounding_sse else _EXACT
        if not one.stationarity.regular[0]:
            verdicts[row] = _diagnosis(bounded, one, crease, runaway) or verdicts[row]
    return verdicts


def _move_on(
    bounded: BoundedObjective,
    result: BatchResult,
    rows: Array,
    starts: Array,
    *,
    project: bool = True,
) -> Array:
    """Refit some problems from other starts, keep what ends no higher, and say which did."""
    members = result.points.members[rows]
    onward = fit_by_qr(bounded, starts, members, BATCH_TRIALS, project=project)
    lower = np.flatnonzero(onward.points.sse <= result.points.sse[rows])
    result.put(rows[lower], onward.take(lower))
    return lower


def _settle(bounded: BoundedObjective, result: BatchResult, rows: Array, seed: int) -> Array:
    """Move problems to the bottom of the creases that they are stuck on; say which lie on one."""
    from nlsq_cli.solve.restarts.nonsmooth import follow_creases
    from nlsq_cli.solve.verdict.domain import is_blocked, rescale_notice

    creased, folded = np.zeros((2, len(result.terminations)), dtype=bool)
    for row in rows.tolist():
        one = result.take(np.array([row]))
        if one.terminations[0] in (
            Termination.NO_PROGRESS,
            Termination.LIMIT,
        ) and not rescale_notice(bounded, one.points):
            creased[row] = not bounded.objective.model.smooth or is_blocked(bounded, one.points)
            # A parameter that folds back at 0, as a in a**2, jams the descent in the same way.
            folded[row] = one.stationarity.no_effect.any() and not one.stationarity.stationary[0]
    rows = np.flatnonzero(creased | folded)
    if len(rows):
        starts, closed = follow_creases(bounded, result.take(rows), seed)
        _move_on(bounded, result, rows, starts, project=False)
        result.terminations[rows[closed]] = Termination.NO_PROGRESS
        creased[rows] &= closed
    return creased


def _diagnosis(
    bounded: BoundedObjective, one: BatchResult, crease: bool, runaway: Array
) -> Verdict | None:
    from nlsq_cli.solve.verdict.domain import isolated_notice, rescale_notice

    if one.terminations[0] == Termination.UNDEFINED:
        return UNDEFINED
    if runaway.any():
        return _unbounded(_named(bounded, runaway))
    if rescale := rescale_notice(bounded, one.points):
        return _STALLED._replace(
            message="The numbers in the model grew too large or too small to compute.",
            remedy="Start nearer the data, or rescale the column that the warning names.",
            warnings=(rescale,),
        )
    exact = one.points.sse[0] <= one.stationarity.rounding_sse[0]
    if not exact and (isolated := isolated_notice(bounded, one.points)):
        remedy = "FIX that parameter, or leave out the cases at fault with WHERE."
        return _STALLED._replace(remedy=remedy, warnings=(isolated,))
    if one.terminations[0] == Termination.LIMIT:
        return _OUT_OF_STEPS
    if crease:
        return AT_A_CREASE
    return None if one.stationarity.stationary[0] else _STALLED


def _unbounded(names: Sequence[str]) -> Verdict:
    running = f"{in_words(names)} {'runs' if len(names) == 1 else 'run'} off to infinity"
    return Verdict(
        Status.UNBOUNDED,
        Stop.NO_DESCENT,
        f"The sum of squares has no minimum: it falls as {running}.",
        f"The data do not determine {'it' if len(names) == 1 else 'them'}: "
        "use FIX or a bound, or a simpler model.",
    )


def own_run(theta: Array, verdict: Verdict) -> Run:
    run = Run(theta, verdict.stop, verdict.message, (), verdict.remedy)
    return run._replace(warnings=verdict.warnings) if verdict.warnings else run


def solutions_of(
    bounded: BoundedObjective,
    result: BatchResult,
    runs: Sequence[Run],
    statuses: Sequence[Status],
    origin: str = "",
) -> list[Solution]:
    points, stationarity = result.points, result.stationarity
    assert isinstance(points.linearization, QrLinearization)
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
            and not any(notice.code in AT_A_WALL for notice in warnings[row])
        ):
            warnings[row] += (_not_identifiable(bounded, stationarity, row, statuses[row]),)
    factor = points.linearization.matrix[:, :-1, :-1] * points.linearization.norms[:, None, :-1]
    signs = np.where(np.einsum("bii->bi", factor) < 0, -1.0, 1.0)
    fields = (
        points.sse.tolist(),
        bounded.objective.case_counts(points.members).tolist(),
        stationarity.rank.tolist(),
        states,
        stationarity.inverse_root,
        factor * signs[:, :, None] + 0.0,
        stationarity.relative_offset.tolist(),
        stationarity.rounding_sse.tolist(),
    )
    return list(map(Solution, runs, statuses, *fields, warnings, repeat(origin)))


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
