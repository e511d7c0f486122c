"""Models of differential equations for tests, and SciPy's answer for the same."""

import numpy as np
from scipy.integrate import solve_ivp

from nlsq_cli.deck.reader import DeckOptions, read_fit
from nlsq_cli.deck.tables.table import table_of_columns


def model_of(output, equations, initial, values, columns):
    """The model, with its parameters in the order of `values`."""
    rows = {name: np.resize(np.ravel(column), 50) for name, column in columns.items()}
    table = table_of_columns("data", {**rows, "observed": np.ones(50)})
    starts = " ".join(f"{name}={value}" for name, value in values.items())
    cards = {"ODE": [equations], "INITIAL": [initial], "PARAM": [starts]}
    return read_fit(table, [f"observed ~ {output}"], DeckOptions(cards)).problems[0].model


def evaluated(output, equations, initial, values, **columns):
    """The values, (n,), and their derivatives, (p, n)."""
    model = model_of(output, equations, initial, values, columns)
    theta = np.array([list(values.values())], dtype=float)
    inputs = model.prepare({name: np.array(column, float) for name, column in columns.items()})
    plain = model.values(theta, inputs)[0]
    curve, slopes = model.jacobian(theta, inputs)
    np.testing.assert_allclose(plain, curve[0], rtol=1e-7, atol=1e-12 * np.nanmax(np.abs(plain)))
    return curve[0], slopes[0]


def integrated(rates, initial, times, method="DOP853", atol=1e-30):
    """(m, n), from time 0."""
    span = (0, times[-1])
    return solve_ivp(rates, span, initial, method, times, rtol=1e-11, atol=atol).y


def differenced(curve, values, step=1e-5):
    """(p, n)"""
    theta = np.array(list(values.values()), dtype=float)
    moves = np.diag(theta * step)
    return np.array([(curve(*theta + d) - curve(*theta - d)) / (2 * d.sum()) for d in moves])


def assert_agrees(found, curve, values, tolerance=1e-8, slope_tolerance=1e-5):
    expected = curve(*values.values())
    size = np.abs(expected).max()
    np.testing.assert_allclose(found[0], expected, rtol=0, atol=tolerance * size)
    theta = np.abs(list(values.values()))[:, None]
    np.testing.assert_allclose(
        found[1] * theta, differenced(curve, values) * theta, rtol=0, atol=slope_tolerance * size
    )
