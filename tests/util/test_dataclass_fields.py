import dataclasses

import pytest

from nlsq_cli import Estimate, State
from nlsq_cli.util.dataclass_fields import from_columns


@pytest.mark.parametrize("count", [0, 1, 8, 9, 50])
def test_few_or_many_instances_are_those_of_the_constructor(count):
    made = from_columns(
        Estimate, count, p=range(100), state=[State.FREE] * count, estimate=range(5, 100)
    )
    assert made == [Estimate(5 + k, State.FREE, p=k) for k in range(count)]
    for estimate in made:
        with pytest.raises(dataclasses.FrozenInstanceError):
            estimate.se = 1.0


@pytest.mark.parametrize("count", [1, 50])
@pytest.mark.parametrize("names", [["estimate"], ["estimate", "state", "error"]])
def test_a_missing_or_unknown_field_is_refused(count, names):
    with pytest.raises(TypeError):
        from_columns(Estimate, count, **dict.fromkeys(names, range(count)))
