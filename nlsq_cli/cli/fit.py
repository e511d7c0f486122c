"""`nlsq fit`."""

from __future__ import annotations

from functools import partial
from typing import Any

import click

from nlsq_cli.batch.run.work import Product, encoded
from nlsq_cli.cli.console import Exit, emit
from nlsq_cli.cli.options import CommandWithCards, card_options, deck_options
from nlsq_cli.cli.outputs import Outputs, output_options
from nlsq_cli.cli.single import claim_targets, run_single


@click.command(
    cls=CommandWithCards,
    params=[
        click.Argument(["data"]),
        click.Argument(["models"], nargs=-1, metavar="MODEL..."),
        *output_options(),
        click.Option(["--deck"], is_flag=True, help="Print the equivalent deck, and fit nothing."),
        *card_options(),
    ],
)
def fit(data: str, models: tuple[str, ...], deck: bool, **values: Any) -> Exit:
    """Fit formulas to a table.

    DATA is a table with a header, or - for standard input. In a MODEL, a name that is not a column
    is a parameter. Starting values may be left out. Several models are compared.

    \b
    Examples:
      nlsq fit growth.csv 'y ~ a*exp(b*x)'
      nlsq fit growth.csv 'y ~ a*exp(b*x)' --param 'a=1 b=0.1' --min a=0
      nlsq fit growth.csv 'y ~ a*exp(b*x)' 'y ~ a*exp(b*x) + c'
      nlsq fit assay.csv 'rate ~ Vm*conc/(K + conc)' --by state --plot fit.png
      nlsq fit assay.csv 'rate ~ Vm*conc/(K + conc)' --deck > assay.txt
    """
    models += values.pop("model_card")
    if not models:
        raise click.UsageError("a MODEL is needed after DATA, such as 'y ~ a*exp(b*x)'")
    outputs = Outputs.of(values)
    options = deck_options(values)
    from nlsq_cli.deck.reader import equivalent_deck, read_fit

    if not deck:
        return run_single(data, partial(read_fit, data, models, options), outputs)
    path = outputs.paths[Product.RESULTS]
    claim_targets({Product.RESULTS: path}, [data, *values["predict_card"]])
    emit(encoded(equivalent_deck(data, models, options)), path)
    return Exit.OK
