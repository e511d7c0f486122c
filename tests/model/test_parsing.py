import marshal
import random
import re
import zlib
from pathlib import Path

import lark
import pytest

from nlsq_cli import model
from nlsq_cli.errors import InputError
from nlsq_cli.model import parsing
from nlsq_cli.model.fortran.parse import parser as fortran_parser
from nlsq_cli.model.fortran.parse.statements import read_statements
from nlsq_cli.model.parsing import UnexpectedTextError, load_grammar
from nlsq_cli.util.source import Line, Text
from tests.model.fortran.routines import cards_of
from tests.model.fortran.sources import ALL_SOURCES

FORMULA = Path(model.__file__).parent / "formula" / "formula.lark", ("expression", "values")
FORTRAN = Path(fortran_parser._GRAMMAR), fortran_parser._STARTS
FORMULAS = [
    "a + b*x - c/2",
    "-2**-x^3",
    "b1*(1 - exp(-b2*x)) + f() + g(1, 2.5e-3, .5D+2)",
    "if(x >= 1 and not y <> 2 || z, 1, 0)",
    "NOT nothing OR order && android.x",
    "!(x != 1) & `a column` == 'text' | \"other\" = θ₁",
    "1 < 2 <= 3",
    "x < k ? (a.*x).^2 ./ b : c ? 1i : 2.5e3j",
    "1:10:0.5, 2, -a:b",
]
SUMS = r"""
?start: NAME ("+" NAME)* -> sum
NAME: /[a-z]+/
%ignore " "
"""


def fortran_texts():
    texts = {}
    for source in ALL_SOURCES.values():
        for statement in read_statements(cards_of(source)):
            parts = fortran_parser.split_logical_if(statement.text)
            texts |= {part.value: None for part in parts if part and len(part.value) < 80}
    return list(texts)


def damaged(texts, count):
    """Texts with a token left out, doubled, or changed for another."""
    chance = random.Random(5)
    split = [re.findall(r"\w+|.", text) for text in texts]
    for _ in range(count):
        tokens = list(chance.choice(split))
        at, other = chance.randrange(len(tokens)), chance.choice(chance.choice(split))
        tokens[at : at + 1] = chance.choice([[], [other], [tokens[at], other], [tokens[at]] * 2])
        yield "".join(tokens)


def shape(tree):
    if tree.text:
        return tree.kind, tree.text, tree.start
    return tree.kind, [shape(child) for child in tree.children]


def lark_shape(tree):
    if isinstance(tree, lark.Token):
        return tree.type, tree.value, tree.start_pos
    return tree.data, [lark_shape(child) for child in tree.children]


def by_driver(grammar, text, start):
    """The tree, or the offset of the error."""
    try:
        return shape(grammar.parse(Text.of(text, "text"), start))
    except UnexpectedTextError as error:
        return error.offset


def by_lark(reference, text, start):
    try:
        return lark_shape(reference.parse(text, start))
    except lark.UnexpectedToken as error:
        return len(text) if error.token.type == "$END" else error.token.start_pos
    except lark.UnexpectedCharacters as error:
        return error.pos_in_stream


@pytest.mark.parametrize(
    ("language", "texts"), [(FORMULA, lambda: FORMULAS), (FORTRAN, fortran_texts)]
)
def test_trees_and_errors_are_larks_on_the_real_grammars(language, texts):
    path, starts = language
    grammar = load_grammar(str(path), *starts)
    reference = lark.Lark(
        path.read_text("utf-8"), parser="lalr", start=list(starts), maybe_placeholders=False
    )
    valid, accepted, refused = texts(), 0, 0
    for text in [*valid, *damaged(valid, 1000), ""]:
        outcomes = [by_driver(grammar, text, start) for start in starts]
        assert outcomes == [by_lark(reference, text, start) for start in starts], text
        is_refused = all(isinstance(outcome, int) for outcome in outcomes)
        accepted, refused = accepted + (not is_refused), refused + is_refused
    assert min(accepted, refused) > 200


@pytest.fixture
def builds(monkeypatch):
    """Has an item for each time that tables are built."""
    calls, build = [], parsing._build_tables
    monkeypatch.setattr(parsing, "_build_tables", lambda *args: calls.append(1) or build(*args))
    return calls


@pytest.fixture
def check_sums(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    (tmp_path / "sums.lark").write_text(SUMS)

    def check():
        grammar = load_grammar.__wrapped__(str(tmp_path / "sums.lark"))
        assert by_driver(grammar, "a + b", "start") == ("sum", [("NAME", "a", 0), ("NAME", "b", 4)])

    return check


def test_tables_are_built_once_for_each_version_of_lark(check_sums, builds, monkeypatch):
    assert parsing._lark_version() == lark.__version__
    check_sums()
    check_sums()
    assert len(builds) == 1
    monkeypatch.setattr(parsing, "_lark_version", lambda: "99.0")
    check_sums()
    assert len(builds) == 2


def with_checksum(content):
    return zlib.crc32(content).to_bytes(4) + content


DAMAGE = {
    "truncated": lambda whole: whole[:-9],
    "empty": lambda whole: b"",
    "zeroed": lambda whole: bytes(4),
    "one byte changed": lambda whole: whole.replace(b"[a-z]", b"[b-z]"),
    "not marshal's": lambda whole: with_checksum(b"\xff\xff"),
    "another type": lambda whole: with_checksum(marshal.dumps([1])),
    "another layout": lambda whole: with_checksum(marshal.dumps({"actions": []})),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_is_rebuilt_once(check_sums, builds, tmp_path, damage):
    check_sums()
    (cached,) = (tmp_path / "cache" / "nlsq").iterdir()
    cached.write_bytes(DAMAGE[damage](cached.read_bytes()))
    check_sums()
    check_sums()
    assert len(builds) == 2


def test_a_cache_folder_that_cannot_be_made_is_done_without(check_sums, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    check_sums()


def test_a_cache_that_cannot_be_replaced_is_done_without(check_sums, tmp_path):
    check_sums()
    (cached,) = (tmp_path / "cache" / "nlsq").iterdir()
    cached.unlink()
    cached.mkdir()
    check_sums()
    assert list(cached.parent.iterdir()) == [cached]


def test_an_error_on_a_continuation_line_has_that_lines_place():
    lines = [Line("deck", 4, "MODEL a +").excerpt(6), Line("deck", 5, "   b + ) c").excerpt()]
    with pytest.raises(InputError) as caught:
        load_grammar(str(FORMULA[0]), *FORMULA[1]).parse(Text.join(lines, " "), "expression")
    assert str(caught.value).splitlines() == [
        "deck:5:8: error: unexpected ')'",
        "     b + ) c",
        "         ^",
    ]
