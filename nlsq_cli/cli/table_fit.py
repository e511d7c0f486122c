"""The work of `nlsq fit`: one table with its formulas."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from nlsq_cli.batch.run.jobs import OutputFormat, Product
from nlsq_cli.batch.run.rendering import encoded
from nlsq_cli.cli.console import Exit, emit
from nlsq_cli.cli.option_wording import OptionWording
from nlsq_cli.cli.outputs import Outputs
from nlsq_cli.cli.single import claim_targets, run_one
from nlsq_cli.deck.builder.sources import Sources
from nlsq_cli.deck.reader import (
    DeckOptions,
    equivalent_deck,
    read_fit,
    read_fit_with_recipe,
)


def fit_table(data: str, models: Sequence[str], options: DeckOptions, outputs: Outputs) -> Exit:
    sources = Sources()
    read = read_fit_with_recipe if outputs.format is OutputFormat.HTML else read_fit
    wording = OptionWording(data, models, options, sources)
    with wording.of_errors():
        return run_one(
            data, partial(read, data, models, options, sources), outputs, wording.print_remarks
        )


def write_equivalent_deck(
    data: str, models: Sequence[str], options: DeckOptions, path: str, other_inputs: Sequence[str]
) -> Exit:
    claim_targets({Product.RESULTS: path}, [data, *other_inputs])
    with OptionWording(data, models, options, Sources()).of_errors():
        emit(encoded(equivalent_deck(data, models, options)), path)
    return Exit.OK
