"""`nlsq fit`."""

from __future__ import annotations

from typing import Any

import click

from nlsq_cli.batch.run.jobs import Product
from nlsq_cli.cli.console import Exit
from nlsq_cli.cli.options import CommandWithCards, card_options, deck_options
from nlsq_cli.cli.outputs import Outputs, output_options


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
    'nlsq models' lists those that are built in.

    \b
    Examples:
      nlsq fit growth.csv 'y ~ a*exp(b*x)'
      nlsq fit growth.csv 'y ~ a*exp(b*x)' --param 'a=1 b=0.1' --min a=0
      nlsq fit growth.csv 'y ~ a*exp(b*x)' 'y ~ a*exp(b*x) + c'
      nlsq fit assay.csv 'rate ~ Vm*conc/(K + conc)' --by state --plot fit.png
      nlsq fit assay.csv 'rate ~ SSmicmen(conc, Vm, K)' --format html -o fit.html
      nlsq fit assay.csv 'rate ~ Vm*conc/(K + conc)' --deck > assay.txt
    """
    models += values.pop("model_card")
    if not models:
        raise click.UsageError("a MODEL is needed after DATA, such as 'y ~ a*exp(b*x)'")
    outputs = Outputs.of(values)
    options = deck_options(values)
    from nlsq_cli.cli.table_fit import fit_table, write_equivalent_deck

    if deck:
        path = outputs.paths[Product.RESULTS]
        return write_equivalent_deck(data, models, options, path, values["predict_card"])
    return fit_table(data, models, options, outputs)
