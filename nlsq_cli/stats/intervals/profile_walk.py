"""Following profiles of the SSE outwards to a given rise, many at once.

A walk holds one parameter at a distance d to one side of its estimate and fits the others. The
profile t there is tau(d) = sqrt(SSE(d) - SSE(0)) / s, which is d / se for a linear model. Distances
are in standard errors. A walk strides outwards until it passes the goal, and then closes in by
the secant method, kept within the bracket by bisection (after Bates and Watts, 1988, chapter 6).
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from nlsq_cli.solve.core.local_fit import refine
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.stats.intervals.refitting import FAR
from nlsq_cli.util.arrays import Array, euclidean_norms
from nlsq_cli.util.random_numbers import Draws

KINK_STARTS = 8  # for each point of a profile, where the model is not smooth
_GROWTH = 3.0  # the most that one stride multiplies the distance by
_TOLERANCE = 1e-9  # of tau, and of the width of a bracket
_NARROW = 1e-3  # a bracket so narrow and still short of the goal is suspect
_CLEARLY_LOWER = 1e-3  # in s^2
_DECADES = 250  # from 1: a parameter beyond this is about to overflow or underflow


class ProfileEnd(IntEnum):
    UNSETTLED = 0
    CLOSED = 1
    BOUND = 2
    OPEN = 3
    UNDEFINED = 4
    LOWER = 5  # it found a lower SSE than the fit's
    OVERFLOW = 6  # the profile goes on, but the other parameters cannot follow it


class Walks(NamedTuple):
    """An entry for each of K walks."""

    members: Array  # its problem in the objective
    held: Array  # the index of its parameter
    theta: Array  # (K, p), the minimum
    sse: Array
    trend: Array  # (K, p), how all parameters move with the distance, to first order
    root: Array  # (K, p, p), of the covariance
    scale: Array  # s
    goal: Array  # the tau to reach
    noise: Array  # rounding in tau


class Walker:
    """`end` says how each walk ended, and `theta` where."""

    def __init__(self, objective: Objective, walks: Walks, lower: Array, upper: Array) -> None:
        self.objective, self.walks, self.lower, self.upper = objective, walks, lower, upper
        count = len(walks.held)
        self.is_held = np.arange(len(lower)) == walks.held[:, None]
        self.centre, self.unit = walks.theta[self.is_held], walks.trend[self.is_held]
        self.bound = np.where(self.unit > 0, upper[walks.held], lower[walks.held])
        self.to_bound = (self.bound - self.centre) / self.unit
        self.end = np.full(count, ProfileEnd.UNSETTLED)
        # The farthest point known to be below the goal, and the way the parameters go from it.
        self.theta, self.trend = walks.theta.copy(), walks.trend.copy()
        self.inside = np.zeros(count)
        self.outside = np.full(count, np.inf)  # the nearest distance known to be above the goal
        self.last_distance, self.last_tau = np.zeros(count), np.zeros(count)
        self.last_move = np.full(count, np.inf)
        self.trial = np.minimum(walks.goal / 2, self.to_bound)
        # Kinks make many local minima, so then several starts are tried, in standard errors.
        width = walks.root.shape[2]
        extra = Draws(0).normal(0 if objective.model.smooth else KINK_STARTS // 2, width)
        self.scatter = np.vstack([np.zeros(width), 2 * extra, -2 * extra])

    def step(self) -> int:
        """One more point on each walk under way. Returns the number still under way."""
        k = np.flatnonzero(self.end == ProfileEnd.UNSETTLED)
        distance, walks = self.trial[k], self.walks
        theta, sse = self._fit_the_others(k, distance)
        excess = (sse - walks.sse[k]) / np.square(walks.scale[k])
        tau = np.sqrt(np.maximum(excess, 0.0))
        at_goal = np.abs(tau - walks.goal[k]) <= _TOLERANCE * walks.goal[k] + walks.noise[k]
        below = (tau < walks.goal[k]) | at_goal
        confirmed = ~below & (distance == self.outside[k])
        self._advance(k[below], distance[below], theta[below])
        self.outside[k[~below]] = distance[~below]
        width = 1 - self.inside[k] / self.outside[k]
        far = FAR * np.maximum(np.abs(self.centre[k] / self.unit[k]), 1.0)
        is_lower = excess < -_CLEARLY_LOWER - walks.noise[k]
        endings = {
            # So far out, an SSE may be low by cancellation alone, and is no use as a start.
            ProfileEnd.LOWER: is_lower & ~self._has_run_off(k, theta),
            ProfileEnd.OVERFLOW: below
            & (_is_extreme(theta) & ~_is_extreme(walks.theta[k])).any(axis=1),
            ProfileEnd.CLOSED: at_goal | (confirmed & np.isfinite(sse) & (width < _TOLERANCE)),
            ProfileEnd.UNDEFINED: confirmed & (width < _TOLERANCE),
            ProfileEnd.BOUND: below & (distance >= self.to_bound[k]),
            ProfileEnd.OPEN: is_lower | (below & (distance > far) & np.isinf(self.outside[k])),
        }
        self.end[k] = np.select(list(endings.values()), list(endings), ProfileEnd.UNSETTLED)
        self._choose_trials(k, distance, tau)
        return int((self.end == ProfileEnd.UNSETTLED).sum())

    def _has_run_off(self, k: Array, theta: Array) -> Array:
        usual = np.maximum(np.abs(self.walks.theta[k]), euclidean_norms(self.walks.root[k], axis=2))
        return np.asarray((np.abs(theta) > FAR * usual).any(axis=1))

    def _fit_the_others(self, k: Array, distance: Array) -> tuple[Array, Array]:
        at_bound = distance >= self.to_bound[k]
        value = np.where(at_bound, self.bound[k], self.centre[k] + distance * self.unit[k])[:, None]
        lower = np.where(self.is_held[k], value, self.lower)
        upper = np.where(self.is_held[k], value, self.upper)
        members, walks = self.walks.members[k], np.arange(len(k))
        guesses = np.clip(self._guesses(k, distance, value), lower, upper)
        start = guesses[np.argmin([self.objective.sse(g, members) for g in guesses], axis=0), walks]
        starts = start + np.einsum("kij,sj->ski", self.walks.root[k], self.scatter)
        owners = np.tile(walks, len(self.scatter))
        refined = refine(
            self.objective.part(members[owners]),
            starts.reshape(len(owners), -1),
            lower[owners],
            upper[owners],
        )
        best = refined.sse.reshape(-1, len(k)).argmin(axis=0) * len(k) + walks
        return refined.theta[best], refined.sse[best]

    def _guesses(self, k: Array, distance: Array, value: Array) -> Array:
        """Where the trace may lead. Many are straight only in the logarithms of parameters."""
        known = self.theta[k]
        change = self.trend[k] * (distance - self.inside[k])[:, None]
        growth = value / known[self.is_held[k]][:, None] - 1
        guesses = [
            known,
            known + change,
            known * np.exp(change / known),
            known * (1 + growth) ** (change / known / growth),
        ]
        return np.where(np.isfinite(guesses), guesses, known)

    def _advance(self, k: Array, distance: Array, theta: Array) -> None:
        stride = distance - self.inside[k]
        telling = stride > _NARROW * distance
        self.trend[k[telling]] = ((theta - self.theta[k]) / stride[:, None])[telling]
        self.theta[k], self.inside[k] = theta, distance
        self.outside[k[distance >= self.outside[k]]] = np.inf  # it was a failure to fit, no more

    def _choose_trials(self, k: Array, distance: Array, tau: Array) -> None:
        inside, outside = self.inside[k], self.outside[k]
        slope = (tau - self.last_tau[k]) / (distance - self.last_distance[k])
        secant = distance + (self.walks.goal[k] - tau) / slope
        # The secant must keep to the bracket, and halve its moves, or it gives way.
        usable = (secant > inside) & (secant < outside)
        outwards = np.minimum(np.where(usable, secant, np.inf), _GROWTH * inside)
        usable &= np.abs(secant - distance) < self.last_move[k] / 2
        inwards = np.where(usable, secant, (inside + outside) / 2)
        # A jump may be only where the solver lost the minimum: try it again from close by.
        width = 1 - inside / outside
        is_jump = (width < _TOLERANCE) | (~usable & (width < _NARROW) & (width > _NARROW / 2))
        inwards = np.where(is_jump & (distance != outside), outside, inwards)
        trial = np.minimum(np.where(np.isinf(outside), outwards, inwards), self.to_bound[k])
        self.last_move[k] = np.where(np.isinf(outside), np.inf, np.abs(trial - distance))
        self.last_distance[k], self.last_tau[k], self.trial[k] = distance, tau, trial


def _is_extreme(theta: Array) -> Array:
    return (theta != 0) & (np.abs(np.log10(np.abs(theta))) > _DECADES)
