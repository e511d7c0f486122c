"""Which file each product of each deck goes to, settled before any deck is run."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from nlsq_cli.batch.run.discovery import FoundDecks, FoundFile, find_decks, output_stems
from nlsq_cli.batch.run.jobs import SUFFIXES, Job, OutputFormat, Product
from nlsq_cli.batch.run.targets import OverwriteGuard
from nlsq_cli.deck.reader import DeckOptions, is_deck, named_files
from nlsq_cli.errors import InputError, Place
from nlsq_cli.util.files import is_stream
from nlsq_cli.util.wording import counted


class BatchPlan(NamedTuple):
    jobs: list[Job]
    guard: OverwriteGuard
    renamed: list[tuple[str, str]]  # decks whose usual output name is another's too, and the stem


def decks_among(paths: Sequence[str], options: DeckOptions) -> FoundDecks:
    """The decks that `paths` lead to, of which there must be one at least."""
    found = find_decks(paths, partial(is_deck, options=options))
    if found.decks:
        return found
    if found.errors:
        raise found.errors[0]
    raise InputError(
        f"no decks found; {counted(found.passed_over, 'other file')} passed over",
        Place(paths[0]) if len(paths) == 1 else None,
        "a deck has a PROBLM or MODEL card, or Murty's control cards together with a model",
    )


def plan(
    decks: Sequence[FoundFile],
    options: DeckOptions,
    format: OutputFormat,
    folders: Mapping[Product, str],
    other_outputs: Iterable[str] = (),
) -> BatchPlan:
    """A job whose file would overwrite an input, or another's file, is refused."""
    stems = output_stems(decks)
    jobs = [
        Job(deck.path, format, _targets(stem, folders))
        for deck, stem in zip(decks, stems, strict=True)
    ]
    outputs = [*other_outputs, *(path for job in jobs for path in job.targets.values())]
    at_risk = any(os.path.exists(path) for path in outputs)
    guard = OverwriteGuard(
        file for job in jobs if at_risk for file in _inputs_of(job.deck, options)
    )
    renamed = [
        (deck.path, stem)
        for deck, stem in zip(decks, stems, strict=True)
        if folders and stem != os.path.splitext(deck.name)[0]
    ]
    return BatchPlan([_claimed(job, guard) for job in jobs], guard, renamed)


def _inputs_of(deck: str, options: DeckOptions) -> list[str]:
    """The deck and the files that it names, as far as they can be known without using it up."""
    return [deck, *named_files(os.devnull if is_stream(deck) else deck, options)]


def _targets(stem: str, folders: Mapping[Product, str]) -> dict[Product, str]:
    return {
        product: os.path.join(folder, stem + SUFFIXES[product])
        for product, folder in folders.items()
    }


def _claimed(job: Job, guard: OverwriteGuard) -> Job:
    try:
        for product, path in job.targets.items():
            guard.claim(path, f"the {product} of {job.deck}")
    except InputError as refusal:
        return job._replace(refusal=refusal)
    return job
