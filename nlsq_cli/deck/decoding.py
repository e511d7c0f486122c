"""From a file to lines of text, whatever its encoding and line endings."""

from __future__ import annotations

import codecs
import os
import re
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from io import BytesIO
from itertools import count, repeat
from typing import BinaryIO

from nlsq_cli.errors import InputError, Place, did_you_mean
from nlsq_cli.limits import MAX_DECK_LINES, MAX_LINE_BYTES, MAX_STREAM_BYTES
from nlsq_cli.util.gc_pause import collector_paused
from nlsq_cli.util.source import Line

STANDARD_INPUT = "-"
CARD_WIDTH = 80
_CHUNK_BYTES = 2**20
_SAMPLE_BYTES = 4096
_BUFFER_BYTES = 8192  # naming it spares `open` a call of the system
_PADDED_LINES = 1000
_END_OF_FILE_MARKS = "\x1a\0"  # Ctrl-Z, and the padding of a tape's last block

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FILES = (
    ((b"\x1f\x8b", b"\xfd7zXZ", b"BZh91AY", b"(\xb5/\xfd"), "compressed", "unpack it first"),
    ((b"PK\3\4", b"\xd0\xcf\x11\xe0"), "an archive or an office document", "save it as plain text"),
    ((b"%PDF-",), "a PDF document", "copy its text into a plain text file"),
    ((b"{\\rtf",), "a rich text document", "save it as plain text"),
)
_NEVER_IN_EBCDIC = b" ,;0123456789"  # control characters there
_EBCDIC_BLANKS_AND_DIGITS = b"\x40" + bytes(range(0xF0, 0xFA))
# Western first: it is the guess where nothing tells them apart.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gbk", "cp949", "cp950", "mac-roman", "cp850", "cp437", "cp866", "koi8-r"),
    *("cp852", "iso8859-2", "euc-jp"),
)

SPACES = "\xa0\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u202f\u205f\u3000"
INVISIBLES = "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"
_FULL_WIDTH_SHIFT = 0xFEE0  # from ASCII to its East Asian forms
_PLAIN_SPACES = dict.fromkeys(map(ord, SPACES), " ")
_PLAIN_PUNCTUATION = {
    ord(character): plain
    for plain, pasted in (
        (" ", SPACES + INVISIBLES),
        ("-", "\u2010\u2011\u2012\u2013\u2014\u2015\u2212\ufe63"),
        ("'", "‘’‚‛"),
        ('"', "“”„‟«»"),
        ("*", "×·⋅∗∙"),
        ("/", "÷⁄∕"),
        ("~", "∼˜～"),
        ("^", "ˆ"),
        *((chr(code), chr(code + _FULL_WIDTH_SHIFT)) for code in b"()+,-.0123456789="),
    )
    for character in pasted
}


def plain_punctuation(text: str) -> str:
    """The dashes, quotes, signs and spaces of pasted text as ASCII, each in its own column."""
    return text if text.isascii() else text.translate(_PLAIN_PUNCTUATION)


def file_name(path: str | os.PathLike[str]) -> str:
    """What messages call the file."""
    return "<stdin>" if path == STANDARD_INPUT else os.fspath(path)


_remembered: ContextVar[dict[object, bytes]] = ContextVar("remembered")


@contextmanager
def rereading_allowed() -> Iterator[None]:
    """Within this, standard input or a pipe gives the same content each time that it is read."""
    token = _remembered.set({})
    try:
        yield
    finally:
        _remembered.reset(token)


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """The content of a file of at most `limit` bytes. "-" is standard input."""
    place = Place(file_name(path))
    if path in _remembered.get({}):
        return _remembered.get()[path]
    try:
        if path == STANDARD_INPUT:
            return _read_once(path, sys.stdin.buffer, limit, place) if sys.stdin else b""
        with open(path, "rb", buffering=_BUFFER_BYTES) as file:
            status = os.fstat(file.fileno())
            if not stat.S_ISREG(status.st_mode):
                return _read_once(path, file, limit, place)
            if status.st_size > limit:
                raise _too_large(limit, place)
            return file.read()
    except FileNotFoundError:
        raise InputError("there is no such file", place, _near_file(place.file)) from None
    except IsADirectoryError:
        raise InputError("this is a folder, not a file", place) from None
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}", place) from None
    except ValueError:
        raise InputError("this cannot be the name of a file", place) from None
    except MemoryError:
        raise out_of_memory(place.file) from None


def _read_once(path: object, stream: BinaryIO, limit: int, place: Place) -> bytes:
    content = _remembered.get({})[path] = _read_stream(stream, limit, place)
    return content


def out_of_memory(file: str) -> InputError:
    return InputError("there is not enough memory to read this file", Place(file))


def _read_stream(stream: BinaryIO, limit: int, place: Place) -> bytes:
    hint = "a file that is named may be larger than a pipe" if limit > MAX_STREAM_BYTES else ""
    limit = min(limit, MAX_STREAM_BYTES)
    content = BytesIO()  # grows in place, and hands its bytes over without a copy
    while chunk := stream.read(_CHUNK_BYTES):
        if content.tell() + len(chunk) > limit:
            raise _too_large(limit, place, hint)
        content.write(chunk)
        if len(chunk) < _CHUNK_BYTES and stream.isatty():
            break  # a terminal would wait for a second Ctrl-D
    return content.getvalue()


def _too_large(limit: int, place: Place, hint: str = "") -> InputError:
    message = f"the input is larger than the limit of {limit / 2**20:,.0f} MiB"
    return InputError(message, place, hint)


def _near_file(path: str) -> str:
    folder, name = os.path.split(path)
    try:
        return did_you_mean(name, sorted(os.listdir(folder or os.curdir))[:2000])
    except OSError:
        return ""


def deck_lines(content: bytes, file: str, encoding: str | None = None) -> list[Line]:
    """The cards of a deck. Tabs and trailing blanks are kept, and every space is a blank."""
    text = decode(content, file, encoding)
    if text.count("\n") > MAX_DECK_LINES:
        raise InputError(
            f"the deck has more than the limit of {MAX_DECK_LINES:,} lines",
            Place(file),
            "keep a long table in a file of its own, and name that on the DATA card",
        )
    if not text.isascii():
        text = text.translate(_PLAIN_SPACES)
    cards = text.replace("\f", "").split("\n")
    if not cards[-1]:
        cards.pop()
    if len(cards) == 1 and _holds_records(cards[0]):
        cards = [cards[0][at : at + CARD_WIDTH] for at in range(0, len(cards[0]), CARD_WIDTH)]
    longest = max(cards, key=len, default="")
    if len(longest) > MAX_LINE_BYTES:
        raise too_long_line(Place(file, cards.index(longest) + 1))
    # Line() would run Python code for each of perhaps a million cards.
    with collector_paused():
        return list(map(tuple.__new__, repeat(Line), zip(repeat(file), count(1), cards)))


def too_long_line(place: Place) -> InputError:
    return InputError(f"the line is longer than the limit of {MAX_LINE_BYTES:,} bytes", place)


def _holds_records(text: str) -> bool:
    """Whether one long line is cards of 80 columns, the last perhaps without its blanks."""
    whole = len(text) % CARD_WIDTH == 0
    return len(text) > CARD_WIDTH and (whole or "    " in text[CARD_WIDTH - 12 : CARD_WIDTH])


def decode(
    content: bytes,
    file: str,
    encoding: str | None = None,
    mentioned: str = "",
    *,
    padded: bool = False,
) -> str:
    """The text, with every line ending as "\\n" and without marks of its start and end.

    A code page leaves no trace in a file. The one chosen is that in which the file has
    most words in common with `mentioned`, such as the formula that names its columns.
    If `padded`, the lines of text at the top may be filled out with NULs.
    """
    if encoding is None:
        _refuse_other_files(content, file)
        encoding = _evident_encoding(content)
    text = _decode_as(content, encoding, file) if encoding else _decode_8_bit(content, mentioned)
    text = text.replace("\ufeff", "")  # files that were joined have marks in the middle
    for ending in ("\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029"):
        if ending[0] in text:
            text = text.replace(ending, "\n")
    if text[-_SAMPLE_BYTES:].rstrip("\n").endswith(tuple(_END_OF_FILE_MARKS)):
        text = text.rstrip(_END_OF_FILE_MARKS + "\n")
    if padded and "\0" in text:
        *head, rest = text.split("\n", _PADDED_LINES)
        text = "\n".join([*map(_without_padding, head), rest])
    if "\0" in text:
        raise InputError(
            "this is not a text file: it holds NUL characters",
            Place(file, text.count("\n", 0, text.index("\0")) + 1),
            "save it as plain text, or name its encoding with --encoding",
        )
    return text


def _without_padding(line: str) -> str:
    """Instruments write fields of fixed size. In a row of numbers, a NUL stands for lost digits."""
    words = line.replace("\0", "")
    is_text = words.replace("\t", "").isprintable() and not words.lstrip(" \t+-.")[:1].isdigit()
    return words if is_text and not re.search(r"\0[\d.]", line) else line


def is_plain_ascii(content: bytes) -> bool:
    """Whether `decode` would change nothing but CR LF to LF, so that it can be spared."""
    return (
        content.isascii()
        and b"\0" not in content
        and b"\x1a" not in content
        and (b"\r" not in content or content.count(b"\r") == content.count(b"\r\n"))
        and not any(content.startswith(signatures) for signatures, _, _ in _OTHER_FILES)
    )


def _refuse_other_files(content: bytes, file: str) -> None:
    for signatures, kind, hint in _OTHER_FILES:
        if content.startswith(signatures):
            raise InputError(f"this is not a text file: it is {kind}", Place(file), hint)


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    sample = content[:_SAMPLE_BYTES].rstrip(b"\0")
    if b"\0" in sample:
        return _wide_encoding(sample)
    if not sample.isascii() and _is_ebcdic(sample):
        return "cp037"
    return None


def _wide_encoding(sample: bytes) -> str | None:
    """Digits and Latin letters have zero bytes beside them, on a side that tells the order."""
    mostly_zero = tuple(2 * sample[at::4].count(0) > len(sample[at::4]) for at in range(4))
    encodings: dict[tuple[bool, ...], str] = {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }
    return encodings.get(mostly_zero)


def _is_ebcdic(sample: bytes) -> bool:
    foreign = len(sample.translate(None, _EBCDIC_BLANKS_AND_DIGITS))
    return foreign < 0.9 * len(sample) and sample.translate(None, _NEVER_IN_EBCDIC) == sample


def _decode_as(content: bytes, encoding: str, file: str) -> str:
    try:
        text = content.decode("cp037" if encoding.lower() == "ebcdic" else encoding)
        text.encode()  # a few codecs let lone surrogates through
    except UnicodeError as error:
        before = content[: getattr(error, "start", 0)]
        raise InputError(
            f"the file is not valid {encoding}",
            Place(file, before.count(b"\n") + 1),
            "name its encoding with --encoding, such as utf-8, utf-16 or cp1252",
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"'{encoding}' is not a known encoding",
            Place("--encoding"),
            "common ones are utf-8, utf-16, cp1252, cp1251, shift-jis and cp037 (EBCDIC)",
        ) from None
    return text


def _decode_8_bit(content: bytes, mentioned: str) -> str:
    try:
        return content.decode()
    except UnicodeDecodeError:
        content = content.removeprefix(codecs.BOM_UTF8)
    encoding = _CODE_PAGES[0]
    if not mentioned.isascii():
        words, sample = _foreign_words(mentioned), content[: 16 * _SAMPLE_BYTES]
        encoding = max(
            ("utf-8", *_CODE_PAGES),
            key=lambda page: (
                len(words & _foreign_words(sample.decode(page, "replace"))),
                page != "utf-8",
            ),
        )
    # Undefined bytes must stay distinct, or two labels could become one.
    return content.decode(encoding, "backslashreplace")


def _foreign_words(text: str) -> set[str]:
    return {word for word in re.findall(r"[\w°]+", text.casefold()) if not word.isascii()}
