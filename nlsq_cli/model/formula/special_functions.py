"""The functions of the formula language that need SciPy, the extra `special`."""

from __future__ import annotations

from functools import partial
from importlib import import_module

from nlsq_cli.errors import InputError
from nlsq_cli.model.formula.functions import Function
from nlsq_cli.model.graph.nodes import Node


def _build(name: str, settings: tuple[object, ...], *arguments: Node) -> Node:
    try:
        operations = import_module("nlsq_cli.model.graph.scipy_operations")
    except ImportError:
        hint = "install it beside nlsq: pip install scipy (it is the extra 'special')"
        raise InputError("this function needs SciPy", arguments[0].graph.place, hint) from None
    return getattr(operations, name)(*settings, *arguments)


def _from_scipy(name: str, arity: int, *settings: object) -> Function:
    return Function(partial(_build, name, settings), arity, arity)


def _of_order(kind: str, order: int, x: Node) -> Node:
    return _build("bessel", (kind,), x.graph.constant(order), x)


def _gamma_distribution(x: Node, shape: Node, rate: Node | float = 1.0) -> Node:
    return _build("incomplete_gamma", (False,), shape, (x * rate).call("max", 0))


SPECIAL_FUNCTIONS = {
    "voigt": _from_scipy("voigt", 3),
    "erfcx": _from_scipy("erfcx", 1),
    "lambertw": _from_scipy("lambertw", 1),
    **{f"bessel{kind}": _from_scipy("bessel", 2, f"bessel{kind}") for kind in "jyik"},
    "gammainc": _from_scipy("incomplete_gamma", 2, False),
    "gammaincc": _from_scipy("incomplete_gamma", 2, True),
    "pgamma": Function(_gamma_distribution, 2, 3),
}
_OTHER_NAMES = {
    "voigt_profile": SPECIAL_FUNCTIONS["voigt"],
    "igamma": SPECIAL_FUNCTIONS["gammainc"],
    **{f"{kind}v": SPECIAL_FUNCTIONS[f"bessel{kind}"] for kind in "jyik"},
    **{
        f"bes{kind}{order}": Function(partial(_of_order, f"bessel{kind}", order))
        for kind in "jyi"
        for order in (0, 1)
    },
}


def find_special_function(name: str) -> Function | None:
    return SPECIAL_FUNCTIONS.get(name) or _OTHER_NAMES.get(name)
