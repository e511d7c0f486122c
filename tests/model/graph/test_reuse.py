from concurrent.futures import ThreadPoolExecutor

import pytest

import nlsq_cli
from nlsq_cli.deck.reader import DeckOptions, read_fit
from nlsq_cli.deck.tables.table import table_of_columns

DATA = {"x": [1, 2, 3, 4], "y": [2, 4, 6, 8.5]}


def model_of(formula, data=DATA, **cards):
    return read_fit(table_of_columns("t", data), [formula], DeckOptions(cards)).problems[0].model


def test_a_formula_is_compiled_once_for_each_thread():
    first = model_of("y ~ a*x^b")
    assert model_of("y ~ a*x^b", {"x": [5, 6, 7], "y": [1, 2, 4]}) is first
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(model_of, "y ~ a*x^b").result() is not first


def test_the_same_text_with_another_meaning_is_another_model():
    def slope(data, **cards):
        return nlsq_cli.fit("y ~ a*x*c", data, **cards).fits[0].parameters["a"].estimate

    plain = 62 / 30
    assert slope(DATA, let="c = 1.5") == pytest.approx(plain / 1.5)
    assert slope(DATA, let="c = 2.5") == pytest.approx(plain / 2.5)
    assert slope(DATA | {"c": [4] * 4}) == pytest.approx(plain / 4)
    assert model_of("y ~ a*x^b", PARAM=["b=1 a=1"]).parameters == ("b", "a")
    assert model_of("y ~ a*x^b", PARAM=["a=1 b=1"]).parameters == ("a", "b")
