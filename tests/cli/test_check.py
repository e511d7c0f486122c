import os
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.cli.samples import BROKEN, GOOD, HEAD, TABLE, UNCONVERGED, contents, write


@pytest.fixture
def check(nlsq):
    write({"decks/a.txt": GOOD, "decks/old/sine.txt": nlsq("example", "sine").stdout})
    nlsq("run", "decks", "-o", "golden")
    return lambda *options: nlsq("check", "decks", "--golden", "golden", *options)


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, Path(path).read_text(), count=1)
    assert count == 1
    Path(path).write_text(text)


def test_what_run_wrote_passes(check):
    assert check("--strict") == (0, "2 decks: 2 same\n", "")


def test_a_changed_estimate_fails_and_is_described(check):
    edit("golden/a.lst", r"(?m)^( *b +)1\.00", r"\g<1>1.50")
    done = check()
    heading, expected, actual, total = done.stdout.splitlines()
    assert done.code == 1
    assert re.match(r"decks/a.txt: PARAMETERS.*, line \d+: 1.50.* a difference of 0.5 ", heading)
    assert expected.split()[:2] == ["expected:", "b"] and "1.50" in expected
    assert actual.split()[:2] == ["actual:", "b"] and "1.50" not in actual
    assert total == "2 decks: 1 same, 1 different"
    assert (check("--rtol", "0.34").code, check("--rtol", "0.3").code) == (0, 1)
    assert (check("--atol", "0.5").code, check("--atol", "0.4").code) == (0, 1)


def test_a_lost_line_fails(check):
    edit("golden/old/sine.lst", r".*NUMBER OF CASES.*\n", "")
    done = check()
    assert done.code == 1 and "a line was added" in done.stdout


def test_a_changed_status_fails(check):
    edit("golden/a.lst", "(?i)converged", "stalled")
    assert check().code == 1


def test_a_changed_last_digit_passes_unless_strict(check):
    edit("golden/old/sine.lst", r"(?s)(STANDARD DEVIATIONS.*?\.\d{3})([0-8])E", _next_digit)
    assert (check().code, check("--strict").code) == (0, 1)


def test_a_rounded_whole_number_may_move_by_one_but_a_count_may_not(check):
    edit("golden/old/sine.lst", " 2772", " 2773")
    assert check().code == 0
    edit("golden/old/sine.lst", r"(TOTAL DEVIATIONS.*) 16", r"\1 17")
    assert check().code == 1


def _next_digit(match):
    return f"{match[1]}{int(match[2]) + 1}E"


def test_the_iteration_log_is_compared_only_when_strict(check):
    edit("golden/old/sine.lst", r"1\.5375E-01", "9.9999E+09")
    assert (check().code, check("--strict").code) == (0, 1)


def test_update_writes_only_what_differs_and_says_so(check):
    before, untouched = contents("golden"), os.stat("golden/old/sine.lst").st_ino
    write({"golden/a.lst": "old\n", "decks/new/b.txt": UNCONVERGED})
    done = check()
    assert done.code == 1 and "there is no golden listing golden/new/b.lst" in done.stdout
    done = check("--update")
    assert done.code == 0
    assert re.findall(r"wrote (\S+)", done.stdout) == ["golden/a.lst", "golden/new/b.lst"]
    assert before.items() < contents("golden").items()
    assert os.stat("golden/old/sine.lst").st_ino == untouched
    assert check("--strict").code == 0  # although b does not converge


def test_a_broken_deck_is_an_error_and_keeps_its_golden_listing(check):
    before = contents("golden")
    write({"decks/a.txt": BROKEN})
    done = check("--update")
    assert done.code == 2 and "decks/a.txt:8:" in done.stderr
    assert contents("golden") == before


def test_a_golden_listing_without_a_deck_is_reported(check):
    os.remove("decks/a.txt")
    done = check()
    assert done.code == 0 and "golden/a.lst: a golden listing without a deck" in done.stdout


def test_finding_no_decks_is_an_error(nlsq):
    os.mkdir("decks")
    assert nlsq("check", "decks", "--golden", "golden").code == 2


@pytest.mark.parametrize("options", [["--update"], ["--junit", "d/a.lst"], ["--junit", "d/a.txt"]])
def test_no_input_is_overwritten(nlsq, options):
    write({"d/a.txt": HEAD + "DATA a.lst\n", "d/a.lst": TABLE})
    before = contents("d")
    assert nlsq("check", "d", "--golden", "d", *options).code == 2
    assert contents("d") == before


def test_junit_shows_any_text_literally(check):
    text = '<b>&amp;]]> "é"'
    write({"golden/a.lst": text + "\x1b\n", "decks/<&>.txt": BROKEN, "golden/gone.lst": ""})
    check("--junit", "reports/junit.xml")
    suite = ElementTree.parse("reports/junit.xml").find("testsuite")
    totals = [suite.get(name) for name in ("tests", "failures", "errors", "skipped")]
    assert totals == ["4", "1", "1", "1"]
    assert text + "?" in suite.find("testcase[@name='decks/a.txt']/failure").text
    assert "l9.8" in suite.find("testcase[@name='decks/<&>.txt']/error").get("message")


def test_the_last_iteration_of_a_legacy_log_is_compared_but_not_its_number(check):
    edit("golden/old/sine.lst", r"(?m)^   10        0", "   12        6")
    assert check().code == 0
    edit("golden/old/sine.lst", r"(?m)^(   12 .*)1\.0213E", r"\g<1>1.0216E")
    assert check().code == 1


@pytest.mark.parametrize("comments", [1, 95, 9995])
def test_line_numbers_in_warnings_count_only_when_strict(check, comments):
    write({"decks/a.txt": "TITLE a\nTITLE b\n" + GOOD})
    check("--update")
    assert "on line 1 has" in Path("golden/a.lst").read_text()
    edit("decks/a.txt", "^", "* a comment\n" * comments)
    assert (check().code, check("--strict").code) == (0, 1)
    edit("golden/a.lst", "TITLE card", "MODEL card")
    assert check().code == 1


@pytest.mark.parametrize(
    "damage",
    [lambda deck: "", lambda deck: deck[:700], lambda deck: deck.replace("PROBLM", "PR0BLM")],
)
def test_a_deck_that_no_longer_reads_as_one_fails(check, damage):
    write({"decks/old/sine.txt": damage(Path("decks/old/sine.txt").read_text())})
    for options in ((), ("--update",)):
        done = check(*options)
        assert done.code == 2 and "decks/old/sine.txt: failed" in done.stdout


def test_other_files_of_the_name_of_a_golden_listing_are_no_decks(check):
    write({"decks/a.dat": TABLE, "decks/b.csv": TABLE, "golden/b.lst": ""})
    assert check().code == 0


def test_run_names_what_looks_like_a_damaged_deck(nlsq):
    sine, listing = nlsq("example", "sine").stdout, nlsq("run", "-", stdin=GOOD).stdout
    damaged = {
        "d/cut.txt": sine.partition("\nPROBLM")[0],
        "d/typo.txt": GOOD.replace("MODEL", "MODLE"),
    }
    others = {"d/fun.f": damaged["d/cut.txt"], "d/t.txt": TABLE, "d/out.txt": listing}
    write({"d/a.txt": GOOD, "d/old.txt": nlsq("run", "-", stdin=sine).stdout} | damaged | others)
    done = nlsq("run", "d")
    assert done.code == 0
    assert re.findall(r"(\S+): warning: .*damaged deck", done.stderr) == list(damaged)


def test_printouts(check):
    write({"golden/old/sine.lst": "THE ESTIMATES\n1.074 1.036 1.021\n"})
    done = check("--printout")
    assert done.code == 0 and "sine.txt: 3 numbers compared, all the same" in done.stdout
    edit("golden/old/sine.lst", "1.036", "1.046")
    done = check("--printout")
    assert done.code == 1 and "1.046 became 1.0362" in done.stdout and "--update" not in done.stderr
    write({"golden/old/sine.lst": "a cover page"})
    assert check("--printout").code == 2
    assert check("--printout", "--update").code == check("--printout", "--strict").code == 2
    assert Path("golden/old/sine.lst").read_text() == "a cover page"
