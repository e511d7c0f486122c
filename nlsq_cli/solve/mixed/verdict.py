"""The verdict on a mixed model, from the gradient and the Hessian of its own likelihood.

Far out on a likelihood that rises for ever, those look like a maximum's. So a fixed effect that is
small beside its standard error is doubled and shrunk, with all else refitted, as in
verdict/unbounded.py.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.results import Status, Stop
from nlsq_cli.solve.mixed.information import inverse_root
from nlsq_cli.solve.mixed.laplace import Evaluation, Laplace
from nlsq_cli.solve.mixed.optimizer import CONVERGED, Ascent, Optimum
from nlsq_cli.solve.verdict.status import OUT_OF_STEPS, Verdict
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.wording import in_words

# An estimate over its standard error, below which it is probed: if the optimizer has converged, and
# if not. The square of it is about the rise in the log likelihood that is still to come.
_SUSPECT_IF_CONVERGED, _SUSPECT_IF_NOT = 0.1, 1.0
_SHRUNK = (0.1, 1e-3, 1e-7, 1e-12, 1e-18, 1e-26, 1e-40)
_CLEARLY = 0.01  # in -2 log likelihood
_NOT_QUADRATIC = 10  # times the rise at zero that the standard error predicts
_PROBE_STEPS = 80
_NO_SCATTER = 1e-9  # of the response: a standard deviation that is only rounding

_AT_MAXIMUM = Verdict(
    Status.CONVERGED, Stop.GRADIENT, "No change in the parameters raises the likelihood."
)
_STALLED = Verdict(
    Status.STALLED,
    Stop.NO_DESCENT,
    "No step raises the likelihood, yet its gradient is not zero.",
    "Name fewer parameters on RANDOM, or give starts on PARAM.",
)
_KINKED = _STALLED._replace(
    message="No step raises the likelihood, yet its gradient is not zero: Laplace's approximation "
    "jumps where a group's curve has a kink at one of its cases.",
    remedy="Round off the kink in the model, or leave its parameter out of RANDOM.",
)
_EXACT = Verdict(
    Status.UNBOUNDED,
    Stop.SMALL_SSE,
    "The likelihood has no maximum: it grows as the variance of the cases shrinks to 0.",
    "The groups' curves pass through their cases. Name fewer parameters on RANDOM, or give SIGMA.",
)


class Probe(NamedTuple):
    diverging: tuple[int, ...] = ()
    lower_point: Evaluation | None = None


def judge(laplace: Laplace, optimum: Optimum, probe: Probe) -> Verdict:
    if _has_no_scatter(laplace, optimum.at):
        return _EXACT
    if names := [laplace.model.parameters[j] for j in probe.diverging]:
        running = f"{in_words(names)} {'runs' if len(names) == 1 else 'run'} off to infinity"
        remedy = "The data do not determine the curve: use FIX or a bound, or a simpler model."
        message = f"The likelihood has no maximum: it rises as {running}."
        return Verdict(Status.UNBOUNDED, Stop.NO_DESCENT, message, remedy)
    if optimum.converged and probe.lower_point is None:
        return _AT_MAXIMUM
    if optimum.out_of_steps:
        return OUT_OF_STEPS
    return _KINKED if laplace.has_kinks else _STALLED


def probe_fixed_effects(laplace: Laplace, optimum: Optimum, lower: Array, upper: Array) -> Probe:
    at, size = optimum.at, laplace.root_part.start
    if _has_no_scatter(laplace, at):
        return Probe()
    beta, free = at.phi[:size], optimum.free[:size]
    dependent = inverse_root(optimum.information.factor, free, laplace.rank_tolerance)[1]
    errors = optimum.curvature.errors(optimum.curvature.basis[:size])
    ratios = np.where(dependent, 0.0, np.abs(beta) / errors)
    suspects = free & (beta != 0) & np.isinf(np.where(beta > 0, upper[:size], lower[:size]))
    suspects &= ratios < (_SUSPECT_IF_CONVERGED if optimum.converged else _SUSPECT_IF_NOT)
    diverging = []
    for j in np.flatnonzero(suspects).tolist():
        further = _held(laplace, at, j, suspects, 2.0, lower, upper)
        if further is None or further.at.value > at.value + CONVERGED:
            continue
        for nearer in filter(
            None, (_held(laplace, at, j, suspects, x, lower, upper) for x in _SHRUNK)
        ):
            rise = nearer.at.value - at.value
            if rise < -_CLEARLY:
                return Probe(lower_point=nearer.at)
            if rise > _CLEARLY + _NOT_QUADRATIC * ratios[j] ** 2:
                # One that is merely redundant is no less so when shrunk, where a refit may fail.
                there = inverse_root(nearer.information.factor, free, laplace.rank_tolerance)[1]
                diverging += [j] * (nearer.converged and not there[j])
                break
    return Probe(tuple(diverging))


def _held(
    laplace: Laplace,
    at: Evaluation,
    j: int,
    together: Array,
    factor: float,
    lower: Array,
    upper: Array,
) -> Optimum | None:
    """The best point with one fixed effect at a multiple, from the better of two starts.

    In one it moves alone; in the other all the suspects do, each with its SD.
    """
    starts = []
    for scaled in (np.arange(len(together)) == j, together):
        rows = scaled[laplace.random][laplace.entries[0]]
        chosen = np.concatenate([scaled, rows, np.zeros(len(laplace.scatter.squared), dtype=bool)])
        starts.append(
            laplace.evaluate(np.clip(np.where(chosen, factor, 1.0) * at.phi, lower, upper))
        )
    start = min(starts, key=lambda point: point.value)
    if not start.expansions:
        return None
    is_held = np.arange(len(lower)) == j
    bounds = np.where(is_held, start.phi, lower), np.where(is_held, start.phi, upper)
    return Ascent(laplace, start, bounds, _PROBE_STEPS).finish()


def _has_no_scatter(laplace: Laplace, at: Evaluation) -> bool:
    noise = laplace.population(at.phi).noise
    for batch, expansion in zip(laplace.batches, at.expansions, strict=True):
        cases, fitted = batch.cases, batch.model.values(expansion.theta, batch.inputs)
        sd = np.sqrt(laplace.scatter.variance(cases, fitted, noise) / cases.weights)
        if len(noise) and (sd < _NO_SCATTER * np.abs(cases.observed)).any():
            return True
    return False
