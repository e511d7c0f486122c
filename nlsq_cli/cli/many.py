"""`nlsq run` on several decks: their files, the collected document and the closing table."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from nlsq_cli.batch.run.jobs import INDEX_STEM, SUFFIXES, DeckResult, Job, OutputFormat, Product
from nlsq_cli.batch.run.plan import decks_among, plan
from nlsq_cli.batch.run.remarks import error_in_brief, totals
from nlsq_cli.batch.run.rendering import collected, failure
from nlsq_cli.batch.run.targets import (
    DiskError,
    OverwriteGuard,
    check_folder_writable,
    check_writable,
    make_folder,
    names_folder,
)
from nlsq_cli.batch.run.work import lost, run_together
from nlsq_cli.cli.console import Exit, emit, opened_stream, print_err
from nlsq_cli.cli.outputs import (
    OPTIONS,
    Outputs,
    errors_in_json,
    exit_status,
    print_damaged,
    print_remarks,
)
from nlsq_cli.cli.workers import run_jobs
from nlsq_cli.deck.reader import DeckOptions
from nlsq_cli.errors import InputError, Place, printable
from nlsq_cli.util.files import is_stream

if TYPE_CHECKING:
    from nlsq_cli.batch.run.page_index import PageIndex

_VERDICTS = {Exit.OK: "ok", Exit.ATTENTION: "did not converge", Exit.BAD_INPUT: "failed"}
_WIDEST_NAME = 60


def run_many(
    paths: Sequence[str], options: DeckOptions, outputs: Outputs, workers: int | None
) -> Exit:
    with errors_in_json(outputs):
        folders, shared = _destinations(outputs)
        index = _index_of(outputs)
        others = [path for path in (shared, index and index.path) if path]
        found = decks_among(paths, options)
        planned = plan(found.decks, options, outputs.format, folders, others)
        for folder in folders.values():
            make_folder(folder)
            check_folder_writable(folder, folder)
        if index:
            planned.guard.claim(index.path, "the index")
            check_writable(index.path)
        if shared:
            planned.guard.claim(shared, "the results")
            if shared != outputs.paths[Product.RESULTS]:
                make_folder(outputs.paths[Product.RESULTS])
            check_writable(shared)
    print_damaged(found.damaged)
    for deck, stem in planned.renamed:
        other = "the index" if index and stem.lower().startswith(INDEX_STEM) else "another deck"
        print_err(printable(f"{deck}: note: {other} has its name, so its files are {stem}.*"))
    with opened_stream(shared if shared and not outputs.format.collects else "-") as write:
        tally = _Tally(write, index)
        for error in found.errors:
            tally.receive(failure(Job(error.file or "", outputs.format), error))
        run_jobs(partial(run_together, options), planned.jobs, workers, lost, tally.receive)
    if shared and outputs.format.collects:
        tally.write_file(collected(outputs.format, tally.pieces), shared, Product.RESULTS)
    if index:
        tally.write_file(index.content(), index.path, Product.RESULTS)
    print_err(tally.closing_table(len(found.passed_over)))
    return max(tally.counts)


def _destinations(outputs: Outputs) -> tuple[dict[Product, str], str | None]:
    """The folders that get a file for each deck, and the file or stream that all decks share."""
    folders = dict(outputs.paths)
    results = folders[Product.RESULTS]
    shared = None
    if is_stream(results) or outputs.format.collects:
        del folders[Product.RESULTS]
        in_folder = os.path.join(results, "fits" + outputs.format.suffix)
        shared = results if _names_file(results) else in_folder
    for product, path in folders.items():
        if product is not Product.RESULTS and _names_file(path):
            hint = "name a folder, and each deck gets its own file there"
            raise InputError(
                f"with several decks {OPTIONS[product]} takes a folder", Place(path), hint
            )
    if Product.PLOT in folders:
        from nlsq_cli.report.plots.picture import check_picture

        check_picture("plot" + SUFFIXES[Product.PLOT])
    return folders, shared


def _index_of(outputs: Outputs) -> PageIndex | None:
    if outputs.format is not OutputFormat.HTML:
        return None
    folder = outputs.paths[Product.RESULTS]
    if _names_file(folder):
        hint = "write -o FOLDER: each deck gets its own page there, and index.html leads to them"
        raise InputError("with several decks --format html needs a folder", hint=hint)
    from nlsq_cli.batch.run.page_index import PageIndex

    return PageIndex(os.path.join(folder, INDEX_STEM + outputs.format.suffix))


def _names_file(path: str) -> bool:
    if names_folder(path):
        return False
    return path == "-" or os.path.exists(path) or bool(os.path.splitext(path)[1])


class _Tally:
    """Writes what each deck gives as it comes, and keeps only what the end needs."""

    def __init__(self, write_listing: Callable[[bytes], None], index: PageIndex | None) -> None:
        self._index = index
        self.counts: Counter[Exit] = Counter()
        self.pieces: list[Any] = []
        self._write_listing = write_listing  # for a deck that has no file for it
        self._gap = b""  # before the next listing in a shared stream
        self._attention: list[tuple[str, str]] = []
        self._last_errors: list[str] = []  # one in an option is every deck's, but is shown once
        self._late_inputs: list[str] = []  # a piped deck's, which the plan could not know

    def receive(self, result: DeckResult) -> None:
        if is_stream(result.job.deck):
            self._late_inputs += result.inputs
        self._collect(result)
        written: list[Product] = []
        try:
            self._write(result, written)
        except DiskError:
            raise
        except InputError as error:
            result = result._replace(errors=(*result.errors, error))
            self._collect(failure(result.job, error))
        if self._index:
            self._index.add(result, has_page=Product.RESULTS in written)
        errors = list(map(str, result.errors))
        print_remarks(result._replace(errors=()) if errors == self._last_errors else result)
        self._last_errors = errors
        status = exit_status(result)
        self.counts[status] += 1
        if status is not Exit.OK:
            self._attention.append((result.job.name, _reason(result)))

    def write_file(self, content: bytes, path: str, product: Product) -> None:
        if self._late_inputs:
            OverwriteGuard(self._late_inputs).claim(path, f"the {product}")
        emit(content, path)

    def closing_table(self, passed_over: int) -> str:
        width = min(max((len(deck) for deck, _ in self._attention), default=0), _WIDEST_NAME)
        lines = [f"  {deck:<{width}}  {reason}" for deck, reason in self._attention]
        if lines:
            lines = ["", "Decks that need attention:", *lines, ""]
        counts = {word: self.counts[status] for status, word in _VERDICTS.items()}
        total = totals("deck", counts, passed_over)
        return "\n".join(map(printable, [*lines, total]))

    def _collect(self, result: DeckResult) -> None:
        if result.job.format.collects:
            self.pieces.append(result.piece)

    def _write(self, result: DeckResult, written: list[Product]) -> None:
        for product, content in result.contents.items():
            if path := result.job.targets.get(product):
                make_folder(os.path.dirname(path))
                self.write_file(content, path, product)
                written.append(product)
            else:
                self._write_listing(self._gap + content)
                self._gap = b"" if result.job.format is OutputFormat.ASA else b"\n\n"


def _reason(result: DeckResult) -> str:
    reasons = [
        error_in_brief(error, result.job.name) for error in result.errors
    ] or result.unconverged
    return reasons[0] + (" (and more)" if len(reasons) > 1 else "")
