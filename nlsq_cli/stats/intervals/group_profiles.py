"""Profiles of each group's own parameters in a large joint fit, without refitting every group.

A walk along one group's parameter reaches the other groups only through the shared parameters. If
the group holds little of the information on those, it hardly moves them, and the SSE of all the
others is taken to be quadratic in them. That enters as one more case for each shared parameter, so
each group is a small problem of its own, and the work grows as the groups, not as their square.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nlsq_cli.model.base import Inputs, Model
from nlsq_cli.model.joint_model import JointModel
from nlsq_cli.results import State
from nlsq_cli.solve.core.linear_algebra import triangular_factor
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.stats.fit_arrays import FitArrays
from nlsq_cli.stats.intervals.profile_walk import KINK_STARTS, Walker, Walks
from nlsq_cli.stats.intervals.refitting import VALUES_AT_ONCE
from nlsq_cli.util.arrays import Array

MAX_EXACT = 200  # parameters, up to which every profile refits all the groups
# A group's share of the information on the shared parameters. The error of the quadratic in a
# limit is about this times the curvature of the model: under 0.1% of the interval's half-width.
_MAX_LEVERAGE = 0.02


class GroupWalker(NamedTuple):
    parameters: Array  # for each walk, its parameter in the joint fit
    walker: Walker


class _WithLinearCases(Model):
    """A model whose last cases are linear in the parameters `shared`, with given coefficients."""

    def __init__(self, model: Model, shared: Sequence[int]) -> None:
        self._model, self._shared = model, list(shared)
        self.added = ("(linear)", *(f"(coefficient {j})" for j in shared))
        self.parameters, self.variables = model.parameters, (*model.variables, *self.added)
        self.derivative_error, self.smooth = model.derivative_error, model.smooth
        self.cost, self.trajectory_variables = model.cost, model.trajectory_variables

    def prepare(self, columns: Mapping[str, Array]) -> Inputs:
        return [*(columns[name] for name in self.added), *self._model.prepare(columns)]

    def values(self, theta: Array, inputs: Inputs) -> Array:
        return self._merged(theta, inputs, self._model.values(theta, inputs[len(self.added) :]))

    def fill_jacobian(self, theta: Array, inputs: Inputs, out: Array) -> Array:
        values = self._model.fill_jacobian(theta, inputs[len(self.added) :], out)
        out *= inputs[0][:, None] == 0
        for j, coefficients in zip(self._shared, inputs[1:], strict=False):
            out[:, j] += coefficients
        return self._merged(theta, inputs, values)

    def linear_parameters(self, among: Sequence[int]) -> tuple[int, ...]:
        return self._model.linear_parameters(among)

    def _merged(self, theta: Array, inputs: Inputs, values: Array) -> Array:
        terms = zip(self._shared, inputs[1:], strict=False)
        return np.where(inputs[0] == 0, values, sum(theta[:, j, None] * c for j, c in terms))


def group_walkers(solved: FitArrays) -> Iterator[GroupWalker]:
    """For the groups of little leverage whose own parameters are all free."""
    problem, joint = solved.problem, solved.problem.model
    if (
        not isinstance(joint, JointModel)
        or len(problem.names) <= MAX_EXACT
        or problem.groups is None
    ):
        return
    if solved.unidentified[0, joint.layout.shared].any():
        return
    membership = problem.groups.membership
    order = np.argsort(membership, kind="stable")
    order = order if problem.weights is None else order[problem.weights[order] > 0]
    sizes = np.bincount(membership[order], minlength=len(joint.indices))
    firsts = np.cumsum(sizes) - sizes
    plain = np.isfinite(solved.se[0, joint.layout.own]).all(axis=1)
    for size in sorted(set(sizes[plain].tolist())):
        alike = np.flatnonzero(plain & (sizes == size))
        per_group = 2 * joint.layout.width * (size + joint.layout.width**2)
        step = VALUES_AT_ONCE // (per_group * (1 if joint.smooth else KINK_STARTS)) + 1
        for groups in np.split(alike, range(step, len(alike), step)):
            table = problem.with_cases(order[firsts[groups, None] + np.arange(size)])
            objective = Objective(joint.model, table.variables, table.observed, table.weights)
            yield from _walker(solved, joint, objective, joint.indices[groups])


def _walker(
    solved: FitArrays, joint: JointModel, objective: Objective, indices: Array
) -> Iterator[GroupWalker]:
    theta, free = solved.theta[0, indices], solved.in_state(State.FREE)[0, indices[0]]
    own, shared = np.flatnonzero(joint.is_own), np.flatnonzero(free & ~joint.is_own)
    # In the coordinates w, where the shared parameters are at their estimates plus C w, all the
    # groups together have the information I and the gradient 0.
    root = triangular_factor(solved.inverse_root[:, indices[0, shared]].swapaxes(1, 2))[0].T
    reduced = objective.factor(theta, by=(*own.tolist(), *shared.tolist()))[:, len(own) : -1]
    slopes, residuals = reduced[:, :, len(own) : -1] @ root, reduced[:, :, -1:]
    kept = np.flatnonzero(np.einsum("gij,gij->g", slopes, slopes) <= _MAX_LEVERAGE)
    if not len(kept):
        return
    theta, slopes, indices = theta[kept], slopes[kept], indices[kept]
    others = np.linalg.cholesky(np.eye(len(shared)) - slopes.swapaxes(1, 2) @ slopes)
    coefficients = others.swapaxes(1, 2) @ np.linalg.inv(root)
    offsets = -np.linalg.solve(others, slopes.swapaxes(1, 2) @ residuals[kept])
    targets = (coefficients @ theta[:, shared, None] + offsets)[:, :, 0]
    extended = _with_cases(objective.part(kept), shared, coefficients, targets)
    moving = free | joint.is_own
    lower, upper = (
        np.where(moving, bound[indices[0]], theta[0])
        for bound in (solved.problem.lower, solved.problem.upper)
    )
    walks = _walks(solved, extended, theta, own, moving)
    yield GroupWalker(indices[walks.members, walks.held], Walker(extended, walks, lower, upper))


def _with_cases(
    objective: Objective, shared: Array, coefficients: Array, targets: Array
) -> Objective:
    """The objective with a case for each row of `coefficients`, (G, s, s)."""
    model, zeros = (
        _WithLinearCases(objective.model, shared.tolist()),
        np.zeros(objective.observed.shape),
    )
    ones = np.ones(targets.shape)
    columns = {name: np.hstack([x, x[:, :1] * ones]) for name, x in objective.columns.items()}
    for name, column in zip(model.added, [ones, *coefficients.transpose(2, 0, 1)], strict=True):
        columns[name] = np.hstack([zeros, column])
    weights = None if objective.weights is None else np.hstack([objective.weights, ones])
    return Objective(model, columns, np.hstack([objective.observed, targets]), weights)


def _walks(
    solved: FitArrays, objective: Objective, theta: Array, own: Array, moving: Array
) -> Walks:
    factor = objective.factor(theta, by=tuple(np.flatnonzero(moving).tolist()))[:, :-1, :-1]
    roots = np.zeros((*theta.shape, theta.shape[1]))
    roots[:, moving, : factor.shape[1]] = np.linalg.inv(factor) * solved.scale[0]
    members = np.repeat(np.arange(len(theta)), 2 * len(own))
    held, sides = np.resize(np.repeat(own, 2), len(members)), np.resize([-1.0, 1.0], len(members))
    root = roots[members]
    direction = root[np.arange(len(held)), held]
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    scale = np.full(len(held), solved.scale[0])
    return Walks(
        members=members,
        held=held,
        theta=theta[members],
        sse=objective.sse(theta)[members],
        trend=sides[:, None] * (root @ direction[:, :, None])[:, :, 0],
        root=root,
        scale=scale,
        goal=np.full(len(held), solved.critical[0]),
        noise=np.sqrt(solved.rounding_sse[0]) / scale,
    )
