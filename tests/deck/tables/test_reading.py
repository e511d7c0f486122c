"""One small table, saved in the ways that people save tables."""

import numpy as np
import pytest

from nlsq_cli.deck.tables.reading import table_from_bytes, table_from_lines
from nlsq_cli.deck.tables.table_options import TableOptions
from nlsq_cli.errors import InputError
from nlsq_cli.util.source import Line

X, Y = [0.5, 1.0, 2.0], [1250.5, -3.0, 0.04]
CSV = "0.5,1250.5\n1,-3\n2,0.04\n"
SPACED = CSV.replace(",", " ")


def read(text, mentioned="y ~ a*x", **options):
    return table_from_bytes(text.encode(), "t.csv", TableOptions(**options), mentioned)


def columns(table):
    return table.numbers("x").tolist(), table.numbers("y").tolist()


def refusal(text, **options):
    with pytest.raises(InputError) as caught:
        columns(read(text, **options))
    return str(caught.value)


SAME = {
    "commas": "x,y\n" + CSV,
    "no last line end": "x,y\n" + CSV.strip(),
    "carriage returns": ("x,y\n" + CSV).replace("\n", "\r"),
    "blanks after commas": "x , y\n 0.5, 1250.5\n 1, -3 \n 2, 0.04",
    "tabs after commas": ("x,y\n" + CSV).replace(",", ",\t"),
    "semicolons": "x;y\n0,5;1250,5\n1;-3\n2;0,04",
    "semicolons and points": ("x,y\n" + CSV).replace(",", ";"),
    "declared separator": "sep=;\nx;y\n0,5;1250,5\n1;-3\n2;0,04",
    "tabs and decimal commas": "x\ty\n0,5\t1250,5\n1\t-3\n2\t0,04",
    "blanks and decimal commas": "x y\n0,5 1250,5\n1 -3\n2 0,04",
    "quoted decimal commas": 'x,y\n"0,5","1250,5"\n1,-3\n2,"0,04"',
    "aligned with tabs": "x\t\ty\n0.5\t1250.5\n1\t\t-3\n2\t\t0.04",
    "tabs and blanks": "x  y\n0.5\t1250.5\n1   -3\n\t2 0.04",
    "indented with tabs": "\tx\ty\n\t0.5\t1250.5\n\t1\t-3\n\t2\t0.04",
    "markdown": "| x | y |\n|---|--:|\n| 0.5 | 1250.5 |\n| 1 | -3 |\n| 2 | 0.04 |",
    "underlined": "x   y\n--- ---\n" + SPACED + "--- ---",
    "thousands": 'x,y\n0.5,"1,250.5"\n1,-3\n2,0.04',
    "thousands with points": "x;y\n0,5;1.250,5\n1;-3\n2;0,04",
    "thousands with spaces": "x\ty\n0,5\t1\u202f250,5\n1\t-3\n2\t0,04",
    "thousands with blanks": "x\ty\n0,5\t1 250,5\n1\t-3\n2\t0,04",
    "thousands with apostrophes": "x;y\n0.5;1’250.5\n1;-3\n2;0.04",
    "spellings": "x y\n.5 1.2505D+03\n+1. −3\n２ 4d-2",
    "all quoted": '"x","y"\n"0.5","1250.5"\n"1", "-3"\n"2","0.04"',
    "kept as text": 'x,y\n\'0.5,="1250.5"\n1,-3\n2,0.04',
    "trailing separators": "x,y,,\n0.5,1250.5,,\n1,-3,,\n2,0.04,,",
    "trailing separators in rows": "x,y\n0.5,1250.5,\n1,-3,\n2,0.04,",
    "trailing separator in one row": "x,y\n0.5,1250.5\n1,-3,\n2,0.04",
    "empty rows": "\n,\nx,y\n\n0.5,1250.5\n,\n \n1,-3\n2,0.04\n,\n\n",
    "title": "Enzyme assay 3\n\nx,y\n" + CSV,
    "title with a comma": "Enzyme assay, second try\nx,y\n" + CSV,
    "title over blanks": "Run 3 of the assay\nx y\n" + SPACED,
    "settings above": "Gain,5\nOperator,AB\nTemperature,25.5\n\nx,y\n" + CSV,
    "count above": "3\nx y\n" + SPACED,
    "units": "x,y\nµmol/l,1/min\n" + CSV,
    "units in brackets": "x y\n[s] (furlongs)\n" + SPACED,
    "units in Russian": "x,y\nмкМ,мВ\n" + CSV,
    "comments with stars": "*assay\nx y\n0.5 1250.5\n* lunch\n*on\n1 -3\n2 0.04",
    "header after a semicolon": "; assay\n; x y\n" + SPACED,
    "comment saved by a spreadsheet": 'x,y\n0.5,1250.5\n"# lunch, then",\n1,-3\n2,0.04',
    "quoted labels with hashes": 'n,x,y\n"# 1",0.5,1250.5\n"# 2",1,-3\n"# 3",2,0.04',
    "commas in the header alone": "x,y\n" + SPACED,
    "commas and blanks in the header alone": "x, y\n" + SPACED,
    "short units": "x,y\ns,mV\n" + CSV,
    "comments": "# assay\nx,y\n0.5,1250.5\n# lunch, then\n1,-3\n% a\n2,0.04\n// end",
    "comments after rows": "x y\n0.5 1250.5 # first 2\n1 -3\n2 0.04 #last",
    "header in a comment": "# assay of today\n# x y\n" + SPACED,
    "header and units in comments": "#x,y\n#s,m\n" + CSV,
    "header in a comment, with blanks": "# x y\n" + CSV,
    "header in a comment, labelled": "% Columns: x y\n" + SPACED,
    "labelled header": "Data:   x   y\n" + SPACED,
    "R's write.csv": '"","x","y"\n"1",0.5,1250.5\n"2",1,-3\n"3",2,0.04',
    "R's write.table": '"x" "y"\n"1" 0.5 1250.5\n"5" 1 -3\n"6" 2 0.04',
    "R's escaped quotes": '"x" "y" "n"\n0.5 1250.5 "a \\"b\\" c"\n1 -3 "d"\n2 0.04 "e f"',
    "unused text": "d,x,y,n\n2024-01-02,0.5,1250.5,<5\n2024-01-03,1,-3,\n?,2,0.04,inf",
    "unused duplicates": "x,n,y,n\n0.5,1,1250.5,1\n1,1,-3,1\n2,1,0.04,1",
    "other separators in notes": "x,y,n\n0.5,1250.5,a; 1; 2\n1,-3,b | 3\n2,0.04,c 4 5",
    "labels with blanks": "n\tx\ty\nplot 1\t0.5\t1250.5\nplot 2\t1\t-3\nplot 3\t2\t0.04",
    "labels with hashes": "n,x,y\n#1,0.5,1250.5\n#2,1,-3\n#3,2,0.04",
    "notes left off": "x,y,n\n0.5,1250.5\n1,-3,redo\n2,0.04",
    "notes without a heading": "x,y\n0.5,1250.5\n1,-3,redo\n2,0.04",
    "notes of several words": "x y n\n0.5 1250.5 ok\n1 -3 do it again\n2 0.04",
    "quoted line breaks": 'x,y,"a\nnote"\n0.5,1250.5,"one\n\ntwo, ""3"""\n1,-3,\n2,0.04,',
    "one line quoted whole": 'x,y,n\n0.5,1250.5,a\n"1,-3,""b, c"""\n2,0.04,d',
    "ditto marks": 'x,y,n\n0.5,1250.5,"\n1,-3,"\n2,0.04,5" pipe',
    "numbers among the names": "x,y,10,20\n0.5,1250.5,1,1\n1,-3,1,1\n2,0.04,1,1",
}


@pytest.mark.parametrize("mentioned", ["y ~ a*x", ""], ids=["formula", "no formula"])
@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_read_like_the_clean_table(text, mentioned):
    table = read(text, mentioned)
    assert columns(table) == (X, Y)
    assert table.warnings == ()


REPAIRED = {
    "whole lines quoted": '"x,y"\n"0.5,1250.5"\n"1,-3"\n"2,0.04"',
    "quotes within them": '"""x"";""y"""\r\n"0,5;1250,5"\r\n1;-3\r\n"2;0,04"',
    "padded with another separator": ("x,y\n" + CSV).replace("\n", ";;\n"),
    "aligned, with blanks in thousands": "x     y\n0,5   1 250,5\n1     -3\n2     0,04",
    "blanks, with other spaces in thousands": "x y\n0,5 1\xa0250,5\n1 -3\n2 0,04",
    "aligned labels": "n  x  y\nNew York  0.5  1250.5\nLa Paz  1  -3\nSan Jose  2  0.04",
}


@pytest.mark.parametrize("text", REPAIRED.values(), ids=REPAIRED)
def test_a_second_reading_that_has_the_names_of_the_formula(text):
    table = read(text)
    assert (columns(table), table.warnings) == ((X, Y), ())
    assert table.lines.tolist() == [2, 3, 4]


WITH_A_WORD = {
    "R unquoted, text last": ("x y g\n1 0.5 1250.5 a\n2 1 -3 a\n3 2 0.04 b", "line 1 "),
    "R unquoted, semicolons": ("x;y\n1;0,5;1250,5\n2;1;-3\n3;2;0,04", "line 1 "),
    "R unquoted, commas": ("x,y\n1,0.5,1250.5\n2,1,-3\n3,2,0.04", "line 1 "),
    "some rows printed by R": ("    x  y\n3   0.5  1250.5\n8   1  -3\n12  2  0.04", "line 1 "),
    "footer": ("x,y\n" + CSV + "\nSource: our lab\nEnd", "lines 6, 7 "),
    "footer under blanks": ("x y\n" + SPACED + "n = 3 points", "line 5 "),
    "totals": ("n,x,y\na,0.5,1250.5\nb,1,-3\nc,2,0.04\nMean,1.2,416\nSD,0.8,723", "lines 5, 6 "),
    "joined files": ("x,y\n0.5,1250.5\nx,y\n1,-3\n2,0.04", "line 3 "),
    "row in a comment": ("x,y\n0.5,1250.5\n#0.7,9\n1,-3\n2,0.04", "line 3 "),
    "text under the header": ("x,y\ndose,response\n" + CSV, "line 2 "),
    "numbers above the header": ("gain,offset\n5,0.1\nx,y\n" + CSV, "lines 1, 2 "),
    "long preamble": ("".join(f"Key{n},{n}\n" for n in range(60)) + "1,2\nx,y\n" + CSV, "more"),
    "printed by pandas": ("   x  y\n0  0.5  1250.5\n1  1  -3\n2  2  0.04", "line 1 "),
    "short row": ("x,y,z\n0.5,1250.5,1\n1,-3\n2,0.04,1", "line 3 "),
}


@pytest.mark.parametrize(("text", "words"), WITH_A_WORD.values(), ids=WITH_A_WORD)
def test_what_could_be_data_is_not_passed_over_in_silence(text, words):
    table = read(text)
    assert columns(table) == (X, Y)
    assert [words in notice.message for notice in table.warnings] == [True]


REFUSED = {
    "empty": ("", "the table is empty"),
    "only comments": ("# nothing yet", "t.csv"),
    "no rows": ("x,y\n\n", "t.csv:1: error: the table has a header but no rows"),
    "no header": (CSV, "--columns"),
    "duplicate": ("x,y,y\n1,2,3", "t.csv:1:5: error: columns 2 and 3 are both named 'y'"),
    "limit": ("x,y\n1,2\n2, <5", "t.csv:3:4: error: '<5' in column 'y' is not a number"),
    "limits in the first row": ("x,y\n<1,<5\n" + CSV, "t.csv:2:1: error: '<1'"),
    "text in the first row": ("x,y\n1,n.d.\n" + CSV, "t.csv:2:3: error: 'n.d.'"),
    "text throughout the first row": ("x,y\nn.d.,n.d.\n" + CSV, "t.csv:2:1: error: 'n.d.'"),
    "text after a label": ("g,x,y\nA,low,none\nA,1,2\nA,2,3", "t.csv:2:3: error: 'low'"),
    "another separator in the last row": ("x,y\n" + CSV + "3;6", "t.csv:5:1: error: '3;6'"),
    "text in the last row": ("x,y\n" + CSV + "n.d.,n.d.", "t.csv:5:1: error: 'n.d.'"),
    "text between rows": ("x,y\n1,2\nsecond run\n3,4", "t.csv:3:1: error: 'second run'"),
    "infinity": ("x,y\n1,2\n2,-Inf", "not a finite number"),
    "overflow": ("x,y\n1,2\n2,1e999", "not a finite number"),
    "date": ("x,y\n1,2\n01.02.2024,2\n3,3", "'01.02.2024' in column 'x' is a date"),
    "time": ("x,y\n12,2\n12:45,3", "a date or a time"),
    "underscore": ("x,y\n1,2\n2,1_000", "'1_000'"),
    "letter O": ("x,y\n1,2\n2,3.O5", "letter O"),
    "spreadsheet error": ("x,y\n1,2\n#DIV/0!,3", "'#DIV/0!'"),
    "both marks": ("x;y\n1;2,5\n2;3.5", "t.csv:3:3: error: '3.5'"),
    "uneven groups": ('x,y\n1,"1,23.5"\n2,3.5', "'1,23.5'"),
    "one slip among points": ("x\ty\n1\t1.234\n2\t3,5\n3\t4.567", "--decimal"),
    "thousands or decimals": ('x,y\n1,"1,234"\n2,"2,345"', "it may mean 1.234 or 1234"),
    "points after hundreds": ("x\ty\n1\t970\n2\t1.070\n3\t1.234", "--decimal"),
    "points among semicolons": ("x;y\n1;950\n2;1.234", "--decimal"),
    "a list in another column": ("x\ty\tn\n1\t1.234\t1,2\n2\t2.345\t3,4", "--decimal"),
    "unquoted thousands": ("x,y\n1,950\n2,970\n3,1,070", "t.csv:4: error: the table has 2 columns"),
    "unquoted thousands before a note": ("x,y,n\n1,950,\n2,970,\n3,1,070,", "t.csv:4: error"),
    "unquoted decimal commas": ("x,y\n1,2,5\n2,3,5\n3,4,5", "must be quoted"),
    "a column without a name": ("x y\n0.5 1 2\n0.7 3 4", "--columns"),
    "row names or a column without a name": ("x y g\n3 0.5 1 a\n8 0.7 3 b", "--columns"),
    "a name with a blank": ("dry weight x y z\n1 2 3 4\n5 6 7 8", "must be quoted"),
    "spreadsheet error in German": ("x;y\n1;2\n#WERT!;3\n4;5", "'#WERT!'"),
    "a gap between blanks": ("x y z\n1 2 3\n2   4\n3 4 5", "write NA"),
}


@pytest.mark.parametrize(("text", "words"), REFUSED.values(), ids=REFUSED)
def test_refused_with_the_cause(text, words):
    assert words in refusal(text)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ('x,y\n1,"1,234"', {"decimal": "point"}, 1234),
        ('x,y\n1,"1,234"', {"decimal": "comma"}, 1.234),
        ("x;y\n1;1.234", {"decimal": ","}, 1234),
        ("x,y\n1,1.234", {}, 1.234),
        ("x\ty\n1\t1.234", {}, 1.234),
        ("x\ty\n1\t33.333\n2\t100", {}, 33.333),
        ("x\ty\n0.5\t1.070\n2\t970", {}, 1.07),
        ("x;y\n1;1,234\n2;0,345", {}, 1.234),
        ("x;y\n0,5;1,234", {}, 1.234),
        ("x;y\n0,5;1.234", {}, 1234),
        ("x;y\n0.5;1.234", {}, 1.234),
        ('x,y\n0.5,"1,234"', {}, 1234),
        ("x\ty\n1\t1,234\n2\t1,234,567", {}, 1234),
        ("x\ty\n1\t1.234\n2\t1.234.567", {}, 1234),
        ("x\ty\n1\t12,34,567.5", {}, 1234567.5),
    ],
)
def test_what_settles_a_number_like_1234(text, options, expected):
    assert read(text, **options).numbers("y")[0] == expected


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (SPACED, {"columns": ("x", "y")}),
        ("A title\ntime,rate\ns,m\n" + CSV, {"columns": ("x", "y")}),
        ("0,1\n" + CSV, {"columns": ("x", "y"), "skip": 1}),
        ("x,y\n7,7\nx,y\n" + CSV, {"skip": 2}),
        (("x,y\n" + CSV).replace(",", ":"), {"separator": ":"}),
        (("x,y\n" + CSV).replace(",", "\t"), {"separator": "tab"}),
    ],
)
def test_options_settle_the_layout(text, options):
    table = read(text, **options)
    assert (columns(table), table.warnings) == ((X, Y), ())


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (CSV, {"columns": ("x", "y", "z")}, "2 cells, but COLUMNS gives 3 names"),
        ("<5,1\n" + CSV, {"columns": ("x", "y")}, "t.csv:1:1: error: '<5'"),
        (CSV, {"skip": 9}, "--skip"),
        (CSV, {"skip": -1}, "negative"),
        (CSV, {"separator": "ab"}, "cannot separate"),
        (CSV, {"decimal": ";"}, "not a decimal mark"),
        ("x,y\n" + CSV, {"sheet": "Data"}, "not a workbook"),
    ],
)
def test_options_that_do_not_suit(text, options, words):
    assert words in refusal(text, **options)


@pytest.mark.parametrize("first", ["0,1", "y,x"])
def test_given_names_over_a_doubtful_first_line(first):
    (notice,) = read(f"{first}\n{CSV}", columns=("x", "y")).warnings
    assert notice.message.startswith("line 1 ")


@pytest.mark.parametrize("header", ["2019,2020\n", ",2019,2020\n"])
def test_numbers_that_the_formula_has_as_names_are_the_header(header):
    rows = CSV if header[0] != "," else "".join(f"7,{row}\n" for row in CSV.split())
    assert read(header + rows, "`2020` ~ a*`2019`").numbers("2020").tolist() == Y


def test_one_known_unit_vouches_for_a_row_of_units():
    table = read("x,y\nmM,furlongs\n" + CSV)
    assert (columns(table), table.warnings) == ((X, Y), ())


def test_skip_makes_a_line_of_numbers_the_header():
    assert read("2019,2020\n" + CSV, skip=0).numbers("2020").tolist() == Y


@pytest.mark.parametrize(
    ("header", "separator", "names"),
    [
        ('Substrate (µM),"Rate,\ninitial"', ",", ("Substrate (µM)", "Rate, initial")),
        ("time (s) rate [1/s]", " ", ("time (s)", "rate [1/s]")),
        ("leaf area   dry weight", " ", ("leaf area", "dry weight")),
        ("% inhibition,dose", ",", ("% inhibition", "dose")),
        ("\u200b時間,de\u0301bit\xa0max", ",", ("時間", "débit max")),
    ],
)
def test_names(header, separator, names):
    assert read(header + "\n" + CSV.replace(",", separator), "").names == names


def test_one_column_with_decimal_commas():
    assert read("x\n0,5\n1,5\n2,25").numbers("x").tolist() == [0.5, 1.5, 2.25]


def test_two_columns_of_whole_numbers():
    assert columns(read("x,y\n0,5\n1,5")) == ([0, 1], [5, 5])


@pytest.mark.parametrize("missing", ["", " ", "NA", "na", "NaN", ".", "#N/A", "#NV", "#Н/Д", '""'])
def test_missing_values_keep_their_rows_and_lines(missing):
    table = read(f"x,y\n{missing},1\n\n2,{missing}\n3,4\n{missing},5")
    np.testing.assert_equal(columns(table), ([np.nan, 2, 3, np.nan], [1, np.nan, 4, 5]))
    assert table.lines.tolist() == [2, 4, 5, 6]


def test_a_group_called_total_is_not_a_footer():
    table = read("n,x,y\npart,1,2\ntotal,1,3\ntotal,2,4\nSD,3,5")
    assert table.labels("n") == ["part", "total", "total", "SD"]


def test_lines_of_a_deck_keep_their_places():
    lines = [
        Line("deck.txt", number, text) for number, text in [(7, "x y"), (8, "1 2"), (11, "3 ?")]
    ]
    table = table_from_lines(lines, TableOptions())
    assert table.lines.tolist() == [8, 11]
    with pytest.raises(InputError, match=r"deck\.txt:11:3"):
        table.numbers("y")


@pytest.mark.parametrize(("last", "codes"), [("100", []), ("0.5", ["mixed_percentages"])])
def test_percentages(last, codes):
    table = read(f"x,y\n1,45%\n2,-2.5 %\n3,{last}")
    assert table.numbers("y").tolist() == [45, -2.5, float(last)]
    assert [notice.code for notice in table.warnings] == codes
