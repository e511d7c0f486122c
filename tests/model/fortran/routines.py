"""Ways to run a routine: traced, in lanes, one case at a time, and compiled by gfortran."""

import re
import shutil
import subprocess

import numpy as np
import pytest

from nlsq_cli.model.fortran.evaluation.interpreted_model import InterpretedModel
from nlsq_cli.model.fortran.evaluation.models import models_of
from nlsq_cli.model.fortran.fun import link_fun
from nlsq_cli.util.source import Line

THETA = np.array([2.5, 0.7, 1.3, -0.4])
COLUMNS = {
    "X1": np.linspace(-2.0, 3.5, 12),
    "X2": np.array([0.0, 0.25, 0.5, 1.0, 1.3, 1.75, 2.0, 2.6, 3.0, 4.2, 5.0, 7.5]),
    "X3": np.array([1.0, 2, 3, 3, 1, 2, 2, 1, 3, 1, 2, 3]),
}
HEAD = "      SUBROUTINE FUN(F,D,P,X)\n      DIMENSION D(1),P(1),X(1)\n"
_FLAGS = [
    "-fdefault-real-8",
    "-fdefault-double-8",
    "-std=legacy",
    "-fno-automatic",
    "-fno-sign-zero",
    "-w",
]


def punched(statements):
    """Cards for statements that are written freely, one a line, with any number first."""
    cards = []
    for statement in statements.strip().splitlines():
        label, text = re.fullmatch(r"\s*(\d*)\s*(.*)", statement).groups()
        cards.append(f"{label:>5} {text[:66]}")
        cards += [f"     +{text[at : at + 66]}" for at in range(66, len(text), 66)]
    return "\n".join(cards) + "\n"


def fun(body, helpers=""):
    return HEAD + punched(f"{body.strip()}\nEND\n{helpers.strip()}")


def cards_of(source):
    return [Line("deck", number, text) for number, text in enumerate(source.splitlines(), 1)]


def linked(source, loops=""):
    return link_fun(cards_of(source), len(THETA), len(COLUMNS), loops)


def routine(source, loops=""):
    return models_of(linked(source, loops)).for_data(THETA, COLUMNS)


def interpreted_model(source, loops="", **options):
    return InterpretedModel(linked(source, loops), **options)


def one_at_a_time(source):
    model = interpreted_model(source, "zero")
    cases = [{name: column[[i]] for name, column in COLUMNS.items()} for i in range(12)]
    return np.concatenate([model.at(THETA, case) for case in cases])


def by_gfortran(sources, folder):
    """Each routine's values at THETA, case after case. They are compiled together."""
    table = np.column_stack(list(COLUMNS.values()))
    main = "DIMENSION P(100),Q(4),D(100),X(3),T(3,12)\nREAD *,Q,T\n"
    renamed = []
    for index, source in enumerate(sources):
        fifth = ",4" if re.search(r"(?i)FUN\(.*,NP\)", source) else ""
        main += f"DO I=1,12\nP(:4)=Q\nX=T(:,I)\nCALL {_code(index)}(F,D,P,X{fifth})\n"
        main += "WRITE (0,*) F\nEND DO\n"
        renamed.append(re.sub(r"(?i)\bFUN(?= *\()", _code(index), source))
    numbers = " ".join(map(repr, [*THETA.tolist(), *table.ravel().tolist()]))
    program = punched(main + "END") + "".join(renamed)
    return compiled_and_run(program, numbers, folder).reshape(len(sources), 12)


def compiled_and_run(program, cards, folder):
    """The numbers that the program writes to unit 0."""
    if not shutil.which("gfortran"):
        pytest.skip("gfortran is not installed")
    (folder / "all.f").write_text(program)
    subprocess.run(["gfortran", *_FLAGS, "-o", "all", "all.f"], cwd=folder, check=True)
    done = subprocess.run([folder / "all"], input=cards, capture_output=True, text=True, check=True)
    return np.array(done.stderr.split(), float)


def _code(index):
    """A name as long as FUN, so that no column moves."""
    return f"Z{chr(ord('A') + index // 26)}{chr(ord('A') + index % 26)}"


def mutated(source, chance):
    lines = source.splitlines()
    at, other = chance.randrange(len(lines)), chance.randrange(len(lines))
    column = chance.randrange(len(lines[at]) + 1)
    stray = chance.choice(["", *"0129.,()*/=+-'$!HIPX \té²"])
    changed = lines[at][:column] + stray + lines[at][column + chance.randrange(2) :]
    lines[at : at + 1] = chance.choice([[changed]] * 4 + [[], [lines[other]], [lines[at]] * 2])
    return "\n".join(lines)


def jacobian(model, theta=THETA):
    return model.jacobian(theta[None], model.prepare(COLUMNS))[1][0]


def complex_step(function):
    steps = THETA + 1e-30j * np.eye(4)
    return np.array([[function(p, x).imag * 1e30 for x in COLUMNS["X2"]] for p in steps])
