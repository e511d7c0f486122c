import dataclasses

import pytest

from nlsq_cli import Estimate, State
from nlsq_cli.util.columnar import dictionaries, entries_of, field_of, from_columns

COUNTS = [2, 24, 26, 60]  # on both sides of where they are made at once


def estimates(count):
    numbers = list(range(count))
    return from_columns(Estimate, count, p=numbers, state=[State.FREE] * count, estimate=numbers)


def constructed(count):
    return [Estimate(k, State.FREE, p=k) for k in range(count)]


@pytest.mark.parametrize("count", COUNTS)
def test_instances_are_those_of_the_constructor_and_are_made_once(count):
    made = estimates(count)
    assert list(made[1::3]) == constructed(count)[1::3]
    assert list(made) == constructed(count) and made[-1] is list(made)[-1]
    with pytest.raises(dataclasses.FrozenInstanceError):
        made[0].se = 1.0


@pytest.mark.parametrize("count", COUNTS)
def test_columns_are_the_same_before_and_after_the_objects_are_made(count):
    made = dictionaries(["a", "b"], count // 2, estimates(count))
    for _ in range(2):
        second = entries_of(made)["b"]
        assert field_of(second, "p") == list(range(1, count, 2))
        assert field_of(second, "se") == field_of(second, "absent") == [None] * (count // 2)
        assert list(made)[-1] == dict(zip("ab", constructed(count)[-2:], strict=True))


def test_mappings_may_differ_in_their_keys():
    assert entries_of([{"a": 1}, None, {"b": 2, "a": 3}]) == {
        "a": [1, None, 3],
        "b": [None, None, 2],
    }


@pytest.mark.parametrize("count", [1, 50])
@pytest.mark.parametrize("names", [["estimate"], ["estimate", "state", "error"]])
def test_a_missing_or_unknown_field_is_refused(count, names):
    with pytest.raises(TypeError):
        list(from_columns(Estimate, count, **dict.fromkeys(names, range(count))))
