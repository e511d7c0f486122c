"""What a worker is asked to do with a deck, and what it sends back. Both pickle."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import Any, NamedTuple

from nlsq_cli.deck.decoding import file_name
from nlsq_cli.errors import InputError


class OutputFormat(StrEnum):
    LISTING = "listing"
    ASA = "asa"
    JSON = "json"
    CSV = "csv"
    HTML = "html"

    @property
    def collects(self) -> bool:
        """Whether all decks share one document."""
        return self in (OutputFormat.JSON, OutputFormat.CSV)

    @property
    def suffix(self) -> str:
        return (
            SUFFIXES[Product.RESULTS]
            if self in (OutputFormat.LISTING, OutputFormat.ASA)
            else f".{self}"
        )


class Product(StrEnum):
    """What a deck can have a file for."""

    RESULTS = "results"
    CASES = "cases"
    DRAWS = "draws"
    PLOT = "plot"
    PUNCH = "punched cards"


SUFFIXES = {
    Product.RESULTS: ".lst",
    Product.CASES: ".cases.csv",
    Product.DRAWS: ".draws.csv",
    Product.PLOT: ".png",
    Product.PUNCH: ".pch",
}
INDEX_STEM = "index"  # of the page that leads to those of a batch


class Job(NamedTuple):
    deck: str
    format: OutputFormat = OutputFormat.LISTING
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
    title: str = ""  # of its first fit
    remedies: Sequence[str] = ()  # for the fits that did not converge
