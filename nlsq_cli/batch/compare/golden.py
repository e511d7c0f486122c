"""One deck against its golden listing."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import NamedTuple

from nlsq_cli.batch.compare.differences import (
    ComparisonRules,
    read_listing_file,
)
from nlsq_cli.batch.compare.verdict import verdict_on
from nlsq_cli.batch.run.discovery import FoundFile, files_under
from nlsq_cli.batch.run.faults import as_input_error
from nlsq_cli.batch.run.jobs import SUFFIXES, DeckResult, Job, Product
from nlsq_cli.batch.run.work import lost, run_together
from nlsq_cli.deck.reader import DeckOptions
from nlsq_cli.errors import InputError, Place


class Finding(StrEnum):
    SAME = "same"
    DIFFERENT = "different"
    MISSING = "without a golden listing"
    WRITTEN = "written"
    BROKEN = "with errors"


class Check(NamedTuple):
    job: Job
    finding: Finding
    details: tuple[str, ...] = ()  # how the listings differ; the first line can stand alone
    errors: tuple[InputError, ...] = ()
    listing: bytes | None = None  # if the golden listing is to be rewritten

    @property
    def golden(self) -> str:
        return self.job.targets[Product.RESULTS]


def check_together(
    options: DeckOptions, rules: ComparisonRules, update: bool, jobs: Sequence[Job]
) -> list[Check]:
    """A job's RESULTS target is its golden listing. Nothing is written here."""
    return [_checked(result, rules, update) for result in run_together(options, jobs)]


def _checked(result: DeckResult, rules: ComparisonRules, update: bool) -> Check:
    job = result.job
    if result.errors:
        return Check(job, Finding.BROKEN, errors=result.errors)
    listing = result.contents[Product.RESULTS]
    check = Check(job, Finding.SAME, listing=listing if update else None)
    if not os.path.exists(check.golden):
        absence = f"there is no golden listing {check.golden}"
        return check._replace(finding=Finding.MISSING, details=(absence,))
    try:
        verdict = verdict_on(_read_golden(check.golden), listing, check.golden, rules, most=1)
    except Exception as fault:
        return Check(job, Finding.BROKEN, errors=(as_input_error(fault, check.golden),))
    if verdict.is_same:
        return Check(job, Finding.SAME, verdict.details)
    return check._replace(finding=Finding.DIFFERENT, details=verdict.details)


def lost_check(job: Job, fault: Exception) -> Check:
    return Check(job, Finding.BROKEN, errors=lost(job, fault).errors)


def has_golden_listing(folder: str, file: FoundFile) -> bool:
    names = (os.path.splitext(file.name)[0], file.name)
    suffix = SUFFIXES[Product.RESULTS]
    return any(os.path.isfile(os.path.join(folder, name + suffix)) for name in names)


def orphans(folder: str, jobs: Iterable[Job]) -> list[str]:
    """The golden listings that belong to none of the decks."""
    if not os.path.isdir(folder):
        return []
    owned = {os.path.realpath(job.targets[Product.RESULTS]) for job in jobs}
    return [
        found.path
        for found in files_under(folder, [])
        if found.name.endswith(SUFFIXES[Product.RESULTS])
        and os.path.realpath(found.path) not in owned
    ]


def _read_golden(path: str) -> bytes:
    if not os.path.isfile(path):
        raise InputError("the golden listing is not an ordinary file", Place(path))
    return read_listing_file(path)
