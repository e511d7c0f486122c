import re
from itertools import pairwise
from pathlib import Path

import pytest

from nlsq_cli.batch.compare.sections import LineKind, read_listing
from tests.report.samples import BMDX85, DOSE_RESPONSE, MURTY, lines_in_groups

RUNS = [(BMDX85,), (MURTY,), (DOSE_RESPONSE, "--print", "all")]


def compared(text):
    return [line.text.split() for line in read_listing(text) if line.kind is LineKind.TEXT]


@pytest.mark.parametrize("run", RUNS)
def test_pages_spacing_and_line_endings_change_nothing(nlsq, run):
    plain = nlsq("run", *run).stdout
    assert compared(nlsq("run", *run, "--format", "asa").stdout) == compared(plain)
    assert compared(plain.replace(" ", "  ").replace("\n", "\r\n\r\n")) == compared(plain)


@pytest.mark.parametrize("run", RUNS)
def test_logs_and_plots_are_skipped_and_nothing_else(nlsq, run):
    lines = read_listing(nlsq("run", *run).stdout)
    last = [line for line in lines if line.kind is LineKind.LAST_ITERATION]
    assert [line.text.split()[0] for line in last] == (["10"] if run[0] == BMDX85 else [])
    lines = [line for line in lines if line not in last]
    assert {line.kind for line in lines} == {LineKind.TEXT, LineKind.LOG, LineKind.PLOT}
    for line in lines:
        assert (line.kind is LineKind.PLOT) == line.section.startswith("PLOT OF")
        assert (line.kind is LineKind.LOG) == ("ITERATION" in line.section)
        assert line.kind is LineKind.PLOT or "+---" not in line.text


@pytest.mark.parametrize(
    ("deck", "figure", "section"),
    [
        (BMDX85, "2.9901E-02", "ASYMPTOTIC STANDARD DEVIATIONS OF THE PARAMETERS"),
        (BMDX85, " 1.0740 ", "THE PARAMETERS BEING USED ARE"),
        (DOSE_RESPONSE, "4.514990", "PARAMETERS (with 95% profile intervals)"),
        (DOSE_RESPONSE, "a minimum", "VERDICT: CONVERGED"),
    ],
)
def test_results_are_compared_under_their_heading(nlsq, deck, figure, section):
    line = next(line for line in read_listing(nlsq("run", deck).stdout) if figure in line.text)
    assert (line.kind, line.section) == (LineKind.TEXT, section)


def test_a_label_or_title_cannot_open_a_plot(nlsq):
    data = lines_in_groups(["PLOT OF THE FIT", "1", "2"])
    options = ("--by", "g", "--title", "PLOT OF THE FIT")
    lines = read_listing(nlsq("fit", "-", "y ~ a + b*x", *options, stdin=data).stdout)
    assert {line.kind for line in lines} == {LineKind.TEXT}


def test_no_legacy_plot_is_split_between_pages(nlsq):
    pages = nlsq("run", BMDX85, "--format", "asa").stdout.split("\n1NLSQ")
    assert max(len(page.splitlines()) for page in pages) <= 60
    assert [page.count("PLOT OF") for page in pages] == [
        page.count("  VARIABLE ") for page in pages
    ]


GOLDEN = sorted((Path(__file__).parents[3] / "golden_outputs").rglob("*.lst"))
# To skip anything more, it has to be added here too. docs/batches.md says what is skipped.
MAY_BE_SKIPPED = re.compile(r"ITERATIONS? |INTERMEDIATE RESULTS|PLOT OF ")


@pytest.mark.parametrize("path", GOLDEN, ids=lambda path: path.stem)
def test_in_every_bundled_listing_only_logs_and_plots_are_skipped(path):
    """Here a part is known by its layout, of which `read_listing` makes no use."""
    text = path.read_text()
    kinds = {line.number: line.kind for line in read_listing(text)}
    heading, lines = "", ["", *text.split("\n")]
    for number, (previous, line) in enumerate(pairwise(lines), 1):
        heading = line.strip() if not previous and re.match(r" *[A-Z']{3}", line) else heading
        heading = "PLOT OF " if re.fullmatch(r" +VARIABLE \d+", line) else heading
        if kinds.get(number) in (LineKind.LOG, LineKind.PLOT):
            assert MAY_BE_SKIPPED.match(heading), line
        elif number in kinds and heading.startswith("PLOT OF"):
            pytest.fail(f"rounding may move this line, which is compared: {line}")


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("addition", ["  0.512  0.031", "R-HAT 2\n  1  1.01", "mean 0.512"])
def test_a_new_part_after_a_log_or_a_plot_is_compared(nlsq, run, addition):
    text = nlsq("run", *run).stdout
    lines, rows = read_listing(text), text.split("\n")
    ends = [
        x.number
        for x, y in pairwise([*lines, None])
        if x.kind is not LineKind.TEXT and (y is None or y.section != x.section)
    ]
    assert ends
    for end in ends:
        extended = "\n".join([*rows[:end], "", addition, *rows[end:]])
        assert addition.split("\n")[-1].split() in compared(extended)
