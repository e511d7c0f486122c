"""Each limit refuses in plain words. benchmarks/limits.py measures how quickly."""

import os
import re
from pathlib import Path

import pytest

from benchmarks.limits import ENDLESS, EXCESSES, write_input
from nlsq_cli import limits
from nlsq_cli.deck import decoding
from nlsq_cli.deck.tables import reading

FINITE = {name: excess for name, excess in EXCESSES.items() if not name.startswith("endless")}


@pytest.mark.parametrize("excess", FINITE.values(), ids=FINITE)
def test_refused_beyond_the_limit(nlsq, tmp_path, monkeypatch, excess):
    monkeypatch.chdir(tmp_path)
    write_input(tmp_path, excess.content())
    done = nlsq(*excess.arguments)
    os.remove("input")
    assert done.code == 2
    assert re.match(r"input(:\d+)*: error: .*" + re.escape(excess.words), done.stderr)
    assert len(done.stderr) < 500


@pytest.mark.parametrize(
    ("first", "card", "words"),
    [("      SUBROUTINE SIMPLX", "      Y = 1", "too long"), ("TITLE a", "RUN", "10,000 lines")],
)
def test_a_long_deck_is_refused_from_its_first_lines(nlsq, first, card, words):
    done = nlsq("run", "-", stdin="\n".join([first, *[card] * 50_000]))
    assert done.stderr.startswith("<stdin>:10001:1: error: ")
    assert words in done.stderr


@pytest.mark.parametrize("source", ["-", ENDLESS])
def test_a_stream_is_read_only_as_far_as_the_limit(nlsq, monkeypatch, source):
    if source == ENDLESS and not os.path.exists(ENDLESS):
        pytest.skip("this system has no endless file")
    monkeypatch.setattr(decoding, "MAX_STREAM_BYTES", 2**20)
    done = nlsq("fit", source, "y ~ a*x", stdin=b"1,2\n" * 2**19)
    assert done.code == 2
    assert "larger than the limit of 1 MiB" in done.stderr


def test_running_out_of_memory_is_a_plain_error(nlsq, monkeypatch):
    def exhaust(*arguments):
        raise MemoryError

    monkeypatch.setattr(reading, "DelimitedTable", exhaust)
    done = nlsq("fit", "-", "y ~ a*x", stdin="x,y\n1,2\n2,4\n")
    assert done.code == 2
    assert done.stderr.startswith("<stdin>: error: there is not enough memory")


@pytest.mark.parametrize("name", [name for name in vars(limits) if name.startswith("MAX_")])
def test_the_docs_state_each_limit(name):
    page = (Path(__file__).parent.parent / "docs" / "limits.md").read_text(encoding="utf-8")
    value = getattr(limits, name)
    stated = f"{value // 2**20:,} MiB" if name.endswith("_BYTES") else f"{value:,}"
    assert f"| {stated} |" in page
