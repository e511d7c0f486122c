import json
import re
import shlex
from importlib.metadata import version
from pathlib import Path

import pytest

from nlsq_cli.batch.run import work
from nlsq_cli.cli.app import COMMANDS
from nlsq_cli.cli.app import nlsq as group
from nlsq_cli.deck.cards.keywords import CARDS
from tests.cli.samples import GOOD

ROOT = Path(__file__).parents[2]


def test_the_version_is_the_distributions(nlsq):
    assert nlsq("--version") == (0, f"nlsq {version('nlsq-cli')}\n", "")


@pytest.mark.parametrize("command", COMMANDS)
def test_the_examples_in_the_help_are_valid_command_lines(nlsq, command):
    examples = re.findall(
        rf"(?:^ +|\| )nlsq {command}\b([^|>\n]*)", nlsq(command, "-h").stdout, re.M
    )
    assert examples
    with group.make_context("nlsq", [command]) as context:
        for example in examples:
            group.get_command(context, command).make_context(command, shlex.split(example))


@pytest.mark.parametrize("command", ["run", "fit", "check", "explain"])
def test_each_card_is_an_option(nlsq, command):
    text = nlsq(command, "--help").stdout
    assert [card.option for card in CARDS if card.option not in text] == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Usage: nlsq"),
        (["rnu"], "did you mean 'run'?"),
        (["help"], "did you mean 'nlsq --help'?"),
        (["run"], "Missing argument"),
        (["run", "a", "--format", "xml"], "'xml'"),
        (["run", "a", "-j", "0"], "--jobs"),
        (["run", "a", "-o", ""], "--output needs a name"),
        (["explain", "a", "\x1b[2J"], "?[2J"),
        (["run", "missing.txt"], "missing.txt: error: "),
        (["fit", "a.csv"], "MODEL is needed"),
        (["example", "sinee"], "did you mean 'sine'?"),
        (["example", "../pyproject.toml"], "there is no example"),
        (["diff", "a", "b", "--rtol", "nan"], "--rtol"),
        (["diff", "a", "b", "--strict", "--atol", "1"], "--atol"),
        (["diff", "-", "-"], "standard input"),
    ],
)
def test_bad_usage(nlsq, arguments, message):
    done = nlsq(*arguments)
    assert (done.code, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.parametrize(
    ("fault", "message"),
    [(KeyError("x"), "internal fault (KeyError: 'x')"), (MemoryError(), "not enough memory")],
)
def test_an_unforeseen_exception_is_a_short_error(nlsq, monkeypatch, fault, message):
    def fail(*_):
        raise fault

    monkeypatch.delenv("NLSQ_TRACEBACK")
    monkeypatch.setattr(work, "run_problems", fail)
    done = nlsq("run", "-", "--format", "json", stdin=GOOD)
    assert done.code == 2
    assert message in done.stderr and "Traceback" not in done.stderr
    assert message in json.loads(done.stdout)["errors"][0]["message"]


def test_every_bundled_deck_is_listed_with_a_description(nlsq):
    rows = [line.split(maxsplit=1) for line in nlsq("example").stdout.splitlines()]
    assert sorted(name for name, _ in rows) == sorted(p.stem for p in ROOT.glob("decks/**/*.txt"))


def test_every_example_can_be_read_from_a_pipe(nlsq):
    for line in nlsq("example").stdout.splitlines():
        done = nlsq("explain", "-", stdin=nlsq("example", line.split()[0]).stdout)
        assert (done.code, done.stderr) == (0, ""), line


def test_the_sample_of_1972_runs_from_a_pipe(nlsq):
    done = nlsq("run", "-", stdin=nlsq("example", "sine").stdout)
    assert done.code == 0
    assert re.search(r"7\.6354E-03 +1\.0740E\+00 +1\.0362E\+00", done.stdout)
