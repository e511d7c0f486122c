"""Dates on cards, and in what a fit gives back. The response is 10 + 2 * days, give or take."""

import datetime
import pickle
import re

import numpy as np
import pytest

from nlsq_cli import InputError, fit

DAYS = np.arange(10)
DATA = {
    "date": np.datetime64("2020-02-25") + DAYS,
    "t": np.timedelta64(15, "m") * DAYS,
    "y": 10.0 + 2 * DAYS + 1e-3 * (-1) ** DAYS,
}


def line(model="y ~ a + b*date", data=DATA, **cards):
    return fit(model, data, **cards).fits[0]


@pytest.mark.parametrize(
    ("condition", "count"),
    [
        ("date >= '2020-03-01'", 5),
        ("date < 2020-03-01", 5),
        ("'26 Feb 2020' <= DATE <= '2020-02-28 12:00'", 3),
        ("date != '1 March 2020' and y > 0", 9),
        ("date != '2020-03-01'", 9),
        ("date > 29/02/2020", 5),
        ("t <= '1:00:00'", 5),
        ("y > 2020-3-2000", 6),
    ],
)
def test_where(condition, count):
    found = line(where=condition)
    assert found.n == count
    assert found.parameters["a"].estimate == pytest.approx(10, abs=0.01)


BORN = {**DATA, "born": np.datetime64("2020-02-05") + 3 * DAYS}
AGES = 20 - 2 * DAYS


@pytest.mark.parametrize(
    ("age", "expected"),
    [
        ("date - born", AGES),
        ("-born + date", AGES),
        ("(Date + t/86400) - `born`", AGES + DAYS / 96),
        ("later - born", AGES + 1),
        ("max(born + 9, date) - born", np.maximum(9, AGES)),
        ("ifelse(date > born + 9, date, born + 9) - born", np.maximum(9, AGES)),
        ("(date - '2020-02-01') - (born - '2020-02-01')", AGES),
        ("f(born, date)", AGES),
        ("date/7 - born/7", AGES / 7),
        ("(date + born)/2 - born", AGES / 2),
    ],
)
def test_two_columns_of_dates_meet_on_one_calendar(age, expected):
    lets = [f"age = {age}", "later = date + 1", "f(u, v) = v - u"]
    data = {**BORN, "y": 3.0 * expected + 1 + 1e-6 * (-1) ** DAYS}
    found = line("y ~ a + b*age", data, let=lets)
    assert [p.estimate for p in found.parameters.values()] == pytest.approx([1, 3], abs=1e-4)


def test_two_columns_of_dates_compared():
    assert line(data=BORN, where="date >= born + 10").n == 6


@pytest.mark.parametrize("limit", ["2021", "2020-03", "20200301"])
def test_a_part_of_a_date_is_not_taken_for_days(limit):
    with pytest.raises(InputError, match="number of days"):
        line(where=f"date < {limit}")


def test_a_date_in_the_model_or_on_fix():
    shifted = line("y ~ a + b*since", let="since = date - '2020-03-01'")
    held = line("y ~ a + b*(date - d0)", fix="d0=2020-03-01")
    assert [f.parameters["a"].estimate for f in (shifted, held)] == pytest.approx(
        [20, 20], abs=0.01
    )


@pytest.mark.parametrize(
    ("rows", "days"),
    [
        ("date=2020-03-01, 2020-03-02 12:00, 3", [5, 6.5, 3]),
        ("date=2020-03-01:2020-03-15:7", [5, 12, 19]),
        ("2020-03-01", [5]),
        ("date=2020-03, 2020-04", [5, 36]),
        ({"date": [datetime.date(2020, 3, 1), datetime.date(2021, 2, 25)]}, [5, 366]),
    ],
)
def test_predict(rows, days):
    assert [row.at["date"] for row in line(predict=rows).predictions] == days


def test_predict_from_a_file_takes_the_order_of_the_data(tmp_path):
    (tmp_path / "new.csv").write_text("date\n02/03/2020\n")
    data = {**DATA, "date": [day.strftime("%d/%m/%Y") for day in DATA["date"].tolist()]}
    assert line(data=data, predict=tmp_path / "new.csv").predictions[0].at == {"date": 6}


def test_a_result_predicts_at_dates_and_says_where_its_days_begin():
    found = pickle.loads(pickle.dumps(fit("y ~ a + b*date", DATA, where="date > '2020-02-26'")))
    (row,) = found.fits[0].predict({"date": np.array(["2020-03-06"], "datetime64[ns]")})
    assert row.fit == pytest.approx(30, abs=0.01)
    assert found.fits[0].day_zero == {"date": "2020-02-25T00:00:00"}


def test_columns_of_pandas():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(DATA)
    frame["date"] = frame["date"].dt.tz_localize("UTC").dt.tz_convert(datetime.timezone.max)
    frame.loc[3, ["date", "t"]] = pd.NaT
    by_date, by_time = line(data=frame), line("y ~ a + b*t/900", frame)
    assert (by_date.n, by_time.n) == (9, 9)
    slopes = [found.parameters["b"].estimate for found in (by_date, by_time)]
    assert slopes == pytest.approx([2, 2], abs=0.01)


@pytest.mark.parametrize(
    ("cards", "words"),
    [
        ({"where": "date > '01/03/2020'"}, "--dates dmy or --dates mdy"),
        ({"where": "date > '1:00:00'"}, "is not a date"),
        ({"where": "date > 2020-02-30"}, "is not a date"),
        ({"where": "date - 2020-03-01 > 0"}, "needs quotes"),
        ({"where": "d < 2020-03-01", "let": "d = 24*date"}, "is a date or time, but"),
        ({"where": "y < '2020-03-01'"}, "is a date or time, but"),
        ({"predict": {"date": ["1:00:00"]}}, "holds durations"),
        ({"dates": "dmy mdy"}, "one order for dates"),
    ],
)
def test_mistakes(cards, words):
    with pytest.raises(InputError, match=words):
        line(**cards)


def test_the_listing_shows_dates(nlsq):
    rows = "".join(f"{date},{y}\n" for date, y in zip(DATA["date"], DATA["y"], strict=True))
    options = ["--invert", "21", "--predict", "date=12"]
    listing = nlsq("fit", "-", "y ~ a + b*date", *options, stdin=f"date,y\n{rows}").stdout
    assert "date counts days since 2020-02-25" in listing
    assert re.search(r"2020-03-08 +3[34]\.", listing)
    assert re.search(r" 21 +2020-03-01 12:00", listing)
