"""SHARE by block elimination, against SciPy on the dense problem."""

import json

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq, least_squares

import nlsq_cli
from nlsq_cli.errors import InputError
from nlsq_cli.stats.intervals import group_profiles
from tests.solve.fitting import errors, estimates, warning

SATURATION = "y ~ V*x/(K + x)"
DECAY = "y ~ a*exp(-k*x) + c"
DOSES = 0.25 * 2.0 ** np.arange(6)


def table_of(x, y):
    groups = np.repeat(np.arange(len(y)), y.shape[1])
    # The first case of each group comes first, so that the groups keep their numbers.
    later = np.flatnonzero(np.diff(groups, prepend=-1) == 0)
    later = np.random.default_rng(0).permutation(later)
    order = np.append(np.arange(len(y)) * y.shape[1], later)
    return {
        "g": groups[order],
        "x": np.broadcast_to(x, y.shape).ravel()[order],
        "y": y.ravel()[order],
    }


def saturation(count, doses=DOSES):
    rng = np.random.default_rng(count)
    tops = rng.uniform(5, 15, count)
    y = tops[:, None] * doses / (1.5 + doses)
    return table_of(doses, y + rng.normal(0, 0.4, y.shape)), np.append(tops, 1.5)


def decays(count):
    rng, x = np.random.default_rng(count), np.linspace(0, 6, 9)
    a, k = rng.uniform(4, 8, count), rng.uniform(0.4, 1.2, count)
    y = a[:, None] * np.exp(-k[:, None] * x) + 1 + rng.normal(0, 0.1, (count, len(x)))
    return x, y, np.concatenate([a, k, [1]])


def saturation_residuals(table):
    return lambda theta: theta[table["g"]] * table["x"] / (theta[-1] + table["x"]) - table["y"]


def decay_residuals(table):
    g, count = table["g"], table["g"].max() + 1
    return lambda t: t[g] * np.exp(-t[count + g] * table["x"]) + t[-1] - table["y"]


def by_scipy(residuals, start, **options):
    fit = least_squares(residuals, start, "3-point", xtol=1e-14, ftol=1e-14, gtol=1e-14, **options)
    variance = 2 * fit.cost / (len(fit.fun) - len(start))
    return fit.x, variance * np.linalg.inv(fit.jac.T @ fit.jac), 2 * fit.cost


def joint_fit(formula, table, share, **cards):
    (fit,) = nlsq_cli.fit(formula, table, by="g", share=share, **cards).fits
    return fit


@pytest.mark.parametrize("count", [15, 110])
def test_estimates_and_matrices_are_those_of_the_dense_problem(count):
    x, y, truth = decays(count)
    table = table_of(x, y)
    table["w"] = np.random.default_rng(1).uniform(0.5, 2, y.size)
    theta, covariance, sse = by_scipy(
        lambda t: decay_residuals(table)(t) * table["w"] ** 0.5, truth
    )
    fit = joint_fit(DECAY, table, "c", weight="w")
    assert (fit.status, fit.sse) == ("converged", pytest.approx(sse, rel=1e-10))
    assert estimates(fit) == pytest.approx(theta, rel=1e-6)
    assert fit.covariance == pytest.approx(covariance, rel=1e-4)
    assert fit.r_matrix.T @ fit.r_matrix @ covariance / fit.residual_sd**2 == pytest.approx(
        np.eye(len(theta)), abs=1e-4
    )


def test_the_test_against_separate_fits_is_that_of_by_alone():
    table, _ = saturation(150)
    joint = nlsq_cli.fit(SATURATION, table, by="g", share="K")
    alone = sum(fit.sse for fit in nlsq_cli.fit(SATURATION, table, by="g").fits)
    (test,) = joint.comparisons
    assert (test.df1, test.df2) == (149, 600)
    assert test.f == pytest.approx((joint.fits[0].sse / alone - 1) * 600 / 149)


def test_beyond_a_thousand_parameters_only_the_matrices_are_missing(nlsq, tmp_path):
    """With K given, each V is linear: that gives a closed form for all that depends on V."""
    table, _ = saturation(1100)
    rows = np.column_stack(list(table.values()))
    np.savetxt(tmp_path / "t.csv", rows, "%.17g", ",", header="g,x,y", comments="")
    options = ["--by=g", "--share=K", "--predict=x=3", "--invert=3", "--format=json"]
    options += ["--derive=r = V/K", "--derive=gap = `V[7]` - `V[9]`", "--print=diagnostics"]
    (fit,) = json.loads(nlsq("fit", tmp_path / "t.csv", SATURATION, *options).stdout)["fits"]
    assert fit["covariance"] is fit["correlation"] is fit["r_matrix"] is None
    *tops, k = (row["estimate"] for row in fit["parameters"].values())
    shape, s = DOSES / (k + DOSES), fit["residual_sd"]
    bend = -shape / (k + DOSES)
    follows = -np.array(tops) * (shape @ bend) / (shape @ shape)  # how each V moves with K
    k_se = s / np.sqrt(
        np.sum(np.square(tops)) * (bend @ bend - (shape @ bend) ** 2 / (shape @ shape))
    )

    def se(by_top, by_k):
        return np.hypot(s * np.hypot.reduce(by_top) / np.hypot.reduce(shape), by_k * k_se)

    assert fit["parameters"]["K"]["se"] == pytest.approx(k_se)
    assert fit["parameters"]["V[7]"]["se"] == pytest.approx(se([1], follows[7]))
    assert fit["derived"]["gap"]["se"] == pytest.approx(se([1, 1], follows[7] - follows[9]))
    assert fit["derived"]["r[9]"]["se"] == pytest.approx(
        se([1 / k], follows[9] / k - tops[9] / k**2)
    )
    at_3 = 3 / (k + 3)
    assert fit["predictions"][9]["se"] == pytest.approx(
        se([at_3], at_3 * (follows[9] - tops[9] / (k + 3)))
    )
    assert fit["inversions"][9]["estimate"] == pytest.approx(3 * k / (tops[9] - 3))
    assert sum(fit["cases"]["leverage"]) == pytest.approx(1101)


def test_a_named_method_has_a_limit_and_says_so():
    with pytest.raises(InputError, match="METHOD marquardt takes at most 1,000"):
        joint_fit(SATURATION, saturation(1000)[0], "K", method="marquardt")


def test_groups_too_short_to_fit_alone_share_what_they_lack():
    table, truth = saturation(30, np.array([0.5, 8.0]))
    table["y"] += 2
    theta, covariance, _ = by_scipy(
        lambda t: saturation_residuals(table)(t[:-1]) + t[-1], [*truth, 2]
    )
    fit = joint_fit("y ~ V*x/(K + x) + c", table, "K c")
    assert estimates(fit) == pytest.approx(theta, rel=1e-5)
    assert errors(fit) == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-4)


def test_bounds_hold_for_every_group():
    table, truth = saturation(20)
    theta = by_scipy(saturation_residuals(table), np.minimum(truth, 11), bounds=(0, 12))[0]
    fit = joint_fit(SATURATION, table, "K", max="V=12")
    assert estimates(fit) == pytest.approx(theta, rel=1e-6)
    assert [row.state == "at_upper" for row in fit.parameters.values()] == list(theta > 12 - 1e-6)


def test_each_group_finds_its_own_peak():
    rng, x = np.random.default_rng(2), np.linspace(0, 20, 40)
    centres = rng.uniform(2, 18, 130)
    y = np.exp(-np.square((x - centres[:, None]) / 0.8)) + rng.normal(0, 0.03, (130, 40))
    fit = joint_fit("y ~ a*exp(-((x - m)/s)^2)", table_of(x, y), "s")
    assert estimates(fit)[130:260] == pytest.approx(centres, abs=0.1)


def test_flat_groups_are_named_and_the_rest_are_fitted_as_without_them():
    x, y, _ = decays(14)
    sound, y = np.delete(np.arange(14), [3, 8]), y - 1
    y[[3, 8]] = 0.0
    fit = joint_fit("y ~ a*exp(-(k*x)^h)", table_of(x, y), "h")
    alone = joint_fit("y ~ a*exp(-(k*x)^h)", table_of(x, y[sound]), "h")
    assert (fit.status, fit.sse) == ("converged", pytest.approx(alone.sse))
    assert "k[3] and k[8]" in warning(fit, "not_identifiable")
    assert fit.parameters["h"].estimate == pytest.approx(alone.parameters["h"].estimate)


def test_groups_that_run_off_separately_are_all_found():
    """Five groups curve upwards, so that each one's V and K grow for ever."""
    rng = np.random.default_rng(3)
    y = 10 * DOSES / (1.5 + DOSES) + 1 + rng.normal(0, 0.1, (16, 6))
    y[[1, 4, 6, 11, 15]] = 1 + DOSES + 0.1 * DOSES**2
    fit = joint_fit("y ~ V*x/(K + x) + c", table_of(DOSES, y), "c", min="K=0")
    assert fit.status == "unbounded"
    assert "groups 1, 4, 6, 11 and 15 run off" in fit.message


def test_a_shared_parameter_that_runs_off_is_named():
    y = np.arange(1, 16)[:, None] * (DOSES + 0.02 * DOSES**2)
    fit = joint_fit(SATURATION, table_of(DOSES, y), "K", min="K=0")
    assert fit.status == "unbounded"
    assert "K runs off" in fit.message


def test_a_shared_parameter_that_the_own_ones_undo_leaves_their_product_determined():
    table, _ = saturation(15)
    plain = joint_fit(SATURATION, table, "K")
    fit = joint_fit("y ~ f*V*x/(K + x)", table, "f K", derive=["p = f*V", "q = 2*V"])
    assert (fit.status, fit.rank) == ("converged", plain.rank)
    assert fit.derived["p[4]"].se == pytest.approx(plain.parameters["V[4]"].se, rel=1e-6)
    assert fit.derived["q[4]"].se is None


def test_profile_limits_are_where_scipys_refit_has_risen_enough():
    x, y, truth = decays(8)
    table = table_of(x, y)
    theta, covariance, sse = by_scipy(residuals := decay_residuals(table), truth)
    goal = sse * (1 + stats.t.ppf(0.975, 55) ** 2 / 55)
    fit = joint_fit(DECAY, table, "c", interval="profile")
    for j, name in ((10, "k[2]"), (16, "c")):

        def excess(value, j=j):
            refit = by_scipy(lambda t: residuals(np.insert(t, j, value)), np.delete(theta, j))
            return refit[2] - goal

        upper = brentq(excess, theta[j], theta[j] + 4 * covariance[j, j] ** 0.5, rtol=1e-8)
        assert fit.parameters[name].upper == pytest.approx(upper, rel=1e-6)


def test_profiles_of_many_groups_need_not_refit_them_all(monkeypatch):
    table, _ = saturation(70)
    exact = joint_fit(SATURATION, table, "K", interval="profile").parameters
    monkeypatch.setattr(group_profiles, "MAX_EXACT", 0)
    quick = joint_fit(SATURATION, table, "K", interval="profile").parameters
    gaps = [
        abs(quick[name].upper - row.upper) / (row.upper - row.estimate)
        for name, row in exact.items()
    ]
    assert 0 < max(gaps) < 1e-3
    assert sum(gap > 1e-8 for gap in gaps) > 40


def test_the_bootstrap_agrees_with_the_standard_errors():
    fit = joint_fit(SATURATION, saturation(40)[0], "K", interval="bootstrap 400")
    widths = [(row.upper - row.lower) / (3.92 * row.se) for row in fit.parameters.values()]
    assert (fit.failed_samples, np.mean(widths)) == (0, pytest.approx(1, abs=0.05))


@pytest.mark.parametrize("count", [3, 12])
def test_a_differential_equation_gives_the_fit_of_its_solution(count):
    x, y, _ = decays(count)
    table, cards = table_of(x, y), {"param": "a=5 k=1 c=0", "search": "never", "predict": "x=2"}
    closed = joint_fit(DECAY, table, "c", **cards)
    fit = joint_fit("y ~ A + c", table, "c", ode="dA/dx = -k*A", initial="A=a", **cards)
    for name, row in closed.parameters.items():
        assert fit.parameters[name].estimate == pytest.approx(row.estimate, rel=1e-6)
        assert fit.parameters[name].se == pytest.approx(row.se, rel=1e-5)
    assert fit.predictions[1].se == pytest.approx(closed.predictions[1].se, rel=1e-5)


def test_fortran_that_runs_case_by_case_can_share(tmp_path):
    table, truth = saturation(13)
    cards = [
        "      SUBROUTINE FUN(F,D,P,X)",
        "      DIMENSION D(1),P(1),X(1)",
        "      F = P(2) + X(2)",
        "   10 IF (ABS(F) .LT. 1000.) GO TO 20",
        "      F = F/1000.",
        "      GO TO 10",
        "   20 F = P(1)*X(2)/F",
        "      RETURN",
        "      END",
        "PROBLMSHARE    3   1    78   2                   1            3",
        "(3F10.0)",
        *(f"{y:10.6f}{x:10.6f}{g:10.1f}" for g, x, y in zip(*table.values(), strict=True)),
        "PARAM    10.    1.",
        "FINISH",
    ]
    (tmp_path / "deck.txt").write_text("\n".join(cards) + "\n")
    (fit,) = nlsq_cli.run(tmp_path / "deck.txt", by="X3", share="P2", method="auto").fits
    assert estimates(fit) == pytest.approx(
        by_scipy(saturation_residuals(table), truth)[0], rel=1e-5
    )
