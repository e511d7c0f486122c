import numpy as np
import pytest

from nlsq_cli.deck.tables.table import table_of_columns
from nlsq_cli.errors import InputError


def test_values_in_memory_become_numbers():
    masked = np.ma.array([1, 2, 3], mask=[False, True, False])
    table = table_of_columns("data", {"a": [1, None, "2.5"], "b": masked, "c": [True, False, True]})
    np.testing.assert_equal(
        [table.numbers(name) for name in table.names], [[1, np.nan, 2.5], [1, np.nan, 3], [1, 0, 1]]
    )


def test_text_is_an_error_only_in_the_rows_asked_for():
    table = table_of_columns("data", {"y": ["1", "bad", "3", "worse"]}, lines=np.arange(10, 14))
    assert table.numbers("y", np.array([True, False, True, False])).tolist() == [1, 3]
    with pytest.raises(InputError, match="data:13: error: 'worse'"):
        table.numbers("y", np.array([0, 3]))


@pytest.mark.parametrize("column", [[1, np.inf], [1j, 2], np.array([1, 2], "timedelta64[M]")])
def test_what_is_no_finite_number(column):
    with pytest.raises(InputError, match="in column 'y'"):
        table_of_columns("data", {"y": column}).numbers("y")


def test_labels_are_numbered_in_order_of_first_appearance():
    table = table_of_columns("data", {"g": ["b", "a", "NA", " b ", "c"], "k": [2.0, 2.5, 2, 1, 1]})
    labels, indices = table.numbered_labels("g")
    assert (labels, indices.tolist()) == (["b", "a", "c"], [0, 1, -1, 0, 2])
    labels, indices = table.numbered_labels("k", np.array([1, 2, 3]))
    assert (labels, indices.tolist()) == (["2.5", "2", "1"], [0, 1, 2])


def test_labels_that_look_the_same_are_one():
    table = table_of_columns("data", {"g": ["é 1", "e\u0301 1", "é\xa01\u200b"]})
    assert table.numbered_labels("g")[0] == ["é 1"]


@pytest.mark.parametrize("columns", [{"x": [1, 2], "y": [1]}, {"x": [[1], [2, 3]]}, {"x": 5}])
def test_columns_must_be_sequences_of_one_length(columns):
    with pytest.raises(InputError, match="'x'"):
        table_of_columns("data", columns)
