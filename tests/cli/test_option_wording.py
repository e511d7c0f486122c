import pytest

from nlsq_cli.cli.option_wording import naming_options

LINE = "x,y,WEIGHT\n1,2,1\n2,4.1,1\n3,5.9,1\n4,8.3,1\n"


@pytest.mark.parametrize(
    ("cards", "options"),
    [
        ("WHERE can leave rows out", "--where can leave rows out"),
        ("MINMUM gives the lower bounds", "--min gives the lower bounds"),
        ("give starts on PARAM, or leave SEARCH", "give starts with --param, or leave --search"),
        ("On the METHOD card lower eps=, or", "With --method lower eps=, or"),
        ("METHOD auto with SEARCH always.", "--method auto with --search always."),
        ("Use METHOD auto iterations=N, or", "Use --method 'auto iterations=N', or"),
        ("start from PARAM a=1.5 b=-2e-05.", "start from --param 'a=1.5 b=-2e-05'."),
        ("'a' is on this card twice", "'a' is in this option twice"),
        ("with --columns 'x y' (in a deck, COLUMNS x y); or", "with --columns 'x y'; or"),
    ],
)
def test_cards_become_options(cards, options):
    assert naming_options(cards) == options


@pytest.mark.parametrize(
    "message",
    ["no row has 'FIX' in state", "site=LEVEL: the SSE falls", "a MODEL is needed", "in LEVEL.csv"],
)
def test_other_words_stay(message):
    assert naming_options(message) == message


def test_fit_names_the_option_and_run_the_card(nlsq):
    arguments = "y ~ a*x", "--share", "a"
    assert "--by" in nlsq("fit", "-", *arguments, stdin=LINE).stderr
    deck = nlsq("fit", "-", *arguments, "--deck", stdin=LINE).stdout
    stderr = nlsq("run", "-", stdin=deck).stderr
    assert "BY" in stderr and "--by" not in stderr


def test_a_column_named_like_a_card_keeps_its_name(nlsq):
    stderr = nlsq("fit", "-", "size ~ a*x", stdin=LINE).stderr
    assert "WEIGHT" in stderr and "--weight" not in stderr


def test_the_remedy_for_a_fit_cut_short_is_a_hint(nlsq):
    options = "--param", "a=9 b=3", "--method", "marquardt iterations=1"
    done = nlsq("fit", "-", "y ~ a*x^b", *options, stdin=LINE)
    assert done.code == 1 and "METHOD" not in done.stderr
    assert done.stderr.splitlines()[-1].startswith("hint: Raise iterations= with --method")
