"""Many trajectories integrated together, each with steps of its own.

A step is a polynomial, so it gives the states at any time within it, and its last Chebyshev
coefficients measure its error. Each state's error is taken against its own size, so that units do
not matter. The work is bounded by counts, and a trajectory that fails leaves the others alone.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nlsq_cli.model.ode.accuracy import FULL, Accuracy
from nlsq_cli.model.ode.collocation import Collocation, Stages, chebyshev
from nlsq_cli.model.ode.events import first_crossings, sensitivity_jumps
from nlsq_cli.model.ode.rates import Points, Rates
from nlsq_cli.model.ode.trajectories import (
    Failure,
    Integration,
    Trajectories,
    empty_integration,
    ranges,
    sorted_pairs,
)
from nlsq_cli.util.arrays import EPSILON, Array

_MAX_UNKNOWNS = 60  # stages times states: beyond it, longer steps do not pay for the algebra
_FEWEST_STAGES = 6
_MAX_RANGE = 100  # times its least size in a step: the most that a state is measured against
_NEXT_TO_LAST = 0.05  # the weight of that coefficient, lest the last vanish by symmetry
_LOOSER_SENSITIVITIES = 1e3
_SENSITIVE_STEP = 0.2  # of the time so far: a shorter step is not refused for its sensitivities
_SAFETY, _MAX_GROWTH, _AFTER_DIVERGENCE = 0.85, 6.0, 0.4
_FURTHER_SHRINKING, _MAX_SHRINKING = 0.3, 0.01  # for each rejection in a row; and in all
_MAX_TREND = 2.5
_FORCED_STEPS = 8  # at least, where a rate depends on the time, so that a pulse is not missed
_SHORTEST_STEP = 1e-12  # of the time so far
_STEP_OVER_A_POLE = 1e-10  # likewise: one that only so short a step meets is no pole, as in x/x
_BEYOND_A_ROOT = 0.03  # times the tolerance: how far below 0 its argument may stray
_EARLIEST = 1e-30  # of the whole time: stands for the time so far at the start
_NEGLIGIBLE = 1e-6  # of a state's peak, in the shortest step
_ROUGHLY_RIGHT = 0.05  # an error at which a refused step still shows how large a state will be
_MAX_REJECTIONS = 30  # in a row
# Switches within this share of a step, one after another, may be spurious: a shorter step shows.
_EARLY_CUT, _AFTER_EARLY_CUTS = 1 / 64, 0.1
_HOPELESS = 10  # times the limit: steps that a trajectory would need at its pace so far
_MAX_VALUES = 4_000_000  # in the largest array of a step


@dataclass
class _Lanes:
    """The trajectories that are under way."""

    number: Array
    held: Array  # (L, constants and modes)
    value: Array  # (L, m, width): each state, and then its sensitivities
    peak: Array  # the greatest size that each of those has had
    guard_peak: Array
    elapsed: Array
    end: Array
    step: Array
    ideal_step: Array  # as judged by the last accepted step
    rejections: Array  # in a row
    early_cuts: Array  # in a row
    switches: Array  # since the last check of progress
    checked_at: Array  # the time elapsed then
    next_time: Array  # the first of its wanted times that it has not reached

    def keep(self, rows: Array) -> None:
        for name, array in vars(self).items():
            setattr(self, name, array[rows])


def integrate(
    rates: Rates, wanted: Trajectories, initial: Array, accuracy: Accuracy
) -> Integration:
    """`initial` is (L, m, 1), or (L, m, 1 + q) if the sensitivities are wanted too."""
    size = rates.state_count
    stages = min(max(_MAX_UNKNOWNS // size, _FEWEST_STAGES), accuracy.stages)
    integrator = _Integrator(rates, wanted, initial, accuracy, stages)
    at_once = _MAX_VALUES // (size * stages * (size * stages + initial.shape[2])) + 1
    lanes = integrator.lanes
    for first in range(0, len(initial), at_once):
        part = slice(first, first + at_once)
        integrator.run(_Lanes(**{name: array[part] for name, array in vars(lanes).items()}))
    return integrator.result


class _Integrator:
    def __init__(
        self, rates: Rates, wanted: Trajectories, initial: Array, accuracy: Accuracy, stages: int
    ) -> None:
        self._rates, self._wanted, self._accuracy, self._stages = rates, wanted, accuracy, stages
        self._collocation = Collocation(rates, stages, accuracy.tolerance)
        self._scheme = self._collocation.scheme
        self._keys = sorted_pairs(wanted.owner, wanted.elapsed)
        self._has_sensitivities = initial.shape[2] > 1
        # No step is short enough to follow a state very far where it runs out under a root.
        self._depth = np.where(rates.is_under_a_root, FULL.depth, accuracy.depth)
        # Of its peak: Newton's method may leave a decayed state so far below 0.
        self._zero = self._depth * accuracy.tolerance**0.5
        self.result = empty_integration(wanted, initial.shape[1:])
        at_start = wanted.elapsed == 0
        self.result.states[at_start] = initial[wanted.owner[at_start]]
        self.lanes = self._started(initial)

    def run(self, lanes: _Lanes) -> None:
        self.lanes, accuracy = lanes, self._accuracy
        for attempts in range(accuracy.max_steps + 1):
            if attempts and attempts % accuracy.patience == 0:
                self._give_up_crawlers(attempts)
            going = lanes.elapsed < lanes.end
            if not going.all():
                lanes.keep(going)
            if not len(lanes.number):
                return
            self._attempt()
        self._fail(np.flatnonzero(lanes.elapsed < lanes.end), Failure.TOO_MANY_STEPS)

    def _started(self, initial: Array) -> _Lanes:
        rates, wanted, count = self._rates, self._wanted, len(initial)
        number, zeros = np.arange(count), np.zeros(count)
        next_time = np.searchsorted(self._keys, sorted_pairs(number, zeros), side="right")
        last_time = wanted.bounds[1:] - 1
        no_modes = np.zeros((count, rates.switch_count))
        self.lanes = lanes = _Lanes(
            number=number,
            held=np.hstack([rates.constants(wanted.leaves), no_modes]),
            value=initial.copy(),
            peak=np.abs(initial),
            guard_peak=no_modes,
            elapsed=zeros.copy(),
            end=wanted.elapsed[last_time],
            step=wanted.elapsed[np.minimum(next_time, last_time)],
            ideal_step=np.full(count, np.nan),
            rejections=zeros.copy(),
            early_cuts=zeros.copy(),
            switches=zeros.copy(),
            checked_at=zeros.copy(),
            next_time=next_time,
        )
        self._update_modes(number)
        # The first time that is wanted may be far sooner, or far later, than the system's own.
        pace = np.abs(rates.linearized.at(self._here(number))[:, :, 1:, 0].diagonal(0, 1, 2))
        own = 1 / np.where(np.isfinite(pace), pace, 0.0).max(axis=1)
        lanes.step = np.minimum(np.maximum(lanes.step, lanes.end / _FORCED_STEPS), own)
        self._fail(np.flatnonzero(~np.isfinite(initial[:, :, 0]).all(axis=1)), Failure.UNDEFINED)
        return lanes

    def _attempt(self) -> None:
        lanes, stages = self.lanes, self._stages
        longest = lanes.end if self._rates.is_autonomous else lanes.end / _FORCED_STEPS
        left = self._next_stop() - lanes.elapsed
        step = np.minimum(lanes.step, longest)
        lanes.step = step = np.where(step > _SAFETY * left, left, step)
        first = Points(
            lanes.elapsed[:, None] + step[:, None] * self._scheme.nodes,
            lanes.value[:, :, :1].repeat(stages, axis=2),
            lanes.held.T[:, :, None].repeat(stages, axis=2),
        )
        peak = lanes.peak[:, :, 0]
        decayed = self._depth * peak
        least = np.maximum(decayed, np.abs(lanes.value[:, :, 0])) + np.finfo(float).tiny
        found = self._collocation.stages(first, step, least)
        series = (found.points.states - first.states) @ self._scheme.to_series.T
        errors = _tail(series) / _error_scale(found, lanes.value[:, :, 0], decayed)
        error = np.where(found.converged, errors.max(axis=1) / self._accuracy.tolerance, np.nan)
        if self._rates.has_poles:
            error[self._passes_a_pole(found.points)] = np.nan
        if self._rates.is_under_a_root.any():
            error[self._leaves_a_root(found.points)] = np.nan
        if not peak.all():
            # Rising from 0 as a high or fractional power, it is never right in proportion.
            shown = (peak == 0) & (errors < _ROUGHLY_RIGHT) & found.converged[:, None]
            peak[shown] = np.abs(found.points.states).max(axis=2)[shown]
        if len(rows := np.flatnonzero(error <= 1)):
            self._complete(rows, found, series[..., None], error)
        self._choose_steps(error)

    def _next_stop(self) -> Array:
        lanes = self.lanes
        if not self._rates.has_centres:
            return lanes.end
        centres = self._rates.centres.at(self._here(slice(None)))[:, 0, :, 0]
        ahead = centres > (1 + _STEP_OVER_A_POLE) * lanes.elapsed[:, None]
        return np.minimum(np.where(ahead, centres, np.inf).min(axis=1), lanes.end)

    def _leaves_a_root(self, points: Points) -> Array:
        """Whether a rate is undefined by more than the error of the states can explain."""
        bases = self._rates.bases.at(points)
        errors = np.abs(bases[:, :, 1:]) * self.lanes.peak[:, None, :, :1]
        margin = _BEYOND_A_ROOT * self._accuracy.tolerance * errors.sum(axis=2)
        beyond = (bases[:, :, 0] < -margin).any(axis=(1, 2))
        if beyond.any():
            beyond &= np.isnan(self._rates.as_written.at(points)).any(axis=(1, 2, 3))
        return np.asarray(beyond)

    def _passes_a_pole(self, points: Points) -> Array:
        """A long step may carry C right over the thin layer where C/(Km + C) stops it."""
        lanes = self.lanes
        here = self._rates.denominators.at(self._here(slice(None)))
        passes = (here * self._rates.denominators.at(points) < 0).any(axis=(1, 2, 3))
        passes &= lanes.step > _STEP_OVER_A_POLE * lanes.elapsed
        return np.asarray(passes)

    def _complete(self, rows: Array, found: Stages, series: Array, error: Array) -> None:
        """Take the steps whose states passed, if the rest does too. It raises their `error`."""
        lanes, rates = self.lanes, self._rates
        own = slice(None) if len(rows) == len(error) else rows
        points, series, step = found.points.take(own), series[own], lanes.step[own]
        if self._has_sensitivities:
            first = lanes.value[own, :, 1:]
            changes = self._collocation.sensitivity_changes(points, first, step)
            series = np.concatenate([series, self._scheme.to_series @ changes], axis=3)
            error[own] = np.fmax(error[own], self._sensitivity_error(own, series))
        guards = np.empty((len(rows), 0, self._stages))
        if rates.switch_count:
            guards = rates.guards.at(points)[:, 0] @ self._scheme.to_stage_series.T
            error[own] = np.fmax(error[own], self._guard_error(own, guards))
        passed = error[own] <= 1
        if not passed.all():
            rows, series, guards = rows[passed], series[passed], guards[passed]
        if len(rows):
            self._advance(rows, series, guards)

    def _sensitivity_error(self, own: Array | slice, series: Array) -> Array:
        """It matters where the states are at rest. Some are only rounding: it has little say."""
        lanes = self.lanes
        series = series.swapaxes(2, 3)
        scale = lanes.peak[own] + np.abs(series).max(axis=3)
        error = np.fmax.reduce((_tail(series) / scale).reshape(len(series), -1), axis=1)
        so_far = np.maximum(lanes.elapsed[own], self._wanted.elapsed[lanes.next_time[own]])
        has_a_say = lanes.step[own] > _SENSITIVE_STEP * so_far
        limited: Array = error * has_a_say / (_LOOSER_SENSITIVITIES * self._accuracy.tolerance)
        return limited

    def _guard_error(self, own: Array | slice, guards: Array) -> Array:
        peak = np.fmax(self.lanes.guard_peak[own], np.abs(guards).max(axis=2))
        self.lanes.guard_peak[own] = peak
        errors = _tail(guards) / peak * self._rates.is_curved / self._accuracy.tolerance
        error: Array = np.fmax.reduce(errors, axis=1)
        return error

    def _advance(self, rows: Array, series: Array, guards: Array) -> None:
        lanes, rates = self.lanes, self._rates
        step, elapsed, end = lanes.step[rows], lanes.elapsed[rows], lanes.end[rows]
        reached = np.where(step >= end - elapsed, end, elapsed + step)
        change = series.sum(axis=2)
        if rates.switch_count:
            modes = lanes.held[rows, -rates.switch_count :]
            cut, fraction, switch = first_crossings(guards, modes, rates.is_floor)
            clock = np.abs(self._wanted.start[lanes.number[rows[cut]]]) + elapsed[cut] + step[cut]
            fraction = np.minimum(fraction + 2 * EPSILON * clock / step[cut], 1.0)
            reached[cut] = elapsed[cut] + fraction * step[cut]
            change[cut] = _values(series[cut], fraction)
            is_early = reached - elapsed < _EARLY_CUT * step
            lanes.early_cuts[rows] = (lanes.early_cuts[rows] + 1) * is_early
        self._record(rows, series, reached)
        lanes.elapsed[rows] = reached
        lanes.value[rows] += change
        np.fmax(lanes.peak, np.abs(lanes.value), out=lanes.peak)
        if rates.switch_count and len(cut):
            self._switch(rows[cut], switch, self._here(rows[cut]))

    def _record(self, rows: Array, series: Array, reached: Array) -> None:
        """The states at the wanted times that these steps pass."""
        lanes = self.lanes
        beyond = np.searchsorted(self._keys, sorted_pairs(lanes.number[rows], reached), "right")
        all_times, all_steps = ranges(lanes.next_time[rows], beyond)
        lanes.next_time[rows] = beyond
        at_once = _MAX_VALUES // series[0].size + 1
        for first in range(0, len(all_times), at_once):
            times, steps = all_times[first : first + at_once], all_steps[first : first + at_once]
            own = rows[steps]
            fraction = (self._wanted.elapsed[times] - lanes.elapsed[own]) / lanes.step[own]
            values = lanes.value[own] + _values(series[steps], fraction)
            states = values[:, :, 0]
            states[(states < 0) & (states > -self._zero * lanes.peak[own, :, 0])] = 0.0
            self.result.states[times] = values

    def _switch(self, rows: Array, switch: Array, before: Points) -> None:
        lanes = self.lanes
        self._update_modes(rows)
        lanes.switches[rows] += 1
        if self._has_sensitivities:
            lanes.value[rows, :, 1:] += sensitivity_jumps(
                self._rates, before, self._here(rows), switch, lanes.value[rows, :, 1:]
            )

    def _choose_steps(self, error: Array) -> None:
        """`error` is NaN where Newton's method failed."""
        lanes, accepted = self.lanes, error <= 1
        factor = np.minimum(_SAFETY * error ** (-1 / self._stages), _MAX_GROWTH)
        ideal = lanes.step * factor
        # Where the steps have been growing, as they do over decades of time, they will go on to.
        trend = np.fmin(np.fmax(ideal / lanes.ideal_step, 1.0), _MAX_TREND)
        proposed = lanes.step * np.where(
            lanes.rejections > 0, np.minimum(factor, 1.0), np.minimum(factor * trend, _MAX_GROWTH)
        )
        if self._rates.switch_count:
            proposed = np.where(lanes.early_cuts > 1, _AFTER_EARLY_CUTS * lanes.step, proposed)
        if accepted.all():
            lanes.step, lanes.ideal_step = proposed, ideal
            lanes.rejections[:] = 0
            return
        shrinking = np.where(np.isnan(factor), _AFTER_DIVERGENCE, factor)
        shrinking = np.maximum(shrinking * _FURTHER_SHRINKING**lanes.rejections, _MAX_SHRINKING)
        shortest = _SHORTEST_STEP * np.maximum(lanes.elapsed, _EARLIEST * lanes.end)
        stuck = ~accepted & (lanes.step < shortest)
        if stuck.any():
            self._step_over(np.flatnonzero(stuck))
        lanes.step = np.where(accepted, proposed, lanes.step * np.where(stuck, 1.0, shrinking))
        lanes.ideal_step = np.where(accepted, ideal, np.nan)
        lanes.rejections = (lanes.rejections + 1) * ~accepted

    def _step_over(self, rows: Array) -> None:
        """No step is short enough. Euler's passes a switch beyond which the old rate is undefined.

        Anything else that stops a trajectory so is the end of it.
        """
        lanes, rates = self.lanes, self._rates
        change = rates.linearized.at(self._here(rows))[:, :, 0, 0] * lanes.step[rows, None]
        small = (np.abs(change) <= _NEGLIGIBLE * lanes.peak[rows, :, 0]).all(axis=1)
        soaring = ~small & np.isfinite(change).all(axis=1)
        self._fail(rows[soaring], Failure.BLOWS_UP)
        if not rates.switch_count:
            self._fail(rows[~soaring], Failure.UNDEFINED)
            return
        self._fail(rows[~small & ~soaring], Failure.UNDEFINED)
        if len(rows := rows[small]):
            reached = np.minimum(lanes.elapsed[rows] + lanes.step[rows], lanes.end[rows])
            before = self._here(rows)
            self._record(rows, np.zeros_like(lanes.value[rows, :, None]), reached)
            lanes.elapsed[rows] = reached
            lanes.value[rows, :, 0] += change[small]
            changed = rates.modes(self._here(rows)) != lanes.held[rows, -rates.switch_count :]
            self._switch(rows, changed.argmax(axis=1), before)
            self._fail(
                rows[~changed.any(axis=1) & (lanes.rejections[rows] > _MAX_REJECTIONS)],
                Failure.UNDEFINED,
            )

    def _give_up_crawlers(self, attempts: int) -> None:
        lanes, accuracy = self.lanes, self._accuracy
        slow = attempts * lanes.end > _HOPELESS * accuracy.max_steps * lanes.elapsed
        stalled = lanes.elapsed - lanes.checked_at < lanes.checked_at / accuracy.max_steps
        crawling = (slow & (lanes.elapsed <= 2 * lanes.checked_at)) | stalled
        chatters = stalled & (lanes.switches > accuracy.patience / 2)
        self._fail(np.flatnonzero(crawling & chatters), Failure.CHATTERS)
        self._fail(np.flatnonzero(crawling & ~chatters), Failure.TOO_MANY_STEPS)
        lanes.checked_at, lanes.switches[:] = lanes.elapsed.copy(), 0

    def _fail(self, rows: Array, failure: Failure) -> None:
        lanes, result = self.lanes, self.result
        rows = rows[lanes.elapsed[rows] < lanes.end[rows]]
        number = lanes.number[rows]
        result.failure[number], result.reached[number] = failure, lanes.elapsed[rows]
        result.last[number] = lanes.value[rows, :, 0]
        lanes.end[rows] = 0.0

    def _here(self, rows: Array | slice) -> Points:
        lanes = self.lanes
        held = lanes.held[rows].T[:, :, None]
        return Points(lanes.elapsed[rows, None], lanes.value[rows, :, :1], held)

    def _update_modes(self, rows: Array) -> None:
        if count := self._rates.switch_count:
            self.lanes.held[rows, -count:] = self._rates.modes(self._here(rows))


def _error_scale(found: Stages, first: Array, decayed: Array) -> Array:
    """A state that grows or decays by decades in one step must be right at its small end too."""
    least = (found.points.states * np.sign(first)[:, :, None]).min(axis=2)
    limit = np.maximum(_MAX_RANGE * np.minimum(least, np.abs(first)), decayed)
    scale: Array = np.where(least > 0, np.minimum(found.scale, limit), found.scale)
    return np.maximum(scale, found.noise)


def _tail(series: Array) -> Array:
    """The size of the error of Chebyshev series that lie along the last axis."""
    tail: Array = np.abs(series[..., -1]) + _NEXT_TO_LAST * np.abs(series[..., -2])
    return tail


def _values(series: Array, fraction: Array) -> Array:
    """(L, m, width) from series (L, m, terms, width), each at a fraction of its step."""
    values: Array = chebyshev(fraction, series.shape[2])[:, None, None] @ series
    return values[:, :, 0]
