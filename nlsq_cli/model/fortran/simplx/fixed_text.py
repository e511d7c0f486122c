"""Checks that Murty's fixed text in SIMPLX still gives a plain sum of squares."""

from __future__ import annotations

import re

from nlsq_cli.errors import InputError
from nlsq_cli.model.fortran.simplx.structure import SimplxStatement, SimplxText

_FIXED = {
    "SUM": ("SUM=RHS",),
    "DIF": ("DIF=Y(I)-SUM",),
    "ERRSQ": ("ERRSQ=ERRSQ+DIF*DIF", "ERRSQ=ERRSQ+DIF**2", "ERRSQ=ERRSQ+(DIF*DIF)"),
}
PLAIN_FIT = "to weight or transform the data, use a keyword deck with WEIGHT, LET or MODEL"


def check_fixed_text(text: SimplxText) -> None:
    counters = {part: loop.counter for loop in text.case_loops for part in loop.body}
    seen = set()
    for part in text.parts:
        name, value = part.target, part.action.partition("=")[2]
        if name in ("X", "Y"):
            raise part.error(f"SIMPLX assigns to {name}, which changes the data", PLAIN_FIT)
        if name in text.dummies[:2]:
            hint = "copy the parameter to a variable of your own, and change that"
            raise part.error(f"SIMPLX assigns to {name}, which changes the simplex", hint)
        if name in text.dummies[2:4] and value != "ERRSQ":
            raise _changed(part, f"{part.action.partition('=')[0]}=ERRSQ")
        if name == "ERRSQ" and part not in counters and not value.strip("0.DE+"):
            continue
        if name in _FIXED:
            usual = part.action.replace(f"({counters.get(part, 'I')})", "(I)")
            if usual not in _FIXED[name] or (part.is_guarded and name != "SUM"):
                raise _changed(part, _FIXED[name][0])
            seen.add(name)
    for name in _FIXED:
        if name not in seen:
            message = f"SIMPLX lacks its statement {_FIXED[name][0]}"
            raise text.error(message, "only RHS and the READ may change")
    if not text.case_loops:
        raise text.error("SIMPLX lacks its loop over the NOB observations")
    for loop in text.case_loops:
        _check_no_case_is_skipped(loop)


def _changed(part: SimplxStatement, usual: str) -> InputError:
    message = f"the {part.target} statement of SIMPLX was changed from {usual}"
    return part.error(f"{message}, so this is not a plain sum of squares", PLAIN_FIT)


def _check_no_case_is_skipped(loop: SimplxStatement) -> None:
    targets = [part.target for part in loop.body]
    if "ERRSQ" not in targets[targets.index("DIF") :]:
        raise loop.error("ERRSQ is not summed after DIF in this loop")
    at_dif, at_sum = targets.index("DIF"), targets.index("ERRSQ", targets.index("DIF"))
    within = {str(part.statement.label) for part in loop.body[: at_dif + 1]}
    for at, part in enumerate(loop.body[:at_sum]):
        jump = None if part.target else re.fullmatch(r"GOTO(\d+)|IF\(.*\)([\d,]+)", part.action)
        labels = (jump[1] or jump[2]).split(",") if jump else []
        if part.starts("RETURN") or (labels and (at > at_dif or set(labels) - within)):
            raise part.error(
                "this statement can leave an observation out of ERRSQ",
                "remove those observations from the deck, or use a keyword deck with WHERE",
            )
