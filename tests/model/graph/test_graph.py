import mpmath
import numpy as np
import pytest

from nlsq_cli.model.base import DifferencedModel
from nlsq_cli.model.graph.graph_model import GraphModel
from nlsq_cli.model.graph.nodes import Graph
from nlsq_cli.model.graph.operations import OPERATIONS

ORACLES = {
    "sqrt_re": lambda x, y: mpmath.sqrt(x + 1j * y).real,
    "sqrt_im": lambda x, y: mpmath.sqrt(x + 1j * y).imag,
    "tanh_re": lambda x, y: mpmath.tanh(x + 1j * y).real,
    "tanh_im": lambda x, y: mpmath.tanh(x + 1j * y).imag,
    "add": lambda u, v: u + v,
    "sub": lambda u, v: u - v,
    "mul": lambda u, v: u * v,
    "chain": lambda u, v: u * v,
    "div": lambda u, v: u / v,
    "pow": lambda u, v: u**v,
    "neg": lambda u: -u,
    "square": lambda u: u * u,
    "log2": lambda u: mpmath.log(u, 2),
    "lgamma": mpmath.loggamma,
    "mod": mpmath.fmod,
    "abs": abs,
    "min": min,
    "max": max,
}
DIFFERENTIABLE = [op for op, rule in OPERATIONS.items() if rule.partials and op != "digamma"]


def model_of(build, names="ab"):
    graph = Graph()
    return GraphModel(build(*map(graph.parameter, names), graph.variable("x")), names)


def jacobian(model, theta, x):
    return model.jacobian(np.array([theta], dtype=float), model.prepare({"x": np.array(x)}))[1][0]


@pytest.mark.parametrize("op", DIFFERENTIABLE)
def test_first_and_second_derivatives_match_high_precision(op):
    def operands(a, b, x):
        return [a * b * x + (op == "acosh"), a / b - x * 0.9][: OPERATIONS[op].arity]

    def oracle(a, b):
        return (ORACLES.get(op) or getattr(mpmath, op))(*operands(a, b, 0.7))

    model = model_of(lambda a, b, x: a.graph.apply(op, *operands(a, b, x)))
    theta, inputs = np.array([[0.9, 1.1]]), model.prepare({"x": np.array([0.7])})
    values, first = model.jacobian(theta, inputs)
    second = model.hessian(theta, inputs)
    ours = [*values[0], *first[0, :, 0], *second[0, :, :, 0].ravel()]
    orders = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (1, 1), (0, 2)]
    with mpmath.workdps(40):
        exact = [float(mpmath.diff(oracle, (0.9, 1.1), order)) for order in orders]
    np.testing.assert_allclose(ours, exact, rtol=1e-11, atol=1e-14)


@pytest.mark.parametrize(
    "build",
    [
        lambda a, b, x: a * x**b,
        lambda a, b, x: (x / a) ** b,
        lambda a, b, x: (a * b * x).call("sqrt"),
        lambda a, b, x: a * (-b / x).call("exp"),
        lambda a, b, x: 1 / (1 + (a / x) ** b),
        lambda a, b, x: 1 / (1 + (a - b * x.call("log")).call("exp")),
        lambda a, b, x: x.call("ne", 0).call("select", a * (b * x).call("log"), 0),
    ],
)
def test_derivatives_vanish_at_removable_singularities(build):
    assert jacobian(model_of(build), [2, 0.5], [0.0, 1.0])[:, 0].tolist() == [0, 0]


def test_equal_subexpressions_are_one_node():
    graph = Graph()
    a, x = graph.parameter("a"), graph.variable("x")
    assert (a * x).call("exp") is (x * a).call("exp")


@pytest.mark.parametrize(
    ("build", "linear"),
    [
        (lambda a, b, c, x: a * (b * x).call("exp") + c, (0, 2)),
        (lambda a, b, c, x: a + (b - a) / (1 + x / c), (0, 1)),
        (lambda a, b, c, x: a * (x + b + c * x**2), (1, 2)),
        (lambda a, b, c, x: a + a.call("floor") + b * x.call("min", c), (1,)),
    ],
)
def test_linear_parameters(build, linear):
    assert model_of(build, "abc").linear_parameters([0, 1, 2]) == linear


@pytest.mark.parametrize("central", [True, False])
@pytest.mark.parametrize("cases", [5, 20_000])
def test_differences_turn_one_sided_at_the_edge_of_the_domain(central, cases):
    model = model_of(lambda a, b, x: (a * x).call("exp") + (1 - b) ** 2.5)
    x = np.linspace(0, 1, cases)
    rough = jacobian(DifferencedModel(model, central=central), [0.5, 1], x)
    np.testing.assert_allclose(rough, [x * np.exp(0.5 * x), 0 * x], atol=1e-6)


@pytest.mark.parametrize("cases", [7, 3000, 20_000])
def test_differences_by_many_parameters_match_the_derivatives(cases):
    def waves(*nodes):
        *parameters, _unused, x = nodes
        return sum((k * p * x).call("sin") for k, p in enumerate(parameters)) * parameters[0]

    model = model_of(waves, "abcdefghijklmn")
    theta, x = np.linspace(0.5, 1, 14), np.linspace(0, 1, cases)
    rough = jacobian(DifferencedModel(model, central=True), theta, x)
    np.testing.assert_allclose(rough, jacobian(model, theta, x), atol=1e-7)


def test_differences_serve_problems_with_data_of_their_own():
    model = model_of(lambda a, b, x: a * (b * x).call("exp"))
    theta, x = np.array([[1.0, 0.5], [2.0, -1.0], [3.0, 0.1]]), np.arange(12.0).reshape(3, 4) / 9
    inputs = model.prepare({"x": x})
    rough = DifferencedModel(model, central=True).jacobian(theta, inputs)[1]
    np.testing.assert_allclose(rough, model.jacobian(theta, inputs)[1], atol=1e-8)
