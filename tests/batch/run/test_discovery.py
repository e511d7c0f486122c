import os

import pytest

from nlsq_cli.batch.run.discovery import FoundFile, find_decks, output_stems
from nlsq_cli.limits import MAX_DECK_BYTES


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def make(*paths):
    for path in paths:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        open(path, "w").close()


def names(*paths):
    found = find_decks(paths, lambda path: path.endswith(".txt"))
    return [deck.name for deck in found.decks], len(found.passed_over)


def test_folders_are_searched_in_depth_and_in_order():
    make("d/z.txt", "d/a/b/c.txt", "d/a/table.csv", "d/a.txt", "d/.git/x.txt", "d/._a.txt")
    assert names("d") == (["a/b/c.txt", "a.txt", "z.txt"], 1)


def test_a_named_file_is_a_deck_and_counts_once():
    make("d/a.txt", "e/table.csv")
    assert names("d", "./d/a.txt", "e/table.csv") == (["a.txt", "table.csv"], 0)


def test_pipes_huge_files_and_broken_links_are_never_opened():
    make("d/a.txt", "d/huge.txt")
    os.truncate("d/huge.txt", MAX_DECK_BYTES + 1)
    os.mkfifo("d/pipe.txt")
    os.symlink("nowhere", "d/broken.txt")
    os.symlink("self.txt", "d/self.txt")
    assert names("d") == (["a.txt"], 4)


def test_linked_folders_are_entered_once():
    make("d/real/a.txt", "elsewhere/b.txt")
    os.symlink("..", "d/real/loop")
    os.symlink("real", "d/alias")
    os.symlink("../elsewhere", "d/more")
    assert names("d") == (["more/b.txt", "real/a.txt"], 0)


@pytest.mark.parametrize(
    ("decks", "stems"),
    [
        ({"d/a/b.txt": "a/b.txt", "d/RUN": "RUN"}, ["a/b", "RUN"]),
        ({"a.txt": "a.txt", "a.dek": "a.dek", "b.txt": "b.txt"}, ["a.txt", "a.dek", "b"]),
        ({"x/a.txt": "a.txt", "y/a.txt": "a.txt"}, ["x/a", "y/a"]),
        ({"x/s/a.txt": "s/a.txt", "y/s/a.txt": "s/a.txt"}, ["x/s/a", "y/s/a"]),
        ({"a": "a", "a.1": "a.1", "a.1.2": "a.1.2"}, ["a", "a.1", "a.1.2"]),
    ],
)
def test_output_names(decks, stems):
    assert output_stems([FoundFile(*deck) for deck in decks.items()]) == stems
