import lark
import pytest

from nlsq_cli.errors import InputError
from nlsq_cli.model.parsing import load_grammar
from nlsq_cli.util.source import Line, Text

GRAMMAR = r"""
?start: sum
?sum: atom (PLUS atom)*
?atom: NAME | "(" sum ")" | NAME "(" _arguments? ")" -> call | "not" atom -> negation
_arguments: sum ("," sum)*
PLUS: "+"
NAME: /[a-z]+/
%ignore " "
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    (tmp_path / "sums.lark").write_text(GRAMMAR)
    return lambda: load_grammar.__wrapped__(str(tmp_path / "sums.lark"))


def ours(tree):
    return tree.text or (tree.kind, [ours(child) for child in tree.children])


def larks(tree):
    return str(tree) if isinstance(tree, str) else (tree.data, list(map(larks, tree.children)))


@pytest.mark.parametrize("text", ["a", "a + b + (c + d)", "f() + g(a, b + c, d)", "not note + x"])
def test_trees_are_larks_whether_the_tables_are_built_or_cached(load, text):
    expected = larks(lark.Lark(GRAMMAR, parser="lalr").parse(text))
    assert [ours(load().parse(Text.of(text, "text"))) for _ in range(2)] == [expected] * 2


def test_a_damaged_cache_is_rebuilt(load, tmp_path):
    load()
    (cached,) = (tmp_path / "cache" / "nlsq").iterdir()
    whole = cached.read_bytes()
    cached.write_bytes(whole[:-9])
    assert ours(load().parse(Text.of("a + b", "text"))) == ("sum", ["a", "+", "b"])
    assert len(cached.read_bytes()) > len(whole) - 9


def test_a_cache_that_cannot_be_written_is_done_without(load, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    assert ours(load().parse(Text.of("a", "text"))) == "a"


def test_an_error_on_a_continuation_line_has_that_lines_place(load):
    lines = [Line("deck", 4, "MODEL a +").excerpt(6), Line("deck", 5, "   b + ) c").excerpt()]
    with pytest.raises(InputError) as caught:
        load().parse(Text.join(lines, " "))
    assert str(caught.value).splitlines() == [
        "deck:5:8: error: unexpected ')'",
        "     b + ) c",
        "         ^",
    ]
