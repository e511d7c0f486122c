"""Finding the decks among the files and folders of a command line, and naming their outputs."""

from __future__ import annotations

import os
import stat
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from nlsq_cli.batch.run.targets import comparable
from nlsq_cli.errors import InputError, Place
from nlsq_cli.limits import MAX_DECK_BYTES


class FoundFile(NamedTuple):
    path: str
    name: str  # below the folder that it was found in, or else the file's own name


class FoundDecks(NamedTuple):
    decks: list[FoundFile]
    passed_over: list[FoundFile]
    errors: list[InputError]  # folders that could not be read
    damaged: Sequence[str] = ()  # those passed over that look as if they had been decks


def find_decks(paths: Sequence[str], is_deck: Callable[[str], bool]) -> FoundDecks:
    """A file that is named is always a deck."""
    decks: dict[tuple[str, str], FoundFile] = {}
    errors: list[InputError] = []
    passed_over = []
    real_folder = cache(os.path.realpath)

    def add(deck: FoundFile) -> None:
        """Once, if it is named twice. A link to it counts too: it may have other data beside it."""
        folder, name = os.path.split(deck.path)
        decks.setdefault((real_folder(folder), name), deck)

    for path in paths:
        if not is_folder(path):
            name = "stdin" if path == "-" else os.path.basename(path.rstrip("/" + os.sep))
            add(FoundFile(path, name))
            continue
        for found in files_under(path, errors):
            if may_be_deck(found.path) and is_deck(found.path):
                add(found)
            else:
                passed_over.append(found)
    return FoundDecks(list(decks.values()), passed_over, errors)


def is_folder(path: str) -> bool:
    return path != "-" and os.path.isdir(path)


def files_under(root: str, errors: list[InputError]) -> list[FoundFile]:
    """All but the hidden files, in the same order everywhere. No folder is entered twice."""
    seen = set()
    files = []
    folders = deque([FoundFile(root, "")])
    while folders:
        folder = folders.popleft()
        if (real := os.path.realpath(folder.path)) in seen:
            continue
        seen.add(real)
        for found in _entries(folder, errors):
            if not os.path.isdir(found.path):
                files.append(found)
            elif os.path.islink(found.path):
                folders.append(found)  # last, so that a folder goes by its own name if it can
            else:
                folders.appendleft(found)
    return sorted(files, key=lambda found: found.name.split(os.sep))


def output_stems(decks: Sequence[FoundFile]) -> list[str]:
    """For `a/b.txt`, `a/b`. Decks that would share a stem keep more of their paths."""
    stems = [os.path.splitext(deck.name)[0] for deck in decks]
    for namesakes in _clashes([deck.name for deck in decks]):
        paths = [os.path.abspath(decks[index].path) for index in namesakes]
        common = os.path.commonpath([os.path.dirname(path) for path in paths])
        for index, path in zip(namesakes, paths, strict=True):
            longer = max(os.path.relpath(path, common), decks[index].name, key=len)
            stems[index] = os.path.splitext(longer)[0]
    while clashing := [
        index
        for namesakes in _clashes(stems)
        for index in namesakes
        if not stems[index].endswith(decks[index].name)
    ]:
        for index in clashing:
            stems[index] += os.path.splitext(decks[index].name)[1]
    return stems


def _clashes(names: Sequence[str]) -> list[list[int]]:
    counts = Counter(map(comparable, names))
    namesakes: dict[str, list[int]] = {}
    for index, name in enumerate(map(comparable, names)):
        if counts[name] > 1:
            namesakes.setdefault(name, []).append(index)
    return list(namesakes.values())


def _entries(folder: FoundFile, errors: list[InputError]) -> Iterator[FoundFile]:
    try:
        names = sorted(os.listdir(folder.path))
    except OSError as error:
        reason = (error.strerror or "").lower()
        errors.append(InputError(f"cannot read this folder: {reason}", Place(folder.path)))
        return
    for name in names:
        if not name.startswith("."):
            yield FoundFile(os.path.join(folder.path, name), os.path.join(folder.name, name))


def may_be_deck(path: str) -> bool:
    try:
        status = os.stat(path)
    except OSError:
        return False
    return stat.S_ISREG(status.st_mode) and status.st_size <= MAX_DECK_BYTES
