"""Choosing among minima that give the same curve.

A width may change sign, a phase may gain a turn, and two like terms may change places. Such moves
are tried numerically, and one is kept if the SSE is unchanged and the result has the signs and
order of the user's start or, without one, is simpler: positive, small, and in ascending order.
"""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np

from nlsq_cli.model.base import Model
from nlsq_cli.model.graph.derivatives import gradients
from nlsq_cli.model.graph.nodes import Node, topological_order
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.linearization import QrLinearization
from nlsq_cli.solve.core.local_fit import BatchResult
from nlsq_cli.solve.restarts.refit import Restart
from nlsq_cli.solve.tolerances import PROBE_CASES, SAME_SSE
from nlsq_cli.solve.verdict.domain import divisors
from nlsq_cli.util.arrays import Array

_MAX_NONLINEAR = 30  # the moves to try grow as the square of this
_ROUNDING = 1e-12  # of the response's length
# What counts against an image, beside 1 for each linear parameter of the wrong sign.
_NONLINEAR_SIGN, _CROSSED, _HALF_TURN, _DESCENDING = 8.0, 3.0, 0.1, 1e-3
_TIE = 1e-9  # between two such costs


def terms_of(bounded: BoundedObjective) -> list[list[int]]:
    """The nonlinear parameters, in the sets that belong to one linear parameter each."""
    terms = []
    if graph := bounded.objective.model.graph:
        for linear in bounded.linear:
            mask = graph.partials[linear].mask
            term = [j for j in bounded.nonlinear if mask & graph.parameter_nodes[j].mask]
            if term and term not in terms:
                terms.append(term)
    return terms + [[j] for j in bounded.nonlinear if not any(j in term for term in terms)]


def usual_image(bounded: BoundedObjective, theta: Array, members: Array) -> Array:
    """The form in which a built-in model is usually reported, wherever the bounds allow it."""
    usual = bounded.objective.model.usual_form(theta.copy())
    theta = theta.copy()
    if len(rows := _moved_rows(theta, usual)):
        rows = rows[_same_fit(bounded, usual[rows], theta[rows], members[rows])]
        theta[rows] = usual[rows]
    return theta


def to_canonical_form(bounded: BoundedObjective, result: BatchResult, given: Array) -> Restart:
    """For the fits that are not in their preferred form, that form."""
    theta = result.points.theta
    images = canonical_form(bounded, theta, result.points.members, given)
    rows = _moved_rows(theta, images)
    return Restart(rows, images[rows])


def canonical_form(bounded: BoundedObjective, theta: Array, members: Array, starts: Array) -> Array:
    """Of the points that give each curve, the preferred. `starts` is NaN where none was given."""
    projecting = _projecting(bounded)
    if 0 < len(projecting.nonlinear) <= _MAX_NONLINEAR and _may_move(projecting, theta, starts):
        theta = theta.copy()
        rows = np.flatnonzero(np.isfinite(theta).all(axis=1))
        for _ in range(3 * len(projecting.nonlinear)):
            if len(rows):
                moved, images = _better_images(projecting, theta[rows], members[rows], starts[rows])
                rows = rows[moved]
                theta[rows] = images
    return usual_image(bounded, theta, members)


def without_redundancy(bounded: BoundedObjective, theta: Array) -> Array:
    """The same fit with 0 or 1 for a parameter that the linear ones can make up for."""
    projecting = _projecting(bounded)
    nonlinear = projecting.nonlinear
    if not nonlinear or len(nonlinear) > _MAX_NONLINEAR or not np.isfinite(theta).all():
        return theta
    for _ in nonlinear:
        alone = np.eye(len(theta), dtype=bool)[nonlinear]
        in_proportion = theta / np.where(
            projecting.damped * projecting.movable, theta[nonlinear, None], 1
        )
        images = np.vstack([np.where(alone, 0, theta), np.where(alone, 1, theta), in_proportion])
        members = np.zeros(len(images), dtype=np.intp)
        images = projecting.projected(images, members)[0]
        same = _same_fit(projecting, images, np.tile(theta, (len(images), 1)), members)
        plainness = [((t == 0) | (t == 1))[..., nonlinear].sum(axis=-1) for t in (images, theta)]
        same &= images[:, divisors(bounded.objective.model)].all(axis=1)
        better = np.flatnonzero(same & (plainness[0] > plainness[1]))
        if not len(better):
            break
        theta = images[better[0]]
    return theta


def _moved_rows(theta: Array, images: Array) -> Array:
    if not np.count_nonzero(moved := images != theta):
        return np.zeros(0, dtype=np.intp)
    return np.flatnonzero(moved.any(axis=1) & np.isfinite(theta).all(axis=1))


def _projecting(bounded: BoundedObjective) -> BoundedObjective:
    return bounded.sample(PROBE_CASES).with_factorization(QrLinearization, project=True)


def _may_move(bounded: BoundedObjective, theta: Array, starts: Array) -> bool:
    """Whether there is a sign to mend, a wave to shift or a pair of terms to exchange."""
    wrong_signs = np.count_nonzero((theta < 0) != (starts < 0))
    return bool(wrong_signs or _angles(bounded.objective.model) or _like_terms(bounded))


def _like_terms(bounded: BoundedObjective) -> list[tuple[list[int], list[int]]]:
    return [(a, b) for a, b in combinations(terms_of(bounded), 2) if len(a) == len(b)]


def _angles(model: Model) -> list[Node]:
    nodes = topological_order([model.graph.root]) if model.graph else []
    return [node.args[0] for node in nodes if node.op in ("sin", "cos") and node.mask]


def _better_images(
    bounded: BoundedObjective, theta: Array, members: Array, starts: Array
) -> tuple[Array, Array]:
    """Which points have a better image one move away, and those images."""
    half_turns, pairs = _half_turns(bounded, theta, members), _like_terms(bounded)
    images = np.stack(_images(bounded, theta, starts, half_turns, pairs), axis=1)

    def cost(points: Array, rows: Array | slice, *, linear: bool) -> Array:
        start, turns = starts[rows], half_turns[rows]
        wrong_sign = (points < 0) != (start < 0)
        signs = wrong_sign * (_NONLINEAR_SIGN * bounded.damped + (1 - bounded.damped) * linear)
        phases = _HALF_TURN * np.abs(points - np.nan_to_num(start)) / turns
        total = np.where(np.isnan(turns), signs, phases).sum(axis=-1)
        for first, second in pairs:
            order = points[..., first] - points[..., second]
            crossed = order * (start[..., first] - start[..., second]) < 0
            total += _CROSSED * crossed.sum(axis=-1) + _DESCENDING * (order[..., 0] > 0) * (
                np.isnan(start[..., first[0]])
            )
        return total

    everywhere = slice(None)
    # Half a turn costs a little, and may pay by changing the sign of an amplitude.
    allowance = np.where(np.isnan(half_turns).all(axis=1), -_TIE, 1.1 * _HALF_TURN)
    hopeful = cost(images.swapaxes(0, 1), everywhere, linear=False)
    rows, moves = np.nonzero((hopeful < cost(theta, everywhere, linear=False) + allowance).T)
    if not len(rows):
        return rows, theta[rows]
    tried = bounded.projected(images[rows, moves], members[rows])[0]
    original = bounded.projected(theta[rows], members[rows])[0]
    saving = cost(original, rows, linear=True) - cost(tried, rows, linear=True)
    good = np.flatnonzero((saving > _TIE) & _same_fit(bounded, tried, original, members[rows]))
    best = {rows[k]: k for k in good[np.argsort(saving[good].round(9), kind="stable")]}
    return np.array(list(best), dtype=np.intp), tried[list(best.values())]


def _images(
    bounded: BoundedObjective,
    theta: Array,
    starts: Array,
    half_turns: Array,
    pairs: list[tuple[list[int], list[int]]],
) -> list[Array]:
    images = []
    nonlinear = bounded.nonlinear
    for flipped in [*combinations(nonlinear, 1), *combinations(nonlinear, 2), nonlinear]:
        images.append(theta.copy())
        images[-1][:, list(flipped)] *= -1
    for first, second in pairs:
        images.append(theta.copy())
        images[-1][:, first + second] = theta[:, second + first]
    for j in np.flatnonzero(np.isfinite(half_turns).any(axis=0)):
        nearest = np.round((theta[:, j] - np.nan_to_num(starts[:, j])) / half_turns[:, j])
        for count in (nearest, nearest - 1, nearest + 1):
            images.append(theta.copy())
            images[-1][:, j] -= count * half_turns[:, j]
    return images


def _half_turns(bounded: BoundedObjective, theta: Array, members: Array) -> Array:
    """For a parameter that shifts a wave, how much of it makes half a turn; NaN for others."""
    model = bounded.objective.model
    turns = np.full(theta.shape, np.nan)
    if not ((graph := model.graph) and (angles := _angles(model))):
        return turns
    shifts = {
        j: rate
        for rates in gradients(angles, graph.parameter_nodes)
        for j, rate in enumerate(rates)
        if rate.value != 0 and not rate.reads_data and not rate.mask & graph.parameter_nodes[j].mask
    }
    inputs = model.prepare(bounded.objective.part(members, slice(1)).columns)
    values = graph.evaluate(list(shifts.values()), theta, inputs)
    for j, rate in zip(shifts, values, strict=True):
        turns[:, j] = math.pi / np.abs(np.ravel(rate))
    return turns


def _same_fit(bounded: BoundedObjective, images: Array, theta: Array, members: Array) -> Array:
    lower, upper = bounded.bounds(members)
    there, here = (np.sqrt(bounded.objective.sse(points, members)) for points in (images, theta))
    same = np.abs(there - here) <= SAME_SSE * here + _ROUNDING * bounded.observed_norms(members)
    return same & ((lower <= images) & (images <= upper)).all(axis=1)
