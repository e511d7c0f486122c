"""A formulation that is kept for a loop must never show in the next fit."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import nlsq_cli
from nlsq_cli.deck.reader import DeckOptions, read_fit
from nlsq_cli.deck.tables.table import table_of_columns

X = np.arange(1.0, 7.0)
Y = 2 * X + 0.1 * np.sin(5 * X)
DAYS = np.datetime64("2024-03-01") + np.arange(6)


def problem_of(model, table, **cards):
    options = DeckOptions({keyword: [text] for keyword, text in cards.items()})
    return read_fit(table, [model], options).problems[0]


def table(**columns):
    return table_of_columns("t", columns)


def test_other_data_and_starts_find_the_formulas_built(monkeypatch):
    problem_of("y ~ a*x + b", table(x=X, y=Y), PARAM="a=1 b=2")
    monkeypatch.delattr("nlsq_cli.deck.builder.scope.Builder")
    second = problem_of("y ~ a*x + b", table(x=-X, y=3 * Y), PARAM="a=5 b=6")
    assert second.start.tolist() == [5, 6]
    assert np.array_equal(second.variables["x"], -X) and np.array_equal(second.observed, 3 * Y)


def test_names_follow_the_columns_and_the_starts():
    model = "y ~ a*x + b"
    assert problem_of(model, table(x=X, y=Y)).names == ("a", "b")
    assert problem_of(model, table(x=X, y=Y, b=X)).names == ("a",)
    assert problem_of(model, table(x=X, y=Y, B=X)).names == ("a",)
    assert problem_of(model, table(x=X, y=Y, B=X), MINMUM="b=0").names == ("a", "b")
    assert problem_of(model, table(x=X, y=Y), PARAM="a=1 b=1").names == ("a", "b")
    assert problem_of(model, table(x=X, y=Y), PARAM="b=1 a=1").names == ("b", "a")


def test_another_definition_is_another_model():
    for power in (1, 2):
        fit = nlsq_cli.fit("y ~ a*z", {"x": X, "y": Y}, let=f"z = x^{power}", param="a=1").fits[0]
        z = X**power
        assert fit.parameters["a"].estimate == pytest.approx(z @ Y / (z @ z))


def test_dates_are_aligned_for_each_table():
    tables = [(X + gap, X) for gap in (3, 4)] + [(DAYS + gap, DAYS) for gap in (5, 10)]
    for gap, (end, begin) in zip((3, 4, 5, 10, 3), [*tables, tables[0]], strict=True):
        data = {"end": end, "begin": begin, "y": Y}
        fit = nlsq_cli.fit("y ~ a*(end - begin)", data, param="a=1").fits[0]
        assert fit.parameters["a"].estimate == pytest.approx(Y.mean() / gap)
        assert bool(fit.day_zero) == (gap > 4)


def test_warnings_come_each_time_and_only_for_their_own_table():
    for gap in (np.nan, 1.0, np.nan):
        data = table(time=np.append(X, gap), y=np.append(Y, 1))
        codes = {notice.code for notice in problem_of("y ~ tme*time", data).warnings}
        assert codes == {"misspelt_column", *["rows_dropped"] * bool(np.isnan(gap))}


def test_no_table_is_kept():
    data = table(u=X, y=Y)
    problem_of("y ~ a*u", data)
    reference = weakref.ref(data)
    del data
    gc.collect()
    assert reference() is None


def test_threads_share_no_model():
    mine = problem_of("y ~ a*x^b", table(x=X, y=Y)).model
    with ThreadPoolExecutor(1) as pool:
        theirs = pool.submit(problem_of, "y ~ a*x^b", table(x=X, y=Y)).result().model
    assert theirs is not mine and problem_of("y ~ a*x^b", table(x=X, y=Y)).model is mine
