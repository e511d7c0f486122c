import re

import pytest

from nlsq_cli.deck.formatted.fields import FormattedReader
from nlsq_cli.deck.formatted.specification import parse_format
from nlsq_cli.util.source import Line, Text
from tests.deck.legacy.punching import RECIPROCAL, repunched, run

# From the listing of 1983.
VERTICES = """
0.18949365D 01 0.10853094D 01 0.19338039D 01
0.18913964D 01 0.10860682D 01 0.19336560D 01
0.18926749D 01 0.10864817D 01 0.19325636D 01
0.19026862D 01 0.10792093D 01 0.19360375D 01
"""
OTHER_STATISTICS = [
    *(0.105, 0.10477008, 0.1063, 0.10618907, 0.0066916667, 0.0067214088, -0.29742104e-4),
    *(0.25977602e-4, 0.43296003e-5, 0.25977602e-4 / 3, 0.99968361, 0.99895642, 1.0044446),
    0.99968361**2,
]


def numbers_under(heading, text):
    section = text.partition(heading)[2].partition("\n\n")[0]
    return [float(f"{m}e{e.strip()}") for m, e in re.findall(r"(\S+)D([ -]\d\d)", section)]


def test_the_sample_of_1983(nlsq):
    done = run(nlsq, RECIPROCAL)
    printed = numbers_under("VERTICES AT CONVERGENCE", done.stdout)
    assert printed == pytest.approx(numbers_under("\n", VERTICES), abs=1.1e-7)
    assert re.search(r"\n +51 +6 +32 +1 +0\n", done.stdout)
    statistics = numbers_under("OTHER STATISTICS", done.stdout)
    assert statistics == pytest.approx(OTHER_STATISTICS, rel=2e-5)
    assert "PLOT OF RESIDUALS" in done.stdout
    assert (done.code, done.stderr) == (0, "")


def test_intermediate_results_and_the_verdict_of_a_run_cut_short(nlsq):
    cards = repunched(repunched(RECIPROCAL, "  3  6", 23, "   3   7"), "    1    0", 11, "   20")
    done = run(nlsq, cards)
    assert re.findall(r"RESULTS AT ITERATION (\d+)", done.stdout) == ["3", "10", "17"]
    assert not re.search("(AT|AFTER) CONVERGENCE", done.stdout)
    assert (done.code, "NOT CONVERGED" in done.stdout) == (1, True)


def test_punched_numbers_of_any_size_read_back(nlsq, tmp_path):
    vertex = [-1.2345678e-120, 9.8765432e150, -0.5, 0.0, 1e-5, -7e99]
    model = "MODEL X(1) + 0*(B(1)+B(2)+B(3)+B(4)+B(5)+B(6))"
    control = ["  6  71.01.02.00.5", "    1    0    0    1", "(*)", " ".join(map(str, vertex))]
    data = ["(2F2.0)", *(f"{x:2}{x + 1:2}" for x in range(7))]
    run(nlsq, [model, *control, *data], "--punch", tmp_path / "cards")
    cards = [Line("", 0, text) for text in (tmp_path / "cards").read_text().splitlines()]
    reader = FormattedReader()
    rows = reader.rows(parse_format(Text.of("(5E14.8)", "")), cards, 6)
    assert (rows.values[:, 0].tolist(), rows.values.shape, reader.warnings) == (vertex, (6, 7), ())
