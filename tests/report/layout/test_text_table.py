from hypothesis import given, settings
from hypothesis import strategies as st

from nlsq_cli.report.document import Table, numbers, words
from nlsq_cli.report.layout.text_table import table_lines
from nlsq_cli.report.layout.wrapping import shortened, width_of, wrapped

quick = settings(derandomize=True, max_examples=60, deadline=None)
texts = st.text("ab +*(濃度é\x1b\t", max_size=300)


@quick
@given(texts)
def test_wrapping_fits_the_page_and_loses_nothing(text):
    lines = wrapped(text, "Model    ")
    assert all(width_of(line) <= 80 and line.isprintable() for line in lines)
    kept = "".join(line[9:] for line in lines).replace(" ", "")
    assert kept == "".join(text.split()).replace("\x1b", "?")


@quick
@given(st.lists(texts, min_size=1, max_size=4), st.lists(texts, min_size=1, max_size=9))
def test_a_table_fits_the_page_and_keeps_every_number(keys, headings):
    columns = [numbers(heading, [f"-{i}.234567e-100"]) for i, heading in enumerate(headings)]
    lines = table_lines(Table([words(key, [key]) for key in keys], columns))
    assert max(map(width_of, lines)) <= 80
    assert all(f"-{i}.234567e-100" in "".join(lines) for i in range(len(headings)))


def test_further_blocks_repeat_the_names_of_the_rows():
    columns = [numbers(f"p{i}", ["1.2345678901"]) for i in range(8)]
    lines = table_lines(Table([words("", ["first"])], columns))
    assert [line.split()[:1] for line in lines] == [["p0"], ["first"], [], ["p5"], ["first"]]


def test_points_line_up():
    lines = table_lines(Table([], [numbers("", ["212.6837", "0.06412128", "12"])]))
    assert lines[1:] == ["  212.6837", "    0.06412128", "   12"]


def test_long_names_that_differ_at_the_end_stay_apart():
    assert shortened("x" * 90 + "[treated]") != shortened("x" * 90 + "[control]")
    assert width_of("濃度") == 4
