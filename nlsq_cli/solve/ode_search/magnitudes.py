"""Random candidates at which the terms of the equations are in balance, whatever the units.

Each term of a rate should change its state within the time that the data cover. The terms of a sum
should be alike in size, the argument of an exponential near 1, and the output like the data. In the
logarithms of the parameters and of the states' sizes, these demands are linear equations. Each
candidate draws their right-hand sides, and solves them by least squares.

Exponents and times are drawn outright. What stands in an exponential is settled in a first pass,
so that in the second a factor before it, as in Arrhenius's law, can make up for it.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from nlsq_cli.model.graph.nodes import Node, topological_order
from nlsq_cli.model.ode.system import dependents
from nlsq_cli.solve.ode_search.observations import Observations
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

# (candidates, unknowns + 1): a logarithm, as multiples of the unknowns and then a constant.
LogSize: TypeAlias = Array

_POWERS = {"sqrt": 0.5, "cbrt": 1 / 3, "square": 2.0, "neg": 1.0, "abs": 1.0}
_SUMS = ("add", "sub", "min", "max", "mod")
_TESTS = ("lt", "le")
# The weights of the demands. An initial value may be far from a state's later size.
_OUTPUT, _RATE, _SUM, _INITIAL, _NEAR_ONE = 3.0, 1.0, 0.5, 0.3, 1e-3
_SLOWEST = 3.0  # times the span of the data: the longest time that a term may take
_SUM_SPREAD, _FINAL_SPREAD = 1.2, 0.4  # standard deviations of natural logarithms
_SMALL_BEGINNING = 1e-3  # of a state's size
_EXPONENTS = 0.5, 4.0
_LATEST_LAG = 0.5  # as a quantile of the times
_NEGATIVE = 0.15  # the chance for each parameter that may be so


class Candidates(NamedTuple):
    theta: Array
    unit: Array  # (p,): a natural step for a time or a logarithm; 0 for a parameter of scale


class Magnitudes:
    def __init__(self, data: Observations, lower: Array, upper: Array, draws: Draws) -> None:
        self._data, self._lower, self._upper, self._draws = data, lower, upper, draws
        self._system = system = data.system
        self._roots = [*system.rates, *system.initial, *(one.node for one in data.observed)]
        self._nodes = topological_order([*self._roots, system.start])
        self._with_states = dependents(self._nodes, system.states)
        self._index = {node: j for j, node in enumerate([*system.parameters, *system.states])}
        arguments = [x for node in self._nodes if (x := _exponential(node)[0]) and x.mask]
        self._logarithms = self._marked(t for x in arguments for _, t in _terms(x))
        self._shapes = self._marked(topological_order(arguments)) & ~self._logarithms
        powers = [n.args[1] for n in self._nodes if n.op == "pow" and not _exponential(n)[0]]
        self._exponents = self._marked(topological_order(powers))
        self._lags = self._marked([system.start])
        beside_time = [n.args for n in self._nodes if n.op in ("sub", *_TESTS)]
        self._times = self._marked(x for pair in beside_time if system.time in pair for x in pair)

    def draw(self, known: Array) -> Candidates:
        """Fill the NaN in `known`, (candidates, p)."""
        theta = np.where(self._lower == self._upper, self._lower, known)
        theta = np.where(np.isnan(theta), self._drawn_outright(len(theta)), theta)
        if self._shapes.any():
            theta = np.where(self._shapes, self._completed(theta), theta)
        unit = np.where(self._times | self._lags, self._data.time_scales[1] / 10, self._logarithms)
        return Candidates(self._completed(theta), unit)

    def _marked(self, nodes: Iterator[Node] | list[Node]) -> Array:
        chosen = set(nodes)
        return np.array([node in chosen for node in self._system.parameters])

    def _drawn_outright(self, count: int) -> Array:
        draws, lower, upper = self._draws, self._lower, self._upper
        share = draws.uniform(count, len(lower))
        times = np.array(sorted({*self._data.time.tolist()}))
        times = np.append(times[0] - min(self._data.elapsed.min(), np.ptp(times)), times)
        quantile = np.where(self._lags, _LATEST_LAG * share**2, share)
        moments = np.interp(quantile, np.linspace(0, 1, len(times)), times)
        exponents = _EXPONENTS[0] * (_EXPONENTS[1] / _EXPONENTS[0]) ** share
        theta = np.select([self._times | self._lags, self._exponents], [moments, exponents], np.nan)
        return np.where(np.isnan(theta), np.nan, self._within_bounds(theta, lower, upper))

    def _completed(self, theta: Array) -> Array:
        count, size = theta.shape
        logarithms = _Balance(self, theta).solved()[:, :size]
        logarithms += _FINAL_SPREAD * self._draws.normal(count, size)
        negative = self._draws.uniform(count, size) < _NEGATIVE * (np.arange(count) % 2)[:, None]
        negative = (negative & (self._lower < 0)) | (self._upper <= 0)
        values = np.where(self._logarithms, logarithms, np.exp(logarithms) * (1 - 2 * negative))
        return np.where(
            np.isnan(theta), self._within_bounds(values, self._lower, self._upper), theta
        )

    def _within_bounds(self, values: Array, lower: Array, upper: Array) -> Array:
        share = self._draws.uniform(*values.shape)
        anywhere = np.where(
            lower > 0, lower * (upper / lower) ** share, lower + (upper - lower) * share
        )
        beyond = np.where(
            values < lower, lower + share * np.abs(lower), upper - share * np.abs(upper)
        )
        inside = (values >= lower) & (values <= upper)
        return np.where(inside, values, np.where(np.isfinite(anywhere), anywhere, beyond))


class _Balance:
    """The demands on some candidates, as normal equations."""

    def __init__(self, plan: Magnitudes, theta: Array) -> None:
        self._plan, self._theta, self._data, self._draws = plan, theta, plan._data, plan._draws
        self._count, self._size = len(theta), len(plan._index)
        self._normal = np.zeros((self._count, self._size + 1, self._size + 1))
        self._sizes: dict[Node, LogSize] = {}
        known = np.asarray(~np.isnan(theta).any(axis=0))
        self._known = {
            n: theta[:, j, None] for j, n in enumerate(plan._system.parameters) if known[j]
        }
        self._unknown_mask = sum(n.mask for n in plan._system.parameters if n not in self._known)
        self._pace = self._draws.uniform(self._count)

    def solved(self) -> Array:
        system = self._plan._system
        for node in topological_order(self._needed()):
            self._sizes[node] = self._log_size(node)
        for observed in self._data.observed:
            if len(observed.values):
                typical = self._constant(np.log(np.abs(observed.values).max() / 2))
                self._demand(self._sizes[observed.node] - typical, _OUTPUT)
        for state, rate, initial in zip(system.states, system.rates, system.initial, strict=True):
            own = self._unknown(state)
            for _, term in _terms(rate):
                self._demand(self._sizes[term] + self._duration() - own, _RATE)
            small = self._draws.uniform(self._count) ** 4 * np.log(_SMALL_BEGINNING)
            self._demand(self._sizes[initial] - own - self._constant(small), _INITIAL)
        matrix = self._normal[:, :-1, :-1] + _NEAR_ONE**2 * np.eye(self._size)
        solution: Array = np.linalg.solve(matrix, -self._normal[:, :-1, -1:])[:, :, 0]
        return solution

    def _needed(self) -> list[Node]:
        system = self._plan._system
        terms = [term for rate in system.rates for _, term in _terms(rate)]
        return [*terms, *system.initial, *(one.node for one in self._data.observed)]

    def _log_size(self, node: Node) -> LogSize:
        plan, sizes = self._plan, [self._sizes[arg] for arg in node.args]
        if node.op == "parameter":
            value = self._theta[:, plan._index[node], None]
            return np.where(
                np.isnan(value), self._unknown(node), self._constant(np.log(abs(value)))
            )
        if node in plan._index:
            return self._unknown(node)
        if self._is_known(node):
            return self._constant(np.log(np.abs(self._values(node)).mean(axis=-1)))
        if _exponential(node)[0]:
            return self._of_exponential(node)
        if node.op in ("mul", "div"):
            return sizes[0] + sizes[1] * (1 if node.op == "mul" else -1)
        if node.op in _POWERS:
            return sizes[0] * _POWERS[node.op]
        if node.op == "pow":
            known = self._is_known(node.args[1])
            return sizes[0] * (self._values(node.args[1]).mean(axis=-1)[..., None] if known else 1)
        if node.op in (*_SUMS, *_TESTS):
            self._demand(sizes[0] - sizes[1] + self._spread(), _SUM)
            return self._constant(0.0) if node.op in _TESTS else self._either(*sizes)
        if node.op == "select":
            return self._either(*sizes[1:])
        return self._of_function(node)

    def _of_function(self, node: Node) -> LogSize:
        """Any other function is about 1, and so is its argument. A phase may turn many times."""
        target = self._spread()
        if node.op in ("sin", "cos"):
            turns = self._draws.uniform(self._count) * np.log(np.pi * (self._data.swings + 2))
            target = self._constant(turns)
        for operand in node.args[:1] if node.op not in ("and", "or", "not", "eq", "ne") else ():
            self._demand(self._sizes[operand] - target, _SUM)
        return self._constant(0.0)

    def _of_exponential(self, node: Node) -> LogSize:
        argument, factor = _exponential(node)
        assert argument is not None
        size = self._constant(0.0)
        for sign, term in _terms(argument):
            if self._is_known(term):
                size += self._constant(sign * factor * self._values(term).mean(axis=-1))
            elif term.op == "parameter":
                value = self._theta[:, self._plan._index[term], None]
                own = np.where(np.isnan(value), self._unknown(term), self._constant(value))
                size += sign * factor * own
            else:
                # It is the change that should be near 1, which in 1/T is far less than its size.
                target = self._spread() + self._constant(self._remoteness(term))
                self._demand(self._sizes[term] - target, _RATE)
        return size

    def _remoteness(self, term: Node) -> float:
        """The logarithm of the size of a product's known factors, over their range."""
        if self._is_known(term):
            values = self._values(term)
            ratio = np.abs(values).mean() / np.ptp(values, axis=-1).mean()
            return float(np.log(ratio)) if 1 < ratio < np.inf else 0.0
        is_product = term.op in ("mul", "div", "neg")
        return max(map(self._remoteness, term.args)) if is_product else 0.0

    def _is_known(self, node: Node) -> bool:
        return not (node.mask & self._unknown_mask or node in self._plan._with_states)

    def _values(self, node: Node) -> Array:
        return self._data.evaluate(node, self._known)

    def _duration(self) -> LogSize:
        """Half the candidates keep all their terms near one pace."""
        shortest, longest = np.log(self._data.time_scales)
        share = self._draws.uniform(self._count)
        share = np.where(np.arange(self._count) % 4 < 2, share, (share + 2 * self._pace) / 3)
        return self._constant(shortest + share * (longest + np.log(_SLOWEST) - shortest))

    def _spread(self) -> LogSize:
        return self._constant(_SUM_SPREAD * self._draws.normal(self._count))

    def _either(self, first: LogSize, second: LogSize) -> LogSize:
        """One at random, unless it is 0."""
        takes_first = self._draws.uniform(self._count) < 0.5
        takes_first = (takes_first & np.isfinite(first[:, -1])) | ~np.isfinite(second[:, -1])
        return np.where(takes_first[:, None], first, second)

    def _unknown(self, node: Node) -> LogSize:
        size = self._constant(0.0)
        size[:, self._plan._index[node]] = 1.0
        return size

    def _constant(self, values: Array | float) -> LogSize:
        size = np.zeros((self._count, self._size + 1))
        size[:, -1] = np.ravel(values)
        return size

    def _demand(self, zero: LogSize, weight: float) -> None:
        row = np.where(np.isfinite(zero).all(axis=1, keepdims=True), weight * zero, 0.0)
        self._normal += row[:, :, None] * row[:, None, :]


def _exponential(node: Node) -> tuple[Node | None, float]:
    """x and c, if the node is exp(cx)."""
    if node.op == "pow" and (node.args[0].value or 0) > 0:
        return node.args[1], float(np.log(node.args[0].value or 1))
    return node.args[0] if node.op == "exp" else None, 1.0


def _terms(node: Node) -> Iterator[tuple[int, Node]]:
    """Those of a sum, each with its sign."""
    pending = [(1, node)]
    while pending:
        sign, node = pending.pop()
        if node.op in ("add", "sub", "neg"):
            last = sign if node.op == "add" else -sign
            pending += [*((sign, arg) for arg in node.args[:-1]), (last, node.args[-1])]
        else:
            yield sign, node
