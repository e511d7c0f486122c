"""What to tell someone whose formula is in another language's syntax, or has a slip in it."""

from __future__ import annotations

import re
from collections.abc import Iterable

from nlsq_cli.errors import did_you_mean
from nlsq_cli.model.formula.curves import CURVES
from nlsq_cli.model.formula.functions import CHOICES, FUNCTIONS, SUMMARIES, bare_name, find_function
from nlsq_cli.model.formula.special_functions import SPECIAL_FUNCTIONS

_FOR_CHARACTERS = {
    "[]{}": "use round brackets",
    "⁰¹²³⁴⁵⁶⁷⁸⁹⁻": "write a power as x^2",
    "≤≥≠": "write <=, >= or !=",
    "√": "write sqrt(x)",
    "%": "write np.mod(a, b) for a remainder; put a column's name in backticks: `yield %`",
    "$": "name the column alone",
    "#": "leave the comment out",
    "~": "only MODEL has a '~', between the response and the expression; 'not equal' is !=",
    ",": "the decimal mark in a formula is a point",
    ";": "write ',' between arguments; on MODEL, ';' parts the equations of several responses",
    ")": "a value is missing before it, or it has no '(' to match",
    "'\"`": "the closing quote, or an operator before this one, is missing",
    "?:": "a choice is written condition ? a : b",
    "\\": "write the formula without LaTeX, as in exp(-x/tau)",
}
_NO_HEAD = "write the expression alone; any name in it that is not a column is a parameter"
_NO_CELL = "in place of a cell, write a parameter's name or a column's heading"
# A pattern for the text before the fault, one for the text from there on, and the hint.
_FOR_PHRASES = (
    (r"", r"%pi\b", "write pi"),
    (r"", r"\$[A-Z]{1,3}\$\d", _NO_CELL),
    (r"(?i)\b[A-Z]{1,3}$", r"\$\d", _NO_CELL),
    (r"\bif\s*\(.*\)\s*$", r".*\belse\b", "write ifelse(condition, a, b)"),
    (r"(?:^|[-+*/(=~])\s*$", r"\|[^|]+\|", "write abs(x) for |x|"),
    (r"[\w)]$", r"!(?!=)", "write gamma(n + 1) for n!"),
    (r"\b\d\d?\.\d\d?$", r"\.\d\d", "put such a date in quotes: '31.01.2024'"),
    (r"", r"%in%", "write g == 'a' or g == 'b'"),
    (r"(\w+)\s*$", r"\[\s*(\d+)\s*\]", "give each parameter a name: write {0}{1} for {0}[{1}]"),
    (r"\w$", r"""\[\s*['"]([^'"]+)['"]\s*\]""", "name the column alone: `{0}`"),
    (r"\w$", r"\[\s*:?\s*,[\w ]+\]", "name the column itself, as its heading does"),
    (
        r"\w$",
        r"\[[\w ,]+\]",
        "use round brackets; for groups see BY and SHARE, and on DERIVE write `Vm[label]`",
    ),
    (r"\b(?:lambda|def|return)\s+$|\bfunction\s*\([^()]*\)\s*$", r"", _NO_HEAD),
    (r"", r"@\s*\(", _NO_HEAD),
    (r"", r"if\b.*\belse\b", "write ifelse(condition, a, b) for 'a if condition else b'"),
    (r"\)$", r"\.(real|imag)\b", "write {0}(...) around the value"),
    (r"/$", r"/", "write floor(a/b) for a // b"),
)
_FOR_FUNCTIONS = {
    "I": "write the brackets without the I; to multiply, write I*(...)",
    "c": "write a list of values as 1,2,5; to multiply, write c*(...)",
    "seq": "write a grid as first:last:step",
    "is.na": "a row that lacks a value is dropped without being asked",
    **dict.fromkeys(
        ("as.date", "to_datetime", "pd.to_datetime"), "write the date alone, in quotes"
    ),
    "factor": "BY forms groups, and SHARE names the parameters that they have in common",
    **dict.fromkeys(("poly", "polyval"), "write out the terms, as in a + b*x + c*x^2"),
    "sinc": "languages differ on it: write np.sinc(x) for sin(pi*x)/(pi*x), "
    "or np.sinc(x/pi) for sin(x)/x",
    "sqr": "languages differ on it: write sqrt(x) or x^2",
    "square": "write x^2",
    **dict.fromkeys(("expo", "exponential"), "did you mean 'exp'?"),
    **dict.fromkeys(("sine", "sinus"), "did you mean 'sin'?"),
    **dict.fromkeys(("cosine", "cosinus"), "did you mean 'cos'?"),
    **dict.fromkeys(("loge", "lg"), "write log(x) for the natural logarithm, or log10(x)"),
    **dict.fromkeys(("gauss", "lorentz"), "see gaussian and lorentzian(x, height, centre, width)"),
    "norm": "for gnuplot's, write pnorm(x); to multiply, write norm*(...)",
    "dlnorm": "write dnorm(log(x), meanlog, sdlog)/x",
    "plnorm": "write pnorm(log(x), meanlog, sdlog)",
    **dict.fromkeys(
        ("qnorm", "norminv", "norm.ppf", "invnorm", "probit"),
        "write root(z, pnorm(z) - p, -9, 9) for the normal quantile of p",
    ),
    **dict.fromkeys(("erfinv", "inverf"), "write root(z, erf(z) - x, -6, 6)"),
    **dict.fromkeys(
        ("erfi", "dawsn", "dawson", "expi", "exp1", "expint", "ellipk", "ellipe", "betainc"),
        "write it as integral(u, expression, low, high)",
    ),
    "factorial": "write gamma(n + 1)",
    "sigmoid": "plogis(x) is 1/(1 + exp(-x))",
    "step": "heaviside(x) is 0 below 0 and 1 above; or write (x > 0)",
    "piecewise": "write ifelse(condition, a, b), with a further ifelse for b if need be",
    **dict.fromkeys(("sum", "cumsum", "diff"), "a formula sees one row at a time"),
    **dict.fromkeys(("quad", "integrate"), "write integral(u, expression, low, high)"),
    **dict.fromkeys(("fzero", "fsolve", "uniroot"), "write root(v, expression, low, high)"),
    **dict.fromkeys(("normdist", "norm.dist"), "write dnorm(x, mean, sd) or pnorm(x, mean, sd)"),
    **{f"{k}{n}": f"write bessel{k}({n}, x) for the Bessel function" for k in "jyik" for n in "01"},
}


def hint_for_character(character: str) -> str:
    return next((hint for some, hint in _FOR_CHARACTERS.items() if character in some), "")


def hint_for_text(formula: str, offset: int) -> str:
    """For a formula that stops making sense at `offset`."""
    before, rest = formula[max(offset - 80, 0) : offset], formula[offset : offset + 200]
    for first, second, hint in _FOR_PHRASES:
        if (left := re.search(first, before)) and (right := re.match(second, rest)):
            return hint.format(*left.groups(), *right.groups())
    return hint_for_character(rest[0])


def hint_for_function(name: str, arguments: list[str], own: Iterable[str]) -> str:
    """For a function that does not exist. `own` are those that LET defines."""
    bare = bare_name(name)
    if hint := _FOR_FUNCTIONS.get(name) or (len(bare) > 1 and _FOR_FUNCTIONS.get(bare)):
        return hint
    if len(arguments) == 1 and arguments[0].isdecimal():
        return f"give each parameter a name: write {name}{arguments[0]} for {name}({arguments[0]})"
    if find_function(last := name.rpartition(".")[2]) and name.count(".") == 1:
        return f"if it is a library's {last}, write {last} alone"
    known = (*FUNCTIONS, *CHOICES, *SUMMARIES, *SPECIAL_FUNCTIONS, "root", "integral")
    if slip := next((other for other in known if _is_slip(bare, other)), None):
        return f"did you mean '{slip}'?"
    curves = [curve.name for curve in CURVES if _is_slip(bare, curve.name.lower())]
    if hint := did_you_mean(name, [*own, *curves]):
        return hint
    define = f"define it with LET {name}(x) = ..."
    return (
        define
        if len(arguments) != 1 or "." in name
        else f"write {name}*(...) to multiply, or {define}"
    )


def _is_slip(typed: str, name: str) -> bool:
    """Two neighbours swapped, a letter doubled, or an inner one left out.

    Any other near name may well be another function: sinc, erfi and besselh are no slips.
    """
    for k in range(len(name)):
        swapped = name[:k] + name[k + 1 : k + 2] + name[k] + name[k + 2 :]
        shortened = name[:k] + name[k + 1 :] if 0 < k < len(name) - 1 and len(name) > 3 else name
        if typed in (swapped, name[: k + 1] + name[k:], shortened):
            return True
    return False
