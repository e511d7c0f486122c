"""Results as strict JSON, one fit to a line, with null for whatever is not a finite number."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from nlsq_cli.util.dataclass_fields import fields_of

if TYPE_CHECKING:
    from nlsq_cli.optional_results import Comparison, Diagnostics, Inversion, Prediction
    from nlsq_cli.results import Anova, Cases, Estimate, Fit
    from nlsq_cli.solution import Outcome
    from nlsq_cli.util.arrays import Array

SCHEMA = 1
JsonObject: TypeAlias = dict[str, Any]


class JsonPiece(NamedTuple):
    """One deck's share of the document, as encoded objects."""

    fits: list[str]
    comparisons: list[str]
    errors: list[str]


def json_piece(outcome: Outcome) -> JsonPiece:
    fits = [_encoded(_fit(fit)) for analysis in outcome.analyses for fit in analysis.fits]
    comparisons = [
        _encoded(_comparison(comparison))
        for analysis in outcome.analyses
        for comparison in (analysis.against_previous, analysis.against_separate)
        if comparison
    ]
    errors = [_encoded(_pick(error, "file line column message")) for error in outcome.errors]
    return JsonPiece(fits, comparisons, errors)


def json_text(pieces: Iterable[JsonPiece]) -> str:
    pieces = list(pieces)
    parts = [f'{{\n  "schema": {SCHEMA}']
    for key in JsonPiece._fields:
        items = ",\n    ".join(item for piece in pieces for item in getattr(piece, key))
        parts += [f',\n  "{key}": [', *(["\n    ", items, "\n  ]"] if items else ["]"])]
    return "".join([*parts, "\n}\n"])


def _fit(fit: Fit) -> JsonObject:
    diagnosed = fit.diagnostics is not None
    record = _pick(
        fit,
        "deck title model method group status stop message "
        "n df rank sse residual_sd r_squared relative_offset aic aicc bic",
    )
    record["group"] = None if fit.group is None else dict(fit.group)
    record["parameters"] = {
        name: _parameter(estimate, diagnosed) for name, estimate in fit.parameters.items()
    }
    record |= _pick(fit, "covariance correlation r_matrix")
    record["anova"] = fit.anova and _anova(fit.anova)
    record |= _of_error_model(fit) | _optional_parts(fit)
    if fit.diagnostics:
        record |= _diagnostics(fit.diagnostics)
    record["warnings"] = [fields_of(warning) for warning in fit.warnings]
    record["notes"] = fit.notes
    return record


def _parameter(estimate: Estimate, diagnosed: bool) -> JsonObject:
    record = {
        "estimate": estimate.estimate,
        "se": estimate.se,
        "t": estimate.t,
        "p": estimate.p,
        "lower": estimate.lower,
        "upper": estimate.upper,
        "state": estimate.state,
    }
    return record | _pick(estimate, "bias skewness") if diagnosed else record


def _anova(anova: Anova) -> JsonObject:
    rows = {"model": anova.model, "residual": anova.residual, "total": anova.total}
    record: JsonObject = {name: {"ss": r.ss, "df": r.df, "ms": r.ms} for name, r in rows.items()}
    return record | {"f": anova.f}


def _of_error_model(fit: Fit) -> JsonObject:
    record: JsonObject = {}
    if fit.noise:
        record["noise"] = _spreads(fit.noise)
    if fit.random:
        record["random"] = fields_of(fit.random) | {"estimates": _spreads(fit.random.estimates)}
    if fit.noise or fit.log_likelihood is not None:
        record["log_likelihood"] = fit.log_likelihood
    if fit.deviance is not None:
        record["deviance"] = fit.deviance
    if fit.robust:
        record["robust"] = fields_of(fit.robust)
    if fit.scatter:
        record["scatter"] = asdict(fit.scatter)
    return record


def _spreads(estimates: Mapping[str, Estimate]) -> JsonObject:
    return {name: _pick(row, "estimate se lower upper state") for name, row in estimates.items()}


def _optional_parts(fit: Fit) -> JsonObject:
    record: JsonObject = {}
    if fit.iterations or fit.group is None:
        record["iterations"] = [
            {key: value for key, value in fields_of(iteration).items() if value is not None}
            for iteration in fit.iterations
        ]
    if fit.cases:
        record["cases"] = _cases(fit.cases)
    if fit.simplex:
        record["simplex"] = fields_of(fit.simplex)
    if fit.predictions:
        record["predictions"] = [_on_curve(row) | {"at": dict(row.at)} for row in fit.predictions]
    if fit.inversions:
        record["inversions"] = [_on_curve(row) for row in fit.inversions]
    if fit.derived:
        record["derived"] = {name: fields_of(row) for name, row in fit.derived.items()}
    if fit.posterior:
        record["posterior"] = {name: fields_of(row) for name, row in fit.posterior.items()}
    if fit.day_zero:
        record["day_zero"] = dict(fit.day_zero)
    return record


def _comparison(test: Comparison) -> JsonObject:
    """The keys of the F test are always there, and others only where they apply."""
    others = {key: value for key, value in fields_of(test).items() if value is not None}
    return _pick(test, "f df1 df2 p") | others


def _on_curve(row: Prediction | Inversion) -> JsonObject:
    """Only where one fit has a curve for each group does a row name its group."""
    record = {key: value for key, value in fields_of(row).items() if key != "group"}
    if record["response"] is None:  # a prediction names its response only if there are several
        del record["response"]
    return record | {"group": dict(row.group)} if row.group else record


def _cases(cases: Cases) -> JsonObject:
    record = {key: column for key, column in fields_of(cases).items() if column is not None}
    return record | {"variables": dict(cases.variables)}


def _diagnostics(found: Diagnostics) -> JsonObject:
    return {
        "curvature": {
            "intrinsic": found.intrinsic_curvature,
            "parameter_effects": found.parameter_effects_curvature,
        },
        "condition_number": found.condition_number,
        "lack_of_fit": found.lack_of_fit and _comparison(found.lack_of_fit),
        "normality": {"w": found.normality_w, "p": found.normality_p},
        "runs": {"count": found.runs, "p": found.runs_p},
        "durbin_watson": found.durbin_watson,
    }


def _pick(source: object, names: str) -> JsonObject:
    return {name: getattr(source, name) for name in names.split()}


def _listed(array: Array) -> Any:
    if array.dtype.kind != "f":
        return array.tolist()
    array = array + 0.0  # no negative zeros
    finite = abs(array) < math.inf
    if finite.all():
        return array.tolist()
    cells = array.astype(object)
    cells[~finite] = None
    return cells.tolist()


_encode = json.JSONEncoder(allow_nan=False, check_circular=False, default=_listed).encode


def _encoded(record: JsonObject) -> str:
    try:
        return _encode(record)
    except ValueError:  # rare enough that looking at every number first would cost more
        return _encode(_with_nulls(record))


def _with_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_nulls(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_nulls(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
