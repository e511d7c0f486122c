"""Checks that the objective of SIMPLX is the sum of squares of the model that is fitted.

No reading of the text can be sure of that, so the routine is run: around the first simplex before
the fit, and at the result after it. Elsewhere it may depart from the sum of squares, as it does
beyond a barrier that keeps a parameter positive.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np

from nlsq_cli.errors import InputError
from nlsq_cli.model.base import Model
from nlsq_cli.model.fortran.runtime.machine import StepLimitError, StopError
from nlsq_cli.model.fortran.simplx.own_run import Evaluation, OwnRun, response_subscript
from nlsq_cli.model.fortran.simplx.structure import SimplxText
from nlsq_cli.util.arrays import Array

_SAME = 1e-9  # relative; two ways of writing a formula agree far more closely
_MOST_VERTICES = 6  # that are tried; each further one shows much the same
_USUAL = (
    r"DIF=Y\(I\)-SUM|ERRSQ=0[.0D]*|ERRSQ=ERRSQ\+DIF(\*DIF|\*\*2)"
    r"|(IF\(IUNIF\.EQ\.[12]\))?(RS|SQDEV\(L\))=ERRSQ"
)
_FLAGS = ("IFP", "IMET")
_STAND_IN = (
    "to fit it with nlsq, write the model with --model, and any weights, omitted cases or limits "
    "with --weight, --where, --min and --max"
)


class OwnObjective:
    def __init__(self, run: OwnRun) -> None:
        """The run has read its data."""
        self._run, self._memory = run, run.memory.clone()
        self.model: Model | None = None  # what is fitted, once it is known
        self.columns: Mapping[str, Array] = {}
        self.is_separable = True  # whether it has values at other rows than the observations
        self._check_text()
        vertices = run.vertices[:_MOST_VERTICES]
        # A vertex often has zeros or equal values, at which different formulas agree.
        shares = np.sqrt(np.arange(2.0, 2 + len(run.vertices)))
        inner = np.array([shares, shares[::-1] ** 3]) @ run.vertices
        self.points = np.vstack([vertices, inner / [[shares.sum()], [(shares**3).sum()]]])
        evaluations = [run.at_trial(point, self._memory) for point in self.points]
        self.observed = next((each.observed for each in evaluations if each.visits.all()), None)
        for evaluation in evaluations:
            if evaluation.fault and not isinstance(evaluation.fault, StopError | StepLimitError):
                raise InputError(*evaluation.fault.args)
        departures = list(map(self._departure, self.points, evaluations))
        is_plain = [departure is None for departure in departures]
        self.points, self._evaluations = (
            self.points[is_plain],
            list(compress(evaluations, is_plain)),
        )
        if not all(is_plain) and not any(np.isfinite(e.objective) for e in self._evaluations):
            raise next(filter(None, departures))
        self.may_depart = not (all(is_plain) and _is_usual(run.text))
        self._check_data_are_set()
        self._check_second_copy()

    def __reduce__(self) -> tuple[Any, ...]:
        """It serves only while fitting, so a pickled result has None in its place."""
        return type(None), ()

    def is_matched_by(self, model: Model, columns: Mapping[str, Array]) -> bool:
        pairs = zip(self.points, self._evaluations, strict=True)
        return all(_gives(model.at(point, columns), evaluation) for point, evaluation in pairs)

    def confirm(self, points: Array) -> None:
        """Refuse the fit unless all is as before at these points too."""
        assert self.model
        for point in points:
            evaluation = self._run.at_trial(point, self._memory)
            if departure := self._departure(point, evaluation):
                raise departure
            if not _gives(self.model.at(point, self.columns), evaluation):
                message = f"at {_written(point)}, SUM is not the model that was found in SIMPLX"
                raise self._run.text.setters("DIF")[0].error(message, _STAND_IN)

    def instead_of_sse(self, theta: Array) -> float | None:
        """The routine's objective, where that is not the sum of squares."""
        evaluation = self._run.at_trial(theta, self._memory)
        if self._departure(theta, evaluation) is None:
            return None
        return evaluation.objective if evaluation.objective == evaluation.objective else np.inf

    def instead_of_sses(self, vertices: Array) -> list[float | None]:
        """The same for a whole simplex, which the program gave to the copy in B."""
        found = list(map(self.instead_of_sse, vertices))
        if all(value is None for value in found):
            return found
        pairs = zip(found, self._run.at_vertices(vertices, self._memory), strict=True)
        return [z if z is None or other is None or other != other else other for z, other in pairs]

    def _check_text(self) -> None:
        text, symbols = self._run.text, self._run.unit.symbols
        differences = text.setters("DIF")
        if not differences or not symbols.keys() & {"SUM", "RHS"}:
            raise text.error("SIMPLX lacks its statements SUM=RHS and DIF=Y(I)-SUM", _STAND_IN)
        for part in differences:
            if not response_subscript(part):
                raise part.error("the DIF statement of SIMPLX has no Y(I)", _STAND_IN)
        if not symbols[text.trial].is_used:
            raise text.error(
                f"SIMPLX has no RHS that is written in {text.trial}(j)",
                f"the model stands twice: in {text.trial}(j), and in {text.vertices}(L,j)",
            )
        for name in (text.trial, text.vertices):
            if symbols[name].may_be_assigned():
                setters = text.setters(name)
                place = setters[0].statement.place if setters else symbols[name].place
                hint = "copy the parameter to a variable of your own, and change that"
                raise InputError(
                    f"SIMPLX assigns to {name}, which changes the simplex", place, hint
                )

    def _departure(self, point: Array, evaluation: Evaluation) -> InputError | None:
        """How the objective differs there from the sum of squares, if it does."""
        if evaluation.fault:
            return None  # the model is undefined there
        text = self._run.text
        statement = (text.setters("ERRSQ") or text.setters("DIF"))[-1]
        if not evaluation.visits.all():
            number = int(evaluation.visits.argmin()) + 1
            message = f"at {_written(point)}, SIMPLX leaves observation {number} out of ERRSQ"
            return statement.error(message, _STAND_IN)
        if self.observed is not None and not _agree(evaluation.observed, self.observed):
            raise text.error("SIMPLX changes Y from one call to the next", _STAND_IN)
        with np.errstate(all="ignore"):
            sse = float(np.square(evaluation.observed - evaluation.fitted).sum())
        if _agree(evaluation.objective, sse):
            return None
        return statement.error(
            f"ERRSQ, as SIMPLX returns it, is not a plain sum of squares: at {_written(point)} it "
            f"is {evaluation.objective:.7g}, but the squares of Y(I)-SUM add up to {sse:.7g}",
            _STAND_IN,
        )

    def _check_data_are_set(self) -> None:
        data = self._run.unit.symbols.get("X")
        for address, place in self._run.machine.unset.items():
            if data and data.dimensions and address in data.cells:
                message = f"{data.element_name(address)} is used, but no READ or assignment sets it"
                raise InputError(message, place, "compare the model with the list of the READ")

    def _check_second_copy(self) -> None:
        run = self._run
        usable = [at for at, each in enumerate(self._evaluations) if np.isfinite(each.objective)]
        if not usable:
            return
        chosen = np.resize(usable[::-1], len(run.vertices))
        for at, found in zip(
            chosen, run.at_vertices(self.points[chosen], self._memory), strict=True
        ):
            expected = self._evaluations[at].objective
            if found is not None and not _agree(found, expected):
                text = run.text
                copies = [p for p in text.parts if p.target and text.vertices in p.names]
                raise InputError(
                    f"the two copies of the model differ: at {_written(self.points[at])} ERRSQ is "
                    f"{expected:.10g} from {text.trial}(j), but {found:.10g} from "
                    f"{text.vertices}(L,j)",
                    copies[-1].statement.place if copies else text.heading.place,
                    "Murty's program used both, so they must be the same formula",
                )


def _is_usual(text: SimplxText) -> bool:
    """Whether nothing in the text could be a penalty. If unsure, every trial point is run."""
    for part in text.parts:
        if part.target in ("DIF", "ERRSQ", *text.dummies[2:4]):
            if not re.fullmatch(_USUAL, part.statement.text.value):
                return False
        elif part.starts("CALL") or part.branches_on - {*_FLAGS, text.dummies[4]}:
            return False
    return True


def _gives(values: Array, evaluation: Evaluation) -> bool:
    """After a fault the routine has no values, and the model must be undefined somewhere."""
    return not np.isfinite(values).all() if evaluation.fault else _agree(values, evaluation.fitted)


def _agree(first: Array | float, second: Array | float) -> bool:
    """Whatever is not finite counts as undefined."""
    if np.equal(first, second).all():  # as is usual, and far quicker to see
        return True
    first, second = (np.where(np.isfinite(each), each, np.nan) for each in (first, second))
    with np.errstate(all="ignore"):
        rounding = _SAME**1.5 * np.max(np.abs(second), initial=0, where=~np.isnan(second))
        return bool(np.isclose(first, second, rtol=_SAME, atol=rounding, equal_nan=True).all())


def _written(point: Array) -> str:
    shown = [f"{value + 0.0:.5g}" for value in point[:_MOST_VERTICES].tolist()]
    return f"({', '.join(shown)}{', ...' * (len(point) > len(shown))})"
