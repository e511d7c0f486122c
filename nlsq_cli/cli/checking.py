"""The work of `nlsq check`: running the decks, and reporting on each."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from functools import partial

from nlsq_cli.batch.compare.differences import ComparisonRules
from nlsq_cli.batch.compare.golden import (
    Check,
    Finding,
    check_together,
    has_golden_listing,
    lost_check,
    orphans,
)
from nlsq_cli.batch.run.discovery import is_folder
from nlsq_cli.batch.run.jobs import Job, OutputFormat, Product
from nlsq_cli.batch.run.plan import decks_among, plan
from nlsq_cli.batch.run.remarks import totals
from nlsq_cli.batch.run.targets import DiskError, check_writable, make_folder
from nlsq_cli.cli.console import Exit, emit, print_err, print_out
from nlsq_cli.cli.outputs import print_damaged
from nlsq_cli.cli.workers import run_jobs
from nlsq_cli.deck.reader import DeckOptions
from nlsq_cli.errors import InputError
from nlsq_cli.util.wording import counted

_STATUSES = {
    Finding.SAME: Exit.OK,
    Finding.WRITTEN: Exit.OK,
    Finding.DIFFERENT: Exit.ATTENTION,
    Finding.MISSING: Exit.ATTENTION,
    Finding.BROKEN: Exit.BAD_INPUT,
}
_ORPHANS_NAMED = 5  # when no folder of decks was named, and most golden listings may be others'


def check_decks(
    decks: Sequence[str],
    golden: str,
    options: DeckOptions,
    rules: ComparisonRules,
    update: bool,
    junit: str | None,
    workers: int | None,
) -> Exit:
    found = decks_among(decks, options, partial(has_golden_listing, golden))
    print_damaged(found.damaged)
    folders = {Product.RESULTS: golden}
    planned = plan(found.decks, options, OutputFormat.LISTING, folders, [junit] if junit else [])
    if junit:
        planned.guard.claim(junit, "the JUnit report")
        make_folder(os.path.dirname(junit) or os.curdir)
        check_writable(junit)
    checks: list[Check] = []
    for error in found.errors:
        _receive(checks, Check(Job(error.file or ""), Finding.BROKEN, errors=(error,)))
    work = partial(check_together, options, rules, update)
    run_jobs(work, planned.jobs, workers, lost_check, partial(_receive, checks))
    unowned = orphans(golden, planned.jobs)
    if junit:
        from nlsq_cli.batch.compare.junit import junit_xml

        emit(junit_xml(checks, unowned), junit)
    _report_orphans(unowned, len(unowned) if any(map(is_folder, decks)) else _ORPHANS_NAMED)
    return _conclude(checks, len(found.passed_over), may_update=not rules.printout)


def _receive(checks: list[Check], check: Check) -> None:
    if check.listing is not None:
        check = _updated(check, check.listing)
    elif check.details:
        print_out(f"{check.job.name}: {check.details[0]}", *check.details[1:])
    for error in check.errors:
        print_err(str(error))
    if check.errors:
        print_out(f"{check.job.name}: failed: {check.errors[0].message}")
    checks.append(check)


def _updated(check: Check, listing: bytes) -> Check:
    try:
        make_folder(os.path.dirname(check.golden))
        emit(listing, check.golden)
    except DiskError:
        raise
    except InputError as error:
        return Check(check.job, Finding.BROKEN, errors=(error,))
    reason = "new" if check.finding is Finding.MISSING else check.details[0]
    print_out(f"wrote {check.golden} ({reason})")
    return Check(check.job, Finding.WRITTEN)


def _report_orphans(paths: list[str], most: int) -> None:
    print_out(*(f"{path}: a golden listing without a deck" for path in paths[:most]))
    if len(paths) > most:
        print_out(f"and {counted(len(paths) - most, 'more golden listing')} without a deck")


def _conclude(checks: list[Check], passed_over: int, may_update: bool) -> Exit:
    counts = Counter(check.finding for check in checks)
    print_out(totals("deck", {finding: counts[finding] for finding in Finding}, passed_over))
    if may_update and (counts[Finding.DIFFERENT] or counts[Finding.MISSING]):
        print_err("hint: if the new listings are right, run again with --update")
    return max(_STATUSES[finding] for finding in counts)
