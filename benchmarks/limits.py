"""Shows that each limit refuses quickly in little memory, and that below them cost is linear.

    python benchmarks/limits.py [refusals|growth]

Each input beyond a limit, by a little or by far, must be refused in two seconds with 1 GB of
address space. Ten times the input must take at most twelve times the time and memory. Needs Linux.
"""

import io
import math
import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from nlsq_cli import limits

SECONDS, MEMORY_CAP, GROWTH = 2.0, 10**9, 12.0
ENDLESS = "/dev/zero"
DATA = "DATA\nx y\n1 2.1\n2 3.9\n3 6.2\n4 7.8\nEND\n"
LINE = "MODEL y ~ a*x\n"
RUN, FIT = ("run", "input"), ("fit", "input", "y ~ a*x")


class Excess(NamedTuple):
    """An input beyond a limit, and words of the refusal. A number is the size of an empty file."""

    content: Callable[[], str | bytes | int]
    words: str
    arguments: tuple[str, ...] = RUN


def keyword_deck(*cards: str) -> str:
    return "\n".join([*cards, DATA])


def bmdx85_deck(*statements: str, form: str = "(2F4.0)", counts: str = "   2   2     3   1") -> str:
    routine = ["SUBROUTINE FUN(F,D,P,X)", "DIMENSION D(1),P(1),X(1)", *statements, "END"]
    cards = [card if card[0] == " " else f"      {card}" for card in routine]
    rows = ["   1   2", "   2   4", "   3   7"]
    return "\n".join([*cards, f"PROBLMLIMITS{counts}", form, *rows, "PARAM     1.", "FINISH", ""])


def continued(statement: str) -> list[str]:
    pieces = [statement[at : at + 66] for at in range(0, len(statement), 66)]
    return [pieces[0], *(f"     1{piece}" for piece in pieces[1:])]


def doubling_lets(count: int) -> str:
    lets = [f"LET f{n + 1}(u) = f{n}(sin(u)) + f{n}(cos(u))" for n in range(count)]
    return keyword_deck("LET f0(u) = u", *lets, f"MODEL y ~ f{count}(a*x)")


def workbook(sheet: bytes, repeat: int = 1, name: str = "xl/worksheets/sheet1.xml") -> bytes:
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        if name.startswith("xl/"):
            archive.writestr("xl/workbook.xml", "<workbook/>")  # or it is a zip of one table
        with archive.open(name, "w") as part:
            for _ in range(repeat):
                part.write(sheet)
    return out.getvalue()


DEEP = limits.MAX_NESTING * 20
EXCESSES = {
    "parentheses": Excess(
        lambda: keyword_deck(f"MODEL y ~ {'(' * DEEP}a*x{')' * DEEP}"), "nested too deeply"
    ),
    "signs": Excess(lambda: keyword_deck(f"MODEL y ~ {'-' * DEEP}a*x"), "nested too deeply"),
    "powers": Excess(lambda: keyword_deck(f"MODEL y ~ a{'^x' * DEEP}"), "nested too deeply"),
    "formula length": Excess(
        lambda: keyword_deck("MODEL y ~ a" + "+x" * limits.MAX_FORMULA_LENGTH), "too long"
    ),
    "operations": Excess(lambda: doubling_lets(25), "too large"),
    "parameters": Excess(
        lambda: keyword_deck(
            "MODEL y ~ x" + "".join(f"+b{n}" for n in range(limits.MAX_PARAMETERS + 1))
        ),
        "the limit is 1,000",
    ),
    "grid of starts": Excess(lambda: keyword_deck(LINE, "PARAM a=0:1:1e-12"), "grid is too large"),
    "grids multiplied": Excess(
        lambda: keyword_deck("MODEL y ~ a*x^b+c", "PARAM a=0:1:1e-4 b=0:1:1e-4 c=0:1:1e-4"),
        "grid is too large",
    ),
    "predictions": Excess(lambda: keyword_deck(LINE, "PREDICT x=0:1e9:1"), "grid is too large"),
    "bootstrap samples": Excess(
        lambda: keyword_deck(LINE, "INTERVAL bootstrap 1000000000"), "1,000,000"
    ),
    "iterations": Excess(
        lambda: keyword_deck(LINE, "METHOD simplex iterations=1000000000"), "1,000,000"
    ),
    "population": Excess(
        lambda: keyword_deck(LINE, "METHOD swarm population=1000000000"), "10,000"
    ),
    "FORTRAN cards": Excess(
        lambda: bmdx85_deck(*["F = P(1)*X(1)"] * 2 * limits.MAX_ROUTINE_CARDS), "too long"
    ),
    "FORTRAN statement": Excess(
        lambda: bmdx85_deck(*continued("F=P(1)" + "+X(1)" * limits.MAX_FORMULA_LENGTH)), "too long"
    ),
    "FORTRAN parentheses": Excess(
        lambda: bmdx85_deck(*continued(f"F={'(' * DEEP}P(1){')' * DEEP}")), "nested too deeply"
    ),
    "FORTRAN blocks": Excess(
        lambda: bmdx85_deck(
            *(f"DO I{n} = 1, 2" for n in range(DEEP)), "F = P(1)", *["END DO"] * DEEP
        ),
        "still running",
    ),
    "FORTRAN arrays": Excess(
        lambda: bmdx85_deck("DIMENSION W(99999,99999)", "F = P(1)"), "too large"
    ),
    "FORTRAN steps": Excess(
        lambda: bmdx85_deck("    1 F = F + P(1)*X(1)", "GO TO 1"), "still running"
    ),
    "format repeats": Excess(
        lambda: bmdx85_deck("F = P(1)*X(1)", form="(999999999F4.0)"), "at most 100,000"
    ),
    "format steps": Excess(
        lambda: bmdx85_deck("F = P(1)*X(1)", form="(99999(99999(99999(1X))),2F4.0)"), "steps"
    ),
    "legacy values": Excess(
        lambda: bmdx85_deck("F = P(1)*X(1)", counts="9999   2999999   1"), "10,000,000"
    ),
    "deck size": Excess(lambda: limits.MAX_DECK_BYTES + 1, "limit of 64 MiB"),
    "deck lines": Excess(lambda: "\n" * (limits.MAX_DECK_LINES + 1), "1,200,000 lines"),
    "line of a deck": Excess(
        lambda: keyword_deck(LINE, "TITLE " + "a " * limits.MAX_LINE_BYTES), "1,048,576 bytes"
    ),
    "endless deck": Excess(str, "limit of 64 MiB", ("run", ENDLESS)),
    "table size": Excess(lambda: limits.MAX_TABLE_BYTES + 1, "limit of 2,048 MiB", FIT),
    "endless table": Excess(str, "limit of 256 MiB", ("fit", ENDLESS, "y ~ a*x")),
    "endless standard input": Excess(str, "limit of 256 MiB", ("fit", "-", "y ~ a*x")),
    "line of a table": Excess(
        lambda: "x,y\n1," + "2" * (limits.MAX_LINE_BYTES + 1), "1,048,576 bytes", FIT
    ),
    "columns": Excess(lambda: "x,y\n" + "1," * limits.MAX_COLUMNS + "1", "20,000 columns", FIT),
    "cells of a sheet": Excess(
        lambda: workbook(b'<c r="A1"><v>1</v></c><c r="XFD1048576"><v>1</v></c>'),
        "10,000,000 cells",
        FIT,
    ),
    "cells of an .ods sheet": Excess(
        lambda: workbook(
            b'<table:table-row table:number-rows-repeated="99999">'
            b'<table:table-cell table:number-columns-repeated="999" office:value="1"/>',
            name="content.xml",
        ),
        "10,000,000 cells",
        FIT,
    ),
    "lines of cards": Excess(
        lambda: keyword_deck(LINE, "RUN\n" * limits.MAX_KEYWORD_LINES), "10,000 lines"
    ),
    "derived quantities": Excess(
        lambda: keyword_deck(LINE, *(f"DERIVE d{n} = a" for n in range(limits.MAX_DERIVED + 1))),
        "too many derived",
    ),
    "unpacked workbook": Excess(
        lambda: workbook(b" " * 2**20, limits.MAX_WORKBOOK_BYTES // 2**20 + 1), "unpacks", FIT
    ),
}


MANY = limits.MAX_DECK_LINES - 100
LONG_SUM = "+x" * (limits.MAX_LINE_BYTES // 2 - 100)
FAR_BEYOND: dict[str, Callable[[], str | bytes | int]] = {  # as far as the other limits allow
    "parentheses": lambda: keyword_deck(f"MODEL y ~ {'(' * 24_000}a*x{')' * 24_000}"),
    "signs": lambda: keyword_deck(f"MODEL y ~ {'-' * 49_000}a*x"),
    "powers": lambda: keyword_deck(f"MODEL y ~ a{'^x' * 24_000}"),
    "formula length": lambda: keyword_deck("MODEL y ~ a", *[" " + LONG_SUM] * 60),
    "operations": lambda: doubling_lets(45),
    "parameters": lambda: keyword_deck("MODEL y ~ x" + "".join(f"+b{n}" for n in range(8000))),
    "grid of starts": lambda: keyword_deck(LINE, "PARAM a=0:1e300:1e-300"),
    "predictions": lambda: keyword_deck(LINE, "PREDICT x=0:1e300:1e-300"),
    "bootstrap samples": lambda: keyword_deck(LINE, "INTERVAL bootstrap " + "9" * 10**6),
    "iterations": lambda: keyword_deck(LINE, "METHOD simplex iterations=" + "9" * 100),
    "population": lambda: keyword_deck(LINE, "METHOD swarm population=" + "9" * 100),
    "FORTRAN cards": lambda: bmdx85_deck(*["F = P(1)*X(1)".ljust(48)] * MANY),
    "FORTRAN statement": lambda: bmdx85_deck(*continued("F=P(1)" + "+X(1)" * 130_000)),
    "FORTRAN parentheses": lambda: bmdx85_deck(*continued(f"F={'(' * 24_000}P(1){')' * 24_000}")),
    "FORTRAN arrays": lambda: bmdx85_deck(f"DIMENSION W({'999999,' * 6}9)", "F = P(1)"),
    "format repeats": lambda: bmdx85_deck("F = P(1)*X(1)", form=f"({'9' * 60}F4.0)"),
    "deck size": lambda: 2**40,
    "deck lines": lambda: "\n" * limits.MAX_DECK_BYTES,
    "line of a deck": lambda: keyword_deck(LINE, "TITLE " + "a " * 30 * 2**20),
    "table size": lambda: 2**40,
    "line of a table": lambda: "x,y\n1," + "2" * 2**28,
    "columns": lambda: "x,y\n" + ("1," * 500_000 + "1\n") * 100,
    "lines of cards": lambda: keyword_deck(LINE, "RUN\n" * MANY),
    "derived quantities": lambda: keyword_deck(LINE, *(f"DERIVE d{n}=a" for n in range(5000))),
    "unpacked workbook": lambda: workbook(b" " * 2**20, 1000),
}
FAR_EXCESSES = {
    **{f"{name}, far": EXCESSES[name]._replace(content=far) for name, far in FAR_BEYOND.items()},
    "FORTRAN cards of Murty's, far": Excess(
        lambda: "      SUBROUTINE SIMPLX\n" + "      Y = 1\n" * MANY, "too long"
    ),
    "blank lines alone": Excess(lambda: "\n" * MANY, "no MODEL card"),
    "lines of cards without DATA, far": Excess(lambda: "RUN\n" * MANY, "10,000 lines"),
    "lines of cards in a legacy deck, far": Excess(
        lambda: "TITLE a\n" * MANY + bmdx85_deck("F = P(1)*X(1)"), "10,000 lines"
    ),
}


def write_input(folder: Path, content: str | bytes | int) -> None:
    with open(folder / "input", "wb") as file:
        if isinstance(content, int):
            file.truncate(content)
        else:
            file.write(content.encode() if isinstance(content, str) else content)


def table(rows: int, separator: str = ",", label: str = "") -> str:
    lines = (f"{n / rows:.7f},{2 * n / rows + math.sin(n) / 9:.7f}{label}\n" for n in range(rows))
    return ("x,y" + ",note" * bool(label) + "\n" + "".join(lines)).replace(",", separator)


def cases_deck(cases: int) -> str:
    rows = [f"{n % 997:6d}{2 * (n % 997) + n % 7:6d}" for n in range(cases)]
    deck = bmdx85_deck("F = P(1)*X(1)", form="(2F6.0)", counts=f"   2   2{cases:6d}   1")
    return deck.replace("   1   2\n   2   4\n   3   7", "\n".join(rows))


QUICK_FIT = (*FIT, "--param", "a=1", "--search", "never")
GROWING: dict[str, tuple[Callable[[int], str], int, tuple[str, ...]]] = {
    "rows of numbers": (table, 1_000_000, QUICK_FIT),
    "rows with decimal commas": (lambda n: table(n, ";").replace(".", ","), 100_000, QUICK_FIT),
    "rows with quoted notes": (lambda n: table(n, label=',"a b"'), 100_000, QUICK_FIT),
    "rows in a keyword deck": (lambda n: f"{LINE}PARAM a=1\nDATA\n{table(n)}END", 100_000, RUN),
    "cases in a BMDX85 deck": (cases_deck, 10_000, RUN),
    "terms of a formula": (
        lambda n: keyword_deck("MODEL y ~ a*x" + "".join(f"+sin({k}*x)" for k in range(n))),
        400,
        RUN,
    ),
    "FORTRAN cards": (
        lambda n: bmdx85_deck("F = P(1)*X(1)", *(f"F = F + 1E-9*SIN({k}.*F)" for k in range(n))),
        500,
        RUN,
    ),
}

# The child reports its own peak: the usage that wait() returns starts from the parent's.
_CHILD = """
import atexit, resource, sys
cap = int(sys.argv.pop(1))
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
atexit.register(lambda: print(open("/proc/self/status").read(), file=open("status", "w")))
from nlsq_cli.cli.launch import main
main()
"""


class Measure(NamedTuple):
    code: int
    stderr: str
    seconds: float
    megabytes: float


def processor_seconds() -> float:
    """Of finished commands. Each uses one core, so this is its time on an idle machine."""
    times = os.times()
    return times.children_user + times.children_system


def measure(content: str | bytes | int, arguments: tuple[str, ...], cap: int = -1) -> Measure:
    with tempfile.TemporaryDirectory() as name, open(ENDLESS, "rb") as endless:
        folder = Path(name)
        write_input(folder, content)
        start = processor_seconds()
        done = subprocess.run(
            [sys.executable, "-c", _CHILD, str(cap), *arguments],
            cwd=folder,
            stdin=endless,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            timeout=300,
        )
        seconds = processor_seconds() - start
        status = (folder / "status").read_text() if (folder / "status").exists() else "VmHWM: nan"
    peak = float(status.partition("VmHWM:")[2].split()[0]) / 1000
    return Measure(done.returncode, done.stderr, seconds, peak)


def refusals() -> bool:
    print("| Beyond the limit | Seconds | MB | |\n| --- | --: | --: | --- |")
    all_pass = True
    for name, excess in (EXCESSES | FAR_EXCESSES).items():
        found = measure(excess.content(), excess.arguments, MEMORY_CAP)
        refused = found.code == 2 and excess.words in found.stderr
        verdict = "refused" if refused else "NOT REFUSED: " + found.stderr.partition("\n")[0]
        verdict += ", TOO SLOWLY" * (found.seconds > SECONDS)
        print(f"| {name} | {found.seconds:.2f} | {found.megabytes:.0f} | {verdict} |")
        all_pass &= verdict == "refused"
    return all_pass


def growth() -> bool:
    print("| Input | Size | Seconds | MB | At ten times: seconds | MB | |")
    print("| --- | --: | --: | --: | --: | --: | --- |")
    all_pass = True
    for name, (content, size, arguments) in GROWING.items():
        usual, large = (measure(content(n), arguments) for n in (size, 10 * size))
        ratio = max(large.seconds / usual.seconds, large.megabytes / usual.megabytes)
        verdict = "in proportion" if ratio <= GROWTH else "OUT OF PROPORTION"
        if usual.code or large.code:
            verdict = "FAILED: " + (usual.stderr + large.stderr).partition("\n")[0]
        figures = " | ".join(f"{m.seconds:.2f} | {m.megabytes:.0f}" for m in (usual, large))
        print(f"| {name} | {size:,} | {figures} | {verdict} |")
        all_pass &= verdict == "in proportion"
    return all_pass


if __name__ == "__main__":
    parts = {"refusals": refusals, "growth": growth}
    if not set(sys.argv[1:]) <= set(parts) or not os.path.exists("/proc/self/status"):
        sys.exit(__doc__)
    passed = [parts[part]() for part in sys.argv[1:] or parts]
    sys.exit(not all(passed))
