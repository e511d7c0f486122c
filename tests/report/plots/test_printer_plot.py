import numpy as np
import pytest

from nlsq_cli.report.plots.printer_plot import Axis, Layer, draw, grid_plot


def test_points_go_to_the_nearest_cell_and_later_layers_cover_earlier_ones():
    layers = [
        Layer(np.array([0, 1.4, 1.6, 9, np.nan]), np.array([0, 1, 2, 1, 1])),
        Layer(np.array([0]), np.array([0]), "o"),
    ]
    assert draw(["..."] * 3, Axis(0, 2, 3), Axis(0, 2, 3), layers) == ["..*", ".*.", "o.."]


def test_rounding_does_not_move_a_point_on_a_boundary():
    values = 0.25 * (1 + np.array([-1e-13, 0, 1e-13]))
    assert Axis(0, 1, 3).cells_of(values).tolist() == [1, 1, 1]


def test_values_that_differ_by_rounding_lie_in_the_middle():
    values = np.array([0.3, 0.1 + 0.2])
    assert Axis.over(values, 51).cells_of(values).tolist() == [25, 25]


@pytest.mark.parametrize(
    ("low", "high"),
    [(0, 1), (-1e-7, 3e-7), (0.001, 0.002), (1950, 2020), (-1e308, 1e308), (1e-200, 2e-200)],
)
def test_labels_tell_the_grid_lines_apart(low, high):
    ends = np.array([low, high], dtype=float)
    *rows, _, labels, _ = grid_plot(ends, ends, 101, "X")
    assert len(labels) <= 132
    across = [float(label) for label in labels.split()]
    up = [float(row.split()[0]) for row in rows[::-10]]
    for values in (across, up):
        assert values == sorted(set(values))
        assert (values[0], values[-1]) == pytest.approx((low, high), rel=0.01, abs=0)
    assert (len(across), len(up)) == (11, 6)
