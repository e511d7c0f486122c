"""The warnings about a posterior."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from nlsq_cli.errors import Notice
from nlsq_cli.problem import Problem
from nlsq_cli.solution import PosteriorSample
from nlsq_cli.stats.posterior.density import LogPosterior
from nlsq_cli.stats.posterior.mode import Peaks, Surface
from nlsq_cli.stats.posterior.propriety import PLATEAU_THRESHOLD, Side
from nlsq_cli.stats.posterior.schedule import HIGHEST_R_HAT, WANTED_ESS
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.wording import first_few

MOST_NAMED = 4  # parameters in one warning
_LEAST_ESS = 400  # where the user chose the number of draws: Vehtari and others' advice
_WEIGHTY_MODE = 0.01  # of the mass about the fit; less would hardly move a 95% interval
_STRAYS = 0.01  # of the draws
_SAME_CURVE = 0.1  # the squared distance between two curves, over the variance of one case


def improper_posterior(names: Sequence[str], sides: Sequence[Side]) -> Notice | None:
    high = [side for side in sides if side.plateau > PLATEAU_THRESHOLD]
    if not high:
        return None
    worst = max(high, key=lambda side: round(math.log10(side.plateau), 1))
    level = f"{worst.plateau:.1g} of its peak" if worst.plateau < 0.5 else "about its peak"
    finding = (
        f"the posterior is improper: as {names[worst.parameter]} "
        f"{'grows' if worst.sign > 0 else 'falls'}, its density levels off at {level}"
    )
    return _improper(finding, names, high)


def strayed(sample: PosteriorSample, sides: Sequence[Side]) -> Notice | None:
    """Of chains that found a ridge which the search for a plateau had lost."""
    beyond = [
        side
        for side in sides
        if np.mean(side.sign * (sample.values[:, :, side.parameter] - side.end) > 0) > _STRAYS
    ]
    finding = "the posterior may be improper: the chains drift far from the fit"
    return _improper(finding, sample.names, beyond) if beyond else None


def _improper(finding: str, names: Sequence[str], sides: Sequence[Side]) -> Notice:
    culprits = first_few(list(dict.fromkeys(names[side.parameter] for side in sides)), MOST_NAMED)
    return Notice("improper_posterior", f"{finding}. Give a PRIOR, or both bounds, for {culprits}")


def poor_mixing(sample: PosteriorSample, problem: Problem) -> Notice | None:
    is_chosen = problem.requests.draws is not None
    wanted = _LEAST_ESS if is_chosen else WANTED_ESS
    is_short = ~(np.minimum(sample.ess, sample.tail_ess) >= wanted)
    disagrees = ~(sample.r_hat <= HIGHEST_R_HAT)
    faults = [
        f"{fault} for {first_few([sample.names[k] for k in np.flatnonzero(which)], MOST_NAMED)}"
        for fault, which in (
            (f"R-hat is over {HIGHEST_R_HAT}", disagrees),
            (f"the effective sample size is under {wanted:,}", is_short),
        )
        if which.any()
    ]
    if not faults:
        return None
    more = max(100_000, 10 * sample.values[:, :, 0].size) if not is_chosen else None
    remedy = f"INTERVAL bayes {more}" if more else "more draws on INTERVAL"
    return Notice(
        "poor_mixing",
        f"{', and '.join(faults)}, so the posterior intervals are not to be trusted. "
        f"Try {remedy}, or a PRIOR for what the data hardly determine",
    )


def second_mode(sample: PosteriorSample, surface: Surface, peaks: Peaks) -> Notice | None:
    """Of a mode that has some mass, by the normal approximation, and that no chain came near."""
    masses = peaks.height + np.linalg.slogdet(peaks.axes)[1]
    points = surface.coordinates.parameters(peaks.u)
    low, high = sample.values.min(axis=(0, 1)), sample.values.max(axis=(0, 1))
    is_apart = ((points < low) | (points > high)).any(axis=1)
    is_weighty = masses - masses[0] > math.log(_WEIGHTY_MODE)
    heights = surface.density(points)
    is_weighty &= heights - heights[0] > math.log(PLATEAU_THRESHOLD)  # as for a plateau
    rivals = np.flatnonzero(is_apart & is_weighty & _has_another_curve(surface.density, points))
    if not len(rivals):
        return None
    rival = points[rivals[np.round(masses[rivals], 1).argmax()]]
    outside = np.flatnonzero((rival < low) | (rival > high))
    where = first_few([f"{sample.names[k]}={rival[k]:.3g}" for k in outside], MOST_NAMED)
    return Notice(
        "second_mode",
        f"the posterior has another mode, near {where}, which the intervals leave out. "
        "Rule one out with a PRIOR or a bound",
    )


def _has_another_curve(density: LogPosterior, points: Array) -> Array:
    """Than the first point's. A phase 2 pi further on, or two terms swapped, is no other answer."""
    curves = np.concatenate([fitted for _, fitted, _ in density.curves(points)])
    roots = density.data.root_weights
    variance = np.square((density.data.observed - curves[0]) * roots).mean()
    return np.asarray(np.square((curves - curves[0]) * roots).sum(axis=1) > _SAME_CURVE * variance)
