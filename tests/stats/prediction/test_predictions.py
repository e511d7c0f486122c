import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from nlsq_cli.stats.prediction.bands import bands
from tests.stats.fitting import (
    WEIGHTS,
    X,
    Y,
    analysis_of,
    both_puromycins,
    fit_of,
    line,
    puromycin,
    redundant,
    regression,
    saturation,
    says,
    straight,
)

T = stats.t.isf(0.025, 8)
NOISE = Y - 2 - 0.5 * X


def test_predictions_of_a_line_agree_with_the_closed_form():
    (found,) = straight(predict=[12]).predictions
    beta, inverse, sse = regression()
    fit, variance = beta @ [1, 12], [1, 12] @ inverse @ [1, 12] * sse / 8
    assert found.at == {"x": 12}
    assert_allclose([found.fit, found.lower], [fit, fit - T * np.sqrt(variance)])
    assert_allclose(found.prediction_upper, fit + T * np.sqrt(variance + sse / 8))


def test_a_new_case_has_the_common_sigma_or_no_interval():
    (found,) = straight(sigma=np.full(10, 0.3), predict=[4]).predictions
    assert_allclose(found.prediction_upper - found.fit, 1.959964 * np.hypot(found.se, 0.3), 1e-6)
    fit = straight(sigma=WEIGHTS, predict=[4])
    assert fit.predictions[0].prediction_upper is None
    assert says(fit, "sigma of a new case is not known")


def test_an_undefined_prediction_spoils_no_other():
    fit = fit_of(lambda x, a, b: a + b * x.call("log"), X, Y, {"a": 1, "b": 1}, predict=[-1, 1])
    assert [found.fit for found in fit.predictions] == [None, fit.parameters["a"].estimate]
    assert says(fit, "undefined at 1 of the rows")


def test_only_predictions_that_the_data_determine_have_errors():
    fit = fit_of(line, np.full(10, 3), Y, {"a": 1, "b": 1}, predict=[3, 4])
    assert [found.se for found in fit.predictions] == [pytest.approx(stats.sem(Y)), None]
    assert says(fit, "do not determine 1 of the predictions")


def test_only_derived_values_that_the_data_determine_have_errors():
    derive = {"product": lambda b, c: b * c, "sum": lambda b, c: b + 2 * c}
    fit = fit_of(redundant, X, Y, {"a": 1, "b": 1, "c": 1}, derive=derive)
    assert_allclose(fit.derived["product"].se, straight().parameters["b"].se)
    assert fit.derived["sum"].se is None
    assert says(fit, "do not determine sum")


def test_derived_values_by_the_delta_method():
    found = straight(derive={"root": lambda a, b: -a / b}).derived["root"]
    (a, b), inverse, sse = regression()
    slope = np.array([-1 / b, a / b**2])
    se = np.sqrt(slope @ inverse @ slope * sse / 8)
    assert_allclose([found.estimate, found.se, found.upper], [-a / b, se, -a / b + T * se])


def test_derived_values_without_errors_say_why():
    derive = {"twice": lambda b: 2 * b, "bad": lambda a: (-a).call("log")}
    fit = fit_of(line, X, Y, {"a": 1, "b": (0.1, 0, 0.4)}, derive=derive)
    assert (fit.derived["twice"].estimate, fit.derived["twice"].se) == (0.8, None)
    assert fit.derived["bad"].estimate is None
    assert says(fit, "twice: it does not move")
    assert says(fit, "bad is undefined")


def test_inversion_of_a_line_is_fiellers_interval():
    (found,) = straight(invert=(5.0,)).inversions
    (a, b), inverse, sse = regression()
    band = np.array([inverse[1, 1], 2 * inverse[0, 1], inverse[0, 0] + 1]) * T**2 * sse / 8
    roots = np.roots(np.array([b * b, 2 * b * (a - 5), (a - 5) ** 2]) - band)
    assert_allclose([found.estimate, found.lower, found.upper], [(5 - a) / b, *sorted(roots)], 1e-9)


def test_every_crossing_is_reported():
    def hump(x, a, m):
        return a - (x - m) ** 2

    fit = fit_of(hump, X, hump(X, 30, 5) + NOISE, {"a": 25, "m": 4}, invert=(21.0,))
    a, m = (estimate.estimate for estimate in fit.parameters.values())
    left, right = fit.inversions
    assert_allclose([left.estimate, right.estimate], m + np.sqrt(a - 21) * np.array([-1, 1]))
    assert left.lower < left.estimate < left.upper < m < right.lower < right.estimate < right.upper
    assert says(fit, "21 at 2 places")


def test_a_value_out_of_reach_and_a_band_that_does_not_close():
    fit = puromycin(invert=(300.0, 195.0))
    beyond, high = fit.inversions
    assert (beyond.estimate, beyond.lower, high.upper) == (None, None, None)
    assert high.lower < high.estimate
    assert says(fit, "does not take the value 300")
    assert says(fit, "195 does not close")


def test_a_pole_is_not_a_crossing():
    def hyperbola(x, a):
        return a / (x - 5.4321)

    fit = fit_of(hyperbola, X, hyperbola(X, 9) + NOISE, {"a": 1}, invert=(0.0, 3.0))
    expected = 5.4321 + fit.parameters["a"].estimate / 3
    assert [found.estimate for found in fit.inversions] == [None, pytest.approx(expected)]


def test_an_exact_fit_inverts_without_an_interval():
    (found,) = fit_of(line, X, 1 + 2 * X, {"a": 0, "b": 1}, invert=(21.0,)).inversions
    assert (found.estimate, found.lower, found.upper) == (pytest.approx(10), None, None)


def test_a_joint_fit_predicts_and_inverts_for_each_group():
    (fit,) = both_puromycins(share=("k",), predict=[0.2], invert=(120.0,))
    k = fit.parameters["k"].estimate
    for label, at, back in zip(
        ("treated", "untreated"), fit.predictions, fit.inversions, strict=True
    ):
        v = fit.parameters[f"v[{label}]"].estimate
        assert at.group == back.group == {"g": label}
        assert_allclose([at.fit, saturation(back.estimate, v, k)], [saturation(0.2, v, k), 120])


def test_separate_groups_invert_as_they_do_alone():
    together, alone = both_puromycins(invert=(130.0,))[0], puromycin(invert=(130.0,))
    assert_allclose(together.inversions[0].upper, alone.inversions[0].upper, rtol=1e-6)


def test_bands_for_pictures():
    rows = np.linspace(0, 11, 30_000)  # more than one block
    for weights in (None, WEIGHTS):
        analysis = analysis_of(line, X, Y, {"a": 1, "b": 1}, weights=weights)
        found = bands(analysis.problem, analysis.solutions[0], {"x": rows})
        beta, inverse, sse = regression(weights)
        variance = np.polyval([inverse[1, 1], 2 * inverse[0, 1], inverse[0, 0]], rows) * sse / 8
        assert_allclose(found.upper, line(rows, *beta) + T * np.sqrt(variance))
        assert np.isnan(found.prediction_upper).all() == (weights is not None)


def test_an_inversion_that_the_data_do_not_determine_says_so():
    def parabola(x, a, b, c):
        return a + b * x + c * x * x

    x = np.repeat([1, 9], 5)
    fit = fit_of(parabola, x, x + NOISE, {"a": 0, "b": 1, "c": 0.01}, invert=(5.0,))
    assert (fit.inversions[0].lower, fit.inversions[0].upper) == (None, None)
    assert says(fit, "do not determine where")
