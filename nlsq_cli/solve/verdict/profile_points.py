"""The SSE with one parameter held at multiples of itself, and the others refitted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.levenberg_marquardt import LevenbergMarquardt
from nlsq_cli.solve.core.linearization import QrLinearization
from nlsq_cli.solve.core.local_fit import BatchResult
from nlsq_cli.solve.core.stationarity import assess
from nlsq_cli.solve.tolerances import SAMPLE_CASES
from nlsq_cli.util.arrays import Array

SAME_PROFILE_SSE = 1e-10  # a doubling far out changes the SSE by less than the usual margins
_NEAR_FACTORS = np.array([1.0, 2.0, 0.5])  # as it is, doubled and halved
_FAR_FACTORS = np.array([0.1, 1e-2, 1e-5, 1e-9])
_LEAST_FACTORS = np.array([1e-15, 1e-30])  # then these, or whatever brings a vast value nearer 1
_TOLERANCE = 1e-13  # of the descents, well below the differences that are compared
# The trials in each round. The second is for a model that runs case by case.
_ROUNDS, _COSTLY_ROUNDS = (3, 3, 3, 3, 4, 4), (4, 4)
_COSTLY_CASES = 60
_PATIENCE = 10  # rounds, at a refit's present rate


class Suspects(NamedTuple):
    """One parameter of a fit in each row."""

    fits: BatchResult
    rows: Array  # of those fits in their batch
    chosen: Array  # (S, p): marks the parameter
    together: Array  # (S, p): all of that fit's parameters that may be growing
    powers: Array  # -1 where it is the parameter's reciprocal that may be running off

    def take(self, rows: Array) -> Suspects:
        return Suspects(self.fits.take(rows), *(field[rows] for field in self[1:]))


class Profiles(NamedTuple):
    """(S, factors, ...)."""

    theta: Array
    sse: Array


class Profiler:
    def __init__(self, bounded: BoundedObjective, *, hasty: bool) -> None:
        """If `hasty`, a refit is given up once it is plain how it compares with the fit itself."""
        sample = bounded.sample(_COSTLY_CASES if bounded.objective.is_slow else SAMPLE_CASES)
        self._sample, self._hasty = sample.with_factorization(QrLinearization), hasty

    def near(self, suspects: Suspects) -> Profiles:
        """As each is, doubled and halved. A parameter and its reciprocal share these refits."""
        keys = suspects.rows * suspects.chosen.shape[1] + suspects.chosen.argmax(axis=1)
        _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        near = self._refitted(suspects.take(firsts), np.tile(_NEAR_FACTORS, (len(firsts), 1)))
        order = np.where(suspects.powers[:, None] > 0, [0, 1, 2], [0, 2, 1])
        return Profiles(*(field[places[:, None], order] for field in near))

    def far(self, suspects: Suspects, here: Array, wanted: Array) -> Profiles:
        """Shrunk further, where the SSE was `here`. In haste, only those `wanted` get an SSE."""
        sizes = np.abs(suspects.fits.points.theta[suspects.chosen]) ** suspects.powers
        first = np.where(sizes * _LEAST_FACTORS[-1] < 1, 1 / sizes, sizes**-0.5)
        least = np.fmin(_LEAST_FACTORS, np.stack([first, 1 / sizes], axis=1))
        factors = np.hstack([np.tile(_FAR_FACTORS, (len(least), 1)), least])
        factors **= suspects.powers[:, None]
        size = suspects.chosen.shape[1]
        far = Profiles(np.full((*factors.shape, size), np.nan), np.full(factors.shape, np.inf))
        if len(rows := np.flatnonzero(wanted | (not self._hasty))):
            some = self._refitted(suspects.take(rows), factors[rows], here[rows])
            far.theta[rows], far.sse[rows] = some
        return far

    def ranks(self, theta: Array, members: Array) -> Array:
        """Of J at each point; where the model is undefined, the most that it could be."""
        points = self._sample.at(theta, members)
        return np.where(np.isfinite(points.sse), assess(self._sample, points).rank, theta.shape[1])

    def _refitted(self, suspects: Suspects, factors: Array, here: Array | None = None) -> Profiles:
        """The better of two refits at each factor. By default `here` is the SSE at the first."""
        starts, distinct = self._starts(suspects, factors)
        owners = np.nonzero(distinct)[0]
        members, pinned = suspects.fits.points.members[owners], suspects.chosen[owners]
        lower, upper = self._sample.bounds(members)
        begun = np.clip(starts[distinct], lower, upper)
        bounds = np.where(pinned, begun, lower), np.where(pinned, begun, upper)
        objective = self._sample.objective.part(members)
        held = BoundedObjective(objective, *bounds, factorization=QrLinearization, project=True)
        solver = LevenbergMarquardt(held, held.at(begun), _TOLERANCE, hasty=self._hasty)
        sse = np.full(distinct.shape, np.inf)
        sse[distinct] = solver.points.sse
        if self._hasty and here is not None:  # so far back, only the better start is followed
            solver.keep(np.flatnonzero((sse <= sse.min(axis=2, keepdims=True))[distinct]))
        for number, trials in enumerate(_COSTLY_ROUNDS if objective.is_slow else _ROUNDS):
            before = sse[distinct]
            sse[distinct] = after = solver.run(trials).points.sse
            if self._hasty:
                gap = np.abs(after - (sse[:, 0, 0] if here is None else here)[owners])
                # A first step is often too long. Where the verdict is at stake, any number may be.
                may_wait = number == 0 or (here is None and _is_undecided(suspects, sse)[owners])
                going = np.where(after < before, gap <= _PATIENCE * (before - after), may_wait)
                solver.keep(np.flatnonzero(going))
        starts[distinct] = solver.points.theta
        theta = np.where(sse[..., 1:] < sse[..., :1], starts[:, :, 1], starts[:, :, 0])
        return Profiles(theta, sse.min(axis=2))

    def _starts(self, suspects: Suspects, factors: Array) -> tuple[Array, Array]:
        """Two for each factor, (S, factors, 2, p), and which would not repeat the other's descent.

        One moves the parameter alone. The other is on the ray along which all the suspects grow
        together, as the slope and intercept of a logistic curve do when it turns into a step.
        """
        scaled = np.stack([suspects.chosen, suspects.together | suspects.chosen], axis=1)[:, None]
        theta = suspects.fits.points.theta[:, None, None]
        starts = np.where(scaled, factors[:, :, None, None], 1.0) * theta
        nonlinear = self._sample.with_factorization(QrLinearization, project=True).nonlinear
        distinct = np.ones(starts.shape[:3], dtype=bool)
        distinct[..., 1] = (starts[:, :, 0] != starts[:, :, 1])[..., nonlinear].any(axis=2)
        return starts, distinct


def _is_undecided(suspects: Suspects, near_sse: Array) -> Array:
    """Whether no parameter of each one's fit has yet doubled at no cost."""
    here, doubled, _ = near_sse.min(axis=2).T
    return ~np.isin(suspects.rows, suspects.rows[doubled <= here * (1 + SAME_PROFILE_SSE)])
