"""Parsing with lark's LALR tables.

Importing lark and analysing a grammar take longer than a small fit, so the tables are kept in
the user's cache folder and driven from here. The lexer is contextual: of the terminals that the
parser can accept it takes the highest priority, then the longest match, then a literal. Trees
are shaped as lark shapes them (`?rule`, `_rule`, aliases, unnamed tokens left out).
"""

from __future__ import annotations

import contextlib
import importlib.util
import marshal
import os
import re
import sys
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from nlsq_cli.errors import InputError
from nlsq_cli.limits import MAX_FORMULA_LENGTH, MAX_NESTING
from nlsq_cli.util.files import write_atomically
from nlsq_cli.util.source import Text

END = "$END"
_TABLE_LAYOUT = 1  # part of the cache's key
_CHECKSUM_BYTES = 4
_MOST_STACKED = 3 * MAX_NESTING  # a level of nesting holds an operand, an operator and a '('


class Tree(NamedTuple):
    """A rule with its children, or a token (whose kind is in capitals) with its text."""

    kind: str
    children: list[Tree]
    text: str
    start: int
    end: int
    depth: int = 0


class UnexpectedTextError(InputError):
    """Text that does not fit the grammar; `offset` is the text's length if it ends too soon."""

    def __init__(self, text: Text, offset: int, expected: frozenset[str]) -> None:
        found = re.match(r"\w{1,30}|.", text.value[offset:], re.DOTALL)
        message = f"unexpected '{found[0]}'" if found else "the text ends too soon"
        super().__init__(message, text.place(offset, offset + (len(found[0]) if found else 1)))
        self.offset, self.expected = offset, expected

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, (self.message, self.place, self.hint)


class Grammar:
    def __init__(self, tables: dict[str, Any]) -> None:
        self._actions: list[dict[str, int]] = tables["actions"]  # a state, or ~rule to reduce
        self._rules = tables["rules"]
        self._starts = tables["starts"]
        self._terminals = tables["terminals"]
        self._ignored: list[str] = tables["ignored"]
        # Most reductions only rename a lone child: for each rule that does, its name.
        self._renamings = [
            origin if inline_single and kept == [True] else ""
            for origin, _, kept, inline_single in self._rules
        ]
        self._candidates: dict[tuple[int, str], list[tuple[str, int, bool, Any]]] = {}

    def parse(self, text: Text, start: str = "start") -> Tree:
        if len(text.value) > MAX_FORMULA_LENGTH:
            raise InputError(
                f"this text is too long: over {MAX_FORMULA_LENGTH:,} characters", text.place(0, 1)
            )
        first_state, last_state = self._starts[start]
        states = [first_state]
        trees: list[Tree] = []
        token = self._next_token(text, 0, first_state)
        while token.kind != END or states[-1] != last_state:
            action = self._actions[states[-1]].get(token.kind)
            if action is None:
                raise UnexpectedTextError(text, token.start, frozenset(self._actions[states[-1]]))
            if action >= 0:
                states.append(action)
                trees.append(token)
                token = self._next_token(text, token.end, action)
            elif (origin := self._renamings[~action]) and trees[-1].kind[0] != "_":
                states[-1] = self._actions[states[-2]][origin]
                continue
            else:
                self._reduce(~action, states, trees, token.start)
            if trees[-1].depth > MAX_NESTING or len(trees) > _MOST_STACKED:
                raise InputError(
                    f"this is nested too deeply: over {MAX_NESTING} levels",
                    text.place(token.start, token.end),
                )
        return trees[0]

    def _reduce(self, rule: int, states: list[int], trees: list[Tree], offset: int) -> None:
        origin, kind, kept, inline_single = self._rules[rule]
        base = len(trees) - len(kept)
        parts = trees[base:]
        del trees[base:], states[base + 1 :]
        children: list[Tree] = []
        depth = 0
        for part, keep in zip(parts, kept, strict=True):
            if not keep:
                continue
            if part.kind[0] == "_" and not part.text:
                # Taking over the first list keeps a long repetition linear.
                children = children + part.children if children else part.children
                depth = max(depth, part.depth - 1)
            else:
                children.append(part)
                depth = max(depth, part.depth)
        if inline_single and len(children) == 1:
            trees.append(children[0])
        else:
            span = (parts[0].start, parts[-1].end) if parts else (offset, offset)
            trees.append(Tree(kind, children, "", *span, depth + 1))
        states.append(self._actions[states[-1]][origin])

    def _next_token(self, text: Text, offset: int, state: int) -> Tree:
        value = text.value
        while offset < len(value):
            best, kind = (0, 0, False), ""
            for name, priority, literal, match in self._terminals_for(state, value[offset]):
                end = match(value, offset)
                if end > offset and (not kind or (priority, end, literal) > best):
                    best, kind = (priority, end, literal), name
            if not kind:
                raise UnexpectedTextError(text, offset, frozenset(self._actions[state]))
            if kind not in self._ignored:
                return Tree(kind, [], value[offset : best[1]], offset, best[1])
            offset = best[1]
        return Tree(END, [], "", offset, offset)

    def _terminals_for(self, state: int, first: str) -> list[tuple[str, int, bool, Any]]:
        found = self._candidates.get((state, first))
        if found is None:
            found = self._candidates[state, first] = []
            for name in (*self._actions[state], *self._ignored):
                if name in self._terminals:
                    pattern, priority, literal = self._terminals[name]
                    if not literal or pattern[0] == first:
                        found.append((name, priority, literal, _matcher(pattern, literal)))
        return found


@cache
def _matcher(pattern: str, literal: bool) -> Callable[[str, int], int]:
    """A function that says where a terminal ends, or 0 if it does not match."""
    if literal:
        return lambda text, at: at + len(pattern) if text.startswith(pattern, at) else 0
    match = re.compile(pattern).match
    return lambda text, at: found.end() if (found := match(text, at)) else 0


@cache
def load_grammar(path: str, *starts: str) -> Grammar:
    """The grammar in a .lark file, which can be parsed from any of the rules `starts`."""
    with open(path, encoding="utf-8") as file:
        source = file.read()
    starts = starts or ("start",)
    key = (source, starts, _TABLE_LAYOUT, sys.version_info[:2], _lark_version())
    folder = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    name = f"{os.path.basename(path)}.{zlib.crc32(repr(key).encode()):08x}"
    cached = os.path.join(folder, "nlsq", name)
    try:
        return Grammar(_read_tables(cached))
    except (OSError, EOFError, ValueError, TypeError, KeyError):  # absent, or not our tables
        tables = _build_tables(source, starts)
    with contextlib.suppress(OSError):  # without a cache, every run builds the tables
        _write_tables(cached, tables)
    return Grammar(tables)


def _lark_version() -> str:
    """Read from its source, since importing lark or importlib.metadata costs what is saved."""
    spec = importlib.util.find_spec("lark")
    with contextlib.suppress(OSError), open((spec and spec.origin) or "", "rb") as file:
        if found := re.search(rb"""(?m)^__version__\b.*["'](.+)["']""", file.read()):
            return found[1].decode()
    return importlib.import_module("lark").__version__


def _read_tables(path: str) -> dict[str, Any]:
    with open(path, "rb") as file:
        checksum, content = file.read(_CHECKSUM_BYTES), file.read()
    if checksum != _checksum(content):
        raise ValueError("the cached tables are damaged")
    return marshal.loads(content)


def _write_tables(path: str, tables: dict[str, Any]) -> None:
    content = marshal.dumps(tables)
    os.makedirs(os.path.dirname(path), exist_ok=True)
    write_atomically(path, _checksum(content) + content)


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


def _build_tables(source: str, starts: tuple[str, ...]) -> dict[str, Any]:
    from lark import Lark
    from lark.parsers.lalr_analysis import Shift

    lark = Lark(source, parser="lalr", start=list(starts), maybe_placeholders=False)
    table = lark.parse_interactive("", starts[0]).parser_state.parse_conf.parse_table
    number = {rule: index for index, rule in enumerate(lark.rules)}
    terminals = {}
    for terminal in lark.terminals:
        pattern = terminal.pattern
        literal = pattern.type == "str" and not pattern.flags
        spelling = pattern.value if literal else pattern.to_regexp()
        terminals[str(terminal.name)] = (str(spelling), terminal.priority, literal)
    return {
        "actions": [
            {
                str(symbol): target if action is Shift else ~number[target]
                for symbol, (action, target) in table.states[state].items()
            }
            for state in range(len(table.states))
        ],
        "rules": [
            (
                str(rule.origin.name),
                str(rule.alias or rule.origin.name),
                [
                    rule.options.keep_all_tokens or not getattr(symbol, "filter_out", False)
                    for symbol in rule.expansion
                ],
                bool(rule.options.expand1 and not rule.alias),
            )
            for rule in lark.rules
        ],
        "starts": {name: (table.start_states[name], table.end_states[name]) for name in starts},
        "terminals": terminals,
        "ignored": [str(name) for name in lark.ignore_tokens],
    }
