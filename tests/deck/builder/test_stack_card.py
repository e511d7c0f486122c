import pytest

from nlsq_cli.deck.reader import DeckOptions, read_fit
from nlsq_cli.errors import InputError

PLATE = "t,A1,A2,B1,B2\n1,10,20,30,40\n2,11,21,31,41\n3,12,22,32,42\n"


@pytest.fixture
def problem(tmp_path):
    def build(text, *stacks, model="y ~ a*t", **cards):
        (tmp_path / "t.csv").write_text(text)
        options = {"STACK": stacks, **{key: [value] for key, value in cards.items()}}
        return read_fit(str(tmp_path / "t.csv"), [model], DeckOptions(options)).problems[0]

    return build


def test_columns_go_under_each_other_with_their_names(problem):
    long = problem(PLATE, "y = B2, A1..A2 as well", BY="well", model="y - B1 ~ a*t")
    assert long.observed.tolist() == [10] * 3 + [-20] * 3 + [-10] * 3
    assert long.variables["t"].tolist() == [1, 2, 3] * 3
    assert (long.groups.labels, long.lines.tolist()) == ([("B2",), ("A1",), ("A2",)], [2, 3, 4] * 3)


def test_two_cards_pair_their_columns(problem):
    long = problem(PLATE, "y = A1 A2", "s = B1 B2", WEIGHT="s")
    assert (long.weights - long.observed).tolist() == [20] * 6


@pytest.mark.parametrize(
    ("header", "stack", "times"),
    [
        ("1960,1970", "y = 1960..1970 as t", [1960, 1970]),
        ("1/31/20,2/2/20", "y = 1/31/20..2/2/20 as t", [0, 2]),
    ],
)
def test_headings_that_are_numbers_or_dates_are_a_predictor(problem, header, stack, times):
    text = f"Source,us,\n\nland,code,{header}\nA,1,5,6\nB,2,7,8\nC,3,9,10\n"
    long = problem(text, stack, WHERE="land == 'B'")
    assert (long.variables["t"].tolist(), long.observed.tolist()) == (times, [7, 8])


@pytest.mark.parametrize(
    ("text", "stacks", "count", "warns"),
    [
        ("t,y,,\n1,10,11,9\n2,20,21,19\n", [], 6, True),
        ("t,y,,z\n1,10,11,1,2\n2,20,21,3,4\n", [], 4, True),
        ("t,y,,\n1,10,1,3\n2,20,2,3\n", [], 2, True),  # means, SDs and counts
        ("t,y,,\n1,10,1,3\n2,20,2,3\n", ["y = y"], 6, False),
        ("t,y,\n1,10,11\n2,20,21\n", [], 2, True),
        ("t,y,,,z\n1,10,,11,1\n2,20,,21,2\n", [], 2, False),
        ("t,y,y\n1,10,11\n2,20,21\n", ["y = y"], 4, False),
        ("t,A,,B,\n1,10,11,1,1\n2,20,21,3,3\n", ["y = A B"], 6, True),
    ],
)
def test_replicates_under_one_heading(problem, text, stacks, count, warns):
    long = problem(text, *stacks)
    assert len(long.observed) == count
    assert [notice.code for notice in long.warnings] == ["replicates"] * warns


def test_replicates_behind_a_response_that_let_makes(problem):
    long = problem("t,y,,\n1,10,11,9\n2,20,21,19\n", model="v ~ a*t", LET="v = y/2")
    assert [notice.code for notice in long.warnings] == ["replicates"]


@pytest.mark.parametrize(("stack", "warns"), [("y = A1..B2", False), ("y = A1..B1", True)])
def test_a_range_that_leaves_its_rectangle_of_wells(problem, stack, warns):
    assert [n.code for n in problem(PLATE, stack).warnings] == ["range_of_wells"] * warns


@pytest.mark.parametrize(
    ("stacks", "words"),
    [
        (["A1..B2"], "STACK needs a new name"),
        (["y = A1.."], "a name is missing"),
        (["y = A1 as"], "a name is missing"),
        (["y = A1:B2"], "od = A1..H12"),
        (["y = A1..C9"], "--stack:9: error: there is no column 'C9'"),
        (["y = B2..A1"], "comes before"),
        (["y = A1..B1 A2"], "'A2' is on this card twice"),
        (["y = A1 A2 as t"], "already a column t"),
        (["y = A1 A2", "s = B1"], "pair up"),
    ],
)
def test_mistakes(problem, stacks, words):
    with pytest.raises(InputError) as caught:
        problem(PLATE, *stacks)
    assert words in str(caught.value)


def test_a_bad_cell_is_shown_where_it_stands(problem):
    with pytest.raises(InputError, match=r"t\.csv:3:9: error: 'OVER' in column 'y'"):
        problem(PLATE.replace("31", "OVER"), "y = A1..B2")
