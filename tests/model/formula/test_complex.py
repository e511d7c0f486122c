import numpy as np
import pytest
from scipy.optimize import least_squares

import nlsq_cli
from nlsq_cli.errors import InputError
from tests.model.formula.building import X, model, value

Z = 1 + 2j * X


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-Z*Z/(3 - 1i) + 2.5j", -Z * Z / (3 - 1j) + 2.5j),
        ("Z^0.7 + Z^-2 + 2^Z + Z^Z", Z**0.7 + Z**-2 + 2**Z + Z**Z),
        (
            "exp(Z) + log(Z) + log(Z, 10) + sqrt(-Z)",
            np.exp(Z) + np.log(Z) + np.log10(Z) + np.sqrt(-Z),
        ),
        ("tanh(Z) + coth(Z) + np.conj(Z)", np.tanh(Z) + 1 / np.tanh(Z) + Z.conj()),
        ("abs(Z) + 1i*arg(Z) + complex(imag(Z), real(Z))", abs(Z) + 1j * np.angle(Z) + Z.imag + 1j),
        ("x > 0.5 ? Z : 7", [7, Z[1]]),
    ],
)
def test_complex_values_are_numpys(formula, expected):
    parts = (value(f"{part}({formula})", "Z = 1 + 2i*x") for part in ("re", "im"))
    assert next(parts) + 1j * next(parts) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("a/(1 + 1i*x)", "zr ~ re(Z); zi ~ im(Z)"),
        ("re(1i*x > a)", "must be real"),
        ("re(erf(a*1i))", "an argument of erf must be real"),
        ("re(a/(1 + j*x))", "1i or 1j"),
    ],
)
def test_a_complex_value_is_refused_where_a_real_one_is_needed(formula, words):
    with pytest.raises(InputError) as caught:
        model(formula)
    assert words in str(caught.value)


def test_an_impedance_with_diffusion_needs_no_starts():
    w = np.logspace(-2, 5, 43)

    def impedance(rs, r, log_c, rw, tau):
        diffusion = rw * np.tanh(np.sqrt(1j * w * tau)) / np.sqrt(1j * w * tau)
        return rs + 1 / (1j * w * np.exp(log_c) + 1 / (r + diffusion))

    truth = [15, 120, np.log(2e-5), 200, 3]
    z = impedance(*truth) + np.random.default_rng(1).normal(size=(43, 2)) @ [1, 1j]
    peer = least_squares(lambda p: (impedance(*p) - z).view(float), truth, ftol=1e-14, xtol=1e-14)
    (fit,) = nlsq_cli.fit(
        "zr ~ re(Z); zi ~ im(Z)",
        {"w": w, "zr": z.real, "zi": z.imag},
        let="Z = Rs + 1/(1j*w*C + 1/(R + Rw*tanh(sqrt(1j*w*tau))/sqrt(1j*w*tau)))",
    ).fits
    assert (fit.status, fit.n) == ("converged", 86)
    assert fit.sse == pytest.approx(2 * peer.cost, rel=1e-9)
    assert fit.parameters["tau"].estimate == pytest.approx(peer.x[4], rel=1e-6)
