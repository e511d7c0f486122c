from datetime import datetime

import pytest

from nlsq_cli.time_scale import TimeScale

DATES = TimeScale(datetime(2020, 2, 25))


@pytest.mark.parametrize(
    ("scale", "values", "resolution", "texts"),
    [
        (DATES, [0, 5], 0, ["2020-02-25", "2020-03-01"]),
        (DATES, [0, 1 / 3], 0, ["2020-02-25 00:00", "2020-02-25 08:00"]),
        (DATES, [0.9], 1, ["2020-02-25"]),
        (DATES, [1e9], 0, ["1e+09"]),
        (TimeScale(), [4500, -30], 0, ["1:15:00", "-0:00:30"]),
        (TimeScale(), [59.96], 0.1, ["0:01:00.0"]),
    ],
)
def test_texts(scale, values, resolution, texts):
    assert scale.texts(values, resolution) == texts


@pytest.mark.parametrize("scale", [DATES, TimeScale(datetime(2020, 2, 25, 9, 41)), TimeScale()])
@pytest.mark.parametrize("span", [0.01, 0.7, 9, 100, 110, 400, 20_000, 500_000])
def test_an_axis_has_a_few_distinct_ticks_within_its_range(scale, span):
    ticks = scale.ticks(0, span)
    assert 2 <= len(set(scale.tick_labels(ticks))) == len(ticks) <= 6
    assert -1 < ticks[0] < ticks[-1] <= span
