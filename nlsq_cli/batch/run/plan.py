"""Which file each product of each deck goes to, settled before any deck is run."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from nlsq_cli.batch.run.discovery import (
    FoundDecks,
    FoundFile,
    find_decks,
    may_be_deck,
    output_stems,
)
from nlsq_cli.batch.run.jobs import INDEX_STEM, SUFFIXES, Job, OutputFormat, Product
from nlsq_cli.batch.run.targets import OverwriteGuard, comparable
from nlsq_cli.deck.reader import DeckOptions, is_deck, named_files
from nlsq_cli.deck.recognition import looks_damaged
from nlsq_cli.errors import InputError, Place
from nlsq_cli.util.files import is_stream
from nlsq_cli.util.wording import counted

# Tables, results, programs and notes, which may share the name of a deck or quote its cards.
_SUFFIXES_OF_OTHER_FILES = (
    *(".csv", ".tsv", ".xls", ".xlsx", ".ods"),
    *(".lst", ".pch", ".json", ".xml", ".html", ".png", ".svg", ".pdf"),
    *(".f", ".for", ".ftn", ".f77", ".py", ".r", ".sh", ".md", ".rst"),
)


class BatchPlan(NamedTuple):
    jobs: list[Job]
    guard: OverwriteGuard
    renamed: list[tuple[str, str]]  # decks whose usual output name is another's too, and the stem


def decks_among(
    paths: Sequence[str],
    options: DeckOptions,
    was_deck: Callable[[FoundFile], bool] = lambda _: False,
) -> FoundDecks:
    """The decks that `paths` lead to, of which there must be one at least.

    A file that `was_deck` is run as one whatever it has become, so that it fails with a reason.
    """
    found = find_decks(paths, partial(is_deck, options=options))
    suspects = [file for file in found.passed_over if _may_have_been_deck(file, options)]
    stems = {os.path.splitext(deck.name)[0] for deck in found.decks}
    former = [f for f in suspects if os.path.splitext(f.name)[0] not in stems and was_deck(f)]
    found = found._replace(
        decks=[*found.decks, *former],
        passed_over=[file for file in found.passed_over if file not in former],
        damaged=[f.path for f in suspects if f not in former and looks_damaged(f.path)],
    )
    if found.decks:
        return found
    if found.errors:
        raise found.errors[0]
    hint = "a deck has a PROBLM or MODEL card, or Murty's control cards together with a model"
    if found.damaged:
        hint = f"{found.damaged[0]} looks like a damaged deck; run it alone to see what is wrong"
    raise InputError(
        f"no decks found; {counted(len(found.passed_over), 'other file')} passed over",
        Place(paths[0]) if len(paths) == 1 else None,
        hint,
    )


def _may_have_been_deck(file: FoundFile, options: DeckOptions) -> bool:
    is_routine = options.fortran and os.path.realpath(file.path) == os.path.realpath(
        options.fortran
    )
    suffix = os.path.splitext(file.name)[1].lower()
    return not is_routine and suffix not in _SUFFIXES_OF_OTHER_FILES and may_be_deck(file.path)


def plan(
    decks: Sequence[FoundFile],
    options: DeckOptions,
    format: OutputFormat,
    folders: Mapping[Product, str],
    other_outputs: Iterable[str] = (),
) -> BatchPlan:
    """A job whose file would overwrite an input, or another's file, is refused."""
    stems = output_stems(decks)
    if format is OutputFormat.HTML:
        stems = [f"{stem}_" if comparable(stem) == INDEX_STEM else stem for stem in stems]
    jobs = [
        Job(deck.path, format, _targets(stem, folders, format))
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


def _targets(stem: str, folders: Mapping[Product, str], format: OutputFormat) -> dict[Product, str]:
    suffixes = SUFFIXES | {Product.RESULTS: format.suffix}
    return {
        product: os.path.join(folder, stem + suffixes[product])
        for product, folder in folders.items()
    }


def _claimed(job: Job, guard: OverwriteGuard) -> Job:
    try:
        for product, path in job.targets.items():
            guard.claim(path, f"the {product} of {job.deck}")
    except InputError as refusal:
        return job._replace(refusal=refusal)
    return job
