"""Which dialect a deck is in, and where its job control, FORTRAN and cards are."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from enum import Enum, StrEnum, auto
from typing import NamedTuple

from nlsq_cli.deck.cards.keywords import KEYWORDS
from nlsq_cli.deck.legacy import job_control
from nlsq_cli.errors import InputError, Place, did_you_mean
from nlsq_cli.limits import MAX_KEYWORD_LINES, MAX_ROUTINE_CARDS
from nlsq_cli.model.fortran.parse.fixed_form import begins_unit, check_length, ends_unit, is_comment
from nlsq_cli.util.source import Line

BMDX85_KEYWORDS = frozenset({"PROBLM", "MAXMUM", "MINMUM", "PARAM", "FINISH"})
_CARD_1_WIDTH = 30
_IN_NUMBERS = "0123456789 \t.+-DE"
_MURTY_CONTROL_CARDS = 200  # at most, before the first format card

_LONG_DECK_LINES = 2 * (MAX_ROUTINE_CARDS + MAX_KEYWORD_LINES)


class Dialect(StrEnum):
    BMDX85 = "bmdx85"
    MURTY = "murty"
    KEYWORD = "keyword"


class DeckSections(NamedTuple):
    """The lines of a legacy deck, sorted."""

    dialect: Dialect
    job_control: list[Line]
    comments: list[Line]  # outside the FORTRAN, and before `cards`
    fortran: list[Line]
    keyword_cards: list[Line]  # one line each
    cards: list[Line]  # from PROBLM or Murty's card 1 on, with blank lines and comments


class _CardKind(Enum):
    SEPARATOR = auto()
    JOB_CARD = auto()
    COMMENT = auto()
    FORTRAN = auto()
    KEYWORD = auto()
    PROBLM = auto()
    NUMERIC = auto()
    STRAY = auto()


def dialect_of(lines: Sequence[Line]) -> Dialect:
    """Never raises. A mispunched legacy deck keeps its dialect, so that its errors are apt."""
    if len(lines) > _LONG_DECK_LINES and (refusing := _refusing_dialect(lines[:_LONG_DECK_LINES])):
        return refusing
    lines = [line for line in lines if line.text.strip()]
    if any(map(_is_problm, lines)):
        return Dialect.BMDX85
    seen: set[_CardKind] = set()
    for index, (kind, line) in enumerate(_classified(lines)):
        if kind is _CardKind.FORTRAN and _squeezed(line).startswith("SUBROUTINE"):
            head = lines[: index + _LONG_DECK_LINES]
            has_fun = any(_squeezed(other).startswith("SUBROUTINEFUN(") for other in head)
            return Dialect.BMDX85 if has_fun and not has_simplx(head) else Dialect.MURTY
        if kind is _CardKind.NUMERIC:
            has_data_card = any(_first_word(other) == "DATA" for other in lines)
            is_murty = not has_data_card or _format_card_comes_first(lines[index:])
            return Dialect.MURTY if is_murty else Dialect.KEYWORD
        if _first_word(line) == "DATA" and kind is _CardKind.KEYWORD:
            break
        if kind is _CardKind.STRAY and (
            _CardKind.JOB_CARD not in seen or _CardKind.KEYWORD in seen
        ):
            break
        seen.add(kind)
    has_job = _CardKind.SEPARATOR in seen and _CardKind.KEYWORD not in seen
    return Dialect.BMDX85 if has_job and _CardKind.JOB_CARD in seen else Dialect.KEYWORD


def _refusing_dialect(head: Sequence[Line]) -> Dialect | None:
    """If a deck's first lines pass a limit, a dialect that says so, without reading the rest."""
    fortran: list[Line] = []
    keyword_cards = 0
    for kind, line in _classified(head):
        if kind in (_CardKind.PROBLM, _CardKind.NUMERIC) or _first_word(line) == "DATA":
            break
        if kind is _CardKind.FORTRAN:
            fortran.append(line)
        keyword_cards += kind is _CardKind.KEYWORD
    if len(fortran) > MAX_ROUTINE_CARDS and any(map(begins_unit, fortran)):
        return Dialect.BMDX85
    return Dialect.KEYWORD if keyword_cards > MAX_KEYWORD_LINES and not fortran else None


def is_legacy_deck(lines: Sequence[Line], model_supplied: bool) -> bool:
    """Whether a file in a folder has a PROBLM card, or Murty's control cards and a model."""
    problm = next((line.text.upper() for line in lines if _is_problm(line)), "")
    if problm:
        is_listing = problm.startswith("PROBLM CODE") and not problm[12:16].strip().isdigit()
        return not is_listing
    has_model = model_supplied
    for index, (kind, line) in enumerate(_classified(lines)):
        if kind is _CardKind.NUMERIC:
            return has_model and _format_card_comes_first(lines[index:])
        if kind is _CardKind.STRAY and not has_model and index > _MURTY_CONTROL_CARDS:
            break
        has_model |= kind is _CardKind.KEYWORD and _first_word(line) == "MODEL"
        has_model |= kind is _CardKind.FORTRAN and has_simplx([line])
    return False


def split_deck(lines: Sequence[Line], dialect: Dialect) -> DeckSections:
    """Sort the lines of a BMDX85 or Murty deck. A card that fits nowhere is an error."""
    sections = DeckSections(dialect, [], [], [], [], [])
    first = _CardKind.PROBLM if dialect is Dialect.BMDX85 else _CardKind.NUMERIC
    rest = _split_head(lines, sections, first)
    for line in rest:
        (sections.job_control if job_control.is_separator(line.text) else sections.cards).append(
            line
        )
    if not rest:
        raise InputError(
            f"this deck has no {_first_card(dialect)}",
            Place(lines[-1].file, lines[-1].number) if lines else None,
            "after the FORTRAN come the control cards and the data; see nlsq example",
        )
    return sections


def fortran_of(lines: Sequence[Line]) -> list[Line]:
    """The cards of a file of FORTRAN, without any job control."""
    cards = []
    for kind, line in _classified(lines):
        if kind is _CardKind.STRAY and job_control.is_surely_cdc_card(line.text):
            raise job_control.misplaced(line)
        if kind not in (_CardKind.SEPARATOR, _CardKind.JOB_CARD, _CardKind.COMMENT):
            cards.append(line)
            check_length(cards)
    return cards


def keyword_hint(card: Line, keywords: Collection[str] = BMDX85_KEYWORDS) -> str:
    """What to do about a card that has nearly one of the keywords; nothing if it has not."""
    word = _first_word(card)
    word = word if word in keywords else word[:6]
    if card.text[:1].isspace() and word in keywords:
        return f"{word} must begin in column 1"
    return did_you_mean(word, sorted(keywords))


def has_simplx(lines: Sequence[Line]) -> bool:
    return any(_squeezed(line).startswith("SUBROUTINESIMPLX") for line in lines)


def is_remark(line: Line) -> bool:
    """Whether a line is a comment in the manner of keyword decks."""
    return line.text.startswith("*") or line.text.lstrip().startswith("#")


def is_format_card(line: Line) -> bool:
    return line.text.lstrip().startswith("(")


def _split_head(lines: Sequence[Line], sections: DeckSections, first: _CardKind) -> Sequence[Line]:
    """Sort the lines before the first of kind `first`, and return the others."""
    lists = {
        _CardKind.SEPARATOR: sections.job_control,
        _CardKind.JOB_CARD: sections.job_control,
        _CardKind.COMMENT: sections.comments,
        _CardKind.FORTRAN: sections.fortran,
        _CardKind.KEYWORD: sections.keyword_cards,
    }
    strays: list[Line] = []
    rest: Sequence[Line] = ()
    in_job_record = False
    for index, (kind, line) in enumerate(_classified(lines)):
        if kind is first:
            rest = lines[index:]
            break
        if strays and kind is _CardKind.FORTRAN:
            break
        lists.get(kind, strays).append(line)
        check_length(sections.fortran)
        in_job_record |= kind is _CardKind.JOB_CARD
        if kind is _CardKind.SEPARATOR and in_job_record and not sections.fortran:
            # Whatever precedes a CDC job's first record mark is a command to the system.
            sections.job_control.extend(strays)
            strays, in_job_record = [], False
    if sections.fortran and not any(begins_unit(c) or ends_unit(c) for c in sections.fortran):
        strays.append(sections.fortran[0])  # no routine, but perhaps an indented keyword card
    if strays:
        raise _stray_card(strays[0], sections)
    return rest


def _classified(lines: Sequence[Line]) -> Iterator[tuple[_CardKind, Line]]:
    in_unit = after_fortran = False
    for line in lines:
        if job_control.is_separator(line.text):
            kind = _CardKind.SEPARATOR
        elif _is_problm(line):
            kind = _CardKind.PROBLM
        else:
            kind = _kind_in_unit(line) if in_unit else _kind_outside(line, after_fortran)
        if kind is _CardKind.FORTRAN:
            in_unit, after_fortran = not ends_unit(line), True
        elif kind in (_CardKind.PROBLM, _CardKind.NUMERIC):
            in_unit = False
        yield kind, line


def _is_problm(line: Line) -> bool:
    return line.text[:6].upper() == "PROBLM"


def _kind_in_unit(line: Line) -> _CardKind:
    text = line.text
    if text[:3].strip().isdigit() and _is_numeric(text):
        return _CardKind.NUMERIC  # the routine has lost its END
    if not is_comment(line) and job_control.is_surely_cdc_card(text):
        return _CardKind.STRAY
    return _CardKind.FORTRAN


def _kind_outside(line: Line, after_fortran: bool) -> _CardKind:
    text = line.text
    if not text:
        return _CardKind.COMMENT
    if _first_word(line) in KEYWORDS and not (text[0].isspace() or _is_about_correlation(line)):
        return _CardKind.KEYWORD
    if not after_fortran and job_control.is_cdc_card(text) and not _lacks_a_blank(text):
        return _CardKind.JOB_CARD
    if is_remark(line) or is_comment(line):
        return _CardKind.COMMENT
    if _is_numeric(text) or _is_mispunched_card_1(text):
        return _CardKind.NUMERIC
    # A main program, such as Murty's CALL SIMCSR, has no card that announces it.
    statement = text.expandtabs(6)
    is_statement = not statement[:6].strip() and statement[6:].lstrip()[:1].isalpha()
    return _CardKind.FORTRAN if is_statement or begins_unit(line) else _CardKind.STRAY


def _is_about_correlation(line: Line) -> bool:
    """With its C in column 1, CORRELATION OF THE RESIDUALS is a comment."""
    rest = _squeezed(line).removeprefix("CORRELATION").replace("(", "")
    names_a_form = rest.startswith("AR") and rest[2:3].isdigit()
    return _first_word(line) == "CORRELATION" and bool(rest) and not names_a_form


def _lacks_a_blank(text: str) -> bool:
    """`WEIGHT(1/X1)` must not pass for job control, though CDC's `RUN(S)` does."""
    name = text.replace(",", "(").partition("(")[0].upper()
    return name in KEYWORDS and name != "RUN"


def _is_numeric(text: str) -> bool:
    fields = text[:_CARD_1_WIDTH].upper()
    return any(map(str.isdigit, fields)) and not fields.strip(_IN_NUMBERS)


def _is_mispunched_card_1(text: str) -> bool:
    others = [c for c in text[:_CARD_1_WIDTH] if c not in _IN_NUMBERS]
    return text[:1].isspace() and text[2:3].isdigit() and len(others) == 1 and "." in text


def _first_word(line: Line) -> str:
    words = line.text.split(maxsplit=1)
    return words[0].upper() if words else ""


def _squeezed(line: Line) -> str:
    return "".join(line.text.split()).upper()


def _format_card_comes_first(lines: Sequence[Line]) -> bool:
    """What tells Murty's cards from a table, or from numbers that continue a keyword card."""
    for line in lines[:_MURTY_CONTROL_CARDS]:
        if is_format_card(line):
            return True
        if _first_word(line) in KEYWORDS:
            break
    return False


def _first_card(dialect: Dialect) -> str:
    return "PROBLM card" if dialect is Dialect.BMDX85 else "control card 1 (2I3, 4F3.0, 3I4)"


def _stray_card(card: Line, sections: DeckSections) -> InputError:
    if _lacks_a_blank(card.text):
        return InputError("a blank must follow the keyword", Place(card.file, card.number))
    if job_control.is_surely_cdc_card(card.text):
        return job_control.misplaced(card)
    among_job_cards = sections.job_control and not any(
        line.number < card.number for line in [*sections.fortran, *sections.keyword_cards]
    )
    place = Place(card.file, card.number) if among_job_cards else card.excerpt().stripped().place()
    hint = keyword_hint(card, [*KEYWORDS, "PROBLM"])
    follows_keyword = any(line.number == card.number - 1 for line in sections.keyword_cards)
    if _is_problm(card):
        hint = "PROBLM marks a BMDX85 deck; leave out --dialect"
    elif follows_keyword and card.text[0].isspace() and not hint:
        hint = "in a legacy deck a keyword card cannot be continued, but may be of any length"
    if is_format_card(card):
        hint = f"is the {_first_card(sections.dialect)} missing, or out of order?"
    return InputError(
        "this card is not job control, FORTRAN or a keyword card, and it comes before the "
        + _first_card(sections.dialect),
        place,
        hint or "FORTRAN statements begin in column 7, keyword cards in column 1, comments with *",
    )
