import re

import numpy as np
import pytest

from tests.deck.legacy.punching import SINE, fun, problm, replaced, repunched, run, value_cards

# From the sample output of 1972, with a zero before each leading point.
PUBLISHED = """
0 0 5.9561E+01 5.0000E+00 1.3000E+00 5.0000E+00
1 0 1.5375E-01 8.4104E-01 1.2818E+00 1.0825E+00
2 0 6.9466E-02 8.4353E-01 1.1359E+00 1.0634E+00
3 0 1.8566E-02 1.0459E+00 9.9939E-01 1.0156E+00
4 0 7.6428E-03 1.0713E+00 1.0365E+00 1.0206E+00
8 0 7.6354E-03 1.0740E+00 1.0362E+00 1.0213E+00
2.9901E-02 8.8245E-03 1.2344E-02
2 -0.14980 1.00000 0.32442
3 -0.05049 0.32442 1.00000
DEVIATION FROM MODEL 0.1069 13 8.2228E-03
TOTAL DEVIATIONS 68.48 16
R2 = 0.998439
1.0740 1.0362 1.0213
1 0.111853 0.360000 0.117647
2 3.11487 0.08513 0.03770 3.20000 1.57000 2.00000
17 0.03284 -0.23284 0.03187 -0.20000 1.33000 -1.00000
0.123 +--------*+---------+---------+---------+---------+---------+
-3.050 -1.720 -0.390 0.940 2.270 3.600 4.930
-6.200 -4.120 -2.040 0.040 2.120 4.200 6.280
-2.000 -0.833 0.333 1.500 2.667 3.833 5.000
"""


def squeezed(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_the_sample_of_1972(nlsq):
    done = run(nlsq, SINE)
    lines = iter(squeezed(done.stdout))
    for expected in PUBLISHED.strip().splitlines():
        assert expected in lines  # in this order
    assert re.search(r"DUE TO MODEL +68.37 +3 .* 2772\n", done.stdout)
    assert re.findall(r"(?m)^ +(\S+) [+*]-", done.stdout)[-6:] == (
        ["5.498", "4.068", "2.638", "1.208", "-0.221", "-1.651"]
    )
    assert (done.code, done.stderr, "VERDICT" in done.stdout) == (0, "", False)


@pytest.mark.parametrize(("option", "widths"), [("  ", {101}), ("TE", {61}), ("NO", set())])
def test_sizes_of_plots(nlsq, option, widths):
    text = run(nlsq, repunched(SINE, "PROBLM", 64, option)).stdout
    rows = re.findall(r"(?m)^.{15}([+I*][-+I* ]{59,}[+I*])$", text)
    assert set(map(len, rows)) == widths
    assert len(rows) == 5 * 51 * len(widths)


def test_an_exact_fit_shows_no_rounding_noise(nlsq):
    data = [f"{x / 10:5.1f}{0.7 * x / 10:6.2f}" for x in range(-3, 9)]
    model = fun("F = P(1) + P(2)*X(1)")
    cards = [*model, problm(2, 2, 12, 2), "(F5.0,F6.0)", *data, "PARAM     1.    1."]
    text = run(nlsq, cards).stdout
    assert not re.search(r"E-[1-9]\d|-0\.0+\s", text)
    assert "0.0000E+00 0.0000E+00 7.0000E-01" in " ".join(text.split())
    assert "fits exactly" in text


def test_a_constant_explains_nothing_rather_than_noise(nlsq):
    cards = [*fun("F = P(1)"), problm(1, 1, 5, 1), "(F5.1)", "  1.1", "  2.3", "  0.7", "  1.9"]
    text = run(nlsq, [*cards, "  3.7", "PARAM    .31"]).stdout
    assert "DUE TO MODEL 0.0000E+00 1 0.0000E+00 0.0000E+00" in squeezed(text)


def test_a_tiny_parameter_is_not_taken_for_noise(nlsq):
    data = [f"{1e9 + k / 10} {k * 1e-9}" for k in range(5)]
    cards = [*fun("F = P(1)*X(1) + P(2)"), problm(2, 2, 5, 2), "(*)", *data, "PARAM"]
    assert re.search(r"USED ARE\s+2.0000E-18 ", run(nlsq, cards).stdout)  # the mean y over x


def test_a_parameter_on_a_bound_has_no_standard_deviation(nlsq):
    text = run(nlsq, replaced(SINE, "MAXMUM", "MAXMUM   10.   10.    1.")).stdout
    assert re.search(r"PARAMETERS\n +\S+E-02 +\S+E-03 +-\n.*\n.*P3", text)


def test_a_fit_cut_short_ends_with_its_verdict(nlsq):
    done = run(nlsq, repunched(SINE, "PROBLM", 43, "   2"))
    assert done.code == 1
    assert "NOT CONVERGED" in done.stdout
    assert "columns 43-46" in " ".join(done.stdout.split())


def test_a_hundred_parameters_and_five_thousand_cases(nlsq):
    rng = np.random.default_rng(1972)
    truth, x = rng.uniform(-1, 1, 100).round(2), np.linspace(0, np.pi, 5000).round(6)
    y = np.cos(np.outer(x, np.arange(1, 101))) @ truth + rng.normal(0, 1e-3, 5000)
    model = fun("F = 0.", "DO J = 1, 100", "F = F + P(J)*COS(J*X(2))", "END DO")
    data = [f"{a:12.6f}{b:12.6f}" for a, b in zip(y, x, strict=True)]
    starts = value_cards("PARAM", [0.5] * 100)
    done = run(nlsq, [*model, problm(2, 1, 5000, 100), "(2F12.0)", *data, *starts])
    assert done.code == 0
    assert max(map(len, done.stdout.splitlines())) <= 132
    printed = re.search(r"USED ARE(.*?)MEAN VECTOR", done.stdout, re.S)[1].split()
    assert list(map(float, printed)) == pytest.approx(truth, abs=2e-4)
