import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from nlsq_cli.problem import Interval
from tests.stats.fitting import (
    CONC,
    DAYS,
    DEMAND,
    TREATED,
    UNTREATED,
    WEIGHTS,
    X,
    Y,
    analysis_of,
    both_puromycins,
    column,
    fit_of,
    limits,
    line,
    puromycin,
    redundant,
    rise,
    saturation,
    says,
    straight,
)

PROFILE, BOOTSTRAP = {"interval": Interval.PROFILE}, {"interval": Interval.BOOTSTRAP}


def test_profile_of_puromycin_agrees_with_r():
    # R's confint interpolates, and is good to about five digits.
    assert_allclose(limits(puromycin(**PROFILE)), [197.302, 0.046925, 229.290, 0.086160], 2e-4)


@pytest.mark.parametrize("options", [{}, {"weights": WEIGHTS}, {"sigma": WEIGHTS}, {"level": 0.5}])
def test_profile_of_a_linear_model_is_walds_interval(options):
    assert_allclose(limits(straight(**PROFILE, **options)), limits(straight(**options)), 1e-8)


def test_profile_limits_are_roots():
    fit = fit_of(rise, DAYS, DEMAND, {"a": 20, "r": 0.5}, **PROFILE)
    goal = fit.sse * (1 + stats.t.isf(0.025, 4) ** 2 / 4)
    a, r = fit.parameters.values()
    for rate in (r.lower, r.upper):
        shape = 1 - np.exp(-rate * DAYS)
        assert_allclose(DEMAND @ DEMAND - (shape @ DEMAND) ** 2 / (shape @ shape), goal)
    for top in (a.lower, a.upper):
        best = optimize.minimize_scalar(
            lambda rate, top=top: np.sum((DEMAND - top * (1 - np.exp(-rate * DAYS))) ** 2),
            bounds=(0.01, 3),
            options={"xatol": 1e-10},
        )
        assert_allclose(best.fun, goal)


def test_a_profile_that_never_closes_is_open():
    # Bates and Watts's example: at 99% the data cannot exclude a line through 0, or a constant.
    fit = fit_of(rise, DAYS, DEMAND, {"a": 20, "r": 0.5}, level=0.995, **PROFILE)
    assert column(fit, "upper") == [None, None]
    assert 0 < fit.parameters["a"].lower < fit.parameters["a"].estimate
    assert says(fit, "a is open above")
    assert says(fit, "r is open above")


def test_a_profile_that_meets_the_edge_of_the_domain_is_open():
    def model(x, a, b):
        return a.call("sqrt") + b * x

    fit = fit_of(model, X, Y - 1.9, {"a": 1, "b": 1}, **PROFILE)
    assert fit.parameters["a"].lower is None
    assert_allclose(fit.parameters["a"].upper, (straight().parameters["a"].upper - 1.9) ** 2)
    assert says(fit, "undefined before the profile closes")


def test_profile_respects_bounds_and_fixed_parameters():
    fit = fit_of(saturation, CONC, TREATED, {"v": 200, "k": (0.06, 0.055, 1)}, **PROFILE)
    assert fit.parameters["k"].lower == 0.055
    assert says(fit, "k is cut off below by its bound")
    sse = np.sum((TREATED - saturation(CONC, fit.parameters["v"].lower, 0.055)) ** 2)
    assert_allclose(sse, fit.sse * (1 + stats.t.isf(0.025, 10) ** 2 / 10))
    starts = {"v": 200, "k": (0.06, 0.06, 0.06)}
    profile, wald = (fit_of(saturation, CONC, TREATED, starts, **o) for o in (PROFILE, {}))
    assert limits(profile) == pytest.approx(limits(wald))


def test_a_profile_that_finds_a_lower_sse_says_so():
    def wave(x, b):
        return (b * x).call("sin")

    y = 0.3 * np.sin(X) + 0.6 * np.sin(2 * X)
    fit = fit_of(wave, X, y, {"b": 1}, level=0.999, **PROFILE)
    assert fit.parameters["b"].estimate == pytest.approx(1, abs=0.1)
    assert limits(fit) == [None, None]
    assert says(fit, "found a lower SSE")
    better = float(fit.warnings[-1].message.partition("PARAM b=")[2])
    assert np.sum((y - np.sin(better * X)) ** 2) < fit.sse


@pytest.mark.parametrize("options", [PROFILE, {**BOOTSTRAP, "samples": 200}])
def test_groups_have_the_intervals_of_separate_fits(options):
    untreated = fit_of(saturation, CONC[:11], UNTREATED, {"v": 200, "k": 0.05}, **options)
    for fit, alone in zip(
        both_puromycins(**options), (puromycin(**options), untreated), strict=True
    ):
        assert_allclose(limits(fit), limits(alone), rtol=1e-6)


def test_profiles_of_groups_of_one_size_go_together():
    starts = {"a": 1, "b": 1}
    arguments = (line, X, Y, starts)
    options = {"by": list("ababababab"), "weights": np.append([0, 0], WEIGHTS[2:])}
    profiles, walds = (analysis_of(*arguments, **options, **o).fits for o in (PROFILE, {}))
    assert_allclose([limits(fit) for fit in profiles], [limits(fit) for fit in walds])


@pytest.mark.parametrize("options", [PROFILE, BOOTSTRAP])
def test_only_what_has_a_standard_error_has_an_interval(options):
    fit = fit_of(redundant, X, Y, {"a": 1, "b": 1, "c": 1}, **options)
    expected = straight(**options).parameters["a"].lower
    assert column(fit, "lower") == [pytest.approx(expected), None, None]
    exact = fit_of(line, X, 2 * X + 1, {"a": 0, "b": 1}, **options)
    assert set(limits(exact)) == {None}


@pytest.mark.parametrize("options", [{}, {"weights": WEIGHTS}, {"sigma": WEIGHTS}])
def test_bootstrap_of_a_linear_model_has_the_spread_of_its_standard_error(options):
    fit = straight(samples=8000, **BOOTSTRAP, **options)
    widths = np.subtract(column(fit, "upper"), column(fit, "lower"))
    assert_allclose(widths, 2 * 1.96 * np.array(column(fit, "se")), rtol=0.05)
    assert fit.failed_samples == 0


def test_bootstrap_respects_bounds():
    fit = fit_of(saturation, CONC, TREATED, {"v": 200, "k": (0.06, 0.06, 1)}, **BOOTSTRAP)
    assert fit.parameters["k"].lower == 0.06


def test_bootstrap_counts_the_samples_that_fail():
    def model(x, a, b):
        return a + b * x + b**1.5

    fit = fit_of(model, X, Y - 0.46 * X, {"a": 1, "b": 0.01}, samples=400, **BOOTSTRAP)
    # The samples whose slope is negative end at the edge of the model's domain.
    assert 20 < fit.failed_samples < 200
    assert says(fit, f"{fit.failed_samples} of the 400")


def test_bootstrap_is_open_where_samples_run_off():
    fit = fit_of(rise, DAYS, [15, 13, 19, 16, 15, 17], {"a": 20, "r": 0.5}, **BOOTSTRAP)
    assert [limit is None for limit in limits(fit)] == [False, False, False, True]
    assert says(fit, "r is open above")


def test_bootstrap_keeps_samples_whose_minimum_is_on_a_kink():
    def plateau(x, a, b, join):
        return a + b * x.call("min", join)

    y = Y - 0.5 * np.maximum(X - 6.2, 0)
    fit = fit_of(plateau, X, y, {"a": 2, "b": 0.5, "join": 6.5}, samples=400, **BOOTSTRAP)
    assert fit.failed_samples < 4
    assert 4 < fit.parameters["join"].lower < 6.2 < fit.parameters["join"].upper < 9


def test_too_few_samples_give_no_interval():
    fit = puromycin(samples=20, **BOOTSTRAP)
    assert set(limits(fit)) == {None}
    assert fit.intervals_withheld
    assert says(fit, "too few for this level")


@pytest.mark.parametrize(("options", "total"), [(PROFILE, 4), (BOOTSTRAP, 2000)])
def test_progress_is_reported_to_the_end(options, total):
    calls = []
    puromycin(progress=lambda *call: calls.append(call), **options)
    assert calls[-1][1:] == (total, total)


@pytest.mark.parametrize("seed", range(3))
def test_profile_of_a_model_with_kinks_takes_the_lowest_hollow(seed):
    def plateau(x, a, b, join):
        return a + b * x.call("min", join)

    x, joins = np.arange(20.0), np.linspace(3, 18, 15_001)[:, None]
    y = 0.5 * np.minimum(x, 10.4) + np.random.default_rng(seed).normal(0, 0.5, 20)
    fit = fit_of(plateau, x, y, {"a": 0, "b": 0.5, "join": 10.4}, **PROFILE)
    goal = fit.sse * (1 + stats.t.isf(0.025, 17) ** 2 / 17)
    for slope in (fit.parameters["b"].lower, fit.parameters["b"].upper):
        assert_allclose(20 * np.var(y - slope * np.minimum(x, joins), axis=1).min(), goal, 1e-5)


def test_a_profile_that_only_overflow_would_close_is_open():
    # Chick 1 of R's ChickWeight. As xmid grows, Asym follows as exp(xmid/scal), and the curve
    # tends to an exponential whose SSE is within the limit.
    time = np.array([*range(0, 21, 2), 21.0])
    weight = np.array([42, 51, 59, 64, 76, 93, 106, 125, 149, 171, 199, 205.0])

    def logistic(x, asym, xmid, scal):
        return asym / (1 + ((xmid - x) / scal).call("exp"))

    fit = fit_of(logistic, time, weight, {"asym": 900, "xmid": 35, "scal": 11}, **PROFILE)
    limiting = optimize.least_squares(lambda p: p[0] * np.exp(p[1] * time) - weight, [40, 0.1])
    assert 2 * limiting.cost < fit.sse * (1 + stats.t.isf(0.025, 9) ** 2 / 9)
    assert fit.parameters["xmid"].upper is None
    assert says(fit, "xmid is open above")
    assert None not in (fit.parameters["xmid"].lower, fit.parameters["scal"].upper)


def test_cancellation_far_out_on_a_profile_is_no_better_minimum():
    # Chick 10 of the same data. At |a| near 1e16 the curve is rounded to whole numbers.
    time = np.array([*range(0, 21, 2), 21.0])
    weight = [41, 44, 52, 63, 74, 81, 89, 96, 101, 112, 120, 124]

    def logistic(x, a, b, xmid, scal):
        return a + (b - a) / (1 + ((xmid - x) / scal).call("exp"))

    fit = fit_of(logistic, time, weight, {"a": -50, "b": 200, "xmid": 8, "scal": 15}, **PROFILE)
    assert not fit.warnings
    assert not fit.intervals_withheld
    assert fit.parameters["a"].lower is None
