from nlsq_cli.report.layout.pages import paginated


def pages_of(*parts):
    pages = []
    for line in paginated(parts):
        if line[0] == "1":
            pages.append([])
        else:
            assert line[0] == " "
        pages[-1].append(line[1:])
    return pages


def test_a_long_table_fills_numbered_pages_of_sixty_lines():
    rows = [f"{number}" for number in range(130)]
    pages = pages_of(("Growth", rows))
    assert [len(page) for page in pages] == [60, 60, 16]
    assert [page[0].split() for page in pages] == [["NLSQ", "Growth", "PAGE", n] for n in "123"]
    assert [line for page in pages for line in page[2:]] == rows


def test_a_plot_moves_whole_to_the_next_page_with_its_heading():
    plot = ["PLOT OF RESIDUALS", "", *["I  *"] * 51]
    first, second = pages_of(("", [*["text"] * 20, "", *plot]))
    assert first[2:] == ["text"] * 20
    assert second[2:] == plot


def test_each_problem_begins_a_page_under_its_own_title():
    first, second = pages_of(("one\x1b[2J", ["a"]), ("two" * 50, ["b"]))
    assert "one?[2J" in first[0]
    assert len(second[0]) < 80
    assert second[0].endswith(" 2")
