"""A document as HTML, with no scripts and nothing to fetch. All text passes through `escaped`."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence
from pathlib import Path

from nlsq_cli.errors import printable
from nlsq_cli.report.document import (
    Block,
    Chapter,
    Column,
    ColumnGroup,
    Facts,
    Items,
    Picture,
    Plot,
    Preformatted,
    Role,
    Section,
    Table,
    Text,
)

PAGE_ROWS = 10_000  # of one table or listing; browsers crawl on many more
# Should any text ever escape its quoting, the browser will still run and fetch nothing.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_ORDER = {Role.SUCCESS: 0, Role.CAUTION: 0, Role.FAILURE: 0, Role.NOTES: 1, Role.DETAIL: 3}
_PLAIN_ORDER = 2
_TABLE_WIDTH, _CELL_PADDING = 104, 3  # in digits; so many fit across A4
_MAX_ALIGNMENT = 9  # digits that a column may spend on lining up its points


def escaped(text: str) -> str:
    return html.escape(printable(text))


def page(title: str, body: str) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escaped(title)}</title>\n{_style()}\n</head>\n"
        f'<body class="nlsq nlsq-page">\n<h1>{escaped(title)}</h1>\n{body}\n</body>\n</html>\n'
    )


def fragment(body: str) -> str:
    """For a notebook. The styles reach nothing outside it, and `$` is not taken for TeX."""
    return f'{_style()}\n<div class="nlsq tex2jax_ignore mathjax_ignore">\n{body}\n</div>\n'


def chapter_html(chapter: Chapter, heading: str = "", max_rows: int = PAGE_ROWS) -> str:
    """A reader of a page looks first for the verdict, and last for the iterations."""
    sections = sorted(chapter.sections, key=lambda one: _ORDER.get(one.role, _PLAIN_ORDER))
    top = f"<h2>{escaped(heading)}</h2>\n" if heading else ""
    return f"<article>\n{top}{sections_html(sections, 3 if heading else 2, max_rows)}\n</article>"


def sections_html(sections: Iterable[Section], level: int = 2, max_rows: int = PAGE_ROWS) -> str:
    return "\n".join(_section(section, level, max_rows) for section in sections)


def _style() -> str:
    return f"<style>\n{Path(__file__).with_name('page.css').read_text('utf-8')}</style>"


def _section(section: Section, level: int, max_rows: int) -> str:
    parts = [f'<section class="{section.role}">']
    if section.heading:
        name, bracket, remark = section.heading.partition(" (")
        aside = f" <span>({escaped(remark)}</span>" if bracket else ""
        parts.append(f'<h{level} class="heading">{escaped(name)}{aside}</h{level}>')
    parts += (_block(block, max_rows) for block in section.blocks)
    parts += (_section(inner, level + 1, max_rows) for inner in section.subsections)
    return "\n".join([*parts, "</section>"])


def _block(block: Block, max_rows: int) -> str:
    match block:
        case Table():
            return _table(block, max_rows)
        case Text(parts):
            return "\n".join(map(_paragraph, parts))
        case Items(texts, introduction, is_numbered):
            tag = "ol" if is_numbered else "ul"
            items = "".join(f"<li>{escaped(text)}</li>\n" for text in texts)
            return f"{_paragraph(introduction)}<{tag}>\n{items}</{tag}>"
        case Facts(entries):
            return "<dl>\n" + "".join(_fact(*entry) for entry in entries) + "</dl>"
        case Plot(rows, caption):
            return f"<figure>{_caption(caption)}{_preformatted(rows, len(rows))}</figure>"
        case Picture(svg, description):
            return f'<figure role="img" aria-label="{escaped(description)}">\n{svg}</figure>'
        case Preformatted(lines):
            return _preformatted(lines, max(max_rows, PAGE_ROWS))


def _paragraph(text: str, kind: str = "") -> str:
    opening = f'<p class="{kind}">' if kind else "<p>"
    return f"{opening}{escaped(text.strip())}</p>" if text else ""


def _caption(text: str) -> str:
    return f"<figcaption>{escaped(text)}</figcaption>" if text else ""


def _fact(label: str, text: str) -> str:
    lines = "<br>".join(map(escaped, text.split("\n")))
    return f"<dt>{escaped(label)}</dt><dd>{lines}</dd>\n"


def _preformatted(lines: Sequence[str], max_lines: int) -> str:
    """Tabs are kept, since they may part the columns of a table in a deck."""
    text = "\n".join("\t".join(map(escaped, line.split("\t"))) for line in lines[:max_lines])
    return f'<pre tabindex="0">\n{text}\n</pre>{_left_out(len(lines), max_lines, "lines")}'


def _left_out(count: int, most: int, noun: str) -> str:
    remark = f"These are the first {most:,} of {count:,} {noun}." if count > most else ""
    return _paragraph(remark, "footnote")


def _table(table: Table, max_rows: int) -> str:
    """One that is too wide for paper goes on below, with its keys again."""
    room = _TABLE_WIDTH - _width(table.keys, max_rows)
    parts: list[list[Column]] = [[]]
    for column in table.columns:
        together = column.columns if isinstance(column, ColumnGroup) else (column,)
        if parts[-1] and _width([*parts[-1], *together], max_rows) > room:
            parts.append([])
        parts[-1] += together
    count = len([*table.keys, *parts[0]][0].cells)
    return (
        "\n".join(_grid(table.keys, part, max_rows) for part in parts)
        + _left_out(count, max_rows, "rows")
        + _paragraph(table.footnote, "footnote")
    )


def _width(columns: Iterable[Column], max_rows: int) -> int:
    return sum(max(map(len, [c.heading, *c.cells[:max_rows]])) + _CELL_PADDING for c in columns)


def _grid(keys: Sequence[Column], others: Sequence[Column], max_rows: int) -> str:
    columns = [*keys, *others]
    headings = "".join(
        f'<th scope="col"{_kind(column)}>{escaped(column.heading)}</th>' for column in columns
    )
    cells = [_cells(column, max_rows, i < len(keys)) for i, column in enumerate(columns)]
    rows = "".join(f"<tr>{''.join(row)}</tr>\n" for row in zip(*cells, strict=True))
    return (
        f'<div class="table" tabindex="0"><table>\n<thead><tr>{headings}</tr></thead>\n'
        f"<tbody>\n{rows}</tbody>\n</table></div>"
    )


def _kind(column: Column) -> str:
    return "" if column.is_numeric else ' class="words"'


def _cells(column: Column, max_rows: int, is_key: bool) -> list[str]:
    tag, scope = ("th", ' scope="row"') if is_key else ("td", "")
    texts = column.cells[:max_rows]
    pads = _pads(texts) if column.is_numeric else [""] * len(texts)
    return [
        f"<{tag}{scope}{_kind(column)}{pad}>{escaped(text)}</{tag}>"
        for text, pad in zip(texts, pads, strict=True)
    ]


def _pads(cells: Sequence[str]) -> list[str]:
    """Attributes that line up the points by style alone, so that a copied number is clean."""
    tails = [len(cell) - cell.find(".") if "." in cell else 0 for cell in cells]
    longest = max(tails, default=0)
    if longest > _MAX_ALIGNMENT + min(filter(None, tails), default=0):
        return [""] * len(cells)
    return [
        f' style="--pad:{longest - tail}"'
        if tail < longest and (tail or cell.lstrip("-").isdigit())
        else ""
        for cell, tail in zip(cells, tails, strict=True)
    ]
