"""`nlsq fit` and the deck that is equivalent to it."""

import io

import pytest

from nlsq_cli.deck.explanation import described
from nlsq_cli.deck.reader import DeckOptions, equivalent_deck, read_deck, read_fit
from nlsq_cli.errors import InputError

DATA = "x;y;g\n1;1,5;a\n2;2,5;a\n3;4;a\n4;6;b\n5;7;b\n6;9;b\n"
MODELS = ["y ~ a*x^n", "y ~ b*x", "y ~ a*x + c + b*x^2"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run # 1.csv").write_text(DATA)
    return tmp_path


def options(**cards):
    return DeckOptions({key: [v] if isinstance(v, str) else v for key, v in cards.items()})


def test_what_names_a_parameter_goes_to_the_models_that_have_it():
    given = options(PARAM="n=2 a=1", FIX="n c=3", BY="g", SHARE="a", DERIVE=["r = a/n", "s = 2*r"])
    power, line, parabola = read_fit("run # 1.csv", MODELS, given).problems
    assert [p[:2] for p in power.parameters] == [("n", 2), ("a", 1)]
    assert [[p.name for p in fit.parameters if p.fixed] for fit in (power, parabola)] == [
        ["n"],
        ["c"],
    ]
    assert [fit.groups.shared for fit in (power, line, parabola)] == [("a",), (), ("a",)]
    assert [list(fit.requests.derive) for fit in (power, line)] == [["r", "s"], []]
    assert power.observed is line.observed


def test_a_start_must_be_in_one_model_at_least():
    with pytest.raises(InputError, match="no parameter 'q'"):
        read_fit("run # 1.csv", MODELS, options(PARAM="a=1 q=2"))


@pytest.mark.parametrize("models", [MODELS[:1], MODELS])
@pytest.mark.parametrize("data", ["run # 1.csv", "-"])
def test_the_equivalent_deck_reads_as_the_same_problems(folder, monkeypatch, models, data):
    given = options(
        TITLE="Trial # two",
        SEPARATOR=";",
        DECIMAL=",",
        LET=["k = 2"],
        PARAM=["a=max(y)", "n=1:k:0.5"],
        MINMUM="a=0",
        WHERE="g != '#'",
        BY="g",
        SHARE="n",
        DERIVE=["r = a/n"],
        PREDICT="x=1,2",
    )

    def summary(read):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(DATA.encode())))
        problems = read().problems
        return [p.title for p in problems], described([p._replace(data_name="") for p in problems])

    def by_way_of_a_deck():
        (folder / "deck.txt").write_text(equivalent_deck(data, models, given))
        return read_deck("deck.txt", DeckOptions())

    assert summary(by_way_of_a_deck) == summary(lambda: read_fit(data, models, given))
