import itertools
import math

import numpy as np
import pytest

from nlsq_cli.deck.reader import DeckOptions, read_deck
from tests.deck.legacy.punching import (
    RECIPROCAL,
    codes,
    estimates,
    fits_of,
    index_of,
    replaced,
    repunched,
    run,
    text_of,
)

CARD_1, CARD_3 = "  3  6", "    1    0"
DECK = ["MODEL 1/(B(1) + B(2)*B(3)**X(1))", *RECIPROCAL[index_of(RECIPROCAL, CARD_1) :]]
DATA = DECK[5:]


@pytest.fixture
def first_simplex(tmp_path):
    def read(card_1, *cards):
        (tmp_path / "deck").write_text(text_of([DECK[0], card_1, *cards, *DATA]))
        return read_deck(str(tmp_path / "deck"), DeckOptions()).problems[0].legacy.vertices

    return read


def test_the_regular_simplex_has_equal_edges(first_simplex):
    vertices = first_simplex("  3  62.51.02.00.5", "    0    0  500")
    edges = [math.dist(a, b) for a, b in itertools.combinations(vertices, 2)]
    assert edges == pytest.approx([2.5] * 6)
    assert not vertices[0].any()


def test_the_regular_simplex_is_not_shifted_by_the_first_vertex(first_simplex):
    k1, k2 = 0.9428090, 0.2357023
    expected = [[2, 1, 2], [k1, k2, k2], [k2, k1, k2], [k2, k2, k1]]
    assert first_simplex(*DECK[1:5]) == pytest.approx(np.array(expected), abs=1e-7)


def test_steps_go_along_the_axes(first_simplex):
    steps = "       0.5      2500     -0.25"
    vertices = first_simplex("  3  61.01.02.00.5   1", steps, *DECK[2:5])
    assert vertices.tolist() == [[2, 1, 2], [2.5, 1, 2], [2, 1.25, 2], [2, 1, 1.75]]


def test_given_vertices_come_before_steps(first_simplex):
    others = ["(2F2.0)", " 1 2", " 3", " 4 5", " 6", " 7 8", " 9"]
    vertices = first_simplex("  3  61.01.02.00.5   1", "1.", "    0    1  500", *others)
    assert vertices.tolist() == [[0, 0, 0], [1, 2, 3], [4, 5, 6], [7, 8, 9]]


def test_a_run_cut_short_restarts_from_its_punched_cards(nlsq, tmp_path):
    head = ["MODEL B(1) + B(2)*EXP(B(3)*X(1))", "  3  81.01.02.00.5"]
    data = ["(F2.0,F6.2)", *(f"{x:2}{-3 + 5 * math.exp(-0.4 * x):6.2f}" for x in range(8))]
    start = ["(3F3.0)", "-1. 1.-1."]
    (whole,) = fits_of(nlsq, [*head, "    1    0  900    0       1.0D-09", *start, *data])
    cut = [*head, "    1    0   30    1       1.0D-09", *start, *data]
    assert run(nlsq, cut, "--punch", tmp_path / "cards").code == 1
    punched = (tmp_path / "cards").read_text()
    assert "-." in punched
    assert punched in run(nlsq, cut).stdout
    first, *others = punched.splitlines()
    again = ["    1    1  900    0       1.0D-09", "(5E14.8)", first, "(5E14.8)", *others]
    (rest,) = fits_of(nlsq, [*head, *again, *data])
    assert (rest["status"], rest["warnings"]) == ("converged", [])
    assert rest["simplex"]["reflections"] == whole["simplex"]["reflections"] - 30
    assert estimates(rest) == pytest.approx(estimates(whole), rel=1e-6)


def test_fifty_parameters(nlsq):
    terms = "+".join(f"B({j})*COS({j}*X(1))" for j in range(1, 51))
    x = np.pi * (np.arange(64) + 0.5) / 64
    y = np.cos(np.outer(x, np.arange(1, 51))) @ np.full(50, 0.1)
    steps = [f"{0.2:10}" * min(8, 50 - done) for done in range(0, 50, 8)]
    data = [f"{a:10.6f}{b:10.6f}" for a, b in zip(x, y, strict=True)]
    control = [" 50 641.01.02.00.5   1", *steps, "    0    0  300    1       1.0D-09"]
    cards = [f"MODEL {terms}", *control, "(2F10.0)", *data]
    (fit,) = fits_of(nlsq, cards)
    assert np.shape(fit["simplex"]["vertices"]) == (51, 50)
    # The cosines are orthogonal, so Z is 32 times the squared distance from the truth.
    distances = np.square(np.subtract(fit["simplex"]["vertices"], 0.1)).sum(axis=1)
    assert fit["simplex"]["initial_z"] == pytest.approx([16] * 51, rel=1e-4)
    assert fit["simplex"]["z"] == pytest.approx(32 * distances, rel=1e-4)
    assert max(fit["simplex"]["z"]) < min(fit["simplex"]["initial_z"])
    assert max(map(len, run(nlsq, cards).stdout.splitlines())) <= 132


def test_a_number_that_the_model_leaves_unread_draws_a_warning(nlsq):
    cards = [*DECK[:5], "(F1.0,2F4.2)", *(card + "1.00" for card in DATA[1:])]
    assert codes(fits_of(nlsq, cards)[0]) == ["unread_fields"]


def test_a_formula_keeps_the_order_in_which_simplx_reads(nlsq):
    routine = RECIPROCAL[: index_of(RECIPROCAL, CARD_1)]
    routine = replaced(routine, "      READ (5", "      READ (5,FMT) Y(I),X(1,I)")
    cards = [*routine, *DECK[:5], "(T2,F4.2,T1,F1.0)", *DATA[1:]]
    (fit,) = fits_of(nlsq, cards)
    assert (fit["cases"]["variables"]["X1"], codes(fit)) == ([1, 2, 3, 4, 5, 6], [])
    (refused,) = fits_of(nlsq, replaced(cards, "      DIF", "      DIF=1./Y(I)-SUM"))
    assert (estimates(refused), codes(refused)) == (estimates(fit), [])


@pytest.mark.parametrize("read", ["CONTINUE", "READ (5,FMT) Y(I)"])
def test_a_formula_reads_x_then_y_if_simplx_does_not_say(nlsq, read):
    routine = replaced(RECIPROCAL[: index_of(RECIPROCAL, CARD_1)], "      READ (5", " " * 6 + read)
    (fit,) = fits_of(nlsq, [*routine, *DECK])
    assert (estimates(fit), codes(fit)) == (estimates(fits_of(nlsq, DECK)[0]), ["order_assumed"])


def reading(items, form):
    cards = replaced(RECIPROCAL, "      READ (5", f"      READ (5,FMT) {items}")
    return replaced(cards, "(F1.0,F4.2)", form)


@pytest.mark.parametrize(
    ("items", "form"),
    [
        ("X(1,I),ID,Y(I)", "(F1.0,T1,I1,F4.2)"),
        ("NAME,X(1,I),Y(I)", "(A2,T1,F1.0,F4.2)"),
        ("X(1,I),Y(I)", "(A2,T1,F1.0,F4.2)"),
        ("NAME,ID,X(1,I),Y(I)", "(A2,T1,I1,T1,F1.0,F4.2)"),
    ],
)
def test_simplx_may_read_what_the_model_does_not_use(nlsq, items, form):
    (fit,) = fits_of(nlsq, reading(items, form))
    assert (estimates(fit), codes(fit)) == (estimates(fits_of(nlsq, DECK)[0]), [])


def test_a_response_that_is_read_as_text_is_refused(nlsq):
    done = run(nlsq, reading("ID,Y(I),X(1,I)", "(I1,A4,T1,F1.0)"))
    assert (done.code, "reads Y as text" in done.stderr) == (2, True)


def test_a_series_needs_no_x(nlsq):
    cards = [card.replace("**X(1,I)", "**I     ") for card in reading("Y(I)", "(1X,F4.2)")]
    (fit,) = fits_of(nlsq, cards)
    assert fit["cases"]["variables"]["X1"] == [1, 2, 3, 4, 5, 6]
    assert estimates(fit) == pytest.approx(estimates(fits_of(nlsq, DECK)[0]))
    assert "WITH RESPECT TO VARIABLE 1" in run(nlsq, cards).stdout


@pytest.mark.parametrize(
    ("cards", "place", "words"),
    [
        (repunched(DECK, CARD_1, 7, "0.0"), "2:7", "edge"),
        (repunched(DECK, CARD_1, 10, "0.0"), "2:10", "reflection"),
        (repunched(DECK, CARD_1, 10, "1.O"), "2:10", "letter O"),
        (repunched(DECK, CARD_1, 10, "2.0"), "2:13", "expansion"),
        (repunched(DECK, CARD_1, 10, "0.5"), "2:16", "contraction"),
        (repunched(DECK, CARD_1, 22, "2"), "2:19", "0 or 1"),
        (repunched(DECK, CARD_1, 6, "7"), "12", "only 6"),
        (repunched(DECK, CARD_1, 6, "5"), "12:1", "left over"),
        (repunched(DECK, CARD_3, 5, "0"), "6:1", "one too many"),
        (repunched(DECK, CARD_3, 21, "-"), "3:21", "above 0"),
        (replaced(DECK, CARD_3), "3:1", "control card 3"),
        (replaced(DECK, "212"), "5:1", "only 0"),
        (DECK[:2], "2", "ends before"),
        (DECK[1:], "1:3", "SIMPLX"),
    ],
)
def test_errors_point_at_the_card(nlsq, cards, place, words):
    done = run(nlsq, cards)
    assert done.code == 2
    assert done.stderr.startswith(f"<stdin>:{place}")
    assert words in done.stderr
