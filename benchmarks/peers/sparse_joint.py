"""A joint fit as a SciPy user would write it:  python sparse_joint.py MODEL JACOBIAN DATA

MODEL is saturation or logistic. The Jacobian is sparse: `exact`, or by `differences` from its
pattern. The starts are good, and there are no standard errors.
"""

import sys

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.sparse import csr_matrix

table = pd.read_csv(sys.argv[3])
x, y, (group, labels) = table["x"].to_numpy(), table["y"].to_numpy(), pd.factorize(table["g"])
count, tops = len(labels), table.groupby("g", sort=False)["y"].max().to_numpy()

if sys.argv[1] == "saturation":
    start = np.append(tops, 1.0)
    columns = np.column_stack([group, np.full(len(x), count)])

    def curve(theta):
        share = x / (theta[-1] + x)
        return theta[group] * share, [share, -theta[group] * share / (theta[-1] + x)]
else:
    start = np.concatenate([tops, np.full(count, 0.3), [1.0]])
    columns = np.column_stack([group, count + group, np.full(len(x), 2 * count)])

    def curve(theta):
        distance = theta[count + group] - np.log(x)
        share = 1 / (1 + np.exp(theta[-1] * distance))
        bend = -theta[group] * share * (1 - share)
        return theta[group] * share, [share, bend * theta[-1], bend * distance]


def jacobian(theta):
    slopes = np.column_stack(curve(theta)[1])
    pointers = np.arange(len(x) + 1) * slopes.shape[1]
    return csr_matrix((slopes.ravel(), columns.ravel(), pointers), (len(x), len(theta)))


if sys.argv[2] == "exact":
    options = {"jac": jacobian, "x_scale": "jac"}
else:
    options = {"jac_sparsity": jacobian(start) != 0}
fit = least_squares(lambda theta: curve(theta)[0] - y, start, **options)
print(f"sse,shared\n{2 * fit.cost},{fit.x[-1]}")
