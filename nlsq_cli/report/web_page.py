"""The results of a deck as one page to send to a colleague, or as tables in a notebook."""

from __future__ import annotations

import os
import shlex
from collections.abc import Sequence

from nlsq_cli.errors import InputError
from nlsq_cli.recipe import Recipe
from nlsq_cli.report.document import Chapter, Medium, Preformatted, Role, Section, section, text
from nlsq_cli.report.formats import document_of
from nlsq_cli.report.layout.html import PAGE_ROWS, chapter_html, fragment, page, sections_html
from nlsq_cli.report.plots.picture import can_draw
from nlsq_cli.solution import Outcome
from nlsq_cli.version import VERSION

_NOTEBOOK_ROWS = 60  # of one table, as pandas shows


def html_page(outcome: Outcome, recipe: Recipe | None, punch_in_listing: bool = True) -> str:
    medium = Medium.PAGE_WITH_PICTURES if can_draw() else Medium.PAGE
    chapters = list(document_of(outcome.analyses, punch_in_listing, medium))
    parts = [
        _body(chapters, outcome.errors, PAGE_ROWS),
        sections_html(_recipe(recipe) if recipe else []),
        f"<footer>Made by nlsq {VERSION}.</footer>",
    ]
    return page(_title(outcome), "\n".join(parts))


def notebook_html(outcome: Outcome) -> str:
    chapters = list(document_of(outcome.analyses, medium=Medium.PAGE))
    return fragment(_body(chapters, outcome.errors, _NOTEBOOK_ROWS))


def _title(outcome: Outcome) -> str:
    problems = [analysis.problem for analysis in outcome.analyses]
    titles = {problem.title for problem in problems}
    if len(titles) == 1 and problems[0].title:
        return problems[0].title
    name = os.path.basename(problems[0].deck)
    return f"Fits of {name}" if len(problems) > 1 else f"Fit of {name}"


def _body(chapters: list[Chapter], errors: Sequence[InputError], max_rows: int) -> str:
    several = len(chapters) > 1
    parts = (chapter_html(one, one.heading if several else "", max_rows) for one in chapters)
    return "\n".join([sections_html(_errors(errors)), *parts])


def _errors(errors: Sequence[InputError]) -> list[Section]:
    blocks = (Preformatted(str(error).split("\n")) for error in errors)
    return section("FITS THAT COULD NOT BE MADE", *blocks, role=Role.FAILURE)


def _recipe(recipe: Recipe) -> list[Section]:
    command = shlex.join(["nlsq", "run", recipe.name, *recipe.options])
    files = f"It reads {', '.join(recipe.files)}. " if recipe.files else ""
    return section(
        "THE DECK THAT REPEATS THIS ANALYSIS",
        Preformatted(recipe.lines),
        text(f"{files}Save it as {recipe.name}, and run: {command}"),
    )
