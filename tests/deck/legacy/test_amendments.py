"""Keyword cards and options on legacy decks."""

import numpy as np
import pytest

from nlsq_cli.errors import InputError
from tests.deck.keyword_decks import problems, warning

BMDX85 = """\
MODEL   P(1)*EXP(p2*X(2))
PROBLM  TEST   3   1     4   2               7              3
(3F4.0)
  2.  1.  1.
  4.  2.  2.
  9.  3.  0.
 16.  4.  1.
MAXMUM   10.    .5
PARAM     1.    1.
FINISH
"""
MURTY = """\
MODEL   RHS = B(1) + B(2)*X(1)
  2  31.01.02.00.5   0 500  50
    0    0  500    00.10000000D-07
(2F3.0)
 1. 2.
 2. 5.
 3. 7.
"""


def test_a_model_card_stands_in_for_the_routine(tmp_path):
    (fit,) = problems(tmp_path, BMDX85)
    np.testing.assert_allclose(fit.model.at(fit.start, fit.variables), np.exp([0.5, 1, 1.5, 2]))
    assert (fit.search, fit.is_legacy_run, fit.response) == ("never", True, "X1")
    assert (list(fit.variables), fit.weights.tolist()) == (["X1", "X2", "X3"], [1, 2, 0, 1])
    assert "P2=1 is above its maximum" in warning(fit, "start_moved")


def test_options_amend_only_what_they_name(tmp_path):
    (fit,) = problems(tmp_path, BMDX85, param="P(1)=max(X(1))/2", where="x2 > 1", sigma="X(2)")
    assert (fit.start.tolist(), fit.upper.tolist()) == ([8, 0.5], [10, 0.5])
    assert (fit.observed.tolist(), fit.lines.tolist()) == ([4, 9, 16], [5, 6, 7])
    np.testing.assert_allclose(fit.weights, [1 / 4, 1 / 9, 1 / 16])


def test_the_dialects_own_method_keeps_its_punched_controls(tmp_path):
    (own,) = problems(tmp_path, BMDX85, method="gauss-newton halvings=3")
    assert (own.method.controls["iterations"], own.method.controls["halvings"]) == (7, 3)
    (other,) = problems(tmp_path, BMDX85, method="auto")
    assert (other.method.controls, other.is_legacy_run) == ({}, False)


def test_a_new_start_moves_murtys_whole_simplex(tmp_path):
    (punched,), (moved,) = problems(tmp_path, MURTY), problems(tmp_path, MURTY, param="B(2)=5")
    np.testing.assert_allclose(moved.legacy.vertices - punched.legacy.vertices, [[0, 5]] * 3)
    assert moved.observed.tolist() == [2, 5, 7]


@pytest.mark.parametrize(
    ("cards", "options", "words"),
    [
        ("", {"model": "P(1)*P(3)*X(2)"}, r"no parameter or variable P\(3\)"),
        ("", {"model": "a*X(2)"}, r"P\(1\) to P\(2\) and X\(1\) to X\(3\)"),
        ("", {"minmum": "P2=1"}, "cross"),
        ("", {"where": "X(2) > 2"}, "1 case of positive weight"),
        ("COLUMNS a b c\n", {}, "no use in a legacy deck"),
    ],
)
def test_errors(tmp_path, cards, options, words):
    with pytest.raises(InputError, match=words):
        problems(tmp_path, cards + BMDX85, **options)
