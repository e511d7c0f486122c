"""`nlsq diff`."""

from __future__ import annotations

import os
from collections import Counter
from typing import Any

import click

from nlsq_cli.batch.compare.differences import (
    MOST_COUNTED,
    ComparisonRules,
    read_listing_file,
)
from nlsq_cli.batch.compare.verdict import verdict_on
from nlsq_cli.batch.run.discovery import files_under, is_folder
from nlsq_cli.batch.run.remarks import totals
from nlsq_cli.cli.console import Exit, print_err, print_out
from nlsq_cli.cli.rules import rule_options, rules_of
from nlsq_cli.errors import InputError, Place

_SHOWN_FOR_A_FILE = MOST_COUNTED // 2
_SHOWN_IN_A_FOLDER = 1
_VERDICTS = {Exit.OK: "same", Exit.ATTENTION: "different", Exit.BAD_INPUT: "unreadable"}


@click.command(params=[click.Argument(["a"]), click.Argument(["b"]), *rule_options()])
def diff(a: str, b: str, **values: Any) -> Exit:
    """Compare listings, singly or by the folder.

    A is what was expected. Words must be the same, and numbers the same but for 1 in the last
    digit shown. Spacing, pages, line endings, the spelling of exponents, line numbers in
    warnings, plots, and iterations but for the last of a legacy deck are not compared.

    \b
    Examples:
      nlsq diff old.lst new.lst
      nlsq diff old new --rtol 1e-4
      nlsq run deck.txt | nlsq diff old.lst -
      nlsq run deck.txt | nlsq diff typed-in.txt - --printout
    """
    rules = rules_of(values)
    if a == b == "-":
        raise click.UsageError("only one of A and B can be standard input")
    if is_folder(a) and is_folder(b):
        return _diff_folders(a, b, rules)
    for folder, other in ((a, b), (b, a)):
        if is_folder(folder) and os.path.exists(other):
            raise InputError(f"this is a folder, but {other} is not", Place(folder))
        if is_folder(folder):
            raise InputError("there is no such folder", Place(other))
    return _diff_files(a, b, rules, _SHOWN_FOR_A_FILE)


def _diff_files(a: str, b: str, rules: ComparisonRules, most: int) -> Exit:
    expected, actual = read_listing_file(a), read_listing_file(b)
    verdict = verdict_on(expected, actual, a, rules, most)
    if rules.printout and not verdict.by_printout:
        raise InputError(
            "no number could be compared: this listing has no results of a BMDX85 or Murty deck",
            Place(b),
            "with --printout, A is the old printout, and B the listing that nlsq gives",
        )
    if verdict.details:
        print_out(f"{b}: {verdict.details[0]}", *verdict.details[1:])
    return Exit.OK if verdict.is_same else Exit.ATTENTION


def _diff_folders(a: str, b: str, rules: ComparisonRules) -> Exit:
    errors: list[InputError] = []
    left, right = (
        {
            found.name: found.path
            for found in files_under(root, errors)
            if os.path.isfile(found.path)
        }
        for root in (a, b)
    )
    if errors:
        raise errors[0]
    if not left and not right:
        raise InputError(f"there are no listings in {a} or {b}")
    counts: Counter[Exit] = Counter()
    for name in sorted(left.keys() | right.keys()):
        if name not in left or name not in right:
            print_out(f"{name}: only in {a if name in left else b}")
            counts[Exit.ATTENTION] += 1
            continue
        try:
            counts[_diff_files(left[name], right[name], rules, _SHOWN_IN_A_FOLDER)] += 1
        except InputError as error:
            print_err(str(error))
            counts[Exit.BAD_INPUT] += 1
    status = max(counts)
    if status is not Exit.OK:
        print_out(totals("file", {word: counts[status] for status, word in _VERDICTS.items()}))
    return status
