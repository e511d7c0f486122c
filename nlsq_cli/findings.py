"""Public result types that only some fits have, kept apart so that others need not load them."""

from __future__ import annotations

from collections.abc import Mapping

from nlsq_cli.records import Record
from nlsq_cli.results import Comparison
from nlsq_cli.util.arrays import Array


class Simplex(Record):
    """The vertices of a simplex, their SSEs, and the moves tried so far."""

    initial_z: Array
    z: Array
    vertices: Array
    reflections: int
    expansions: int
    contractions: int
    failed_expansions: int
    failed_contractions: int


class Prediction(Record):
    """The curve at one new row, with its confidence and prediction intervals."""

    at: Mapping[str, float]
    fit: float | None
    se: float | None
    lower: float | None
    upper: float | None
    prediction_lower: float | None
    prediction_upper: float | None
    group: Mapping[str, str] | None = None  # with SHARE, whose curve this is on


class Inversion(Record):
    """One crossing of the curve; a response that it never reaches has one, with no estimate."""

    response: float
    estimate: float | None
    lower: float | None
    upper: float | None
    group: Mapping[str, str] | None = None  # with SHARE, whose curve this is on


class Derived(Record):
    """A function of the parameters."""

    estimate: float | None
    se: float | None
    lower: float | None
    upper: float | None


class Diagnostics(Record):
    """How far the linear approximation and the usual assumptions hold."""

    intrinsic_curvature: float | None
    parameter_effects_curvature: float | None
    condition_number: float | None
    lack_of_fit: Comparison | None
    normality_w: float | None
    normality_p: float | None
    runs: int | None
    runs_p: float | None
    durbin_watson: float | None
