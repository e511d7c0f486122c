"""How a keyword deck is parted into cards, and how cards and options amend each other."""

import math
import re
from pathlib import Path

import pytest

from nlsq_cli.deck.cards.keywords import CARDS
from nlsq_cli.deck.reader import DeckOptions, explain_deck, is_deck, named_files, read_deck
from tests.deck.keyword_decks import LINE, TABLE, marked, problem, problems, refusal, warning


def starts(fit):
    return {p.name: p.start for p in fit.parameters if not math.isnan(p.start)}


def test_comments_continuations_and_case(tmp_path):
    cards = (
        "* a remark\n"
        "title  Bob's run #3  # a remark\n"
        "Model  y ~ a      # the intercept\n"
        "\n"
        "# a remark\n"
        "\t* x + b*(site == '#1')\n"
        "PARAM\n"
        "  b = 2,\n"
        "  a = 1\n"
    )
    fit = problem(tmp_path, cards, TABLE + "FINISH\nnot a card")
    assert fit.title == "Bob's run #3"
    assert fit.formula == "y ~ a * x + b*(site == '#1')"
    assert list(starts(fit).items()) == [("b", 2), ("a", 1)]
    assert fit.lines.tolist() == list(range(13, 19))


def test_a_deck_may_be_indented_as_a_whole(tmp_path):
    text = "".join(f"    {line}\n" for line in f"MODEL y ~ a\n + b*x\n{TABLE}".splitlines())
    assert problems(tmp_path, text)[0].names == ("a", "b")


def test_pasted_punctuation(tmp_path):
    fit = problem(tmp_path, "MODEL y\u00a0= a − b×x\nPARAM a=–1 b=2\nWHERE site != “east”")
    assert fit.model.at(fit.start, fit.variables).tolist() == [-3, -5, -7, -9, -11]


@pytest.mark.parametrize(
    ("cards", "line", "text", "words"),
    [
        (LINE + "PARM a=1", 2, "PARM", "'PARAM'"),
        ("MODEL y ~ a\n+ b*x", 2, "+", "indent"),
        ("MODEL y ~ a\n   + expo(x)", 2, "expo", "'exp'"),
        ("MODEL a*x", 1, "a*x", "no response"),
        (LINE + "RUN now", 2, "now", "nothing may follow"),
        (LINE + "SEARCH nevr", 2, "nevr", "'never'"),
        (LINE + "SEED 1.5", 2, "1.5", "whole number"),
        (LINE + "LEVEL 95", 2, "95", "0.95"),
        (LINE + "PRINT cases plot", 2, "plot", "'plots'"),
        (LINE + "INTERVAL bootstrap 1e99", 2, "1e99", "1,000,000"),
        (LINE + "INTERVAL profile 0.9", 2, "0.9", "LEVEL"),
        (LINE + "SEPARATOR ab", 2, "ab", "cannot separate"),
        (LINE + "LET c = 1\nLET c = 2", 3, "c", "twice"),
        (LINE + "WEIGHT x\nSIGMA x", 3, "SIGMA", "both"),
    ],
)
def test_an_error_points_into_its_card(tmp_path, cards, line, text, words):
    error = refusal(tmp_path, cards)
    assert (error.line, marked(error)) == (line, text)
    assert words in str(error)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TABLE, "no MODEL"),
        (LINE, "no DATA"),
        (LINE + "DATA\nx y\n1 2\nPARAM a=1", "no END"),
        (LINE + "DATA\nEND", "no table"),
        (LINE + "DATA gone.csv", "deck.txt:2:6: error: gone.csv: there is no such file"),
    ],
)
def test_incomplete_decks(tmp_path, text, words):
    assert words in str(refusal(tmp_path, text, table=""))


def test_settings(tmp_path):
    cards = "SEARCH Always\nSEED 7\nINTERVAL bootstrap 500\nLEVEL 99%\nPRINT cases, plots"
    fit = problem(tmp_path, LINE + cards + "\nMETHOD marquardt iterations=5")
    assert (fit.search, fit.seed, fit.method) == ("always", 7, ("marquardt", {"iterations": 5}))
    requests = fit.requests
    assert (requests.interval, requests.samples, requests.level) == ("bootstrap", 500, 0.99)
    assert fit.requests.sections == {"cases", "plots"}


def test_later_cards_amend_and_a_new_model_clears_starts_and_bounds(tmp_path):
    first, second, third = problems(
        tmp_path,
        f"{TABLE}PARAM a=1 b=2\n{LINE}MINMUM a=0\nWEIGHT x\nWHERE x > 1\nDERIVE r = a/b\nRUN\n"
        "PARAM b=3\nSIGMA z\nWHERE\nRUN\n"
        "PARAM c=4\nMODEL y ~ a*x^c\nRUN\n",
    )
    assert [starts(fit) for fit in (first, second, third)] == [
        {"a": 1, "b": 2},
        {"a": 1, "b": 3},
        {"c": 4},
    ]
    assert (second.lower[0], third.lower.tolist()) == (0, [-math.inf] * 2)
    assert (len(first.observed), len(second.observed)) == (5, 6)
    assert [fit.error_model.weighting_card for fit in (first, second)] == ["WEIGHT", "SIGMA"]
    assert third.weighting == "z"
    assert (list(second.requests.derive), list(third.requests.derive)) == (["r"], [])


def test_a_card_replaced_before_any_run_is_warned_of(tmp_path):
    fit = problem(tmp_path, "MODEL y ~ c*x\n" + LINE)
    assert fit.names == ("a", "b")
    assert "line 1" in warning(fit, "card_replaced")


def test_an_option_replaces_its_card_but_a_definition_only_its_namesake(tmp_path):
    cards = "MODEL y ~ a*u + b*v\nLET u = 1\nLET v = x\nPARAM a=1 b=2\nWEIGHT x\nWHERE x > 1"
    fit = problem(tmp_path, cards, param="b=5", let="v = z", sigma="2", where="")
    assert (starts(fit), list(fit.variables), fit.weights.tolist()) == ({"b": 5}, ["z"], [0.25] * 6)
    assert not fit.warnings


def test_files_are_relative_to_the_deck_and_never_named_absolutely(tmp_path):
    data = tmp_path / "my data.csv"
    data.write_text("junk\n1;1,5\n2;2,5\n3;4\n")
    describing = "COLUMNS x y\nSKIP 1\nSEPARATOR ;\nDECIMAL ,\nENCODING latin-1\n"
    for name in (data.name, data):
        fit = problem(tmp_path, f"{LINE}{describing}DATA {name}", table="")
        assert (fit.observed.tolist(), fit.data_name) == ([1.5, 2.5, 4], "my data.csv")
    deck = str(tmp_path / "deck.txt")
    assert read_deck(deck, DeckOptions()).inputs == (deck, str(data))
    assert str(data) in named_files(deck, DeckOptions())


def test_a_formatted_table(tmp_path):
    table = "DATA\n 11 5\n 2225\n\n 3335\nEND"
    fit = problem(tmp_path, LINE + "FORMAT (F2.0, F3.1)\nCOLUMNS x y\nBLANKS zero", table)
    assert (fit.observed.tolist(), fit.lines.tolist()) == ([10.5, 22.5, 33.5], [6, 7, 9])
    assert "middle" in refusal(tmp_path, "MODEL X2 ~ a*X1\nFORMAT (F2.0/F2.0)", table).message


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (LINE + TABLE, True),
        ("titel typo\nmodel y ~ a*x\ndata d.csv", True),
        ("MODEL y ~ a*x\nwhat is this\nand this\nand this", True),
        ("model x y\nford 1 2\nfiat 2 3\n", False),
        ("MODEL,x\n1,2\n", False),
        (
            "Growth\n\nModel   y ~ a*x\nData    6 cases\n\nConverged\n\nParameter Estimate\na 1\n",
            False,
        ),
        ("Notes on a deck:\n\n    MODEL y ~ a*x\n", False),
        ("\0\1\2", False),
        ("", False),
    ],
)
def test_what_counts_as_a_deck_in_a_folder(tmp_path, text, expected):
    (tmp_path / "file").write_text(text)
    assert is_deck(str(tmp_path / "file"), DeckOptions()) is expected


@pytest.mark.parametrize("options", [[], ["--print", "brief"], ["--by", "site", "--weight", "x"]])
def test_a_listing_is_not_a_deck(tmp_path, nlsq, options):
    problem(tmp_path, "TITLE A line\n" + LINE)
    listing = tmp_path / "listing"
    nlsq("run", tmp_path / "deck.txt", "-o", listing, *options)
    assert "y ~ a + b*x" in listing.read_text()
    assert not is_deck(str(listing), DeckOptions())


def test_explain_shows_cards_and_what_came_of_them(tmp_path):
    problem(tmp_path, LINE + "PARAM a=max(y)/2 b=1:3\nMINMUM a=0\nBY site")
    text = "\n".join(explain_deck(str(tmp_path / "deck.txt"), DeckOptions({"SEED": ["5"]})))
    for expected in (
        "    2  PARAM   a=max(y)/2 b=1:3",
        "(the table on lines 6-12)",
        "SEED    5  (from --seed)",
        "a: starts at 7, at least 0",
        "b: a grid of 3 starts from 1 to 3",
        "3 by site: north, south, east",
    ):
        assert expected in text


def test_the_manual_lists_every_card_with_its_option():
    manual = (Path(__file__).parents[3] / "docs" / "cards.md").read_text(encoding="utf-8")
    rows = set(re.findall(r"^\| ([A-Z]+) \| `?([-a-z]*)`? ?\|", manual, re.MULTILINE))
    assert rows == {(card.keyword, card.option) for card in CARDS}


@pytest.mark.parametrize(
    "text",
    [
        "model <- nls(y ~ a*x, d)\n",
        "data = read()\nmodel = fit(data, k=2)\n",
        "Notes\nModel fitting was done in May.\nData are in the other folder.\n",
        "Model fitting was done in May.\nData are in the other folder.\n",
    ],
)
def test_scripts_and_notes_are_not_decks(tmp_path, text):
    (tmp_path / "file").write_text(text)
    assert not is_deck(str(tmp_path / "file"), DeckOptions())
