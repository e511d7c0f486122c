"""A table given where a deck is expected: `nlsq explain` describes it, and `nlsq run` says so."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from nlsq_cli.deck.builder.names import as_typed
from nlsq_cli.deck.builder.sources import Sources
from nlsq_cli.deck.cards.splitting import Card
from nlsq_cli.deck.cards.stages import Stage
from nlsq_cli.deck.decoding import deck_lines, file_name, read_bytes
from nlsq_cli.deck.legacy.deck_sections import is_legacy_deck
from nlsq_cli.deck.tables.cell_numbers import is_missing
from nlsq_cli.deck.tables.reading import is_binary_table, table_from_bytes
from nlsq_cli.deck.tables.row_pattern import has_numbers
from nlsq_cli.deck.tables.table import Table, shortened
from nlsq_cli.deck.tables.table_options import TableOptions
from nlsq_cli.errors import InputError, Place, printable
from nlsq_cli.limits import MAX_DECK_BYTES
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.source import Text
from nlsq_cli.util.wording import comma_list, counted, first_few

_HEAD_BYTES = 2**16
_TABLE_ENDINGS = (".csv", ".tsv", ".xls", ".xlsx", ".ods", ".lvm", ".json", ".parquet", ".dta")
_MOST_COLUMNS = 40  # described one by one
_MOST_SPANS = 8
_VALUES_SHOWN = 3
_NAME_WIDTH = 24


def is_table(path: str) -> bool:
    """Whether a file that failed as a deck has no sign of being one, and has rows of numbers."""
    if not (head := _head(path)):
        return False
    if is_binary_table(head):
        return True
    try:
        lines = deck_lines(head, path)
    except InputError:
        return path.lower().endswith(_TABLE_ENDINGS)
    texts = [line.text for line in lines if line.text.strip()]
    if is_legacy_deck(lines, model_supplied=True) or any(map(_is_card, texts)):
        return False
    if path.lower().endswith(_TABLE_ENDINGS):
        return True
    return len(texts) > 2 and sum(map(has_numbers, texts)) > len(texts) / 2


def _is_card(line: str) -> bool:
    """A header may begin with `Model` or `TITLE`, but is neither a formula nor FORTRAN."""
    word, *rest = line.upper().split()
    if word in ("MODEL", "PARAM"):
        return bool(set(line) & {"~", "="}) or (word == "MODEL" and line.startswith(word))
    is_alone = not rest and word in ("END", "FINISH")
    return is_alone or word.startswith("SUBROUTINE")


def _head(path: str) -> bytes:
    """A pipe must have been read with `rereading_allowed`."""
    with suppress(OSError, ValueError, InputError):
        if not os.path.isfile(path):
            return read_bytes(path, MAX_DECK_BYTES)[:_HEAD_BYTES]
        with open(path, "rb") as file:
            return file.read(_HEAD_BYTES)
    return b""


def not_a_deck(path: str) -> InputError:
    response, predictor = "y", "x"
    with suppress(InputError):
        head = _head(path)
        whole_lines = head if len(head) < _HEAD_BYTES else head.rpartition(b"\n")[0]
        table = table_from_bytes(whole_lines, path, TableOptions())
        names = [name for name in table.names[:_MOST_COLUMNS] if _has_values(table, name)]
        if len(names) > 1:
            predictor, response = map(as_typed, names[:2])
    file, formula = shlex.quote(path), shlex.quote(f"{response} ~ a + b*{predictor}")
    return InputError(
        "this is a table, not a deck",
        Place(file_name(path)),
        f"fit a formula to it, as in: nlsq fit {file} {formula}; "
        f"nlsq explain {file} shows how it is read",
    )


def _has_values(table: Table, name: str) -> bool:
    return bool(np.isfinite(table.values(table.index(name))).any())


def table_explanation(path: str, options: Sequence[Card]) -> list[str]:
    data = Card("DATA", Text.of(f'"{path}"', "DATA"), Place("DATA"))
    table = Sources().data(Stage(options), data)
    facts = [*table.facts, *((label.lower(), text) for label, text in table.echoed)]
    rows = np.unique(table.lines)
    facts.append(("rows", f"{table.length:,}, on {_spans(rows)}"))
    if len(skipped := np.setdiff1d(np.arange(1, rows[-1]), np.append(rows, table.header_line))):
        facts.append(("skipped", _spans(skipped)))
    lines = [f"{table.name}: a table", ""]
    lines += [f"  {label:12}{line}" for label, text in facts for line in text.splitlines()]
    lines += ["", *_columns(table)]
    lines += [""] * bool(table.warnings) + [f"warning: {w.message}" for w in table.warnings]
    return list(map(printable, lines))


def _spans(lines: Array) -> str:
    """'lines 2-9, 12'."""
    breaks = np.flatnonzero(np.diff(lines) > 1)
    ends = zip(lines[[0, *(breaks + 1)]].tolist(), lines[[*breaks, -1]].tolist(), strict=True)
    spans = [str(first) if first == last else f"{first}-{last}" for first, last in ends]
    return f"line{'s' * (len(lines) > 1)} {first_few(spans, _MOST_SPANS)}"


def _columns(table: Table) -> Iterator[str]:
    names = [as_typed(name) if name else "(no name)" for name in table.headings]
    shown = names[:_MOST_COLUMNS]
    width = min(max(map(len, shown)), _NAME_WIDTH)
    for column, name in enumerate(shown):
        yield f"  {name:{width}}  {_content(table, column)}"
    if rest := names[_MOST_COLUMNS:]:
        yield f"  and {counted(len(rest), 'more column')}, up to {rest[-1]}"


def _content(table: Table, column: int) -> str:
    try:
        values = table.values(column)
    except InputError as error:
        return f"unclear: {error.message}; {error.hint}"
    finite, faulty = values[np.isfinite(values)], np.flatnonzero(np.isinf(values))
    missing = f"; {count:,} missing" if (count := int(np.isnan(values).sum())) else ""
    if not len(finite) and not len(faulty):
        return "empty"
    if len(finite) < len(faulty):
        cells = (shortened(cell) for cell in table.cells(column) if not is_missing(cell))
        labels = list(dict.fromkeys(cells))
        examples = comma_list(labels[:_VALUES_SHOWN] + ["..."] * (len(labels) > _VALUES_SHOWN))
        return f"text, {counted(len(labels), 'label')}: {examples}{missing}"
    ends = [float(finite.min()), float(finite.max())]
    kind, (least, most) = "numbers", (f"{end:.10g}" for end in ends)
    if scale := table.time_scales.get(column):
        kind = f"{'durations' if scale.origin is None else 'dates'}, as {scale.counts},"
        least, most = scale.texts(ends)
    text = f"{kind} from {least} to {most}{missing}"
    if len(faulty):
        first = f"'{shortened(table.cells(column)[faulty[0]])}' on line {table.lines[faulty[0]]}"
        text += f"; {len(faulty):,} unusable, such as {first}"
    return text
