"""One test, with true derivatives, of where any method stopped."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from nlsq_cli.errors import Notice
from nlsq_cli.results import State, Status, Stop
from nlsq_cli.solution import Run, Solution
from nlsq_cli.solve.core.bounded_objective import Landscape
from nlsq_cli.solve.core.levenberg_marquardt import End
from nlsq_cli.solve.core.linearization import QrTangent
from nlsq_cli.solve.core.local_fit import BATCH_TRIALS, Arrival, fit_carefully
from nlsq_cli.solve.core.stationarity import Geometry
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


def judge_arrival(
    landscape: Landscape, arrival: Arrival, seed: int, *, limited: bool = False
) -> list[Verdict]:
    """A verdict for each problem. One on a plateau or a crease is first moved down it.

    `limited` says that the limit on iterations was the user's, and so needs no explaining.
    """
    exact = arrival.points.sse <= arrival.geometry.rounding_sse
    verdicts = [_EXACT if is_exact else _STATIONARY for is_exact in exact.tolist()]
    cut_short = limited & (arrival.ends == End.LIMIT) & ~arrival.geometry.regular
    for row in np.flatnonzero(cut_short).tolist():
        verdicts[row] = _OUT_OF_STEPS
    rows = np.flatnonzero(~arrival.geometry.regular & ~cut_short)
    if not len(rows):
        return verdicts
    from nlsq_cli.solve.verdict.unbounded import look_outwards

    runaways, way_down = look_outwards(landscape, arrival.take(rows))
    overshot = np.flatnonzero(np.isfinite(way_down).all(axis=1))
    if len(overshot):
        moved = overshot[_move_on(landscape, arrival, rows[overshot], way_down[overshot])]
        if len(moved):
            runaways[moved] = look_outwards(landscape, arrival.take(rows[moved])).running
    on_crease = _settle(landscape, arrival, rows, seed)[rows]
    for row, crease, runaway in zip(rows.tolist(), on_crease, runaways, strict=True):
        one = arrival.take(np.array([row]))
        verdicts[row] = _STATIONARY if one.points.sse > one.geometry.rounding_sse else _EXACT
        if not one.geometry.regular[0]:
            verdicts[row] = _diagnosis(landscape, one, crease, runaway) or verdicts[row]
    return verdicts


def _move_on(
    landscape: Landscape, arrival: Arrival, rows: Array, starts: Array, *, project: bool = True
) -> Array:
    """Refit some problems from other starts, keep what ends no higher, and say which did."""
    members = arrival.points.members[rows]
    onward = fit_carefully(landscape, starts, members, BATCH_TRIALS, project=project)
    lower = np.flatnonzero(onward.points.sse <= arrival.points.sse[rows])
    arrival.put(rows[lower], onward.take(lower))
    return lower


def _settle(landscape: Landscape, arrival: Arrival, rows: Array, seed: int) -> Array:
    """Move problems to the bottom of the creases that they are stuck on; say which lie on one."""
    from nlsq_cli.solve.restarts.nonsmooth import follow_creases
    from nlsq_cli.solve.verdict.domain import is_blocked, rescale_notice

    creased, folded = np.zeros((2, len(arrival.ends)), dtype=bool)
    for row in rows.tolist():
        one = arrival.take(np.array([row]))
        if one.ends[0] in (End.STUCK, End.LIMIT) and not rescale_notice(landscape, one.points):
            creased[row] = not landscape.objective.model.smooth or is_blocked(landscape, one.points)
            # A parameter that folds back at 0, as a in a**2, jams the descent in the same way.
            folded[row] = one.geometry.inert.any() and not one.geometry.stationary[0]
    rows = np.flatnonzero(creased | folded)
    if len(rows):
        starts, closed = follow_creases(landscape, arrival.take(rows), seed)
        _move_on(landscape, arrival, rows, starts, project=False)
        arrival.ends[rows[closed]] = End.STUCK
        creased[rows] &= closed
    return creased


def _diagnosis(landscape: Landscape, one: Arrival, crease: bool, runaway: Array) -> Verdict | None:
    from nlsq_cli.solve.verdict.domain import isolated_notice, rescale_notice

    if one.ends[0] == End.UNDEFINED:
        return UNDEFINED
    if runaway.any():
        return _unbounded(_named(landscape, runaway))
    if rescale := rescale_notice(landscape, one.points):
        return _STALLED._replace(
            message="The numbers in the model grew too large or too small to compute.",
            remedy="Start nearer the data, or rescale the column that the warning names.",
            warnings=(rescale,),
        )
    exact = one.points.sse[0] <= one.geometry.rounding_sse[0]
    if not exact and (isolated := isolated_notice(landscape, one.points)):
        remedy = "FIX that parameter, or leave out the cases at fault with WHERE."
        return _STALLED._replace(remedy=remedy, warnings=(isolated,))
    if one.ends[0] == End.LIMIT:
        return _OUT_OF_STEPS
    if crease:
        return AT_A_CREASE
    return None if one.geometry.stationary[0] else _STALLED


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
    landscape: Landscape,
    arrival: Arrival,
    runs: Sequence[Run],
    statuses: Sequence[Status],
    origin: str = "",
) -> list[Solution]:
    points, geometry = arrival.points, arrival.geometry
    assert isinstance(points.tangent, QrTangent)
    lower, upper = landscape.bounds(points.members)
    codes = geometry.held * ((points.theta <= lower) + 2 * (points.theta >= upper))
    codes[geometry.unidentified] = _STATES.index(State.UNIDENTIFIED)
    all_free = (State.FREE,) * codes.shape[1]
    states = [all_free] * len(codes)
    warnings = [run.warnings for run in runs]
    for row in np.flatnonzero(codes.any(axis=1)).tolist():
        states[row] = tuple(_STATES[code] for code in codes[row])
        if (
            geometry.unidentified[row].any()
            and statuses[row] != Status.FAILED
            and not any(notice.code in AT_A_WALL for notice in warnings[row])
        ):
            warnings[row] += (_not_identifiable(landscape, geometry, row, statuses[row]),)
    factor = points.tangent.matrix[:, :-1, :-1] * points.tangent.norms[:, None, :-1]
    signs = np.where(np.einsum("bii->bi", factor) < 0, -1.0, 1.0)
    fields = (
        points.sse.tolist(),
        landscape.objective.case_counts(points.members).tolist(),
        geometry.rank.tolist(),
        states,
        geometry.inverse_root,
        factor * signs[:, :, None] + 0.0,
        geometry.relative_offset.tolist(),
        geometry.rounding_sse.tolist(),
    )
    return list(map(Solution, runs, statuses, *fields, warnings, repeat(origin)))


def _not_identifiable(landscape: Landscape, geometry: Geometry, row: int, status: Status) -> Notice:
    unidentified, inert = geometry.unidentified[row], geometry.inert[row]
    if status == Status.UNBOUNDED:
        names = in_words(_named(landscape, unidentified))
        return Notice("not_identifiable", f"the data do not determine {names}")
    findings = []
    if tangled := _named(landscape, unidentified & ~inert):
        findings.append(
            f"{in_words(tangled)} cannot be told apart: a change in one is undone by another"
        )
    if idle := _named(landscape, inert):
        findings.append(f"{in_words(idle)} {'has' if len(idle) == 1 else 'have'} no effect here")
    return Notice("not_identifiable", "; ".join(findings) + "; fix one, or simplify the model")


def _named(landscape: Landscape, chosen: Array) -> list[str]:
    return [landscape.objective.model.parameters[j] for j in np.flatnonzero(chosen)]
