"""The names of the methods and their controls, and how the METHOD card is read."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from nlsq_cli.errors import InputError, Place, did_you_mean
from nlsq_cli.limits import MAX_ITERATIONS, MAX_POPULATION

if TYPE_CHECKING:
    from nlsq_cli.problem import Control, Method
    from nlsq_cli.util.source import Text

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


def parse_method(text: Text) -> Method:
    """A name, then controls: `trust-region itmax=50 theta_scale=1,100`."""
    from nlsq_cli.problem import Method

    text = text.stripped()
    end = len(re.split(r"[\s,;]", text.value, maxsplit=1)[0])
    name = _method_name(text.excerpt(0, end))
    controls: dict[str, Control] = {}
    places: dict[str, Place] = {}
    for key, value in _assignments(text.excerpt(end)):
        control = _control_name(name, key)
        stored = "iterations" if control == "itmax" else control
        if stored in controls:
            raise InputError(f"'{stored}' is set twice", key.place(), "keep one of the two")
        controls[stored] = _value(control, METHODS[name][control], value)
        places[stored] = value.place()
    method = Method(name, controls)
    if name == "simplex":
        _check_coefficients(controls_of(method), places)
    return method


def _method_name(word: Text) -> str:
    name = word.value.lower().replace("_", "-")
    if name in METHODS:
        return name
    named = name and "=" not in name
    raise InputError(
        f"there is no method '{word.value}'" if named else "METHOD must begin with a method's name",
        word.place(),
        did_you_mean(name, METHODS) or f"the methods are {', '.join(METHODS)}",
    )


def _assignments(text: Text) -> list[tuple[Text, Text]]:
    """The name and the value in each `name=value`."""
    pairs = []
    pattern = r"([^\s,;=]+)(?:\s*=\s*([^\s,;=]*(?:,\s*[-+.\d][^\s,;=]*)*))?|="
    for match in re.finditer(pattern, text.value):
        if not match[2]:
            raise InputError(
                f"'{match[0].strip()}' is not a control with a value",
                text.place(*match.span()),
                "write each control as name=value, such as iterations=200",
            )
        pairs.append((text.excerpt(*match.span(1)), text.excerpt(*match.span(2))))
    return pairs


def _control_name(method: str, word: Text) -> str:
    name, known = word.value.lower().replace("-", "_"), METHODS[method]
    if name not in known:
        raise InputError(
            f"{method} has no control '{word.value}'",
            word.place(),
            did_you_mean(name, known) or f"its controls are {', '.join(known)}",
        )
    return name


def _value(name: str, setting: Setting, text: Text) -> Control:
    written = text.value.lower()
    if written in setting.words:
        return written
    numbers = tuple(map(_number, written.split(",") if setting.several else [written]))
    if setting.words or not all(map(setting.allows, numbers)):
        hint = did_you_mean(written, setting.words)
        if "," in written and not setting.several:
            hint = "write a number with a decimal point and no commas"
        raise InputError(f"{name} must be {setting.wanted}, not '{text.value}'", text.place(), hint)
    return numbers if setting.several else int(numbers[0]) if setting.whole else numbers[0]


def _number(written: str) -> float:
    try:
        return float(written.replace("d", "e"))
    except ValueError:
        return math.nan


def _check_coefficients(controls: Mapping[str, float], places: Mapping[str, Place]) -> None:
    reflection = controls["reflection"]
    for name, sign, side in (("expansion", 1, "above"), ("contraction", -1, "below")):
        if sign * controls[name] <= sign * reflection:
            raise InputError(
                f"{name} ({controls[name]:g}) must be {side} reflection ({reflection:g})",
                places.get(name) or places["reflection"],
                "the usual values are reflection=1 expansion=2 contraction=0.5",
            )
