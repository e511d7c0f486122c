"""The outcome of a deck as the bytes of each of its files. A format is imported when asked for."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from nlsq_cli.batch.run.faults import as_input_error
from nlsq_cli.batch.run.jobs import DeckResult, Job, OutputFormat, Product
from nlsq_cli.batch.run.remarks import remedies_of, unconverged_of, warnings_of
from nlsq_cli.errors import InputError, Place
from nlsq_cli.recipe import Recipe
from nlsq_cli.solution import Outcome


def failure(job: Job, error: InputError) -> DeckResult:
    return rendered(job, Outcome((), (error,)))


def collected(format: OutputFormat, pieces: Iterable[Any]) -> bytes:
    if format is OutputFormat.JSON:
        from nlsq_cli.report.export.json_output import json_text

        return encoded(json_text(pieces))
    from nlsq_cli.report.export.csv_output import csv_text

    return encoded(csv_text(pieces))


def encoded(text: str) -> bytes:
    return text.encode(errors="replace")  # a file's name need not be valid Unicode


def rendered(job: Job, outcome: Outcome, recipe: Recipe | None = None) -> DeckResult:
    """A file that can't be made costs none of the others."""
    contents = {}
    errors = list(outcome.errors)
    for product in job.products if outcome.analyses else ():
        try:
            contents[product] = _content(product, job, outcome, recipe)
        except Exception as fault:
            errors.append(as_input_error(fault, job.name))
    warnings = warnings_of(outcome)
    if contents.get(Product.PUNCH) == b"":
        del contents[Product.PUNCH]
        warnings.append("nothing was punched: --punch is for a Murty deck that asks for cards")
    if contents.get(Product.DRAWS) == b"":
        del contents[Product.DRAWS]
        warnings.append("no draws were written: only a posterior from INTERVAL bayes has them")
    outcome = outcome._replace(errors=tuple(located(error, job.name) for error in errors))
    piece = _piece(job.format, outcome)
    fitted = bool(outcome.analyses)
    return DeckResult(
        job,
        contents,
        piece,
        outcome.errors,
        warnings,
        unconverged_of(outcome),
        fitted,
        title=outcome.analyses[0].problem.title if fitted else "",
        remedies=remedies_of(outcome),
    )


def located(error: InputError, deck: str) -> InputError:
    """A plain error, which pickles and holds on to no frames."""
    return InputError(error.message, error.place or (Place(deck) if deck else None), error.hint)


def _piece(format: OutputFormat, outcome: Outcome) -> Any:
    if format is OutputFormat.JSON:
        from nlsq_cli.report.export.json_output import json_piece

        return json_piece(outcome)
    if format is OutputFormat.CSV:
        from nlsq_cli.report.export.csv_output import csv_piece

        return csv_piece(outcome)
    return None


def _content(product: Product, job: Job, outcome: Outcome, recipe: Recipe | None) -> bytes:
    if product is Product.RESULTS and job.format is OutputFormat.HTML:
        from nlsq_cli.report.web_page import html_page

        return encoded(html_page(outcome, recipe, Product.PUNCH not in job.targets))
    if product is Product.RESULTS:
        from nlsq_cli.report.formats import asa_text, listing_text

        render = asa_text if job.format is OutputFormat.ASA else listing_text
        return encoded(render(outcome, Product.PUNCH not in job.targets))
    if product is Product.CASES:
        from nlsq_cli.report.export.cases_csv import cases_csv

        return cases_csv(outcome.analyses)
    if product is Product.DRAWS:
        from nlsq_cli.report.export.draws_csv import draws_csv

        return draws_csv(outcome.analyses)
    if product is Product.PLOT:
        from nlsq_cli.report.plots.picture import picture_bytes

        return picture_bytes(outcome.analyses, job.targets[product])
    return encoded("".join(card + "\n" for card in _punched_cards(outcome)))


def _punched_cards(outcome: Outcome) -> list[str]:
    from nlsq_cli.legacy_settings import MurtySettings
    from nlsq_cli.report.legacy.murty import punched_cards

    return [
        card
        for analysis in outcome.analyses
        if analysis.problem.is_legacy_run and isinstance(analysis.problem.legacy, MurtySettings)
        for card in punched_cards(analysis)
    ]
