"""Columns of dates and durations, against Python's own calendar."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nlsq_cli.deck.tables.reading import table_from_bytes
from nlsq_cli.deck.tables.table_options import TableOptions
from nlsq_cli.errors import InputError


def column(*cells, orders=()):
    text = "t\ty\n" + "".join(f"{cell}\t{n}\n" for n, cell in enumerate(cells))
    table = table_from_bytes(text.encode(), "t", TableOptions(), "y ~ a*t")
    table.time_orders = orders
    return table


FORMS = {
    "%Y-%m-%d %H:%M:%S": (),
    "%Y/%m/%dT%H:%M:%S.%fZ": (),
    "%d.%m.%Y %H:%M:%S": ["dmy"],
    "%m/%d/%y %I:%M:%S %p": ["mdy"],
    "%y-%m-%d %H:%M:%S": ["ymd"],
    "%d-%b-%y %H:%M:%S": (),
    "%A, %B %d, %Y %H:%M:%S": (),
    "%a %b %d %H:%M:%S CET %Y": (),
}
MOMENTS = st.integers(0, 90 * 365 * 86400).map(lambda s: datetime(1970, 1, 1) + timedelta(0, s))


@settings(max_examples=60)
@given(st.lists(MOMENTS, min_size=1, max_size=4), st.sampled_from(list(FORMS)))
def test_timestamps_count_days_since_the_earliest(moments, form):
    table = column(*(moment.strftime(form) for moment in moments), orders=FORMS[form])
    assert table.numbers("t").tolist() == [(m - min(moments)) / timedelta(1) for m in moments]
    assert table.time_scale("t").origin.replace(tzinfo=None) == min(moments)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["2020-03-01", "NA", "2020-02-28", ""], [2, np.nan, 0, np.nan]),
        (["01/02/2021", "13/02/2021"], [0, 12]),
        (["01/02/2021", "01/13/2021"], [0, 11]),
        (["21/03/05", "22/03/05"], [0, 1]),
        (["01/01/2020", "01/01/2021"], [0, 366]),
        (["2020-01", "Mar 2020", "02/2020"], [0, 60, 31]),
        (["2020年2月28日", "2020年3月1日"], [0, 2]),
        (["20200228T000000", "20200301T120000"], [0, 2.5]),
        (["2021-03-28T00:00+01:00", "2021-03-28T07:00+02:00"], [0, 0.25]),
        (["1:15:00", "100:00:00,5", "-0:00:30", "15:30.5"], [4500, 360000.5, -30, 930.5]),
        (["2 days 01:00:00", "1.01:00:00", "-1 day, 23:00:00"], [176400, 90000, -3600]),
        (["12:30 AM", "12:30 PM", "1:00:01 pm"], [1800, 45000, 46801]),
    ],
)
def test_what_needs_no_option(cells, expected):
    np.testing.assert_equal(column(*cells).numbers("t"), expected)


@pytest.mark.parametrize(("order", "seconds"), [("h:m", 45000), ("m:s", 750)])
def test_two_parts_are_as_stated(order, seconds):
    assert column("12:30", "1:00:00", orders=[order]).numbers("t").tolist() == [seconds, 3600]


@pytest.mark.parametrize(
    ("cells", "orders", "words"),
    [
        (["01/02/2021", "02/02/2021"], (), "1 February 2021, or 2 January 2021"),
        (["21-03-05", "21-03-06"], (), "--dates dmy or --dates ymd"),
        (["12:30", "12:45"], ["dmy"], "--dates h:m or --dates m:s"),
        (["13/02/2021", "02/13/2021"], (), "t:3:1: error: '02/13/2021'"),
        (["01/02/2021", "02/13/2021"], ["dmy"], "is not a date in the order dmy"),
        (["13/02/2021", "14/02/2021"], ["mdy"], "in the order mdy"),
        (["2021-02-27", "2021-02-28", "2021-02-29"], (), "t:4:1: error: '2021-02-29'"),
        (["2021-02-27", "2021-02-28", "5"], (), "'5' in column 't' is not a date"),
        (["2021-03-28 01:00 CET", "2021-03-28 03:00 CEST"], (), "different time zones"),
        (["20/01/66", "20/01/68", "20/01/70"], (), "1968 or 2068"),
        (["25-Dec", "26-Dec"], (), "lacks its year"),
        (["12/25", "12/26"], (), "a part of a date"),
        (["1 h 15 min", "1 h 30 min"], (), "1:15:00"),
        (["2021-03-28 01:00Z", "2021-03-28 03:00"], (), "different time zones"),
    ],
)
def test_refused_with_the_cause(cells, orders, words):
    with pytest.raises(InputError) as caught:
        column(*cells, orders=orders).numbers("t")
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("cells", "codes"),
    [(["23:59:00", "00:01:00"], ["past_midnight"]), (["0:00:00", "23:00:00", "0:00:00"], [])],
)
def test_a_clock_that_passes_midnight_but_not_a_series_that_starts_again(cells, codes):
    table = column(*cells)
    table.numbers("t")
    assert [notice.code for notice in table.warnings] == codes


@pytest.mark.parametrize(
    ("cells", "orders", "expected", "codes"),
    [
        (["20200228", "NA", "20200301"], ["ymd"], [0, np.nan, 2], []),
        (["20200228", "20200301"], [], [20200228, 20200301], ["dates_as_numbers"]),
        (["20200228", "20200345"], [], [20200228, 20200345], []),
    ],
)
def test_eight_digits_are_a_date_only_if_stated(cells, orders, expected, codes):
    table = column(*cells, orders=orders)
    np.testing.assert_equal(table.numbers("t"), expected)
    assert [notice.code for notice in table.warnings] == codes
