"""Block elimination against the dense linear algebra of the same joint problem."""

import numpy as np
import pytest

from nlsq_cli.model.block_layout import GROUP_VARIABLE
from nlsq_cli.model.graph.graph_model import GraphModel
from nlsq_cli.model.graph.nodes import Graph
from nlsq_cli.model.joint_model import JointModel
from nlsq_cli.solve.core.block_linearization import BlockLinearization
from nlsq_cli.solve.core.block_rank import block_rank
from nlsq_cli.solve.core.linearization import QrLinearization
from nlsq_cli.solve.core.objective import Objective

SIZES = [7, 3, 12, 5, 9]


def joint_objective(own, sizes=SIZES, trajectories=None):
    graph = Graph()
    a, k, c, d = map(graph.parameter, "akcd")
    x = graph.variable("x")
    model = GraphModel(a * (-k * x).call("exp") + c + d * x, list("akcd"))
    model.trajectory_variables = trajectories
    joint = JointModel(model, own, [str(g) for g in range(len(sizes))], in_blocks=True)
    rng = np.random.default_rng(0)
    groups = rng.permutation(np.repeat(np.arange(len(sizes)), sizes)).astype(float)
    columns = {"x": rng.uniform(0, 4, len(groups)), GROUP_VARIABLE: groups}
    objective = Objective(
        joint, columns, rng.normal(size=len(groups)), rng.uniform(1, 2, len(groups))
    )
    return objective, rng.uniform(0.5, 2, (2, len(joint.parameters)))


@pytest.mark.parametrize("trajectories", [None, ()])
def test_each_case_takes_the_parameters_of_its_group(trajectories):
    objective, theta = joint_objective("ak", [40, 1, 2, 2, 3], trajectories)
    x, groups = objective.columns["x"][0], objective.columns[GROUP_VARIABLE][0].astype(int)
    a, k, c, d = theta[:, groups], theta[:, 5 + groups], theta[:, 10:11], theta[:, 11:]
    values, slopes = objective.model.jacobian(theta, objective.model.prepare(objective.columns))
    assert values == pytest.approx(a * np.exp(-k * x) + c + d * x)
    assert slopes[:, 5 + 3] == pytest.approx(-a * x * np.exp(-k * x) * (groups == 3))


@pytest.mark.parametrize("own", ["a", "k", "ak", "akc"])
@pytest.mark.parametrize("damping", [0.0, 0.3])
@pytest.mark.parametrize("held", [0.0, 0.3])
def test_a_step_is_the_dense_one(own, damping, held):
    objective, theta = joint_objective(own)
    dense, blocks = (
        kind.at(objective, theta, None, None) for kind in (QrLinearization, BlockLinearization)
    )
    rng = np.random.default_rng(1)
    free, forced = rng.uniform(size=theta.shape) >= held, rng.normal(size=theta.shape)
    arguments = free, damping * rng.uniform(size=theta.shape), forced * ~free
    assert blocks.norms == pytest.approx(dense.norms)
    assert blocks.slope() == pytest.approx(dense.slope())
    assert blocks.step(*arguments) == pytest.approx(dense.step(*arguments), rel=1e-7)
    assert blocks.predicted_reduction(forced) == pytest.approx(dense.predicted_reduction(forced))


@pytest.mark.parametrize("sizes", [SIZES, [7, 1, 12, 2, 9]])
def test_rank_and_standard_errors_are_those_of_the_pseudoinverse(sizes):
    objective, theta = joint_objective("akc", sizes)
    linearization = BlockLinearization.at(objective, theta[:1], None, None)
    with np.errstate(all="ignore"):
        found = block_rank(linearization, np.ones((1, 16), dtype=bool))
    jacobian = objective.jacobian(theta[:1])[1][0].T / linearization.norms[0, :-1]
    inverse = np.linalg.pinv(jacobian, rcond=1e-12)
    determined = np.isclose(np.diag(inverse @ jacobian), 1, rtol=1e-9)
    root = linearization.layout.expanded(found.root[0])[determined]
    assert found.rank[0] == np.linalg.matrix_rank(jacobian)
    assert found.involved[0].tolist() == (~determined).tolist()
    assert root @ root.T == pytest.approx(inverse[determined] @ inverse[determined].T, rel=1e-6)
