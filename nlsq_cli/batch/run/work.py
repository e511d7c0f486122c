"""One deck from its file to all that is to be written of it, in a form that pickles."""

from __future__ import annotations

from collections.abc import Sequence

from nlsq_cli.batch.run.faults import as_input_error
from nlsq_cli.batch.run.jobs import DeckResult, Job, OutputFormat
from nlsq_cli.batch.run.rendering import failure, located, rendered
from nlsq_cli.deck.reader import Deck, DeckOptions, read_deck
from nlsq_cli.errors import InputError, Place
from nlsq_cli.pipeline import run_problems
from nlsq_cli.problem import Problem
from nlsq_cli.solution import Outcome, Progress

_MOST_CASES_WAITING = 10_000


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


def solve_job(job: Job, deck: Deck, progress: Progress) -> DeckResult:
    return _reported(job, _solved(job, deck.problems, progress), deck)


def _read(options: DeckOptions, job: Job) -> Deck | InputError:
    try:
        return job.refusal or read_deck(job.deck, options, job.format is OutputFormat.HTML)
    except Exception as fault:
        return located(as_input_error(fault, job.name), job.name)


def _finished(decks: Sequence[tuple[Job, Deck | InputError]]) -> list[DeckResult]:
    outcomes = [
        Outcome((), (deck,)) if isinstance(deck, InputError) else _solved(job, deck.problems)
        for job, deck in decks
    ]
    return [
        _reported(job, outcome, Deck((), ()) if isinstance(deck, InputError) else deck)
        for (job, deck), outcome in zip(decks, outcomes, strict=True)
    ]


def _solved(job: Job, problems: Sequence[Problem], progress: Progress | None = None) -> Outcome:
    try:
        return run_problems(problems, progress)
    except Exception as fault:
        return Outcome((), (located(as_input_error(fault, job.name), job.name),))


def _reported(job: Job, outcome: Outcome, deck: Deck) -> DeckResult:
    try:
        result = rendered(job, outcome, deck.recipe)
    except Exception as fault:
        result = failure(job, as_input_error(fault, job.name))
    return result._replace(inputs=deck.inputs)


def lost(job: Job, fault: Exception) -> DeckResult:
    """The result of a deck whose worker gave none."""
    error = InputError(
        f"the worker died while running this deck ({type(fault).__name__})",
        Place(job.name),
        "it may have run out of memory; run the deck alone",
    )
    return failure(job, error)
