"""The names of the methods and their controls, with their defaults and ranges."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from nlsq_cli.limits import MAX_ITERATIONS, MAX_POPULATION

if TYPE_CHECKING:
    from nlsq_cli.problem import Control, Method

_EPSILON = sys.float_info.epsilon


class Setting(NamedTuple):
    """A control: its default, and the values that it may take."""

    default: Control | None  # None: the method works it out from the problem
    low: float = 0.0
    high: float = math.inf
    closed: bool = False  # whether `low` and `high` themselves are allowed
    whole: bool = False
    several: bool = False  # a list of numbers
    words: tuple[str, ...] = ()

    def allows(self, value: float) -> bool:
        inside = self.low <= value <= self.high if self.closed else self.low < value < self.high
        return inside and math.isfinite(value) and not (self.whole and value % 1)

    @property
    def wanted(self) -> str:
        if self.words:
            return f"{', '.join(self.words[:-1])} or {self.words[-1]}"
        if self.whole:
            return f"a whole number from {self.low:,.0f} to {self.high:,.0f}"
        if self.closed:
            return f"a number, {self.low:g} or more"
        if self.high < math.inf:
            return f"a number between {self.low:g} and {self.high:g}"
        return f"{'a list of numbers' if self.several else 'a number'} above {self.low:g}"


def _count(default: int | None, low: int = 0, high: int = MAX_ITERATIONS) -> Setting:
    return Setting(default, low, high, closed=True, whole=True)


def _threshold(default: float) -> Setting:
    return Setting(default, closed=True)


def _controls(limit: int | None, /, **own: Setting) -> Mapping[str, Setting]:
    derivatives = Setting("exact", words=("exact", "forward", "central"))
    return {"iterations": _count(limit), "derivatives": derivatives, **own}


_POPULATION = _controls(300, population=_count(None, 8, MAX_POPULATION), epsilon=_threshold(1e-3))

METHODS: Mapping[str, Mapping[str, Setting]] = {
    "auto": _controls(None),
    "gauss-newton": _controls(
        None,
        iterations=_count(100, low=-MAX_ITERATIONS),
        tolerance=Setting(1e-5, high=1),
        epsilon=_threshold(1e-5),
        halvings=_count(10, high=100),
    ),
    "simplex": _controls(
        None,
        reflection=Setting(1.0),
        expansion=Setting(2.0, low=1),
        contraction=Setting(0.5, high=1),
        epsilon=_threshold(1e-10),
    ),
    "marquardt": _controls(
        50,
        **{"lambda": Setting(20.0)},
        increase=Setting(3.0, low=1),
        decrease=Setting(5.0, low=1),
        rejections=_count(10, high=1000),
        epsilon=_threshold(1e-6),
    ),
    "trust-region": _controls(
        100,
        theta_scale=Setting((1.0,), several=True),
        grad_eps=_threshold(_EPSILON ** (1 / 3)),
        step_eps=_threshold(_EPSILON ** (2 / 3)),
        rel_eps_sse=_threshold(_EPSILON ** (2 / 3)),
        abs_eps_sse=_threshold(_EPSILON**2),
        max_step=Setting(None),
        trust_region=Setting(None),
        n_digit=_count(None, 1, 16),
        itmax=_count(None),  # another name for `iterations`
        max_sse_evals=_count(400, 1),
        max_jac_evals=_count(400, 1),
        tolerance=_threshold(100 * _EPSILON),
    ),
    "newton": _controls(500, epsilon=_threshold(1e-6)),
    "bfgs": _controls(2000, epsilon=_threshold(1e-6)),
    "steepest": _controls(10_000, epsilon=_threshold(1e-6)),
    "secant": _controls(1000, epsilon=_threshold(1e-6)),
    "grid": _controls(None),
    "evolution": _POPULATION,
    "swarm": _POPULATION,
    "genetic": _POPULATION,
    "ant-colony": _POPULATION,
}
POPULATION_METHODS = tuple(name for name in METHODS if METHODS[name] is _POPULATION)


def controls_of(method: Method) -> dict[str, Any]:
    """Every control of the method. One that it works out for itself, if not set, is None."""
    defaults = {name: setting.default for name, setting in METHODS[method.name].items()}
    return {**defaults, **method.controls}
