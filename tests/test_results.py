import dataclasses
import pickle

import pytest

import nlsq_cli
from nlsq_cli import Comparison, Estimate, State


def fitted():
    data = {"x": [1, 2, 3, 4, 5], "y": [2.1, 3.9, 6.2, 7.8, 10.1]}
    return nlsq_cli.fit("y ~ a*x^b", data, predict="x=6", invert=5, print="cases diagnostics")


def test_a_result_is_a_frozen_dataclass():
    estimate = Estimate(2.0, State.FREE, se=0.5)
    with pytest.raises(dataclasses.FrozenInstanceError):
        estimate.se = 1.0
    changed = pickle.loads(pickle.dumps(dataclasses.replace(estimate, t=4.0)))
    assert changed == Estimate(2.0, State.FREE, 0.5, 4.0) != estimate


@pytest.mark.parametrize("arguments", [(), (1, 2, 3, 4, 5, 6, 7)])
def test_the_number_of_fields_is_checked(arguments):
    with pytest.raises(TypeError):
        Comparison(*arguments)


def test_parts_without_arrays_compare_by_value():
    (first,), (second,) = fitted().fits, fitted().fits
    for part in ("parameters", "anova", "predictions", "inversions", "diagnostics"):
        assert getattr(first, part) == getattr(second, part)
    assert len({*first.predictions, *second.predictions}) == 1


def test_parts_with_arrays_equal_only_themselves_and_can_be_keys():
    results = fitted(), fitted()
    first, second = (result.fits[0] for result in results)
    assert first != second
    assert len({first, first, second, first.cases, second.cases, *results}) == 6
