import numpy as np
import pytest

from tests.model.ode.systems import assert_agrees, evaluated

T = np.linspace(0, 20, 41)


def infused(rate, k, on, off):
    since = np.maximum(T - on, 0), np.maximum(T - off, 0)
    return rate / k * (np.exp(-k * since[1]) - np.exp(-k * since[0]))


@pytest.mark.parametrize(
    ("rate", "initial", "values", "curve"),
    [
        ("ifelse(t < D, R, 0) - k*A", "A=0", {"R": 3, "k": 0.4, "D": 2.2},
         lambda r, k, d: infused(r, k, 0, d)),
        ("ifelse(t > on and t <= on + D, R, 0) - k*A", "A=0", {"R": 3, "k": 0.4, "on": 1.3, "D": 4},
         lambda r, k, on, d: infused(r, k, on, on + d)),
        # Far too short for any step to see.
        ("(abs(t - 7.3) < 1e-4)*R - k*A", "A=0", {"R": 3, "k": 0.4},
         lambda r, k: infused(r, k, 7.3 - 1e-4, 7.3 + 1e-4)),
        ("(mod(t, every) < 0.1)*R - k*A", "A=0", {"R": 3, "k": 0.4, "every": 3.11},
         lambda r, k, every: sum(infused(r, k, n * every, n * every + 0.1) for n in range(7))),
        ("k*max(t - lag, 0)", "A=0", {"k": 2, "lag": 3.3},
         lambda k, lag: k * np.maximum(T - lag, 0) ** 2 / 2),
        ("k*floor(t/w)", "A=0", {"k": 2, "w": 3.11},
         lambda k, w: k * sum(np.maximum(T - n * w, 0) for n in range(1, 7))),
        ("k*(sin(t) > 0.9)", "A=0", {"k": 2},
         lambda k: k * sum(np.clip(T - np.arcsin(0.9) - 2 * np.pi * n, 0, 2 * np.arccos(0.9))
                           for n in range(4))),
        # The rate before the switch is undefined beyond it.
        ("ifelse(t < D, k*sqrt(D - t), 1)", "A=0", {"k": 2, "D": 5.2},
         lambda k, d: k / 1.5 * (d**1.5 - np.maximum(d - T, 0) ** 1.5) + np.maximum(T - d, 0)),
        # Switches that the state throws.
        ("ifelse(A > 0, -k, 0)", "A=a", {"k": 0.7, "a": 5}, lambda k, a: np.maximum(a - k * T, 0)),
        ("ifelse(A > level, -k*A, -A/10)", "A=9", {"k": 0.7, "level": 2},
         lambda k, level: np.maximum(9 * np.exp(-k * T),
                                     level * np.exp((np.log(9 / level) / k - T) / 10))),
        # Lags.
        ("-k*A", "A=a t=lag", {"k": 0.7, "a": 5, "lag": 1.7},
         lambda k, a, lag: a * np.exp(-k * np.maximum(T - lag, 0))),
        ("k*t", "A=0 t=lag", {"k": 0.7, "lag": 1.7},
         lambda k, lag: k / 2 * np.maximum(T**2 - lag**2, 0)),
    ],
)  # fmt: skip
def test_switches_against_closed_forms(rate, initial, values, curve):
    assert_agrees(evaluated("A", f"dA/dt = {rate}", initial, values, t=T), curve, values, 1e-7)


def test_a_switch_in_epoch_seconds():
    values, origin = {"R": 3, "k": 0.4}, 1_700_000_000
    equation = f"dA/dt = (t < {origin + 2.25})*R - k*A"
    found = evaluated("A", equation, f"A=0 t={origin}", values, t=T + origin)
    assert_agrees(found, lambda r, k: infused(r, k, 0, 2.25), values, tolerance=1e-6)
