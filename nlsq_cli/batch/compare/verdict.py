"""Whether two listings are the same under the rules, in the words of `check` and `diff`."""

from __future__ import annotations

from typing import NamedTuple

from nlsq_cli.batch.compare.differences import ComparisonRules, described, differences


class ListingVerdict(NamedTuple):
    is_same: bool
    details: tuple[str, ...]  # the first line can stand alone
    by_printout: bool = False


def verdict_on(
    expected: bytes, actual: bytes, name: str, rules: ComparisonRules, most: int
) -> ListingVerdict:
    """With the first `most` differences. `name` is that of what is expected.

    Only a legacy listing can have had a printout; any other is compared in the usual way.
    """
    if rules.printout:
        from nlsq_cli.batch.compare.printout.comparison import compare_with_printout

        if report := compare_with_printout(expected, actual, rules.tolerance, name):
            found = described(report.differences, most, is_complete=True)
            return ListingVerdict(not found, (*found, *report.summary()), by_printout=True)
    found = described(differences(expected, actual, rules), most)
    return ListingVerdict(not found, tuple(found))
