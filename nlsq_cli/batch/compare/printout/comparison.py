"""The verdict on each number of a printout, and an account of what was compared."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from nlsq_cli.batch.compare.differences import Difference, decoded
from nlsq_cli.batch.compare.printout.alignment import Agreement, aligned
from nlsq_cli.batch.compare.printout.figures import Figure, figures_of_listing, figures_of_printout
from nlsq_cli.batch.compare.printout.meanings import Meaning
from nlsq_cli.batch.compare.tokens import Tolerance
from nlsq_cli.errors import InputError, Place
from nlsq_cli.util.wording import counted, first_few

_OLD_PRECISION = 1e-6  # relative: single precision on an IBM 360, which these programs used in part
_BINARY_SLACK = 1 + 1e-9  # decimal margins are not exact in binary
_TELLING_DIGITS = 4  # a number with so many does not agree with a result by chance
_LINES_NAMED = 6


class PrintoutReport(NamedTuple):
    differences: list[Difference]
    compared: Counter[Meaning]
    illegible: list[Figure]  # in the place of a result
    unplaced: list[Figure]  # with nothing like them in the listing

    def summary(self) -> list[str]:
        """The first line can stand alone."""
        kinds = ", ".join(
            f"{kind} {self.compared[kind]}" for kind in Meaning if self.compared[kind]
        )
        verdict = f"{len(self.differences)} different" if self.differences else "all the same"
        lines = [f"{counted(self.compared.total(), 'number')} compared, {verdict} ({kinds})"]
        for figures, why in ((self.illegible, "illegible"), (self.unplaced, "not in the listing")):
            if numbers := sorted({figure.line.number for figure in figures}):
                where = f"line{'s' * (len(numbers) > 1)} {first_few(numbers, _LINES_NAMED)}"
                lines.append(f"    passed over {counted(len(figures), 'number')} as {why}: {where}")
        return lines


def compare_with_printout(
    printout: bytes, listing: bytes, tolerance: Tolerance, name: str
) -> PrintoutReport | None:
    """None if the listing is not that of a legacy deck. `name` is the printout's."""
    new = figures_of_listing(decoded(listing))
    if not any(figure.meaning.is_result for figure in new):
        return None
    old, agree = figures_of_printout(decoded(printout)), partial(_agree, tolerance)
    partners = _partners(old, new, agree)
    report = PrintoutReport([], Counter(), [], [])
    for at, figure in enumerate(old):
        if at in partners:
            _judge_pair(figure, new[partners[at]], agree, report)
        else:
            _judge_stray(figure, report)
    report.differences.extend(_out_of_order(old, new, partners))
    if not report.compared:
        raise InputError(
            "no number of this printout could be compared",
            Place(name),
            "it must hold estimates, standard deviations, a table of variance or cases",
        )
    return report


def _agree(tolerance: Tolerance, old: Figure, new: Figure) -> bool:
    margin = old.rounding + new.rounding + _OLD_PRECISION * max(abs(new.value), new.source_size)
    allowed = (tolerance.absolute or 0.0) + (tolerance.relative or 0.0) * abs(old.value)
    is_count = old.is_whole and not old.rounding and new.is_whole
    return abs(old.value - new.value) <= (0 if is_count else max(margin, allowed) * _BINARY_SLACK)


def _partners(old: Sequence[Figure], new: Sequence[Figure], agree: Agreement) -> dict[int, int]:
    """By position. A number that stands out of order gets any result that agrees with it."""
    numbered = {figure.line.number for figure in old if figure.is_whole}  # as a log's rows are
    # What is printed as the estimates is not excused by agreeing with a start or an iteration.
    estimates = {
        i
        for i, figure in enumerate(old)
        if figure.meaning is Meaning.ESTIMATES and figure.line.number not in numbered
    }
    partners = {
        i: j
        for i, j in aligned(old, new, agree)
        if new[j].meaning.is_result or (agree(old[i], new[j]) and i not in estimates)
    }
    results = sorted((figure.value, j) for j, figure in enumerate(new) if figure.meaning.is_result)
    for i, figure in enumerate(old):
        is_settled = i in partners and (
            agree(figure, new[partners[i]]) or not _is_loose_cell(old, i)
        )
        is_telling = figure.meaning.is_result or figure.digits >= _TELLING_DIGITS
        if is_settled or not is_telling or figure.is_whole or figure.meaning is Meaning.NO_RESULT:
            continue
        at = bisect_left(results, (figure.value, 0))
        twins = [j for _, j in results[max(at - 2, 0) : at + 2] if agree(figure, new[j])]
        if twins:
            partners[i] = twins[0]
    return partners


def _is_loose_cell(old: Sequence[Figure], at: int) -> bool:
    """A scanner may give the cells of a table each a line of their own, in any order."""
    figure = old[at]
    is_alone = sum(other.line == figure.line for other in old[max(at - 1, 0) : at + 2]) == 1
    in_table = figure.meaning in (Meaning.CASES, Meaning.STATISTICS)
    return is_alone and in_table and figure.digits >= _TELLING_DIGITS


def _out_of_order(
    old: Sequence[Figure], new: Sequence[Figure], partners: dict[int, int]
) -> Iterator[Difference]:
    """Estimates that have changed places. Each might find its value in another copy of them."""
    from_end = [0] * len(new)
    for k in reversed(range(len(new) - 1)):
        from_end[k] = from_end[k + 1] + 1 if new[k].meaning is new[k + 1].meaning else 0
    seen: list[int] = []
    for i, figure in enumerate(old):
        j, before = partners.get(i), partners.get(i - 1)
        if j is None or new[j].meaning not in (Meaning.ESTIMATES, Meaning.DEVIATIONS):
            continue
        if (
            before is None
            or new[before].meaning is not new[j].meaning
            or figure.meaning is not old[i - 1].meaning
        ):
            seen = []
        if seen and from_end[j] > seen[-1] and from_end[j] not in seen:
            line = figure.line._replace(section=new[j].meaning)
            yield Difference(line, new[j].line, f"{figure.text} has changed its place")
        seen.append(from_end[j])


def _judge_pair(old: Figure, new: Figure, agree: Agreement, report: PrintoutReport) -> None:
    if not new.meaning.is_result:
        return
    is_a_piece = old.on_damaged_line and (old.rounding, old.is_whole) != (
        new.rounding,
        new.is_whole,
    )
    if agree(old, new):
        report.compared[new.meaning] += 1
    elif old.is_damaged or is_a_piece:
        report.illegible.append(old)
    else:
        report.compared[new.meaning] += 1
        change = abs(new.value - old.value)
        relative = f" (relative {change / abs(old.value):.2g})" if old.value else ""
        size = f"{old.text} became {new.text}, a difference of {change:.3g}{relative}"
        report.differences.append(
            Difference(old.line._replace(section=new.meaning), new.line, size)
        )


def _judge_stray(old: Figure, report: PrintoutReport) -> None:
    """One that has no partner is a difference if its caption says that it is a result."""
    if old.is_whole or old.meaning is Meaning.NO_RESULT:
        return
    if old.meaning is Meaning.UNKNOWN:
        report.unplaced.append(old)
    elif old.on_damaged_line:
        report.illegible.append(old)
    else:
        report.compared[old.meaning] += 1
        line = old.line._replace(section=old.meaning)
        report.differences.append(Difference(line, None, f"{old.text} is not in the listing"))
