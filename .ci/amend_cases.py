"""Copy two acceptance suites, and amend the one case in each that is at fault.

python amend_cases.py SUITES COPIES
"""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares


def amend_weight_bound(case: dict, source: Path) -> None:
    """The bound B <= 2 admits the mirror image, with A and B exchanged and scal below 0.

    Its weighted SSE is 0.021, and the suite expects 0.065 on the bound. A second bound rules the
    image out, and the expected values stay as they are.
    """
    case["args"] += ["--min", "scal=0"]


def amend_impedance(case: dict, source: Path) -> None:
    """The suite's values came from central differences, with a step of 15% of the capacitance.

    They miss the minimum: their SSE is 84.52055, and the least is 84.52037. Here SciPy has the
    exact Jacobian, and the tolerances stay as they are.
    """
    expected = case["expect"]
    table = np.genfromtxt(source / "impedance.csv", delimiter=",", names=True)
    s = 2j * np.pi * table["f"]

    def residuals(theta):
        rs, r, c = theta
        return (rs + r / (1 + s * r * c) - table["zr"] - 1j * table["zi"]).view(float)

    def jacobian(theta):
        _, r, c = theta
        square = (1 + s * r * c) ** -2
        return np.array([np.ones_like(s), square, -s * r * r * square]).view(float).T

    names = [f"fits.0.parameters.{name}" for name in ("Rs", "R", "C")]
    start = [expected[f"{name}.estimate"]["near"] for name in names]
    best = least_squares(residuals, start, jacobian, x_scale="jac", ftol=1e-15, xtol=1e-15)
    sse = 2 * best.cost
    variances = np.diag(np.linalg.inv(best.jac.T @ best.jac)) * sse / (len(best.fun) - len(names))
    expected["fits.0.sse"]["near"] = sse
    for name, estimate, variance in zip(names, best.x, variances, strict=True):
        expected[f"{name}.estimate"]["near"] = estimate
        expected[f"{name}.se"]["near"] = variance**0.5


def main(suites: Path, copies: Path) -> None:
    for suite, name, amend in (
        ("errors", "weight-bound", amend_weight_bound),
        ("formulas", "impedance-complex", amend_impedance),
    ):
        source, target = suites / suite, copies / suite
        target.mkdir(parents=True)
        for file in source.iterdir():
            shutil.copyfile(file, target / file.name)
        cases = json.loads((source / "cases.json").read_text(encoding="utf-8"))
        (case,) = [case for case in cases if case["name"] == name]
        amend(case, source)
        (target / "cases.json").write_text(json.dumps(cases), encoding="utf-8")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
