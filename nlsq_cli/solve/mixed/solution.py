"""From the maximum of the likelihood to a `Solution`: estimates, and what their errors are.

The fixed effects' covariance is the inverse of the information of information.py. The errors of
the SDs, the correlations and the noise come from the Hessian of the likelihood in all parameters.
"""

from __future__ import annotations

import math

import numpy as np

from nlsq_cli.errors import Notice
from nlsq_cli.problem import Parameter, Problem
from nlsq_cli.results import Iteration, State, Status
from nlsq_cli.solution import Mixed, Solution, Uncertain
from nlsq_cli.solve.core.linearization import with_positive_diagonal
from nlsq_cli.solve.core.primitives import ROUNDING
from nlsq_cli.solve.mixed.degrees_of_freedom import satterthwaite_df
from nlsq_cli.solve.mixed.information import inverse_root, metric_root
from nlsq_cli.solve.mixed.laplace import Evaluation, Laplace
from nlsq_cli.solve.mixed.optimizer import Optimum
from nlsq_cli.solve.mixed.scatter import ConstantScatter
from nlsq_cli.solve.verdict.status import Verdict
from nlsq_cli.util.arrays import Array, euclidean_norms
from nlsq_cli.util.wording import in_words

_AT_ZERO = 1e-3  # in standard errors; the optimizer takes one that belongs there far nearer
_STEP = 1e-5  # in standard errors, for the slopes of the reported values


def mixed_solution(
    problem: Problem, moving: Array, laplace: Laplace, optimum: Optimum, verdict: Verdict
) -> Solution:
    at, information = optimum.at, optimum.information
    phi = _with_zeros(laplace, optimum)
    population = laplace.population(phi)
    theta = problem.lower
    theta[moving] = population.beta
    inside = (problem.lower < theta) & (theta < problem.upper)
    own_root, dependent = inverse_root(information.factor, inside[moving], laplace.rank_tolerance)
    if optimum.converged:  # a fixed effect may trade off against an SD too
        dependent |= np.isinf(optimum.curvature.errors(optimum.curvature.basis[: len(dependent)]))
    root, unidentified = np.zeros((len(moving), len(moving))), np.zeros_like(moving)
    root[np.ix_(moving, moving)], unidentified[moving] = own_root, dependent
    r_matrix = np.zeros_like(root)
    r_matrix[np.ix_(moving, moving)] = information.factor
    constant = isinstance(laplace.scatter, ConstantScatter)
    sse = _conditional_sse(laplace, at)
    scale = (
        float(np.exp(population.noise.sum())) if constant else math.sqrt(sse / laplace.case_count)
    )
    scale = scale or 1.0
    mixed = _mixed(laplace, optimum, phi, own_root, moving, scale)
    mixed.df[moving] = satterthwaite_df(laplace, optimum, inside[moving])
    rank = int(own_root.any(axis=0).sum())
    held = np.count_nonzero((problem.lower < problem.upper) & ~inside)
    noise = (
        sum(p.lower < p.upper for p in problem.noise) if problem.noise else len(population.noise)
    )
    mixed = mixed._replace(estimated=int(rank + held + len(laplace.entries[0]) + noise))
    log = (_entry(laplace, point, theta, moving) for point in [*optimum.log[:-1], at])
    weighted = problem.observed * problem.observations.root_weights
    return Solution(
        run=verdict.run(theta, tuple(log)),
        status=verdict.status,
        sse=sse,
        cases=laplace.case_count,
        rank=rank,
        states=tuple(map(_state, problem.parameters, theta.tolist(), unidentified.tolist())),
        inverse_root=root / scale,
        r_matrix=with_positive_diagonal(r_matrix[None])[0] * scale,
        relative_offset=math.nan,
        rounding_sse=float(np.square(ROUNDING * euclidean_norms(np.ravel(weighted), axis=0))),
        warnings=_not_identifiable(problem, unidentified, mixed, verdict),
        mixed=mixed,
    )


def _with_zeros(laplace: Laplace, optimum: Optimum) -> Array:
    """phi, with exactly 0 for each entry of L, or squared noise parameter, that is going there."""
    phi, root = optimum.at.phi, metric_root(laplace, optimum.information)
    may_vanish = np.arange(len(phi)) >= laplace.root_part.start
    may_vanish[laplace.root_part.stop :] = (
        laplace.scatter.squared & optimum.free[laplace.root_part.stop :]
    )
    return np.where(may_vanish & (np.abs(phi) * root.diagonal() < _AT_ZERO), 0.0, phi)


def _mixed(
    laplace: Laplace, optimum: Optimum, phi: Array, fixed_root: Array, moving: Array, scale: float
) -> Mixed:
    information, q = optimum.information, len(laplace.random)
    root = laplace.population(phi).root[laplace.random]
    values, errors = _reported(laplace, phi), _errors(laplace, optimum, phi)
    sd, correlation, noise = map(
        Uncertain, np.split(values, [q, q + q * q]), np.split(errors, [q, q + q * q])
    )
    # Given beta, a group's u has the root R^-1; and it moves with beta by -R^-1 S.
    own = root @ information.own_root
    follows = fixed_root[laplace.random] - own @ information.coupling @ fixed_root
    group_roots = np.zeros((len(own), q, q + len(moving)))
    group_roots[:, :, :q], group_roots[:, :, q + np.flatnonzero(moving)] = own, follows
    return Mixed(
        deviance=optimum.at.value,
        estimated=0,
        df=np.ones(len(moving)),
        scale=scale,
        root=root,
        effects=laplace.by_group([expansion.u for expansion in optimum.at.expansions]) @ root.T
        + 0.0,
        group_roots=group_roots / scale,
        sd=sd,
        correlation=Uncertain(*(part.reshape(q, q) for part in correlation)),
        noise=noise,
        noise_scales=_noise_scales(laplace, optimum.at),
    )


def _reported(laplace: Laplace, phi: Array) -> Array:
    """The SDs, the matrix of correlations, and the noise: s itself if it is constant."""
    population = laplace.population(phi)
    root, noise = population.root[laplace.random], population.noise
    sd = euclidean_norms(root, axis=1)
    correlation = np.clip((root / sd[:, None]) @ (root / sd[:, None]).T, -1.0, 1.0)
    if laplace.entries[0].size == len(sd):
        correlation = np.eye(len(sd))
    np.fill_diagonal(correlation, 1.0)
    if isinstance(laplace.scatter, ConstantScatter):
        noise = np.exp(noise)
    return np.concatenate(
        [sd, correlation.ravel(), np.where(laplace.scatter.squared, np.abs(noise), noise)]
    )


def _errors(laplace: Laplace, optimum: Optimum, phi: Array) -> Array:
    """By the delta method. It is 0 for a value on a boundary, and infinite for one undetermined."""
    steps = _STEP * optimum.curvature.basis.T
    changes = [_reported(laplace, phi + step) - _reported(laplace, phi - step) for step in steps]
    return optimum.curvature.errors(np.transpose(changes) / (2 * _STEP))


def _noise_scales(laplace: Laplace, at: Evaluation) -> tuple[str, ...]:
    """Logarithmic for a parameter whose change of sign does nothing, or spoils a variance."""
    noise, batch = laplace.population(at.phi).noise, laplace.batches[0]
    fitted = batch.model.values(at.expansions[0].theta, batch.inputs)
    flipped = noise * (1 - 2 * np.eye(len(noise)))
    spoilt = [
        np.isnan(laplace.scatter.variance(batch.cases, fitted, other)).any() for other in flipped
    ]
    return tuple(
        "log" if flag else "plain" for flag in laplace.scatter.squared | np.array(spoilt, bool)
    )


def _conditional_sse(laplace: Laplace, at: Evaluation) -> float:
    """About each group's own curve, with the fixed weights."""
    total = 0.0
    for batch, expansion in zip(laplace.batches, at.expansions, strict=True):
        residuals = batch.cases.observed - batch.model.values(expansion.theta, batch.inputs)
        total += float(np.sum(batch.cases.weights * np.square(residuals)))
    return total


def _entry(laplace: Laplace, point: Evaluation, theta: Array, moving: Array) -> Iteration:
    theta = theta.copy()
    theta[moving] = point.phi[: laplace.root_part.start]
    return Iteration(point.value, tuple(theta.tolist()))


def _state(parameter: Parameter, value: float, unidentified: bool) -> State:
    if parameter.lower == parameter.upper:
        return State.FIXED
    if value in (parameter.lower, parameter.upper):
        return State.AT_LOWER if value == parameter.lower else State.AT_UPPER
    return State.UNIDENTIFIED if unidentified else State.FREE


def _not_identifiable(
    problem: Problem, unidentified: Array, mixed: Mixed, verdict: Verdict
) -> tuple[Notice, ...]:
    assert problem.groups is not None
    noise = problem.error_model.noise or ["the residual SD"]
    names = [name for name, lost in zip(problem.names, unidentified, strict=True) if lost]
    if verdict.status is Status.CONVERGED:
        labelled = zip(
            [f"the SD of {name}" for name in problem.groups.random], mixed.sd.se, strict=True
        )
        names += [
            name
            for name, se in [*labelled, *zip(noise, mixed.noise.se, strict=False)]
            if np.isinf(se)
        ]
    if not names:
        return ()
    message = f"the data do not determine {in_words(names)}: other values are as likely"
    return (Notice("not_identifiable", f"{message}; simplify the model, or name fewer on RANDOM"),)
