import sys
import xml.etree.ElementTree as ET

import numpy as np
import pytest

from nlsq_cli.deck.reader import DeckOptions, read_deck, read_fit
from nlsq_cli.pipeline import run_problems
from nlsq_cli.report.plots import picture
from nlsq_cli.report.plots.figure import figure_of
from nlsq_cli.report.plots.plot_data import spread_sample, wants_logarithm
from tests.report.samples import (
    BMDX85,
    DOSE_RESPONSE,
    GROWTH,
    MICHAELIS_MENTEN,
    MURTY,
    PLATEAU,
    PUROMYCIN,
    lines_in_groups,
)


def analyses_of(deck):
    return run_problems(read_deck(str(deck), DeckOptions()).problems).analyses


def figure_of_fit(data, model, **cards):
    deck = read_fit(str(data), [model], DeckOptions({card: [text] for card, text in cards.items()}))
    return figure_of(run_problems(deck.problems).analyses)


@pytest.mark.parametrize(
    ("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")]
)
def test_each_format_gives_the_same_bytes_again(kind, start, monkeypatch):
    analyses = analyses_of(GROWTH)
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    first = picture.picture_bytes(analyses, f"fit.{kind}")
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1000000000")
    assert first.startswith(start)
    assert picture.picture_bytes(analyses, f"fit.{kind}") == first


def test_the_curve_bands_and_residuals_are_those_of_the_fit():
    main, residuals = figure_of_fit(PUROMYCIN, MICHAELIS_MENTEN, WHERE="state == 'treated'").axes
    data, curve = main.lines

    def published(conc):
        return 212.6837 * conc / (0.0641213 + conc)

    assert curve.get_ydata() == pytest.approx(published(curve.get_xdata()), rel=1e-5)
    misses = data.get_ydata() - published(data.get_xdata())
    assert residuals.lines[0].get_ydata() == pytest.approx(misses, abs=1e-3)
    for band, upper in zip(main.collections, (214.78, 198.35), strict=True):  # R, at conc 0.5
        x, y = band.get_paths()[0].vertices.T
        assert y[np.abs(x - 0.5) < 0.002].max() == pytest.approx(upper, abs=0.1)


def test_the_users_text_is_shown_as_it_is(nlsq, tmp_path):
    labels, title = ["$\\bad{$", "_b <&>"], "From $5 to $6"
    options = ("--by", "g", "--title", title, "--plot", tmp_path / "fit.svg")
    assert nlsq("fit", "-", "y ~ a + b*x", *options, stdin=lines_in_groups(labels)).code == 0
    assert {*labels, title} <= set(ET.parse(tmp_path / "fit.svg").getroot().itertext())


@pytest.mark.parametrize(("groups", "panels", "curves"), [(2, 1, 2), (5, 5, 1), (250, 1, 200)])
def test_groups_get_colours_or_panels_or_a_crowd(tmp_path, groups, panels, curves):
    data = tmp_path / "groups.csv"
    data.write_text(lines_in_groups([f"g{number}" for number in range(groups)]))
    figure = figure_of_fit(data, "y ~ a + b*x", BY="g", PARAM="a=1 b=1")
    assert len(figure.axes) == 2 * panels
    assert sum(line.get_linestyle() == "-" for line in figure.axes[0].lines) == curves
    assert (figure.legends[0].get_title().get_text() != "") == (curves == 200)


def test_axes_suit_the_data():
    assert figure_of(analyses_of(DOSE_RESPONSE)).axes[0].get_xscale() == "log"
    assert [axes.get_xscale() for axes in figure_of(analyses_of(PLATEAU)).axes] == ["linear"] * 4
    assert figure_of(analyses_of(BMDX85)).axes[1].get_xlabel() == "fitted X1"
    assert figure_of(analyses_of(MURTY)).axes[1].get_xlabel() == "X1"


def test_a_fit_that_fell_short_says_so():
    cards = {"PARAM": "Vm=1 K=1", "METHOD": "steepest iterations=1"}
    assert (
        "not converged" in figure_of_fit(PUROMYCIN, MICHAELIS_MENTEN, **cards).axes[0].get_title()
    )


def test_when_an_axis_is_logarithmic():
    assert wants_logarithm(np.array([0, 0.01, 0.1, 1, 10]))
    assert not wants_logarithm(np.arange(1.0, 1000))
    assert not wants_logarithm(np.array([-1, 0.01, 0.1, 1, 10]))


def test_a_sample_is_in_step_with_no_period():
    sample = spread_sample(12_000, 1000)
    assert len(set(sample.tolist())) == 1000
    assert np.bincount(sample % 12).min() > 60


def test_an_unknown_ending_is_refused(nlsq, tmp_path):
    done = nlsq("run", GROWTH, "--plot", tmp_path / "fit.jpg")
    assert done.code == 2
    assert ".png, .svg or .pdf" in done.stderr


def test_without_matplotlib_the_error_says_what_to_install(nlsq, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    done = nlsq("run", GROWTH, "--plot", tmp_path / "fit.png")
    assert done.code == 2
    assert "pip install matplotlib" in done.stderr


def test_the_panels_of_groups_have_one_vertical_scale(tmp_path):
    path = tmp_path / "lines.csv"
    path.write_text(lines_in_groups(list("abcde")))
    panels = figure_of_fit(path, "y ~ a + b*x", BY="g").axes[::2]
    assert len(panels) == 5
    assert len({panel.get_ylim() for panel in panels}) == 1
