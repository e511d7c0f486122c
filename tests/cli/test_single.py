import csv
import errno
import json
import os
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit

from tests.cli.samples import BROKEN, GOOD, HEAD, MODEL, TABLE, UNCONVERGED, contents, write


def estimates(done):
    (fit,) = json.loads(done.stdout)["fits"]
    return [parameter["estimate"] for parameter in fit["parameters"].values()]


def test_fit_its_deck_and_scipy_agree(nlsq):
    write({"t.csv": TABLE})
    command = ["fit", "t.csv", MODEL, "--param", "a=1", "--param", "b=1"]
    write({"deck.txt": nlsq(*command, "--deck").stdout})
    x, y = np.loadtxt("t.csv", delimiter=",", skiprows=1).T
    expected = pytest.approx(curve_fit(lambda x, a, b: a * np.exp(b * x), x, y)[0], rel=1e-6)
    assert estimates(nlsq(*command, "--format", "json")) == expected
    assert estimates(nlsq("run", "deck.txt", "--format", "json")) == expected
    assert estimates(nlsq("fit", "-", "--model", MODEL, "--format=json", stdin=TABLE)) == expected


def test_an_option_replaces_its_card(nlsq):
    done = nlsq("run", "-", "--fix", "b=1", "--param", "a=2", "--format", "json", stdin=GOOD)
    assert estimates(done)[1] == 1


@pytest.mark.parametrize("format", ["listing", "asa", "json", "csv"])
def test_a_fit_that_falls_short_says_so_in_any_format(nlsq, format):
    done = nlsq("run", "-", "--format", format, stdin=UNCONVERGED)
    assert done.code == 1
    assert "<stdin>: warning: did not converge (iteration_limit)" in done.stderr


@pytest.mark.parametrize("format", ["listing", "asa", "json", "csv"])
def test_a_file_gets_what_standard_output_would(nlsq, format):
    printed = nlsq("run", "-", "--format", format, stdin=GOOD).stdout
    assert nlsq("run", "-", "--format", format, "-o", "out", stdin=GOOD) == (0, "", "")
    assert Path("out").read_text() == printed != ""


def test_an_error_is_in_the_json_and_on_standard_error(nlsq):
    write({"bad.txt": BROKEN})
    done = nlsq("run", "bad.txt", "--format", "json")
    (error,) = json.loads(done.stdout)["errors"]
    assert (done.code, error["file"], error["line"]) == (2, "bad.txt", 8)
    assert done.stderr.startswith("bad.txt:8:") and error["message"] in done.stderr


def test_warnings_of_many_groups_are_summarised(nlsq):
    rows = "".join(f"g{group},{x},{x + group}\n" for group in range(200) for x in range(1, 5))
    done = nlsq("fit", "-", "y ~ a*b*x", "--by", "g", "--param", "a=1 b=1", "--search", "never",
                "--format", "csv", stdin="g,x,y\n" + rows)  # fmt: skip
    assert done.stdout.count("not_identifiable") == 200
    assert 1 <= len(done.stderr.splitlines()) <= 4


def test_cases_and_a_plot(nlsq):
    assert nlsq("run", "-", "--cases", "c.csv", "--plot", "p.svg", stdin=GOOD).code == 0
    assert len(list(csv.DictReader(Path("c.csv").read_text().splitlines()))) == 6
    assert "<svg" in Path("p.svg").read_text()


def test_a_folder_as_output_gets_a_file_named_after_the_deck(nlsq):
    write({"in/a.txt": GOOD})
    assert nlsq("run", "in/a.txt", "-o", "out/").code == 0
    assert list(contents("out")) == ["a.lst"]


@pytest.mark.parametrize("option", ["-o", "--cases", "--punch"])
@pytest.mark.parametrize("target", ["deck.txt", "./t.csv", "soft", "hard"])
def test_no_output_overwrites_an_input(nlsq, option, target):
    write({"deck.txt": HEAD + "DATA t.csv\n", "t.csv": TABLE})
    os.symlink("t.csv", "soft")
    os.link("deck.txt", "hard")
    before = contents(".")
    done = nlsq("run", "deck.txt", option, target)
    assert done.code == 2 and "would overwrite the input" in done.stderr
    assert contents(".") == before


@pytest.mark.parametrize("options", [["--plot", "t.svg"], ["--deck", "-o", "t.svg"]])
def test_fit_keeps_its_table(nlsq, options):
    write({"t.svg": TABLE})
    assert nlsq("fit", "t.svg", MODEL, *options).code == 2
    assert Path("t.svg").read_text() == TABLE


def test_the_errors_of_a_broken_deck_replace_old_results_but_not_its_data(nlsq):
    write({"deck.txt": "MODEL y ~ (\nDATA t.csv\n", "t.csv": TABLE})
    nlsq("run", "-", "--format", "json", "-o", "out.json", stdin=GOOD)
    for target in ("t.csv", "out.json"):
        assert nlsq("run", "deck.txt", "--format", "json", "-o", target).code == 2
    assert Path("t.csv").read_text() == TABLE
    assert json.loads(Path("out.json").read_text())["fits"] == []


def test_the_errors_of_a_deck_do_not_replace_that_deck(nlsq):
    write({"empty.txt": ""})
    for deck in ("empty.txt", "missing.txt"):
        assert nlsq("run", deck, "--format", "json", "-o", deck).code == 2
    assert contents(".") == {"empty.txt": b""}


def test_two_outputs_cannot_share_a_file(nlsq):
    done = nlsq("run", "-", "-o", "out", "--cases", "./out", stdin=GOOD)
    assert done.code == 2 and "the cases would overwrite the results" in done.stderr


def test_a_missing_folder_is_an_error(nlsq):
    done = nlsq("run", "-", "-o", "no/out.lst", stdin=GOOD)
    assert done.code == 2 and "no such folder" in done.stderr


@pytest.mark.parametrize("decks", [["a.txt"], ["a.txt", "b.txt"]])
def test_a_named_pipe_is_written_to_and_not_replaced(nlsq, decks):
    write(dict.fromkeys(decks, GOOD))
    os.mkfifo("pipe")
    received = []
    reader = threading.Thread(target=lambda: received.append(Path("pipe").read_text()), daemon=True)
    reader.start()
    assert nlsq("run", *decks, "-o", "pipe").code == 0
    reader.join(30)
    assert Path("pipe").is_fifo()
    assert received == [nlsq("run", *decks).stdout]


def test_punched_cards_leave_the_listing_for_their_file(nlsq):
    deck = nlsq("example", "oxygen-steps").stdout
    done = nlsq("run", "-", "--punch", "cards", stdin=deck)
    cards = Path("cards").read_text()
    assert cards.count("\n") == 3
    assert cards not in done.stdout and cards in nlsq("run", "-", stdin=deck).stdout


def test_a_deck_with_nothing_to_punch_says_so(nlsq):
    assert "nothing was punched" in nlsq("run", "-", "--punch", "cards", stdin=GOOD).stderr
    assert contents(".") == {}


@pytest.mark.parametrize("failing", ["os.replace", "nlsq_cli.report.export.cases_csv.cases_csv"])
def test_a_file_that_fails_does_not_cost_the_results(nlsq, monkeypatch, failing):
    def fail(*_):
        raise OSError(errno.EIO, "Broken disk")

    monkeypatch.setattr(failing, fail)
    done = nlsq("run", "-", "--cases", "c.csv", "--format", "json", stdin=GOOD)
    assert (done.code, len(estimates(done))) == (2, 2)
    assert "broken disk" in json.loads(done.stdout)["errors"][0]["message"]
