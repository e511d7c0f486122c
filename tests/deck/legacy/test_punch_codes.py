import re
from pathlib import Path

import pytest

from nlsq_cli.deck.legacy.punch_codes import in_029_code
from nlsq_cli.util.source import Line

DECKS = Path(__file__).parents[3] / "decks"
LEGACY = sorted([*DECKS.glob("bmdx85/*.txt"), *DECKS.glob("murty/*.txt")])


def punched_on_026(text, old="=()+'", new="#%<&@", every=1):
    lines = text.splitlines(keepends=True)
    table = str.maketrans(old, new)
    return "".join(
        line.translate(table) if at % every == 0 and re.match(r"[ \d(]", line) else line
        for at, line in enumerate(lines)
    )


def translated(*texts):
    return [line.text for line in in_029_code([Line("deck", 1, text) for text in texts])]


@pytest.mark.parametrize(
    ("deck", "how"),
    [
        *((deck, how) for deck in LEGACY for how in ({}, {"new": "#%¤&@"})),
        (DECKS / "bmdx85/sine.txt", {"every": 2}),
        (DECKS / "murty/reciprocal.txt", {"every": 2}),
        (DECKS / "bmdx85/sine.txt", {"old": "=+", "new": "#&"}),
    ],
)
def test_the_listing_is_the_same_in_either_code(nlsq, deck, how):
    text = deck.read_text()
    assert punched_on_026(text, **how) != text
    assert nlsq("run", "-", stdin=punched_on_026(text, **how)) == nlsq("run", "-", stdin=text)


def test_such_decks_are_found_in_a_folder(nlsq, tmp_path):
    for deck in LEGACY:
        (tmp_path / deck.name).write_text(punched_on_026(deck.read_text()))
    assert f"{len(LEGACY)} decks" in nlsq("run", tmp_path, "-j1").stderr


@pytest.mark.parametrize(
    ("punched", "read"),
    [
        ("      CALL A%X&1.,&10<", "      CALL A(X+1.,&10)"),
        ("     #  &P%2<", "     =  +P(2)"),
        ("PARAM  &1.5", "PARAM  +1.5"),
        ("  1.E&02  &3.", "  1.E+02  +3."),
        ("WHERE X1 < 3 # 50%", "WHERE X1 < 3 # 50%"),
        ("# 50% & more", "# 50% & more"),
        ("/&", "/&"),
    ],
)
def test_what_is_translated(punched, read):
    assert translated("      SUBROUTINE FUN%F,D,P,X<", punched)[1] == read


@pytest.mark.parametrize(
    "texts",
    [
        ["      SUBROUTINE FUN(F,D,P,X)", "    9 FORMAT(9H#1 IS 50%,'A&B')", "      IF (A<B) C=1."],
        ["      SUBROUTINE FUN(F,D,P,X)", "      A=B ! 50% of A&B", "      CALL E(A,&10)"],
        ["MODEL y ~ a +", "      b# the offset", "DATA t.csv"],
    ],
)
def test_other_decks_are_left_alone(texts):
    assert translated(*texts) == texts
