import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit

import nlsq_cli

ROOT = Path(__file__).parents[1]
X = np.arange(1.0, 9.0)
DATA = {"x": X, "y": [2.7, 3.5, 5.1, 6.5, 9.2, 12.0, 16.5, 21.9], "my group": list("abababab")}
MODEL = "y ~ a*exp(b*x)"


def estimates(fit):
    return [parameter.estimate for parameter in fit.parameters.values()]


def test_fit_agrees_with_scipy_from_memory_and_from_a_file(tmp_path):
    expected, covariance = curve_fit(lambda x, a, b: a * np.exp(b * x), X, DATA["y"], [2, 0.3])
    path = tmp_path / "data.csv"
    path.write_text("x,y\n" + "".join(f"{x},{y}\n" for x, y in zip(X, DATA["y"], strict=True)))
    for data in (DATA, path):
        (fit,) = nlsq_cli.fit(MODEL, data).fits
        assert fit.status is nlsq_cli.Status.CONVERGED
        np.testing.assert_allclose(estimates(fit), expected, rtol=1e-6)
        np.testing.assert_allclose(fit.covariance, covariance, rtol=1e-4)


def test_python_values_mean_what_the_cards_text_does():
    as_text = nlsq_cli.fit(
        MODEL,
        DATA,
        param="b=0.25 a=2",
        by="`my group`",
        derive="t = log(2)/b",
        invert="5, 9",
        level="0.9",
    )
    as_values = nlsq_cli.fit(
        MODEL,
        DATA,
        param={"b": np.float64(0.25), "a": 2},
        by=["my group"],
        derive={"t": "log(2)/b"},
        invert=np.array([5, 9]),
        level=0.9,
        max={"a": np.inf},
        weight=None,
    )
    assert [fit.group for fit in as_values.fits] == [{"my group": "a"}, {"my group": "b"}]
    assert repr(as_values) == repr(as_text)


def test_a_mapping_of_new_rows_is_a_table():
    data = {**DATA, "z": X % 3}
    (fit,) = nlsq_cli.fit("y ~ a*x + b*z", data, predict={"x": [1, 2], "z": [10, 20]}).fits
    expected = np.array([[1, 10], [2, 20]]) @ estimates(fit)
    np.testing.assert_allclose([prediction.fit for prediction in fit.predictions], expected)


def test_several_models_are_compared():
    result = nlsq_cli.fit([MODEL, MODEL + " + c"], DATA)
    small, large = result.fits
    (comparison,) = result.comparisons
    assert comparison.f == pytest.approx((small.sse - large.sse) / (large.sse / 5))


def test_a_data_frame_serves_as_a_mapping():
    pandas = pytest.importorskip("pandas", reason="pandas is not installed")
    frame = pandas.DataFrame(DATA)
    frame.loc[2, "y"] = None
    (fit,) = nlsq_cli.fit(MODEL, frame, where="`my group` == 'a'").fits
    assert (fit.n, fit.warnings[0].code) == (3, "rows_dropped")


def test_errors():
    with pytest.raises(nlsq_cli.InputError) as caught:
        nlsq_cli.fit("y ~ a*expo(b*x)", DATA)
    assert caught.value.column == 7
    with pytest.raises(nlsq_cli.InputError, match="log"):
        nlsq_cli.fit("y ~ a*log(b - x)", DATA, param="a=1 b=0", search="never")
    with pytest.raises(TypeError, match="did you mean 'param'"):
        nlsq_cli.fit(MODEL, DATA, params={"a": 1})
    with pytest.raises(TypeError, match="data must be"):
        nlsq_cli.fit(MODEL, [1, 2])


@pytest.mark.parametrize(
    ("deck", "published"),
    [
        ("pine-3", {"A": "27.7", "k": "-0.1042", "m": "0.6305"}),
        ("pine-4", {"A": "28.1", "b": "1.07", "k": "-0.09479", "m": "0.2341"}),
    ],
)
def test_run_gives_the_published_estimates(deck, published):
    for method in (None, "auto"):
        (fit,) = nlsq_cli.run(ROOT / "decks" / "papers" / f"{deck}.txt", method=method).fits
        for name, figure in published.items():
            assert f"{fit.parameters[name].estimate:.{len(figure.split('.')[1])}f}" == figure


@pytest.mark.parametrize("printed", ["i=10.02 p=2.1826 q=0.0524", "i=10.09 p=2.2126 q=0.0520"])
def test_the_taper_fits_better_than_either_printed_answer(printed):
    deck = ROOT / "decks" / "papers" / "taper.txt"
    assert nlsq_cli.run(deck).fits[0].sse < nlsq_cli.run(deck, fix=printed).fits[0].sse


def test_every_public_name_loads_and_the_package_alone_needs_no_numpy():
    assert [getattr(nlsq_cli, name).__name__ for name in nlsq_cli.__all__] == nlsq_cli.__all__
    script = "import sys, nlsq_cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0


def test_the_manual_names_every_public_name():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert set(nlsq_cli.__all__) <= set(re.findall(r"`(\w+)", manual))


def test_the_examples_in_the_manual_run(tmp_path, monkeypatch, capsys):
    pytest.importorskip("pandas")
    pyplot = pytest.importorskip("matplotlib.pyplot")
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    (tmp_path / "examples.py").write_text("".join(re.findall(r"(?s)```python\n(.*?)```", manual)))
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path("examples.py")
    pyplot.close("all")
    assert "VERDICT: CONVERGED" in capsys.readouterr().out and (tmp_path / "fit.png").exists()
    assert list(names["table"]["well"]) == ["A1", "A2"]


def test_sigma_may_be_a_value_for_each_row():
    sigma = 0.1 * X
    curve = curve_fit(lambda x, a, b: a * np.exp(b * x), X, DATA["y"], [2, 0.3], sigma, True)
    (fit,) = nlsq_cli.fit(MODEL, DATA, sigma=sigma).fits
    assert estimates(fit) == pytest.approx(curve[0], rel=1e-6)
    assert fit.covariance == pytest.approx(curve[1], rel=1e-4)
    with pytest.raises(TypeError, match="name a column"):
        nlsq_cli.fit(MODEL, "data.csv", weight=[1, 2])


def test_a_function_is_no_model():
    with pytest.raises(TypeError, match="formula as text"):
        nlsq_cli.fit(lambda x, a: a * x, DATA)


def test_derive_compares_the_groups_of_a_joint_fit():
    data = ROOT / "decks" / "examples" / "puromycin.csv"
    gain = {"gain": "`Vm[treated]` - `Vm[untreated]`"}
    (joint,) = nlsq_cli.fit(
        "rate ~ Vm*conc/(K + conc)", data, by="state", share="K", derive=gain
    ).fits
    (direct,) = nlsq_cli.fit("rate ~ (Vm + gain*(state == 'treated'))*conc/(K + conc)", data).fits
    found, expected = joint.derived["gain"], direct.parameters["gain"]
    assert (found.estimate, found.se) == pytest.approx((expected.estimate, expected.se), rel=1e-7)


def test_built_in_curves_keep_their_kind_unless_given_a_bound():
    # Chick 23 of R's ChickWeight. A negative power fits a little better, with Asym at time 0.
    time, weight = [*range(2, 21, 2), 21], [52, 61, 73, 90, 103, 127, 135, 145, 163, 170, 175]
    model, data = "w ~ SSweibull(t, Asym, Drop, lrc, pwr)", {"t": time, "w": weight}
    (usual,) = nlsq_cli.fit(model, data).fits
    from_r = [200.4495, 153.1352, -4.817434, 1.770982]
    assert estimates(usual) == pytest.approx(from_r, rel=1e-4)
    (other,) = nlsq_cli.fit(model, data, min="pwr=-inf").fits
    assert other.parameters["pwr"].estimate < 0
    assert other.sse < usual.sse


def test_a_group_that_failed_has_no_degrees_of_freedom():
    *_, short = nlsq_cli.fit(MODEL, DATA | {"g": list("aaaaaaab")}, by="g").fits
    assert (short.status, short.n, short.df) == ("failed", 1, 0)
