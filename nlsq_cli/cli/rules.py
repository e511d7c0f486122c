"""The options of `check` and `diff` that say when two listings are the same."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import click

from nlsq_cli.batch.compare.differences import ComparisonRules
from nlsq_cli.batch.compare.tokens import Tolerance


def rule_options() -> list[click.Parameter]:
    return [
        click.Option(["--strict"], is_flag=True, help="Compare every byte."),
        click.Option(
            ["--printout"],
            is_flag=True,
            help="Expect an old printout, typed in or scanned: compare only its results.",
        ),
        click.Option(
            ["--rtol"], type=float, metavar="R", help="Let a number differ by R times its size."
        ),
        click.Option(["--atol"], type=float, metavar="A", help="Let a number differ by A."),
    ]


def rules_of(values: Mapping[str, Any]) -> ComparisonRules:
    if values["strict"] and values["printout"]:
        raise click.UsageError("--strict compares bytes, so --printout can't be used with it")
    for name in ("rtol", "atol"):
        if values[name] is None:
            continue
        if values["strict"]:
            raise click.UsageError(f"--strict compares bytes, so --{name} can't be used with it")
        if not 0 <= values[name] < math.inf:
            raise click.UsageError(f"--{name} must be a finite number, and not negative")
    return ComparisonRules(
        values["strict"], Tolerance(values["rtol"], values["atol"]), values["printout"]
    )
