"""`nlsq models`."""

from __future__ import annotations

import click

from nlsq_cli.cli.console import Exit, print_out
from nlsq_cli.errors import InputError, did_you_mean


@click.command()
@click.argument("name", required=False)
def models(name: str | None) -> Exit:
    """List the built-in models, or show one.

    Call one in a formula. The first argument is a column; give the others any names.

    \b
    Examples:
      nlsq models
      nlsq models hill
      nlsq fit assay.csv 'rate ~ SSmicmen(conc, Vm, K)'
    """
    from nlsq_cli.model.formula.curves import CURVES, find_curve
    from nlsq_cli.report.layout.wrapping import wrapped

    curves = list(CURVES)
    if name is not None:
        if (found := find_curve(name)) is None:
            hint = did_you_mean(name, (c.name for c in CURVES)) or "'nlsq models' lists them"
            raise InputError(f"there is no built-in model '{name}'", hint=hint)
        curves = [found]
    lines = []
    for curve in curves:
        call, _, formula = curve.text.partition(" = ")
        lines += ["", call, f"  {curve.description}", *wrapped(formula, "  = ")]
    print_out(*lines[1:])
    return Exit.OK
