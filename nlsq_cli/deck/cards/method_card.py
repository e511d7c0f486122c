"""The METHOD card: a method's name, and values for its controls."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

from nlsq_cli.errors import InputError, Place, did_you_mean
from nlsq_cli.method_controls import METHODS, Setting, controls_of
from nlsq_cli.problem import Control, Method
from nlsq_cli.util.source import Text


def parse_method(text: Text) -> Method:
    """A name, then controls: `trust-region itmax=50 theta_scale=1,100`."""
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
