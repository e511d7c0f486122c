from nlsq_cli.report.document import Facts, Items, Plot, Section, Table, numbers, section, text
from nlsq_cli.report.layout.text import text_lines


def test_every_kind_of_block_has_its_place():
    inner = section("INNER", Plot(["|*"], "a caption"), None, Items(["one", "two"], "Because:"))
    document = [
        *section("", Facts([("Model", "y ~ a\nz ~ b")])),
        *section("EMPTY", text("", ""), None),
        *section("TABLE", Table([], [numbers("n", ["12"])], "a footnote"), text("One.", "Two.")),
        Section("OUTER", subsections=inner),
    ]
    assert "\n".join(text_lines(document)) == (
        "Model    y ~ a\n         z ~ b\n\n"
        "TABLE\n   n\n  12\n  a footnote\n\n  One.\n  Two.\n\n"
        "OUTER\n\nINNER\n  a caption\n|*\n\n  Because:\n  - one\n  - two"
    )
