"""What the manual says of itself and of the program's vocabulary."""

import ast
import re
from pathlib import Path

import pytest

from nlsq_cli import Stop
from nlsq_cli.cli.app import COMMANDS

ROOT = Path(__file__).parents[1]
DOCS = sorted((ROOT / "docs").rglob("*.md"))
MAKERS_OF_WARNINGS = {"Notice", "lines_notice", "warn"}


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def links(page):
    return re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(page))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def first_cells(text):
    return re.findall(r"(?m)^\| `(\w+)` \|", text)


def warning_codes():
    for source in (ROOT / "nlsq_cli").rglob("*.py"):
        for node in ast.walk(ast.parse(source.read_bytes())):
            match node:
                case ast.Call(ast.Name(name) | ast.Attribute(_, name), [ast.Constant(code), *_]):
                    if name in MAKERS_OF_WARNINGS:
                        yield code


@pytest.mark.parametrize("page", [ROOT / "README.md", *DOCS], ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in links(page):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_leads_to_every_page():
    assert set(DOCS) <= {ROOT / path for path, _ in links(ROOT / "README.md")}


def test_every_warning_has_one_row():
    rows = first_cells(prose(ROOT / "docs" / "warnings.md"))
    assert sorted(rows) == sorted(set(warning_codes()))


def test_every_stop_has_one_row():
    _, section = prose(ROOT / "docs" / "methods.md").split("## Why a method stopped")
    assert sorted(first_cells(section)) == sorted(Stop)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_is_in_the_manual(nlsq, command):
    manual = "".join(map(prose, DOCS))
    options = re.findall(r"(?m)^  (?:-\w, )?(--[a-z-]+)", nlsq(command, "--help").stdout)
    assert options
    assert set(options) <= set(re.findall(r"--[a-z-]+", manual))


def test_the_map_of_the_code_names_only_what_exists():
    named = re.findall(r"`([\w/]+(?:\.py|/))`", (ROOT / "docs" / "development.md").read_text())
    folders = (ROOT / name for name in ("nlsq_cli", "tests", "benchmarks", "docs"))
    paths = [path for folder in folders for path in (folder, *folder.rglob("*"))]
    assert named
    assert [name for name in named if not any(path.match(name) for path in paths)] == []
