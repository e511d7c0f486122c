import numpy as np
import pytest

from nlsq_cli.model.graph.complex_pairs import Complex, ComplexArithmetic
from nlsq_cli.model.graph.graph_model import GraphModel
from nlsq_cli.model.graph.nodes import Graph
from nlsq_cli.model.graph.operations import OPERATIONS

OF_ONE = {
    name: getattr(np, name)
    for name in ["exp", "log", "sqrt", "tanh", "sinh", "cosh", "sin", "cos", "tan"]
}
OF_TWO = {"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide, "pow": np.power}
POINTS = [1.3 - 0.4j, -2 + 0.7j, -0.5 - 3j, 2.5j, 0.8 + 0j, -4 + 0j, 3 + 0j, 0.5 + 0j]
ON_NUMBERS = ComplexArithmetic(lambda op, *x: float(OPERATIONS[op].compute(*map(np.float64, x))))


def pair(z):
    return Complex(z.real, z.imag)


@pytest.mark.parametrize("name", [*OF_ONE, "conj"])
def test_functions_are_numpys(name):
    found = [complex(*getattr(ON_NUMBERS, name)(pair(z))) for z in POINTS]
    assert found == pytest.approx(getattr(np, name)(POINTS), rel=1e-14)


@pytest.mark.parametrize("name", OF_TWO)
def test_operators_are_numpys(name):
    for w in POINTS:
        found = [complex(*getattr(ON_NUMBERS, name)(pair(z), pair(w))) for z in POINTS]
        assert found == pytest.approx(OF_TWO[name](POINTS, w), rel=1e-13)


@pytest.mark.parametrize("name", OF_ONE)
def test_derivatives_are_those_of_the_complex_function(name):
    graph, z, step = Graph(), 0.7 - 1.2j, 1e-6
    parts = getattr(ComplexArithmetic(graph.apply), name)(Complex(*map(graph.parameter, "ab")))
    real, imaginary = (
        GraphModel(part, "ab").jacobian(np.array([pair(z)]), [])[1].ravel() for part in parts
    )
    slope = (OF_ONE[name](z + step) - OF_ONE[name](z - step)) / (2 * step)
    assert real + 1j * imaginary == pytest.approx([slope, 1j * slope], rel=1e-8)


def test_tanh_does_not_overflow_where_cosh_would():
    assert complex(*ON_NUMBERS.tanh(Complex(900.0, 900.0))) == 1
