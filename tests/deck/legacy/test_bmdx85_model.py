"""Decks with the same FUN share its model, and nothing else."""

import pickle

import numpy as np
import pytest

from nlsq_cli.deck.reader import DeckOptions, read_deck
from tests.deck.legacy.punching import fun, problm, text_of, value_cards

X = np.arange(1.0, 7)
LOGARITHM = fun("F = P(1)*ALOG(X(1) - P(2))")


def write(path, routine, y=X, starts=(1, 0)):
    data = [f"{a:8.4f}{b:8.4f}{a % 2:8.4f}" for a, b in zip(X, y, strict=True)]
    control = [problm(3, 2, len(X), len(starts)), "(3F8.0)"]
    path.write_text(text_of([*routine, *control, *data, *value_cards("PARAM", starts)]))
    return path


def model_of(path, **cards):
    return read_deck(str(path), DeckOptions(cards)).problems[0].model


def test_a_routine_is_traced_once_whatever_its_comments(tmp_path):
    first = model_of(write(tmp_path / "a.txt", LOGARITHM))
    commented = [LOGARITHM[0], "C     ANOTHER RUN", *LOGARITHM[1:]]
    assert model_of(write(tmp_path / "b.txt", commented)).root is first.root
    longer = model_of(write(tmp_path / "c.txt", LOGARITHM, starts=(1, 0, 1)))
    assert longer.parameters == ("P1", "P2", "P3")


@pytest.mark.parametrize("options", [(), ("--by", "X3", "--share", "P1")])
def test_an_error_is_placed_in_its_own_deck(nlsq, tmp_path, options):
    model_of(write(tmp_path / "a.txt", LOGARITHM))
    deck = write(tmp_path / "b.txt", ["C", "C", *LOGARITHM], starts=(1, 9))
    done = nlsq("run", deck, *options)
    assert done.code == 2
    assert done.stderr.startswith(f"{deck}:5:16: error: the model is undefined")


def test_a_shared_model_pickles_with_its_own_places(tmp_path):
    model_of(write(tmp_path / "a.txt", LOGARITHM))
    deck = write(tmp_path / "b.txt", ["C", *LOGARITHM])
    model = pickle.loads(pickle.dumps(model_of(deck)))
    operation, place = model.why_undefined(np.array([1.0, 3]), {"X1": 1})
    assert (operation, place.file, place.line) == ("log(-2)", str(deck), 4)


@pytest.mark.parametrize(
    "statements",
    [
        ["DATA S/0./", "S = S + X(2)", "F = P(1)*X(1) + P(2)*S"],
        ["COMMON S", "F = P(1)*X(1) + P(2) + S"],  # a warning, with its line
        ["F = P(1)*X(1) + P(2)", "IF (P(1) .GT. 1.5) PAUSE"],
        ["X(2) = ALOG(X(2))", "F = P(1)*X(1) + P(2)"],
        ["D(1) = X(1)", "D(2) = 2.", "F = P(1)*X(1) + P(2)"],
    ],
)
def test_a_listing_is_the_same_after_another_deck_with_that_routine(nlsq, tmp_path, statements):
    def listing(name, comments, y, spelling):
        cards = [card + spelling for card in fun(*statements)]
        return nlsq("run", write(tmp_path / name, ["C"] * comments + cards, y))

    alone = listing("b.txt", 2, np.sqrt(X), " ")
    listing("a.txt", 0, X**2, "")
    assert listing("b.txt", 2, np.sqrt(X), "") == alone
