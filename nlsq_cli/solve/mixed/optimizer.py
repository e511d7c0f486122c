"""A trust-region Newton method within bounds, for the few parameters of the population.

The Hessian is taken by differences of the exact gradient, and between such refreshes is updated by
BFGS (Nocedal and Wright, Numerical Optimization, 2006, chapters 4 and 6). Lengths are in standard
errors, so nothing depends on units. An SD of zero is always a stationary point, so a step must also
follow negative curvature. The method ends only on a fresh Hessian, which the verdict then reads.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlsq_cli.solve.core.primitives import outside_active_set
from nlsq_cli.solve.mixed.information import Information, information_at, inverse_root, metric_root
from nlsq_cli.solve.mixed.laplace import Evaluation, Laplace
from nlsq_cli.util.arrays import Array, euclidean_norms

MAX_STEPS = 300
# In -2 log likelihood, whose curvature is about 2 in these units.
FLAT = 1e-3  # a curvature that differences cannot tell from none
CONVERGED = 1e-5  # the fall that a Newton step may still promise
_ROUGHLY = 1e-3  # a promised fall at which the ends of several ascents are compared
SAME_ROUGH_DEVIANCE = 0.01  # between two of those
_SAME_SLOPE = 1.0  # in standard errors: no second maximum lies so near to one
_NEAR = 1e-11  # a promised fall at which the Hessian is refreshed
_SAME_HESSIAN = 1e-8  # a fall since then that leaves four digits of it right
_SOLVED = 1e-17  # a promised fall at which the last digits are in
_RESOLVED = 1e-7  # a fall that rounding may hide: below it, steps are judged by the gradient
_EXACT_STEP, _ROUGH_STEP = 1e-3, 1e-2  # for differences, if second derivatives are exact or not
_ACCEPTABLE, _POOR, _GOOD = 1e-4, 0.25, 0.75  # the actual fall over the predicted
_SHRINKAGE, _GROWTH = 1 / 3, 2.5  # of the radius
_SHORTEST = 1e-7  # radius
_STEPS_PER_REFRESH = 15  # and two for each parameter
_MANY_GROUPS = 200  # from here F is so nearly quadratic that forward differences will do
_LEAST_CURVATURE = 0.2  # Powell's: the share of the curvature along a step that an update keeps
_BISECTIONS = 60
_UNDETERMINED = 0.03  # the share of a slope that may lie where the likelihood is flat


class Curvature(NamedTuple):
    """The Hessian in the coordinates z, where phi moves by `basis @ z`."""

    basis: Array  # (d, k)
    hessian: Array  # (k, k)

    def promised(self, gradient: Array) -> float:
        """The fall in a Newton step; infinite where the curvature is clearly negative."""
        values, vectors = np.linalg.eigh(self.hessian)
        if not np.isfinite(values).all() or (values < -FLAT).any():
            return math.inf
        return float(
            np.sum(np.square(gradient @ self.basis @ vectors) / np.maximum(values, FLAT)) / 2
        )

    def errors(self, slopes: Array) -> Array:
        """The standard errors of functions that have these slopes by z, (m, k).

        One that moves where the likelihood is flat has an infinite error.
        """
        values, vectors = np.linalg.eigh(self.hessian)
        along, flat = np.nan_to_num(slopes) @ vectors, np.abs(values) <= FLAT
        errors = euclidean_norms(
            along * np.sqrt(2 / np.where(flat, np.inf, np.abs(values))), axis=1
        )
        in_flat, whole = euclidean_norms(along * flat, axis=1), euclidean_norms(along, axis=1)
        return np.where(in_flat > _UNDETERMINED * whole, np.inf, errors)


class Optimum(NamedTuple):
    at: Evaluation
    free: Array  # the parameters that are not held by their bounds
    curvature: Curvature
    information: Information
    log: list[Evaluation]  # of the points passed, with no modes
    out_of_steps: bool

    @property
    def converged(self) -> bool:
        return self.at.settled and self.curvature.promised(self.at.gradient) <= CONVERGED


class Ascent:
    """Of the likelihood, from a point at which it is finite."""

    def __init__(
        self, laplace: Laplace, at: Evaluation, bounds: tuple[Array, Array], max_steps: int
    ) -> None:
        self.laplace, self.at, (self.lower, self.upper) = laplace, at, bounds
        self.log, self.steps, self.max_steps = [at._replace(expansions=())], 0, max_steps
        self._refresh(exact=False)

    def approach(self, others: Sequence[Ascent]) -> bool:
        """Near enough to a maximum to tell it from others; False if it is one of theirs."""
        self._descend(_ROUGHLY, others)
        return not any(other._holds(self.at) for other in others)

    def _holds(self, point: Evaluation) -> bool:
        """Whether a point is on the slope of this maximum. The signs of SDs do not matter."""
        rise, phi = point.value - self.at.value, point.phi.copy()
        part = self.laplace.root_part
        if part.stop - part.start == len(self.laplace.random):
            phi[part] = np.copysign(phi[part], self.at.phi[part])
        distance = np.linalg.norm(self.metric @ (phi - self.at.phi))
        return abs(rise) < SAME_ROUGH_DEVIANCE or (rise > 0 and bool(distance < _SAME_SLOPE))

    def finish(self) -> Optimum:
        while True:
            began, was_free = self.at.value, self.free
            self._descend(_SOLVED if self.is_exact else _NEAR)
            same_free = (was_free == self._outside_active_set()).all()
            if self.is_exact and same_free and began - self.at.value < _SAME_HESSIAN:
                break
            self._refresh(exact=True)
        information = information_at(self.laplace, self.at)
        out_of_steps = self.steps >= self.max_steps
        return Optimum(self.at, self.free, self.fresh, information, self.log, out_of_steps)

    def _outside_active_set(self) -> Array:
        return outside_active_set(self.at.phi, -self.at.gradient, self.lower, self.upper)

    def _refresh(self, *, exact: bool) -> None:
        """The free parameters, the metric and the Hessian, which at first is the metric's own."""
        self.free, self.is_exact = self._outside_active_set(), exact
        self.radius = math.sqrt(self.laplace.group_count)  # as far as one SD of the effects
        root = metric_root(self.laplace, information_at(self.laplace, self.at))
        basis = inverse_root(root, self.free, self.laplace.rank_tolerance)[0]
        basis = basis[:, basis.any(axis=0)]
        self.metric = basis.T @ root.T @ root  # from a move of phi to z
        hessian = self._differences(basis) if exact else 2 * np.eye(basis.shape[1])
        self.curvature = self.fresh = Curvature(basis, hessian)

    def _descend(self, enough: float, others: Sequence[Ascent] = ()) -> None:
        """Until the Hessian is due to be refreshed, or a step promises less than `enough`."""
        for _ in range(2 * len(self.at.phi) + _STEPS_PER_REFRESH):
            promised = self.curvature.promised(self.at.gradient)
            if promised < enough or self.steps >= self.max_steps:
                return
            if any(other._holds(self.at) for other in others):
                return
            if self.radius < _SHORTEST or not self._try_step(promised):
                return

    def _try_step(self, promised: float) -> bool:
        """False if no further step is worth trying, or the active set has changed."""
        here, (basis, hessian) = self.at, self.curvature
        slope = here.gradient @ basis
        wanted = here.phi + basis @ _bounded_step(hessian, slope, self.radius)
        phi = self._within_bounds(wanted)
        step = self.metric @ (phi - here.phi)
        predicted = -float(step @ (slope + hessian @ step / 2))
        trial = self.laplace.evaluate(phi, here)
        self.steps += 1
        if promised < _RESOLVED:
            better = (
                trial.value < here.value + CONVERGED
                and self.curvature.promised(trial.gradient) < promised / 2
            )
            self.at = trial if better else here
            return better
        ratio = (here.value - trial.value) / predicted if predicted > 0 else -1.0
        length = math.hypot(*step.tolist())
        if not ratio > _POOR:
            self.radius = min(self.radius, length) * _SHRINKAGE
        elif ratio > _GOOD:
            self.radius = max(self.radius, _GROWTH * length)
        if ratio > _ACCEPTABLE:
            self.curvature = Curvature(
                basis, _updated(hessian, step, trial.gradient @ basis - slope)
            )
            self.at = trial
            self.log.append(trial._replace(expansions=()))
        return bool((self._outside_active_set() == self.free).all())

    def _within_bounds(self, phi: Array) -> Array:
        """The step is cut at the first bound that it meets, or else slides along those it is on."""
        here, inside = self.at.phi, np.clip(phi, self.lower, self.upper)
        meets = (inside != phi) & (inside != here)
        if not meets.any():
            return inside
        shares = np.where(meets, (inside - here) / (phi - here), np.inf)
        cut = np.clip(here + shares.min() * (phi - here), self.lower, self.upper)
        return np.where(shares == shares.min(), inside, cut)

    def _differences(self, basis: Array) -> Array:
        size = _EXACT_STEP if self.laplace.batches[0].steps is None else _ROUGH_STEP
        signs = (1, -1) if self.laplace.group_count < _MANY_GROUPS else (1,)
        hessian = np.zeros((basis.shape[1],) * 2)
        for row, direction in zip(hessian, basis.T, strict=True):
            changes = [self._change(direction, sign * size) for sign in signs]
            # The model may be undefined to one side.
            defined = [change for change in changes if np.isfinite(change).all()]
            row[:] = np.mean(defined or [self._change(direction, -size / 100)], axis=0) @ basis
        return np.nan_to_num(hessian + hessian.T) / 2

    def _change(self, direction: Array, step: float) -> Array:
        moved = self.laplace.evaluate(self.at.phi + step * direction, self.at)
        return (moved.gradient - self.at.gradient) / (step if moved.expansions else math.nan)


def _bounded_step(hessian: Array, slope: Array, radius: float) -> Array:
    """The lowest point of the quadratic within the radius (Moré and Sorensen, 1983)."""
    values, vectors = np.linalg.eigh(hessian)
    along = slope @ vectors
    low = max(FLAT - values[0], 0.0)
    high = low + math.hypot(*along.tolist()) / radius
    if np.linalg.norm(step := -along / (values + low)) <= radius:
        if values[0] < -FLAT:  # the hard case: no slope, but a way down
            step[0] = math.copysign(math.sqrt(radius**2 - step[1:] @ step[1:]), step[0])
        return vectors @ step
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if np.linalg.norm(along / (values + middle)) > radius else (low, middle)
        )
    return vectors @ (-along / (values + high))


def _updated(hessian: Array, step: Array, change: Array) -> Array:
    """BFGS, with Powell's damping, on the Hessian with its negative curvatures reflected."""
    values, vectors = np.linalg.eigh(hessian)
    hessian = (vectors * np.maximum(np.abs(values), FLAT)) @ vectors.T
    expected = hessian @ step
    old, new = float(expected @ step), float(change @ step)
    if new < _LEAST_CURVATURE * old:
        share = (1 - _LEAST_CURVATURE) * old / (old - new)
        change = share * change + (1 - share) * expected
    return hessian - np.outer(expected, expected) / old + np.outer(change, change) / (change @ step)
