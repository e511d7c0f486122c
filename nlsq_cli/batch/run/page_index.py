"""The index of a batch's HTML pages."""

from __future__ import annotations

import os

from nlsq_cli.batch.run.jobs import DeckResult, Product
from nlsq_cli.batch.run.remarks import error_in_brief
from nlsq_cli.batch.run.rendering import encoded
from nlsq_cli.report.layout.html_index import DeckState, IndexEntry, index_page


class PageIndex:
    def __init__(self, path: str) -> None:
        self.path = path
        self._entries: list[IndexEntry] = []

    def add(self, result: DeckResult, has_page: bool) -> None:
        job, link = result.job, ""
        if has_page:
            link = os.path.relpath(job.targets[Product.RESULTS], os.path.dirname(self.path))
        errors = [error_in_brief(error, job.name) for error in result.errors]
        remarks = [*errors, *result.unconverged, *result.warnings]
        self._entries.append(IndexEntry(job.name, link, _state(result), remarks, result.title))

    def content(self) -> bytes:
        return encoded(index_page(self._entries))


def _state(result: DeckResult) -> DeckState:
    if result.errors:
        return DeckState.FAILED
    if result.unconverged:
        return DeckState.NOT_CONVERGED
    return DeckState.WARNED if result.warnings else DeckState.OK
