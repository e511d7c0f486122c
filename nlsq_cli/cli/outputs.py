"""The options that say what `run` and `fit` write, and where."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import click

from nlsq_cli.batch.run.jobs import DeckResult, Job, OutputFormat, Product
from nlsq_cli.batch.run.rendering import collected, failure
from nlsq_cli.cli.console import Exit, emit, print_err
from nlsq_cli.errors import InputError, printable

OPTIONS = {
    Product.RESULTS: "--output",
    Product.CASES: "--cases",
    Product.DRAWS: "--draws",
    Product.PLOT: "--plot",
    Product.PUNCH: "--punch",
}


class Outputs(NamedTuple):
    format: OutputFormat
    paths: Mapping[Product, str]  # RESULTS is always there; "-" is standard output

    @staticmethod
    def of(values: Mapping[str, Any]) -> Outputs:
        given = {product: values.get(option.lstrip("-")) for product, option in OPTIONS.items()}
        paths = {product: path for product, path in given.items() if path is not None}
        for product, path in paths.items():
            if not path:
                raise click.UsageError(f"{OPTIONS[product]} needs a name, but was given nothing")
        return Outputs(OutputFormat(values["format"]), paths)


def output_options() -> list[click.Parameter]:
    return [
        click.Option(
            ["--format"],
            type=click.Choice([format.value for format in OutputFormat], case_sensitive=False),
            default=OutputFormat.LISTING.value,
            help="The form of the results; listing by default. asa is that in printer pages, and "
            "html a page with pictures.",
        ),
        click.Option(
            ["-o", "--output"], metavar="PATH", default="-", help="Write the results here."
        ),
        click.Option(["--cases"], metavar="FILE", help="Write fitted values and residuals as CSV."),
        click.Option(
            ["--draws"], metavar="FILE", help="Write the draws of --interval bayes as CSV."
        ),
        click.Option(["--plot"], metavar="FILE", help="Draw the fit: .png, .svg or .pdf."),
    ]


@contextlib.contextmanager
def errors_in_json(outputs: Outputs) -> Iterator[None]:
    """An error that stops the whole command still gives a program its document."""
    try:
        yield
    except InputError as error:
        if outputs.format is OutputFormat.JSON and outputs.paths[Product.RESULTS] == "-":
            with contextlib.suppress(InputError):
                emit(
                    collected(OutputFormat.JSON, [failure(Job("", OutputFormat.JSON), error).piece])
                )
        raise


def print_remarks(result: DeckResult) -> None:
    for remark in (*result.unconverged, *result.warnings):
        print_err(printable(f"{result.job.name}: warning: {remark}"))
    for error in result.errors:
        print_err(str(error))


def print_damaged(paths: Iterable[str]) -> None:
    for path in paths:
        remark = "passed over, but it looks like a damaged deck; run it alone to see what is wrong"
        print_err(printable(f"{path}: warning: {remark}"))


def exit_status(result: DeckResult) -> Exit:
    if result.errors:
        return Exit.BAD_INPUT
    return Exit.ATTENTION if result.unconverged else Exit.OK
