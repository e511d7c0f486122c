import re

import numpy as np
import pytest

from tests.report.samples import BY_STATE, TREATED, table


def plots_in(listing):
    found = re.findall(r"PLOT OF THE RESIDUALS \(against (.*)\)\n((?: .*\n)+)", listing)
    return {name: body.splitlines() for name, body in found}


def points_read_off(lines):
    """As a reader would, from the labels on the two axes."""
    *rows, rule, labels = lines[1:]
    heights = [(i, float(row[:12])) for i, row in enumerate(rows) if row[:12].strip()]
    ticks = [i for i, mark in enumerate(rule) if mark == "+"][1:]
    up = np.poly1d(np.polyfit(*zip(*heights, strict=True), 1))
    across = np.poly1d(np.polyfit(ticks, list(map(float, labels.split())), 1))
    marks = [(j, i) for i, row in enumerate(rows) for j, mark in enumerate(row) if mark == "*"]
    return np.array(sorted((across(j), up(i)) for j, i in marks))


@pytest.mark.parametrize("unit", [1, 1e-9, 3e12])
def test_the_points_can_be_read_off_the_axes(nlsq, unit):
    x, z = np.array([5, 1, 7, 3, 9, 2, 8.0]), np.array([0, 1, 4, 9, 3, 7, 6.0]) - 104
    y = unit * (2 * x - z + np.sin(x * z))
    design = np.column_stack([x, z])
    fitted = design @ np.linalg.lstsq(design, y, rcond=None)[0]
    done = nlsq("fit", "-", "y ~ a*x + b*z", "--print", "residuals", stdin=table(x=x, z=z, y=y))
    plots = plots_in(done.stdout)
    expected = {"the fitted values": fitted, "x": x, "z": z, "the order of the rows": np.r_[1:8]}
    assert list(plots) == list(expected)
    for name, values in expected.items():
        points, seen = np.column_stack([values, y - fitted]), points_read_off(plots[name])
        distances = np.abs(seen[:, None] - points) / np.ptp(points, axis=0)
        assert len(seen) == 7 and (distances < [1 / 40, 1 / 15]).all(axis=2).any(axis=0).all()
    assert max(map(len, done.stdout.splitlines())) <= 80


def test_one_outlier_among_many_cases_is_drawn(nlsq):
    x = np.arange(9000.0)
    y = x + np.sin(x) + 50 * (x == 4321)
    done = nlsq("fit", "-", "y ~ a*x", "--print", "brief residuals", stdin=table(x=x, y=y))
    assert points_read_off(plots_in(done.stdout)["x"])[:, 1].max() == pytest.approx(50, abs=3)


def test_all_does_not_include_them_but_may_be_added(nlsq):
    assert not plots_in(nlsq(*TREATED, "--print", "all").stdout)
    both = nlsq(*TREATED, "--print", "all residuals").stdout
    assert plots_in(both) and "DIAGNOSTICS" in both


def test_each_group_has_its_own(nlsq):
    assert nlsq(*BY_STATE, "--print", "residuals").stdout.count("(against conc)") == 2


def test_rounding_is_not_plotted(nlsq):
    rows = table(x=[1, 2, 3, 4], y=[0.1, 0.2, 0.3, 0.4])
    listing = nlsq("fit", "-", "y ~ a*x", "--print", "residuals", stdin=rows).stdout
    assert not plots_in(listing) and "mostly rounding" in listing


def test_diff_lets_a_point_move(nlsq, tmp_path):
    listing = nlsq(*TREATED, "--print", "brief residuals").stdout
    moved = listing.replace("* ", " *", 1)
    (tmp_path / "a.lst").write_text(listing)
    (tmp_path / "b.lst").write_text(moved)
    assert moved != listing and nlsq("diff", tmp_path / "a.lst", tmp_path / "b.lst").code == 0
