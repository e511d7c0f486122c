"""Compressed tables: gzip, bzip2, xz, and a zip archive that is not a workbook."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import posixpath
import zipfile
import zlib
from typing import IO

from nlsq_cli.deck.tables.other_formats import refuse_other_archive
from nlsq_cli.errors import InputError, Place
from nlsq_cli.limits import MAX_STREAM_BYTES
from nlsq_cli.util.wording import comma_list

_CHUNK_BYTES = 2**20
_PARTS_OF_WORKBOOKS = frozenset(("xl/workbook.xml", "xl/workbook.bin", "content.xml"))
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)


def unpacked(content: bytes, file: str, member: str | None) -> tuple[bytes, bool]:
    """What is packed, and whether `member` chose it. A workbook is left as it is."""
    packed = io.BytesIO(content)
    try:
        if not content.startswith(b"PK"):
            with _opened(packed, content[:1]) as stream:
                return _within_limit(stream, file), False
        if not zipfile.is_zipfile(packed) and not file.lower().endswith(".zip"):
            return content, False  # the reader of workbooks says what is wrong
        with zipfile.ZipFile(packed) as archive:
            if not _PARTS_OF_WORKBOOKS.isdisjoint(archive.namelist()):
                return content, False
            refuse_other_archive(archive.namelist(), file)
            name, is_chosen = _chosen(archive.namelist(), member, file)
            with archive.open(name) as stream:
                return _within_limit(stream, file), is_chosen
    except _DAMAGE:
        message = "the file cannot be unpacked: it is cut short, damaged or locked"
        raise InputError(message, Place(file), "fetch it again, or unpack it yourself") from None


def _opened(packed: io.BytesIO, first_byte: bytes) -> io.BufferedIOBase:
    if first_byte == b"\x1f":
        return gzip.GzipFile(fileobj=packed)
    return bz2.BZ2File(packed) if first_byte == b"B" else lzma.LZMAFile(packed)


def _chosen(names: list[str], member: str | None, file: str) -> tuple[str, bool]:
    """Folders do not count, nor the hidden files that macOS adds."""
    files = [name for name in names if posixpath.basename(name)[:1] not in ("", ".")]
    if named := [name for name in files if member in (name, posixpath.basename(name))]:
        return named[0], True
    if len(files) == 1:
        return files[0], False
    if not files:
        raise InputError("the zip archive is empty", Place(file))
    fault = f"has no file '{member}'" if member else f"holds {len(files):,} files"
    hint = f"choose one with --sheet: {comma_list(files)}"
    raise InputError(f"the zip archive {fault}", Place(file), hint)


def _within_limit(stream: IO[bytes] | io.BufferedIOBase, file: str) -> bytes:
    """The size that an archive states may be false, so what comes out is counted."""
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        if content.tell() + len(chunk) > MAX_STREAM_BYTES:
            raise InputError(
                f"the file unpacks to more than the limit of {MAX_STREAM_BYTES / 2**20:,.0f} MiB",
                Place(file),
                "unpack it first: a plain file may be larger",
            )
        content.write(chunk)
    return content.getvalue()
