"""One deck from its file to all that is to be written of it, in a form that pickles."""

from __future__ import annotations

import gc
from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from nlsq_cli.batch.run.faults import as_input_error
from nlsq_cli.batch.run.remarks import shortfalls_of, warnings_of
from nlsq_cli.deck.decoding import file_name
from nlsq_cli.errors import InputError, Place
from nlsq_cli.solution import Outcome

if TYPE_CHECKING:
    from nlsq_cli.deck.reader import Deck, DeckOptions
    from nlsq_cli.problem import Problem
    from nlsq_cli.solution import Progress

_ENGINE = ("nlsq_cli.deck.reader", "nlsq_cli.pipeline")
_ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000
_MOST_CASES_WAITING = 10_000


class Format(StrEnum):
    LISTING = "listing"
    ASA = "asa"
    JSON = "json"
    CSV = "csv"

    @property
    def collects(self) -> bool:
        """Whether all decks share one document."""
        return self in (Format.JSON, Format.CSV)

    @property
    def suffix(self) -> str:
        return f".{self}" if self.collects else SUFFIXES[Product.RESULTS]


class Product(StrEnum):
    """What a deck can have a file for."""

    RESULTS = "results"
    CASES = "cases"
    PLOT = "plot"
    PUNCH = "punched cards"


SUFFIXES = {
    Product.RESULTS: ".lst",
    Product.CASES: ".cases.csv",
    Product.PLOT: ".png",
    Product.PUNCH: ".pch",
}


class Job(NamedTuple):
    deck: str
    format: Format = Format.LISTING
    targets: Mapping[Product, str] = {}
    refusal: InputError | None = None  # why it must not be run

    @property
    def name(self) -> str:
        """What messages call the deck."""
        return file_name(self.deck)

    @property
    def products(self) -> list[Product]:
        """Those that it makes whole, and so not its share of a JSON or CSV document."""
        files: list[Product] = [product for product in self.targets if product != Product.RESULTS]
        return files if self.format.collects else [*files, Product.RESULTS]


class DeckResult(NamedTuple):
    job: Job
    contents: Mapping[Product, bytes]  # with a listing as RESULTS, if there is one
    piece: Any  # the deck's share of a JSON or CSV document
    errors: tuple[InputError, ...]
    warnings: Sequence[str]
    unconverged: Sequence[str]
    fitted: bool  # whether any of its problems came to a result
    inputs: tuple[str, ...] = ()  # the files that were read


def load_engine() -> None:
    """Imports what every fit needs, and then lets the garbage collector pass over all that."""
    for module in _ENGINE:
        import_module(module)
    if not gc.isenabled():
        gc.freeze()
        gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
        gc.enable()


def run_together(options: DeckOptions, jobs: Sequence[Job]) -> list[DeckResult]:
    """Whatever goes wrong is in the results.

    Small decks are all read, then all fitted, then all listed. That is a tenth quicker than one
    deck after another, since the code of each stage stays in the processor's cache.
    """
    results: list[DeckResult] = []
    waiting: list[tuple[Job, Deck | InputError]] = []
    cases = 0
    for count, job in enumerate(jobs, 1):
        deck = _read(options, job)
        waiting.append((job, deck))
        if not isinstance(deck, InputError):
            cases += sum(len(problem.observed) for problem in deck.problems)
        if cases > _MOST_CASES_WAITING or count == len(jobs):
            results += _finished(waiting)
            waiting, cases = [], 0
    return results


def solve_job(job: Job, problems: Sequence[Problem], progress: Progress) -> DeckResult:
    return _reported(job, _solved(job, problems, progress))


def _read(options: DeckOptions, job: Job) -> Deck | InputError:
    from nlsq_cli.deck.reader import read_deck

    try:
        return job.refusal or read_deck(job.deck, options)
    except Exception as fault:
        return _located(as_input_error(fault, job.name), job.name)


def _finished(decks: Sequence[tuple[Job, Deck | InputError]]) -> list[DeckResult]:
    outcomes = [
        Outcome((), (deck,)) if isinstance(deck, InputError) else _solved(job, deck.problems)
        for job, deck in decks
    ]
    return [
        _reported(job, outcome)._replace(inputs=() if isinstance(deck, InputError) else deck.inputs)
        for (job, deck), outcome in zip(decks, outcomes, strict=True)
    ]


def _solved(job: Job, problems: Sequence[Problem], progress: Progress | None = None) -> Outcome:
    from nlsq_cli.pipeline import run_problems

    try:
        return run_problems(problems, progress)
    except Exception as fault:
        return Outcome((), (_located(as_input_error(fault, job.name), job.name),))


def _reported(job: Job, outcome: Outcome) -> DeckResult:
    try:
        return _result(job, outcome)
    except Exception as fault:
        return failure(job, as_input_error(fault, job.name))


def failure(job: Job, error: InputError) -> DeckResult:
    return _result(job, Outcome((), (error,)))


def lost(job: Job, fault: Exception) -> DeckResult:
    """The result of a deck whose worker gave none."""
    error = InputError(
        f"the worker died while running this deck ({type(fault).__name__})",
        Place(job.name),
        "it may have run out of memory; run the deck alone",
    )
    return failure(job, error)


def collected(format: Format, pieces: Iterable[Any]) -> bytes:
    if format is Format.JSON:
        from nlsq_cli.report.export.json_output import json_text

        return encoded(json_text(pieces))
    from nlsq_cli.report.export.csv_output import csv_text

    return encoded(csv_text(pieces))


def encoded(text: str) -> bytes:
    return text.encode(errors="replace")  # a file's name need not be valid Unicode


def _result(job: Job, outcome: Outcome) -> DeckResult:
    """A file that can't be made costs none of the others."""
    contents = {}
    errors = list(outcome.errors)
    for product in job.products if outcome.analyses else ():
        try:
            contents[product] = _content(product, job, outcome)
        except Exception as fault:
            errors.append(as_input_error(fault, job.name))
    warnings = warnings_of(outcome)
    if contents.get(Product.PUNCH) == b"":
        del contents[Product.PUNCH]
        warnings.append("nothing was punched: --punch is for a Murty deck that asks for cards")
    outcome = outcome._replace(errors=tuple(_located(error, job.name) for error in errors))
    piece = _piece(job.format, outcome)
    fitted = bool(outcome.analyses)
    return DeckResult(
        job, contents, piece, outcome.errors, warnings, shortfalls_of(outcome), fitted
    )


def _located(error: InputError, deck: str) -> InputError:
    """A plain error, which pickles and holds on to no frames."""
    return InputError(error.message, error.place or (Place(deck) if deck else None), error.hint)


def _piece(format: Format, outcome: Outcome) -> Any:
    if format is Format.JSON:
        from nlsq_cli.report.export.json_output import json_piece

        return json_piece(outcome)
    if format is Format.CSV:
        from nlsq_cli.report.export.csv_output import csv_piece

        return csv_piece(outcome)
    return None


def _content(product: Product, job: Job, outcome: Outcome) -> bytes:
    if product is Product.RESULTS:
        from nlsq_cli.report.formats import asa_text, listing_text

        render = asa_text if job.format is Format.ASA else listing_text
        return encoded(render(outcome, Product.PUNCH not in job.targets))
    if product is Product.CASES:
        from nlsq_cli.report.export.cases_csv import cases_csv

        return cases_csv(outcome.analyses)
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
