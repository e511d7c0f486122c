import numpy as np
import pytest

from nlsq_cli.model.graph.graph_model import GraphModel
from nlsq_cli.model.graph.nodes import Graph
from nlsq_cli.solve.core.linear_algebra import cholesky, invert_upper, solve_positive
from nlsq_cli.solve.core.objective import Objective

RNG = np.random.default_rng(0)


@pytest.mark.parametrize(("problems", "cases"), [(1, 2), (1, 30_000), (3000, 12)])
def test_blocks_add_up_to_the_whole(problems, cases):
    graph = Graph()
    root = graph.parameter("a") * (graph.parameter("b") * graph.variable("x")).call("exp")
    x, y, w = RNG.uniform(0.1, 1, (3, problems, cases))
    objective = Objective(GraphModel(root, "ab"), {"x": x}, y, w)
    members, theta = RNG.permutation(problems), RNG.uniform(0.5, 1, (problems, 2))
    (a, b), x, y, w = theta.T[:, :, None], x[members], y[members], w[members]
    columns = np.stack([np.exp(b * x), a * x * np.exp(b * x), y - a * np.exp(b * x)], axis=1)
    gram = np.einsum("bin,bjn,bn->bij", columns, columns, w)
    factor = objective.factor(theta, members)
    np.testing.assert_allclose(objective.gram(theta, members), gram, rtol=1e-9)
    np.testing.assert_allclose(factor.swapaxes(1, 2) @ factor, gram, rtol=1e-9)
    np.testing.assert_allclose(objective.sse(theta, members), gram[:, 2, 2], rtol=1e-12)


def _with_trajectories(doses, times):
    graph = Graph()
    decay = (-graph.parameter("k") * graph.variable("t")).call("exp")
    model = GraphModel(graph.variable("dose") * decay, "k")
    model.trajectory_variables = ("dose",)
    dose, t = np.meshgrid(np.arange(float(doses)), np.arange(float(times)))
    return Objective(model, {"dose": dose.ravel(), "t": t.ravel()}, np.ones(dose.size))


def test_blocks_keep_a_long_trajectory_whole():
    assert len(list(_with_trajectories(1, 30_000).blocks(3, None))) == 1


def test_a_sample_takes_whole_trajectories():
    sample = _with_trajectories(500, 20).sample(200)
    assert sample.length == pytest.approx(200, rel=0.1)
    assert 10 <= len(np.unique(sample.columns["dose"])) <= 13


@pytest.mark.parametrize("count", [3, 500])
def test_stacks_of_matrices_match_lapack(count):
    roots = RNG.standard_normal((count, 4, 9))
    matrices, vectors = roots @ roots.swapaxes(1, 2), RNG.standard_normal((count, 4))
    upper = np.linalg.cholesky(matrices).swapaxes(1, 2)
    solved = np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0]
    np.testing.assert_allclose(solve_positive(matrices, vectors), solved, atol=1e-12)
    np.testing.assert_allclose(cholesky(matrices), upper, atol=1e-12)
    np.testing.assert_allclose(invert_upper(upper), np.linalg.inv(upper), atol=1e-12)
