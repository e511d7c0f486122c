"""NIST's Statistical Reference Datasets for nonlinear regression, read from their .dat files."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nlsq_cli.util.arrays import Array

_ROUNDING = 1e-22  # Lanczos1's certified SSE is below what double precision can resolve


class NistProblem(NamedTuple):
    name: str
    response: str
    formula: str
    columns: dict[str, Array]
    starts: list[dict[str, float]]
    certified: dict[str, float]
    standard_errors: dict[str, float]
    sse: float

    @property
    def model(self) -> str:
        return f"{self.response} ~ {self.formula}"

    def is_reached_by(self, sse: float | None) -> bool:
        return sse is not None and sse <= self.sse * (1 + 1e-7) + _ROUNDING


def read_problems(folder: Path) -> list[NistProblem]:
    problems = [_read(path) for path in sorted(folder.glob("*.dat"))]
    if not problems:
        raise SystemExit(f"{folder} holds none of NIST's .dat files")
    return problems


def _read(path: Path) -> NistProblem:
    text = path.read_text()
    head, table = text.rsplit("\nData:", 1)
    names, *rows = table.splitlines()
    columns = dict(zip(names.split(), np.loadtxt(rows).T, strict=True))
    (equation,) = re.findall(r"^\s+((?:y|log\[y\])\s*=.*?)\+\s+e\s*$", head, re.M | re.S)
    equation = "".join(equation.split()).replace("[", "(").replace("]", ")")
    response, formula = equation.replace("arctan", "atan").split("=")
    values = dict(re.findall(r"^\s+(b\d+)\s+=(.*)$", head, re.M))
    first, second, certified, errors = (
        {name: float(numbers.split()[k]) for name, numbers in values.items()} for k in range(4)
    )
    (sse,) = re.findall(r"Residual Sum of Squares:\s+(\S+)", head)
    return NistProblem(
        path.stem, response, formula, columns, [first, second], certified, errors, float(sse)
    )
