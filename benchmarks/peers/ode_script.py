"""What a SciPy user writes to fit differential equations. Prints the estimates as CSV.

ode_script.py SYSTEM accurate|default DATA.csv NAME=START ...
"""

import sys

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit

system, setting, path, *pairs = sys.argv[1:]
start = {name: float(value) for name, value in (pair.split("=") for pair in pairs)}
table = pd.read_csv(path)
times = table["t"].to_numpy()


def solved(rates, initial, sizes):
    tolerances = {"rtol": 1e-8, "atol": 1e-10 * np.array(sizes)} if setting == "accurate" else {}
    return solve_ivp(rates, (0, times[-1]), initial, "LSODA", times, **tolerances).y


def epidemic(_, b, g, i0):
    def rates(_, y):
        return [-b * y[0] * y[1], b * y[0] * y[1] - g * y[1]]

    return solved(rates, [1, i0], [1, 1])[1]


def prey(_, a, b, c, d, h0, l0):
    def rates(_, y):
        return [a * y[0] - b * y[0] * y[1], d * y[0] * y[1] - c * y[1]]

    return solved(rates, [h0, l0], [1, 1]).ravel()


def chain(_, k1, k2, k3, k4, a0):
    def rates(_, y):
        a, b, c = y
        return [-k1 * a, k1 * a - k2 * b + k4 * c, k2 * b - (k3 + k4) * c]

    return solved(rates, [a0, 0, 0], [1, 1, 1]).ravel()


def stiff(_, k1, k2, k3):
    def rates(_, y):
        a, b, c = y
        return [k3 * b * c - k1 * a, k1 * a - k3 * b * c - k2 * b**2, k2 * b**2]

    return (solved(rates, [1, 0, 0], [1, 1e-4, 1]) * [[1], [1e4], [1]]).ravel()


model = {"epidemic": epidemic, "prey": prey, "chain": chain, "stiff": stiff}[system]
observed = table.drop(columns="t").to_numpy().T.ravel()
# The step of the differences must be well above the error of the integration.
step = 1e-5 if setting == "accurate" else 1e-2
# The bounds are nlsq's. Without them the epidemic's first step leads to an endless integration.
options = {"bounds": (0, np.inf), "x_scale": "jac", "diff_step": step}
estimates, _ = curve_fit(model, times, observed, list(start.values()), **options)
print(",".join(f"{name}_estimate" for name in start))
print(",".join(map(str, estimates)))
