import numpy as np
import pytest
from scipy.linalg import expm

from nlsq_cli.model.ode import solver
from tests.model.ode.systems import assert_agrees, evaluated, model_of

T = np.linspace(0, 20, 41)
ORAL = "dA/dt = -ka*A; dB/dt = ka*A - ke*B"


@pytest.fixture
def no_steps(monkeypatch):
    monkeypatch.delattr(solver, "integrate")


@pytest.mark.usefixtures("no_steps")
@pytest.mark.parametrize("unit", [1, 1e12])
def test_exchange_with_an_inflow_agrees_with_scipy(unit):
    def second(k1, k2, k3, inflow, first):
        matrix = np.array([[-k1 - k3, k2, inflow], [k1, -k2, 0], [0, 0, 0]])
        return unit * np.array([expm(matrix * t)[1] @ [first, 0, 1] for t in T])

    values = {"k1": 1.2, "k2": 0.3, "k3": 0.05, "R": 2, "A0": 7}
    equations = f"dA/dt = R - (k1 + k3)*A + k2*B/{unit}; dB/dt = k1*A*{unit} - k2*B"
    assert_agrees(evaluated("B", equations, "A=A0 B=0", values, t=T), second, values, 1e-12)


@pytest.mark.usefixtures("no_steps")
def test_equal_rates():
    found, slopes = evaluated("B", ORAL, "A=1 B=0", {"ka": 2, "ke": 2}, t=T)
    np.testing.assert_allclose(found, 2 * T * np.exp(-2 * T), rtol=1e-12)
    np.testing.assert_allclose(slopes[1], -(T**2) * np.exp(-2 * T), rtol=1e-12)


@pytest.mark.usefixtures("no_steps")
def test_trajectories_of_unequal_lengths():
    dose, times = np.array([1.0] * 41 + [2, 3, 3]), np.array([*T[::-1], 0, 5, 5])
    found = evaluated("B", ORAL, "A=dose B=0", {"ka": 2, "ke": 1}, t=times, dose=dose)[0]
    np.testing.assert_allclose(found, 2 * dose * (np.exp(-times) - np.exp(-2 * times)), rtol=1e-12)


@pytest.mark.parametrize("fast", [1e3, 1e12])
def test_a_very_fast_rate_does_not_blur_a_slow_one(fast):
    found = evaluated("B", ORAL, "A=1 B=0", {"ka": fast, "ke": 0.1}, t=T)[0]
    expected = fast / (fast - 0.1) * (np.exp(-0.1 * T) - np.exp(-fast * T))
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_an_empty_batch_of_parameters():
    model = model_of("B", ORAL, "A=1 B=0", {"ka": 1, "ke": 0.2}, {"t": T})
    values, slopes = model.jacobian(np.empty((0, 2)), model.prepare({"t": T}))
    assert (values.shape, slopes.shape) == ((0, len(T)), (0, 2, len(T)))
