"""The inputs of the speed benchmark, from fixed seeds."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from families import curve

from nlsq_cli.util.arrays import Array

GROUP_SIZE = 12


class Workload(NamedTuple):
    formula: str  # in the notation that nlsq, Python, R and gnuplot share
    start: dict[str, float]
    make: Callable[[Workload, int, np.random.Generator], dict[str, Array]]

    def write(self, path: Path, size: int) -> Path:
        columns = self.make(self, size, np.random.default_rng(size))
        table = np.column_stack(list(columns.values()))
        np.savetxt(path, table, "%.7g", ",", header=",".join(columns), comments="")
        return path


def _small(work: Workload, size: int, rng: np.random.Generator) -> dict[str, Array]:
    x = np.geomspace(0.02, 1.1, size)
    return {"x": x, "y": curve(work.formula)(x=x, V=210, K=0.065) + rng.normal(0, 10, size)}


def _groups(work: Workload, count: int, rng: np.random.Generator) -> dict[str, Array]:
    x = np.tile(np.geomspace(0.01, 100, GROUP_SIZE), count)
    low, high = [0, 80, 0.3, 0.8], [10, 120, 3, 2]
    truth = np.repeat(rng.uniform(low, high, (count, 4)), GROUP_SIZE, axis=0)
    y = curve(work.formula)(x=x, **dict(zip(work.start, truth.T, strict=True)))
    return {"g": np.repeat(np.arange(count), GROUP_SIZE), "x": x, "y": y + rng.normal(0, 2, len(x))}


def _some_flat(work: Workload, count: int, rng: np.random.Generator) -> dict[str, Array]:
    """One group in twenty shows no response, so that most of those have no minimum."""
    columns = _groups(work, count, rng)
    flat = columns["g"] % 20 == 0
    columns["y"][flat] = rng.normal(50, 2, flat.sum())
    return columns


def _long(work: Workload, size: int, rng: np.random.Generator) -> dict[str, Array]:
    x = np.linspace(1, 250, size)
    truth = dict(zip(work.start, [99, 0.0105, 100, 67.5, 23, 72, 179, 18.4], strict=True))
    return {"x": x, "y": curve(work.formula)(x=x, **truth) + rng.normal(0, 2.5, size)}


SMALL = Workload("V*x/(K + x)", {"V": 200.0, "K": 0.05}, _small)
GROUPS = Workload("d + (a - d)/(1 + (x/c)**b)", {"d": 5.0, "a": 100.0, "c": 1.0, "b": 1.0}, _groups)
SOME_FLAT = GROUPS._replace(make=_some_flat)
LONG = Workload(
    "a*exp(-k*x) + b*exp(-((x - m)/s)**2) + c*exp(-((x - n)/t)**2)",
    {"a": 94.0, "k": 0.009, "b": 95.0, "m": 63.0, "s": 25.0, "c": 70.0, "n": 182.0, "t": 20.0},
    _long,
)

_ROUTINES = (
    "P(1)*SIN(P(2)*X(2)) + {}*P(3)*X(3)",
    "P(1)*EXP(-P(2)*X(2)) + {}*P(3)*X(3)",
    "P(1)*X(2)/(P(2) + X(2)) + {}*P(3)*SQRT(X(3))",
    "P(1)/(1. + P(2)*X(2)**2) + {}*P(3)*X(3)**2",
)


def write_decks(folder: Path, count: int) -> Path:
    """BMDX85 decks the size of the sample of 1972, with five plots each and no routine twice."""
    folder.mkdir()
    rng = np.random.default_rng(count)
    for number in range(count):
        model = _ROUTINES[number % len(_ROUTINES)].format(f"{1 + number / count:.5f}")
        data = rng.uniform(0.1, 4, (3, 17))
        exact = curve(model.lower())
        data[0] = exact(p=lambda _: 1.1, x=lambda k, data=data: data[k - 1])
        data[0] += rng.normal(0, 0.03, 17)
        cards = [
            "      SUBROUTINE FUN(F,D,P,X)",
            "      DIMENSION D(1),P(1),X(1)",
            f"      F = {model}",
            "      RETURN",
            "      END",
            f"PROBLM{number:6}   3   1    17   3                   1            3TE",
            "(3F10.0)",
            *("".join(f"{value:10.4f}" for value in case) for case in data.T),
            "PARAM     .8    1.   1.5",
            "FINISH",
        ]
        (folder / f"{number:05}.txt").write_text("\n".join(cards) + "\n")
    return folder
