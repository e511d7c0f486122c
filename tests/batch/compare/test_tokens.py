import re
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nlsq_cli.batch.compare.tokens import Number, Tolerance, tokens


def same(expected, actual, tolerance=None):
    (old,), (new,) = tokens(expected), tokens(actual)
    return (tolerance or Tolerance()).allows(old, new)


@pytest.mark.parametrize(
    "spelling",
    ["0.1D 01", "1.0E+00", "1e0", "1.", "+1", ".1d+1", "10.0E-001", "0.1D \t 01", "0.1E 01", "1"],
)
def test_spellings_of_one(spelling):
    assert [token.value for token in tokens(spelling)] == [1]


def test_fortran_leaves_out_the_letter_of_a_long_exponent():
    assert [token.value for token in tokens("0.1234-100")] == [Decimal("1.234e-101")]


def test_fields_that_touch_are_two_numbers():
    assert [token.value for token in tokens("1.5E+00-2.5E-01")] == [1.5, -0.25]
    assert [token.value for token in tokens("0.15E 020.25E-010.5E 00")] == [
        15,
        Decimal(".025"),
        0.5,
    ]


def test_digits_in_a_name_are_part_of_the_word():
    assert tokens("P1 b2e3 5E14") == ["P1", "b2e3", tokens("5e14")[0]]


@pytest.mark.parametrize(
    ("expected", "actual", "verdict"),
    [
        ("1.0740", "1.0741", True),
        ("1.0740", "1.0742", False),
        ("9.9999E-01", "1.0000E+00", True),
        ("0.18949365D 01", "1.8949366", True),
        ("0.18949365D 01", "1.8949367", False),
        ("1.2346", "1.23457", True),
        ("0.0000", "-0.0001", True),
        ("1.5", "-1.5", False),
        ("17", "18", False),
        ("2", "2.4", False),
        ("2772", "2773", True),
        ("2772", "2774", False),
        ("100", "99.9", True),
        ("1234567", "1234568", True),
        ("0.0000E+00", "3.2000E-05", False),
        ("1.0000E-300", "1.0000E-200", False),
    ],
)
def test_one_unit_in_the_last_place(expected, actual, verdict):
    assert same(expected, actual) is verdict


@pytest.mark.parametrize(
    ("tolerance", "verdict"),
    [
        (Tolerance(relative=0.01), True),
        (Tolerance(relative=0.009), False),
        (Tolerance(absolute=2), True),
        (Tolerance(absolute=1.9), False),
        (Tolerance(0.005, 1), True),
    ],
)
def test_tolerances_are_inclusive_and_add_up(tolerance, verdict):
    assert same("200.0", "202.0", tolerance) is verdict


@pytest.mark.parametrize(
    "line",  # c for a count or a setting, r for a rounded result
    [
        "Title    Trial of {c}",
        "Model    y ~ {c}*exp(b*x)",
        "Data     {c}000 cases",
        "NUMBER OF CASES    {c}",
        "2) NUMBER OF OBSERVATIONS  =  {c}",
        "  The limit of {c} iterations was reached.",
        "  Model   {c}  {r}  8.5  {r}",
        "  Corrected total  {c}  {r}",
        "DUE TO MODEL  {r}  {c}  {r}  {r}",
        "TOTAL DEVIATIONS  4.0150E-02  {c}",
        "  Residual SD {r}, pseudo R-squared 0.999130",
        "  F = {r} on {c} and {c} df, p = 0.631",
        "  Lack of fit F({c}, {c})  {r}  0.974",
        "  Runs of one sign  {c}  0.624",
        "  Vm  212.6837  {r}  {r}  3.24e-11  {r}  {r}",
        "  New York  {c}  {r}  {r}  2.905",
        "  {c}  {c}  {r}  {r}  0.101",
        "  {c}  {c}  {c}  {c}  {c}",
    ],
)
def test_a_rounded_whole_number_may_move_by_one_but_a_count_may_not(line):
    found = zip(*(tokens(line.format(c=n, r=n + 1000)) for n in (123, 124)), strict=True)
    allowed = [Tolerance().allows(old, new) for old, new in found if old != new]
    assert allowed == [kind == "r" for kind in re.findall("{(.)}", line)]


def test_a_tolerance_replaces_the_last_place():
    assert not same("1.0740", "1.0741", Tolerance(relative=1e-9))


@given(st.floats(1e-300, 1e300), st.integers(1, 15), st.integers(1, 15))
def test_two_roundings_of_one_number_are_the_same(value, digits, other_digits):
    assert same(f"{value:.{digits}E}", f"{value:.{other_digits}e}")


@given(st.text("0123456789.+-EeDd x"))
def test_every_number_found_is_finite(line):
    assert all(token.value.is_finite() for token in tokens(line) if isinstance(token, Number))
