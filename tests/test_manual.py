"""The commands in the README, the tutorial and the how-to pages print what those pages show.

In a `console` block, `$ nlsq ...` is run in a copy of `decks/examples` (the README's, in a copy of
the project's root), and `$ cat FILE` shows a file, or makes it if there is none. A page's commands
run in order. `...` on a line of its own stands for any lines. Standard error comes after standard
output. A command must succeed, unless it ends in a comment such as `# exit status 1`.
"""

import re
import shlex
import shutil
from itertools import pairwise
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "docs" / "tutorial.md", *sorted(ROOT.glob("docs/how-to/*.md"))]
PAGES += [ROOT / "docs" / name for name in ("bayes.md", "differential.md", "errors.md")]
WRITING_OPTIONS = ("--plot", "--cases", "--draws", "-o")


def steps_of(page):
    text = page.read_text(encoding="utf-8").replace("\\\n", "")
    blocks = "".join(re.findall(r"(?ms)^```console\n(.*?)^```", text))
    steps = re.findall(r"(?ms)^\$ (.*?)\n(.*?)(?=^\$ |\Z)", blocks)
    assert len(steps) == len(re.findall(r"(?m)^\s*\$ ", text)) > 0, "a command is not in a block"
    return steps


def assert_shown(shown, printed, command):
    excerpts = re.split(r"(?m)^\.\.\.\n", shown)
    pattern = "(?:.*\n)*?".join(map(re.escape, excerpts))
    assert re.fullmatch(pattern, printed), f"$ {command}\n{printed}"


def run(nlsq, command, shown):
    program, *arguments = shlex.split(command, comments=True)
    if program == "cat":
        (file,) = map(Path, arguments)
        if not file.exists():
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(shown, encoding="utf-8")
        assert_shown(shown, file.read_text(encoding="utf-8"), command)
        return
    assert program == "nlsq"
    redirected = arguments[-2:-1] == [">"]
    done = nlsq(*(arguments[:-2] if redirected else arguments))
    if redirected:
        Path(arguments[-1]).write_text(done.stdout, encoding="utf-8")
    status = re.search(r"# exit status (\d+)$", command)
    assert done.code == (int(status[1]) if status else 0), f"$ {command}\n{done.stderr}"
    assert_shown(shown, ("" if redirected else done.stdout) + done.stderr, command)
    for option, path in pairwise(arguments):
        assert option not in WRITING_OPTIONS or Path(path).exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_commands_print_what_is_shown(nlsq, tmp_path, monkeypatch, page):
    shutil.copytree(ROOT / "decks", tmp_path / "decks")
    monkeypatch.chdir(tmp_path if page.parent == ROOT else tmp_path / "decks" / "examples")
    for command, shown in steps_of(page):
        run(nlsq, command, shown)
