import random
import shutil
import subprocess

import numpy as np
import pytest

from nlsq_cli.deck.formatted.fields import FormattedReader
from nlsq_cli.deck.formatted.specification import parse_format
from nlsq_cli.errors import InputError
from nlsq_cli.util.source import Line, Text

GENERATED_CASES = 400
# Reads a format, a count, a rule for blanks and some cards; prints the numbers and the cards used.
ORACLE = """
program oracle
  character(400) :: form, card
  character(4) :: rule
  real(8) :: x(20)
  integer :: n, cards, i, status, left
  do
    read(*, '(A)', iostat=status) form
    if (status /= 0) exit
    read(*, *) n, cards, rule
    open(10, status='scratch', blank=rule)
    do i = 1, cards
      read(*, '(A)') card
      write(10, '(A)') card
    end do
    rewind(10)
    read(10, form) (x(i), i = 1, n)
    do left = 0, cards
      read(10, '(A)', iostat=status) card
      if (status /= 0) exit
    end do
    close(10)
    write(*, '(I4, 20ES26.17E3)') cards - left, (x(i), i = 1, n)
  end do
end
"""


def read(form, cards, size, blanks=""):
    reader = FormattedReader(blanks)
    lines = [Line("deck", number, text) for number, text in enumerate(cards, 1)]
    rows = reader.rows(parse_format(Text.of(form, "format")), lines, size)
    return rows.values.T.tolist(), reader.warnings


def random_items(rng, depth=0):
    items = []
    for _ in range(rng.randint(1, 3)):
        repeat = rng.choice(["", "", "2", "3"])
        items += rng.choice(
            [[], [], [f"{rng.randint(1, 4)}X"], ["/"], [f"{rng.randint(-2, 2)}P"], ["TR2"]]
        )
        if depth < 2 and rng.random() < 0.25:
            items.append(f"{repeat}({random_items(rng, depth + 1)})")
        else:
            items.append(f"{repeat}{rng.choice('FFEDG')}{rng.randint(1, 12)}.{rng.randint(0, 4)}")
    return ",".join(items + ["/"] * (rng.random() < 0.1))


def random_field(rng, width):
    while True:
        digits = str(rng.randrange(10 ** rng.randint(1, 5)))
        cut = rng.randint(0, len(digits))
        number = rng.choice(["", "", "-", "+"]) + digits[:cut]
        number += rng.choice([".", ".", "", " " * bool(cut)]) + digits[cut:]
        exponent = rng.choice(["", "", "", "E3", "D-02", "+1", "-12", "e+4", "D 01"])
        text = "" if rng.random() < 0.05 else number + exponent
        if len(text) <= width:
            return (text + " " * rng.choice([0, 0, 1, 2]) * (not exponent))[:width].rjust(width)


def punched_by_plan(rng):
    """Numbers of every spelling in the fields, with letters wherever nothing should be read."""
    form, size = f"({random_items(rng)})", rng.randint(1, 12)
    plan = parse_format(Text.of(form, "format")).plan(size)
    cards = [["x"] * 300 for _ in range(plan.cards + 2)]
    for field in plan.fields:
        cards[field.card][field.start : field.end] = random_field(rng, field.width)
    return form, size, ["".join(card) for card in cards]


def digits_everywhere(rng):
    """Any position holds a number, so that the format alone decides what is read."""
    moves = [f"T{rng.randint(1, 40)}", f"TL{rng.randint(1, 9)}", "3X", "/", ":"]
    form = f"({','.join(f'{rng.choice(moves)},{random_items(rng, 1)}' for _ in range(2))})"
    cards = ["".join(rng.choices("123456789", k=300)) for _ in range(60)]
    return form, rng.randint(1, 12), cards


@pytest.mark.skipif(not shutil.which("gfortran"), reason="gfortran is not installed")
def test_generated_cards_read_as_gfortran_reads_them(tmp_path):
    rng = random.Random(85)
    cases = [
        (*make(rng), rng.choice(["zero", "null"]))
        for make in (punched_by_plan, digits_everywhere)
        for _ in range(GENERATED_CASES)
    ]
    (tmp_path / "oracle.f90").write_text(ORACLE)
    subprocess.run(["gfortran", "-o", "oracle", "oracle.f90"], cwd=tmp_path, check=True)
    script = "".join(
        "\n".join([form, f"{size} {len(cards)} {rule}", *cards, ""])
        for form, size, cards, rule in cases
    )
    answers = subprocess.run(
        [tmp_path / "oracle"], input=script, capture_output=True, text=True, check=True
    ).stdout.splitlines()
    for (form, size, cards, rule), answer in zip(cases, answers, strict=True):
        used, *expected = map(float, answer.split())
        rows, _ = read(form, cards[: int(used)], size, "zero" if rule == "zero" else "ignore")
        assert rows == [expected], form
        assert parse_format(Text.of(form, "format")).plan(size).cards == used, form


@pytest.mark.parametrize(
    ("form", "cards", "expected"),
    [
        ("(I3,2P,I2,F3.0)", [" -712100"], [-7, 12, 1]),
        ("(2A3,F3.1)", ["a,b.c 125"], [12.5]),
        ("(3Hab ,F2.0,'it''s',F2.0)", ["xxx12xxxx34"], [12, 34]),
        ("( 2 f 3 . 0 // F2.0 ) a remark", ["  1  2", "passed over", " 3"], [1, 2, 3]),
        ("(BZ,F3.0,BN,F3.0)", ["1  1"], [100, 1]),
        ("(E12.4E3,F4)", ["      1.5E+2  12"], [150, 12]),
        ("(2F8.0)", ["1.5\t-2.5"], [1.5, -2.5]),
        ("(*)", ["1, 2*2.5", "", "1.5-3\t4 not read"], [1, 2.5, 2.5, 0.0015, 4]),
    ],
)
def test_descriptors(form, cards, expected):
    assert read(form, cards, len(expected)) == ([expected], ())


def test_whole_columns_read_like_single_fields():
    cards = ["  1.25  -17    5", "   -.5  240   6.", "   -0.    0     "]
    rows, _ = read("(F6.1,2F5.1)", cards, 3)
    assert rows == [[1.25, -1.7, 0.5], [-0.5, 24, 6], [0, 0, 0]]
    assert not np.signbit(rows[2][0])


def test_ambiguous_blanks_warn_once_with_both_readings():
    rows, (warning,) = read("(2F6.0)", ["1.5       20", "10    3", "7"], 2)
    assert rows == [[1.5, 20], [10, 3], [7, 0]]
    assert warning.code == "ambiguous_blanks"
    assert all(part in warning.message for part in ("line 2", "columns 1-6", "as 10;", "100000"))


@pytest.mark.parametrize(("blanks", "value"), [("zero", 100000), ("ignore", 10)])
def test_a_rule_for_blanks_settles_them_silently(blanks, value):
    assert read("(F6.0)", ["10"], 1, blanks) == ([[value]], ())


def test_a_number_that_spills_out_of_its_field_draws_a_warning():
    _, (warning,) = read("(F1.0,F4.2)", ["10.25", " 20.17", "30.10"], 2)
    assert (warning.code, warning.message[:7]) == ("shifted_card", "line 2:")


@pytest.mark.parametrize(
    ("form", "card", "column", "words"),
    [
        ("(2F5.0)", "  1.0-3.O5", 6, "letter O"),
        ("(2F5.0)", "  1.01.2.3", 6, "not a number"),
        ("(2F5.0)", "  inf  1.0", 1, "not a number"),
        ("(2F5.0)", " 1_0.  1.0", 1, "not a number"),
        ("(2F5.0)", "1E999  1.0", 1, "too large"),
        ("(2F5.0)", " 1.5E  1.0", 1, "not a number"),
        ("(2I5)", "    1   2.", 6, "whole number"),
        ("(2F10.0)", "1.5,2.5", 1, "(*)"),
        ("(2F10.0)", "1\t2", 1, "(*)"),
        ("(*)", "1,,2", 2, "missing"),
        ("(*)", "1 two", 3, "not a number"),
    ],
)
def test_bad_fields_are_located(form, card, column, words):
    with pytest.raises(InputError) as caught:
        read(form, [card], 2)
    assert (caught.value.line, caught.value.column) == (1, column)
    assert words in str(caught.value)
