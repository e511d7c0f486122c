"""One deck, or one table with its formulas, run in this process."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from functools import partial

from nlsq_cli.batch.run.faults import as_input_error
from nlsq_cli.batch.run.jobs import SUFFIXES, DeckResult, Job, OutputFormat, Product
from nlsq_cli.batch.run.rendering import collected, failure
from nlsq_cli.batch.run.targets import OverwriteGuard, check_writable, make_folder, names_folder
from nlsq_cli.batch.run.work import solve_job
from nlsq_cli.cli.console import Exit, ProgressBar, emit
from nlsq_cli.cli.outputs import Outputs, errors_in_json, exit_status, print_remarks
from nlsq_cli.deck.reader import (
    Deck,
    DeckOptions,
    read_deck,
)
from nlsq_cli.errors import InputError
from nlsq_cli.util.gc_pause import collector_paused
from nlsq_cli.util.progress import progress_to

_JSON_OPENING = b'{\n  "schema"'


def run_deck(path: str, options: DeckOptions, outputs: Outputs) -> Exit:
    return run_one(
        path,
        partial(read_deck, path, options, outputs.format is OutputFormat.HTML),
        outputs,
        print_remarks,
    )


def run_one(
    source: str, read: Callable[[], Deck], outputs: Outputs, tell: Callable[[DeckResult], None]
) -> Exit:
    with errors_in_json(outputs):
        job = Job(source, outputs.format, _targets(source, outputs))
        try:
            deck = read()
        except Exception as fault:
            claim_targets(job.targets, [source])
            result = failure(job, as_input_error(fault, job.name))
            if not _safe_for_errors(job.targets[Product.RESULTS]):
                raise result.errors[0] from None
        else:
            claim_targets(job.targets, [source, *deck.inputs])
            # The results of many groups are gone before the collector would search them.
            has_groups = any(problem.groups for problem in deck.problems)
            pause = collector_paused() if has_groups else nullcontext()
            with ProgressBar() as bar, progress_to(bar.show), pause:
                result = solve_job(job, deck, bar.show)
    result = _deliver(result)
    tell(result)
    return exit_status(result)


def claim_targets(targets: Mapping[Product, str], inputs: Iterable[str]) -> None:
    if any(path != "-" for path in targets.values()):
        guard = OverwriteGuard(inputs)
        for product, path in targets.items():
            guard.claim(path, f"the {product}")


def _targets(source: str, outputs: Outputs) -> dict[Product, str]:
    """Where a folder is named, the file in it is called after the deck."""
    stem = "stdin" if source == "-" else os.path.splitext(os.path.basename(source))[0]
    suffixes = SUFFIXES | {Product.RESULTS: outputs.format.suffix}
    targets = dict(outputs.paths)
    for product, path in outputs.paths.items():
        if names_folder(path):
            make_folder(path)
            targets[product] = os.path.join(path, stem + suffixes[product])
        check_writable(targets[product])
    if Product.PLOT in targets:
        from nlsq_cli.report.plots.picture import check_picture

        check_picture(targets[Product.PLOT])
    return targets


def _safe_for_errors(path: str) -> bool:
    """The inputs of a deck that can't be read are unknown, so only our own JSON is replaced."""
    if path == "-" or not os.path.isfile(path):
        return True
    with open(path, "rb") as file:
        opening = file.read(len(_JSON_OPENING))
    return opening in (b"", _JSON_OPENING)


def _deliver(result: DeckResult) -> DeckResult:
    """The results come last, since a reader of standard output may leave before their end."""
    job = result.job
    unwritten: list[InputError] = []
    for product, content in result.contents.items():
        unwritten += _write_errors(content, job.targets[product])
    if job.format is OutputFormat.JSON or (job.format is OutputFormat.CSV and result.fitted):
        pieces = [result.piece, *(failure(job, error).piece for error in unwritten)]
        unwritten += _write_errors(collected(job.format, pieces), job.targets[Product.RESULTS])
    return result._replace(errors=(*result.errors, *unwritten))


def _write_errors(content: bytes, path: str) -> list[InputError]:
    try:
        emit(content, path)
    except InputError as error:
        return [error]
    return []
