"""Tables saved with many habits at once are read rightly or refused, and never misread."""

from random import Random

import numpy as np

from nlsq_cli.deck.tables.reading import table_from_bytes
from nlsq_cli.deck.tables.table_options import TableOptions
from nlsq_cli.errors import InputError

LABELS = ["a", "plot 1", "B-2", "2024-01-31", "one, two", 'the "3"', "x; 4", "12:30", "é"]
TITLES = ["Assay", "Run 3, day 2", "Temperature: 25 C", "y against x", "# a comment, 1", ""]


def spelt(value, places, decimal, grouping):
    text = f"{value:,.{places}f}"
    return text.translate({ord(","): grouping, ord("."): decimal})


def saved_table(random):
    """The bytes of a file, and the x and y that it holds."""
    separator, decimal = random.choice([",", ";", "\t", " ", "  ", ", "]), random.choice("..,")
    grouping = random.choice(["", "", "", "'", "\xa0", "," if decimal == "." else ""])
    names = ["x", "y", *random.sample(["z", "label", "note"], random.randrange(3))]
    random.shuffle(names)
    forms = {name: (10 ** random.randrange(6), random.randrange(5)) for name in "xyz"}
    quote_all, has_gaps = random.random() < 0.2, random.random() < 0.3

    def line(cells):
        def quoted(cell):
            must = quote_all or '"' in cell or separator[0] in cell
            must |= separator.isspace() and "\xa0" in cell
            return '"' + cell.replace('"', '""') + '"' if must else cell

        return separator.join(map(quoted, cells))

    lines = [*random.sample(TITLES, random.choice([0, 0, 1, 3])), line(names)]
    if random.random() < 0.2:
        lines.append(line(["mg/l"] * len(names)))
    truth = []
    for number in range(random.choice([2, 5, 40])):
        row = {n: round(random.uniform(-0.2, 1) * size, at) for n, (size, at) in forms.items()}
        cells = {name: spelt(row[name], forms[name][1], decimal, grouping) for name in forms}
        if has_gaps and number and random.random() < 0.3:
            name = random.choice("yz")
            row[name], cells[name] = np.nan, "NA" if separator[0] == " " else ""
        lines.append(line([cells.get(name, random.choice(LABELS)) for name in names]))
        lines += [random.choice(["", "# a pause"])] * (random.random() < 0.1)
        truth.append((row["x"], row["y"]))
    text = random.choice(["\n", "\r\n", "\r"]).join(lines)
    return text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])), truth


def test_never_misread_and_seldom_refused():
    refusals = []
    for seed in range(600):
        content, truth = saved_table(Random(seed))
        try:
            table = table_from_bytes(content, "t", TableOptions(), "y ~ a*x")
            found = np.column_stack([table.numbers("x"), table.numbers("y")])
        except InputError as error:
            refusals.append(str(error))
        else:
            np.testing.assert_equal(found, truth, err_msg=f"seed {seed}")
    assert len(refusals) < 30
    assert [refusal for refusal in refusals if "--decimal" not in refusal] == []
