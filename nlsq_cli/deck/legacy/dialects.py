"""A legacy deck of either dialect, read into fits or explained card by card."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from nlsq_cli.deck.legacy import job_control
from nlsq_cli.deck.legacy.card_reader import CardReader
from nlsq_cli.deck.legacy.deck_sections import DeckSections, Dialect, fortran_of, is_remark
from nlsq_cli.deck.legacy.legacy_fit import LegacyDeck, Supplied
from nlsq_cli.errors import InputError, printable
from nlsq_cli.model.fortran.parse.fixed_form import is_comment
from nlsq_cli.util.source import Line

_NAMES = {Dialect.BMDX85: "a BMDX85 deck", Dialect.MURTY: "a deck for Murty's simplex program"}


def read_legacy(sections: DeckSections, supplied: Supplied) -> LegacyDeck:
    return _read(CardReader(sections.cards, supplied.blanks, explaining=False), sections, supplied)


def explain_legacy(sections: DeckSections, supplied: Supplied) -> list[str]:
    """Every card that is read, with the value of each of its fields."""
    card_reader = CardReader(sections.cards, supplied.blanks, explaining=True)
    deck = _read(card_reader, sections, supplied)
    file = sections.cards[0].file
    entries = dict(_head(sections, replaced=bool(supplied.model or supplied.fortran)))
    on_tape: dict[int, list[str]] = {}
    for card, notes in card_reader.notes.items():
        entry = _entry(card, notes or ["a further card of a case"])
        (entries if card.file == file else on_tape)[card.number] = entry
    lines = [f"{file}: {_NAMES[sections.dialect]}", "", *_in_order(entries)]
    for tape in deck.inputs:
        lines += ["", f"{tape}: the data tape", "", *_in_order(on_tape)]
    lines.append("")
    for number, fit in enumerate(deck.fits, 1):
        model = f"{fit.response} = {fit.formula}"
        lines.append(f"fit {number}: {model}, on {len(fit.lines)} cases, by {fit.method.name}")
        lines += [f"warning: {warning.message}" for warning in fit.warnings]
    return [printable(line) for line in lines]


def _read(card_reader: CardReader, sections: DeckSections, supplied: Supplied) -> LegacyDeck:
    fortran = sections.fortran if supplied.fortran is None else fortran_of(supplied.fortran)
    try:
        if sections.dialect is Dialect.BMDX85:
            from nlsq_cli.deck.legacy.bmdx85_cards import read_bmdx85

            return read_bmdx85(card_reader, fortran, supplied)
        from nlsq_cli.deck.legacy.murty_cards import read_murty

        return read_murty(card_reader, fortran, supplied)
    except InputError as error:
        place = error.place
        if place and place.line and job_control.is_surely_cdc_card(place.text):
            raise job_control.misplaced(Line(place.file, place.line, "")) from None
        raise


def _head(sections: DeckSections, replaced: bool) -> Iterator[tuple[int, list[str]]]:
    for card in sections.job_control:
        yield card.number, [f"{card.number:5}  (job control, not shown)"]
    for card in sections.keyword_cards:
        yield card.number, _entry(card, ["a keyword card"])
    # A job card such as CHARGE(...) can pass for a comment, so none is shown.
    comments = [*sections.comments, *filter(is_comment, sections.fortran)]
    for card in [*comments, *filter(is_remark, sections.cards)]:
        if card.text.strip():
            yield card.number, [f"{card.number:5}  (comment)"]
    statements = [card for card in sections.fortran if not is_comment(card)]
    for card in statements:
        note = f"the end of the FORTRAN{', whose model is replaced' if replaced else ''}"
        yield card.number, _entry(card, [note] if card is statements[-1] else [])


def _entry(card: Line, notes: Sequence[str]) -> list[str]:
    if job_control.is_surely_cdc_card(card.text):
        card = card._replace(text="(not shown)")
    return [f"{card.number:5}  {card.text.expandtabs()}".rstrip(), *(f"{'':9}{n}" for n in notes)]


def _in_order(entries: Mapping[int, list[str]]) -> list[str]:
    return [line for number in sorted(entries) for line in entries[number]]
