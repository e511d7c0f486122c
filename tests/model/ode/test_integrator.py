import numpy as np
import pytest
from scipy.special import erf

from tests.model.ode.systems import assert_agrees, evaluated, integrated, model_of

T = np.linspace(0, 20, 41)
PREDATOR = "dH/dt = a*H - b*H*L; dL/dt = d*H*L - c*L"
ROBERTSON = "dA/dt = -k1*A + k3*B*C; dB/dt = k1*A - k3*B*C - k2*B^2; dC/dt = k2*B^2"


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_an_oscillator_agrees_with_scipy_whatever_the_units_of_a_state(unit):
    def hares(a, b, c, d, first):
        def rates(_, y):
            return [a * y[0] - b * unit * y[0] * y[1], d * y[0] * y[1] - c * y[1]]

        return integrated(rates, [first, 4], T)[0]

    values = {"a": 0.5, "b": 0.025 / unit, "c": 0.9, "d": 0.027, "H0": 30}
    assert_agrees(evaluated("H", PREDATOR, f"H=H0 L={4 * unit}", values, t=T), hares, values)


def test_a_stiff_system_agrees_with_scipy_in_its_smallest_state():
    times = np.logspace(-5, 9, 29)

    def rates(_, y):
        first, second, third = 0.04 * y[0], 3e7 * y[1] ** 2, 1e4 * y[1] * y[2]
        return [third - first, first - second - third, second]

    values = {"k1": 0.04, "k2": 3e7, "k3": 1e4}
    found, slopes = evaluated("B", ROBERTSON, "A=1 B=0 C=0", values, t=times)
    np.testing.assert_allclose(found, integrated(rates, [1, 0, 0], times, "LSODA", 1e-22)[1], 1e-7)
    # Multiplying every rate by a number is the same as multiplying the time by it.
    trend = evaluated("k1*A - k3*B*C - k2*B^2", ROBERTSON, "A=1 B=0 C=0", values, t=times[:6])[0]
    np.testing.assert_allclose(([*values.values()] @ slopes)[:5], (trend * times[:6])[:5], 1e-6)


def test_relaxation_oscillations_are_followed():
    times = np.linspace(0, 400, 21)
    expected = integrated(
        lambda _, y: [y[1], 100 * (1 - y[0] ** 2) * y[1] - y[0]], [2, 0], times, "LSODA", 1e-13
    )
    found = evaluated("x", "dx/dt = v; dv/dt = mu*(1 - x^2)*v - x", "x=2 v=0", {"mu": 100}, t=times)
    np.testing.assert_allclose(found[0], expected[0], rtol=1e-6)


@pytest.mark.parametrize(
    ("equations", "initial", "values", "curve"),
    [
        ("dA/dt = r*A*(1 - A/K)", "A=1e-9", {"r": 2, "K": 5},
         lambda r, k: k / (1 + (k / 1e-9 - 1) * np.exp(-r * T))),
        ("dA/dt = k*t^n", "A=0", {"k": 2, "n": 0.5}, lambda k, n: k * T ** (n + 1) / (n + 1)),
        ("dA/dt = k*t^n", "A=0", {"k": 2, "n": 15.0}, lambda k, n: k * T ** (n + 1) / (n + 1)),
        # A tank that runs dry, after which the root has nothing to spare.
        ("dA/dt = -k*sqrt(A)", "A=h", {"k": 0.37, "h": 4},
         lambda k, h: np.maximum(h**0.5 - k * T / 2, 0) ** 2),
        ("dA/dt = a*cos(w*t)", "A=0", {"a": 2, "w": 3}, lambda a, w: a * np.sin(w * T) / w),
    ],
)  # fmt: skip
def test_closed_forms(equations, initial, values, curve):
    assert_agrees(evaluated("A", equations, initial, values, t=T), curve, values)


@pytest.mark.parametrize(
    ("equation", "initial", "output"),
    [
        ("-k*max(A, 0)^n", "A=1", "A"),
        ("ifelse(A > 0, -k*A^n, 0)", "A=1", "A"),
        ("-k*sign(A - 1)*abs(A - 1)^n", "A=2", "A - 1"),
        ("k*(1 - A)^n", "A=0", "1 - A"),
        ("k*max(1 - A, 0)^n", "A=0", "1 - A"),
    ],
)
def test_what_runs_out_under_a_root_stays_so_however_it_is_written(equation, initial, output):
    model = model_of(output, f"dA/dt = {equation}", initial, {"k": 1, "n": 1}, {"t": T})
    theta = np.random.default_rng(0).uniform([0.15, 0.3], [0.3, 0.7], (12, 2))
    k, n = theta.T[:, :, None]
    expected = np.maximum(1 - k * (1 - n) * T, 0) ** (1 / (1 - n))
    np.testing.assert_allclose(model.values(theta, model.prepare({"t": T})), expected, atol=1e-7)


def test_a_whole_power_of_a_negative_state_is_not_taken_for_a_root():
    model = model_of("A", "dA/dt = -A^n", "A=-1", {"n": 3}, {"t": T})
    whole, fractional = model.values(np.array([[3.0], [2.5]]), model.prepare({"t": T}))
    np.testing.assert_allclose(whole, -((1 + 2 * T) ** -0.5), rtol=1e-7)
    assert np.isnan(fractional[1:]).all()


@pytest.mark.parametrize(
    ("clock", "centres"), [("t", lambda at: [at]), ("mod(t, 8)", lambda at: [at, at + 8, at + 16])]
)
def test_a_narrow_smooth_pulse_is_not_missed(clock, centres):
    def absorbed(at, width):
        return sum(erf((T - one) / width) + 1 for one in centres(at)) * np.pi**0.5 * width / 2

    values = {"at": 3.3, "w": 1e-3}
    found = evaluated("A", f"dA/dt = exp(-(({clock} - at)/w)^2)", "A=0", values, t=T)
    assert_agrees(found, absorbed, values, slope_tolerance=1e-3)


def test_a_rate_that_is_infinite_at_the_start():
    values = {"k": 0.3, "n": 0.4}
    found = evaluated("A", "dA/dt = -k*n*t^(n - 1)*A", "A=1", values, t=T)
    assert_agrees(found, lambda k, n: np.exp(-k * T**n), values, tolerance=1e-6)


@pytest.mark.parametrize("half_saturation", [1e-3, 1e-9])
def test_a_saturated_process_stops_when_its_substrate_runs_out(half_saturation):
    model = model_of("C", "dC/dt = -C/(Km + C)", "C=7.2", {"Km": 1}, {"t": T})
    found = model.at(np.array([half_saturation]), {"t": T})
    np.testing.assert_allclose(found, np.maximum(7.2 - T, 0), atol=10 * half_saturation)


def test_a_state_that_falls_by_decades_is_right_in_proportion():
    model = model_of("A", "dA/dt = -k*A*(1 + A)", "A=1", {"k": 1}, {"t": T})
    found = model.at(np.array([0.6]), {"t": T})
    np.testing.assert_allclose(found, 1 / (2 * np.exp(0.6 * T) - 1), rtol=2e-7)


def test_a_decay_is_followed_in_proportion():
    found = evaluated("log(A)", "dA/dt = -k*A*(1 + 0*A)", "A=1", {"k": 1}, t=T)[0]
    np.testing.assert_allclose(found, -T, atol=1e-6)


def test_a_logarithm_is_right_fifteen_decades_down():
    found = evaluated("log(A)", "dA/dt = -k*A*(1 + A)", "A=1", {"k": 1.7}, t=T)[0]
    np.testing.assert_allclose(found, -np.log(2 * np.exp(1.7 * T) - 1), atol=1e-6)


def test_sensitivities_are_resolved_where_the_state_is_at_rest():
    slopes = evaluated("A", "dA/dt = r - 30*A^2", "A=1", {"r": 30}, t=T**2 / 20)[1]
    np.testing.assert_allclose(slopes[0], -np.expm1(-3 * T**2) / 60, rtol=1e-4)


def test_each_trajectory_is_as_it_would_be_alone():
    rng = np.random.default_rng(0)
    columns = {"t": rng.choice(T, (3, 30)), "dose": rng.choice([0.0, 1, 50], (3, 30))}
    model = model_of("C", "dC/dt = -Vm*C/(Km + C)", "C=dose", {"Vm": 1, "Km": 1}, columns)
    theta = rng.uniform(0.5, 3, (3, 2))
    together = model.values(theta, model.prepare(columns))
    for k, case in [(0, 0), (1, 7), (2, 29), (2, 3), (1, 12)]:
        alone = model.at(theta[k], {name: c[k, case : case + 1] for name, c in columns.items()})
        assert alone[0] == pytest.approx(together[k, case], rel=1e-7, abs=1e-13)


def test_a_failure_spoils_only_its_own_later_times():
    model = model_of("A", "dA/dt = k*A^2", "A=1", {"k": 1}, {"t": T})
    found = model.values(np.array([[0.15], [-1.0], [np.nan]]), model.prepare({"t": T}))
    np.testing.assert_allclose(found[0], np.where(T < 1 / 0.15, 1 / (1 - 0.15 * T), np.nan), 1e-7)
    np.testing.assert_allclose(found[1], 1 / (1 + T), 1e-8)
    assert np.isnan(found[2, 1:]).all()


@pytest.mark.parametrize(
    ("equations", "initial", "reason"),
    [
        ("dA/dt = k*A^2", "A=0.5", "the rate of A grows without bound near t = 2"),
        ("dA/dt = -k + 1e-20*log(A)", "A=3", "the integration stops at t = 3: log(-"),
        ("dA/dt = -k - 1e-20*sqrt(A)", "A=3", "the integration stops at t = 3: sqrt(-"),
        ("dA/dt = sqrt(-k)*A", "A=3", "sqrt(-1)"),
        ("dA/dt = k*A^2", "A=log(-k)", "in the initial values, log(-1)"),
        ("dA/dt = k*A*cos(1e7*t)", "A=1", "over the limit of 10,000 steps"),
        ("dA/dt = ifelse(A > 0, -k, k)", "A=3", "switches back and forth without end at t = 3"),
    ],
)
def test_a_failure_is_explained(equations, initial, reason):
    model = model_of("A", equations, initial, {"k": 1}, {"t": T})
    assert reason in model.why_undefined(np.ones(1), {"t": 20.0})[0]


def test_second_derivatives():
    model = model_of("A", "dA/dt = -k*A^2", "A=a", {"k": 1, "a": 1}, {"t": T})
    (k, a), times = (0.3, 2.0), np.stack([T, T / 2])
    second = model.hessian(np.array([[k, a], [k, a]]), model.prepare({"t": times}))
    below = (1 + k * a * times) ** 3
    np.testing.assert_allclose(second[:, 0, 0], 2 * a**3 * times**2 / below, rtol=1e-4)
    np.testing.assert_allclose(second[:, 0, 1], -2 * a * times / below, rtol=1e-4)
