"""Second readings, for a table that makes no sense as it stands. Each rewrites it line by line."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

_DATE_AND_TIME = r"(?<!\S)\d+[-/.]\w+[-/.]\d+ \d\d?:\d\d\S*(?: [AP]M)?"  # one cell, between blanks


class Repair(NamedTuple):
    rewrite: Callable[[str], str]
    separator: str | None  # of the rewritten lines, if that is known


def likely_repairs(lines: list[str]) -> Iterator[Repair]:
    """Those that might mend a table that begins with these lines."""
    lines = [line for line in lines if line.strip()]
    padding = next((m for m in ";,\t" if 2 * sum(s.endswith(m) for s in lines) > len(lines)), "")
    if any(_unwrapped(line, padding) != line for line in lines):
        yield Repair(partial(_unwrapped, padding=padding), None)
    if any(re.search(_DATE_AND_TIME, line) for line in lines[-1:]):
        yield Repair(partial(re.compile(_DATE_AND_TIME).sub, r'"\g<0>"'), " ")
    for mark in "\t;,":  # where no cell is a bare number, as in `2 s,62.4 mV`, no count shows it
        if all(mark in line for line in lines[-2:]):
            yield Repair(str, mark)
    if any("\t" in line for line in lines):
        return
    if any("  " in line.strip() for line in lines):
        yield Repair(partial(_tabbed, gap=" {2,}"), "\t")
    if any("\xa0" in line or "\u202f" in line for line in lines):
        yield Repair(partial(_tabbed, gap=" +"), "\t")  # the other spaces group thousands


def _unwrapped(line: str, padding: str) -> str:
    """A spreadsheet that expects another separator takes a line for one cell, and saves it so."""
    line = line.rstrip(padding)
    is_one_cell = len(line) > 1 and line[0] == line[-1] == '"'
    is_one_cell = is_one_cell and '"' not in line[1:-1].replace('""', "")
    return line[1:-1].replace('""', '"') if is_one_cell else line


def _tabbed(line: str, gap: str) -> str:
    """For columns laid out by eye, whose cells hold spaces: `New York   1 234,5`."""
    return re.sub(gap, "\t", line.strip())
