"""How often an error model with no starts does as well as one started at the truth.

    python benchmarks/error_no_start.py [--first-seed 1000] [--each 2] [-k TEXT] [--misses]

Each family of `families.py` gets the errors that the card is meant for. A likelihood or a distance
must be as good as from the truth. Weights and losses have no such measure, so there the curve must
lie as near the true one, within a factor of two. A miss is silent if it converged with no warning.
"""

import argparse

import numpy as np
from families import FAMILIES, curve, generate

import nlsq_cli

SPOILT, TOGETHER = 0.25, 0.2  # shares of the rows
SAME_LIKELIHOOD = 0.01


def scattered_outliers(exact, sd, columns, rng):
    """Each lies 10 SDs and one to five ranges of the curve off, and four in five lie above."""
    spoilt = rng.permutation(len(exact)) < SPOILT * len(exact)
    shifts = (10 * sd + np.ptp(exact) * rng.uniform(1, 5, len(exact))) * spoilt
    signs = np.where(rng.random(len(exact)) < 0.8, 1, -1)
    return {"y": rng.normal(exact, sd) + signs * shifts}, {"loss": "bisquare"}


def outliers_together(exact, sd, columns, rng):
    """One stretch of x is shifted, as by a change of unit or a fault of the instrument."""
    places, first = np.arange(len(exact)) / len(exact), rng.choice([0, 0.4, 1 - TOGETHER])
    spoilt = (places >= first) & (places < first + TOGETHER)
    shift = 10 * sd + np.ptp(exact) * rng.uniform(1, 5)
    return {"y": rng.normal(exact, sd) + shift * spoilt}, {"loss": "bisquare"}


def proportional(exact, sd, columns, rng):
    return {"y": exact * rng.normal(1, sd / exact.std(), len(exact))}, {"weight": "1/fitted^2"}


def two_part(exact, sd, columns, rng):
    sds = sd * np.hypot(0.3, exact / np.abs(exact).mean())
    return {"y": rng.normal(exact, sds)}, {"variance": "s0^2 + (cv*fitted)^2"}


def correlated(exact, sd, columns, rng):
    errors = rng.normal(0, sd, len(exact))
    for k in range(1, len(errors)):
        errors[k] = 0.6 * errors[k - 1] + 0.8 * errors[k]
    return {"y": exact + errors}, {"correlation": "ar1"}


def counts(exact, sd, columns, rng):
    """The unit is chosen so that the largest expected count is 20 to 2,000."""
    unit = exact.max() / 10 ** rng.uniform(1.3, 3.3)
    return {"y": rng.poisson(exact / unit) * 1.0, "unit": unit + 0 * exact}, {"family": "poisson"}


def uncertain_x(exact, sd, columns, rng):
    sx = 0.3 * np.abs(np.gradient(columns["x"])).clip(max=0.2 * np.abs(columns["x"]))
    observed = {"y": rng.normal(exact, sd), "x": rng.normal(columns["x"], sx), "sx": sx}
    return observed, {"sigma": sd, "xsigma": "x=sx"}


KINDS = {
    "LOSS bisquare, a quarter spoilt": scattered_outliers,
    "LOSS bisquare, a fifth spoilt together": outliers_together,
    "WEIGHT 1/fitted^2": proportional,
    "VARIANCE s0^2 + (cv*fitted)^2": two_part,
    "CORRELATION ar1": correlated,
    "FAMILY poisson": counts,
    "XSIGMA": uncertain_x,
}


def problem_of(kind, name, seed):
    """The arguments of `fit`, the truth and the true curve; None if the errors do not suit it."""
    formula, truth, columns = generate(name, seed)
    exact = curve(formula)(**columns, **truth)
    if kind in (proportional, counts) and not exact.min() > 0:
        return None
    rng = np.random.default_rng([seed, *name.encode(), 1])
    observed, cards = kind(exact, float(np.std(columns["y"] - exact)), columns, rng)
    model = f"y ~ ({formula})/unit" if "unit" in observed else f"y ~ {formula}"
    return {"model": model, "data": columns | observed, "print": "cases", **cards}, truth, exact


def outcome(kind, name, seed):
    """Whether it is as good, and whether it is silently not; None if the truth leads nowhere."""
    if not (problem := problem_of(kind, name, seed)):
        return None
    arguments, truth, exact = problem
    (goal,) = nlsq_cli.fit(**arguments, param=truth, search="never").fits
    if goal.status != "converged":
        return None
    try:
        (found,) = nlsq_cli.fit(**arguments).fits
    except nlsq_cli.InputError:
        return False, False
    if goal.log_likelihood is not None:
        reached = (found.log_likelihood or -np.inf) > goal.log_likelihood - SAME_LIKELIHOOD
    elif kind is uncertain_x:
        reached = found.sse < goal.sse + 2 * SAME_LIKELIHOOD
    else:
        ours, theirs = (np.quantile(np.abs(f.cases.fitted - exact), 0.75) for f in (found, goal))
        reached = ours < 2 * theirs
    return reached, not reached and found.status == "converged" and not found.warnings


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first-seed", type=int, default=1000, help="tuning used those below")
    parser.add_argument("--each", type=int, default=2, help="problems of each family")
    parser.add_argument("-k", default="", help="only the errors whose names hold this")
    parser.add_argument("--misses", action="store_true", help="name each")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.each)
    print("| Errors | Problems | As good | Silent misses |\n| --- | --: | --: | --: |")
    for title, kind in KINDS.items():
        if arguments.k not in title:
            continue
        outcomes = {(name, seed): outcome(kind, name, seed) for name in FAMILIES for seed in seeds}
        outcomes = {key: found for key, found in outcomes.items() if found}
        reached, silent = np.sum(list(outcomes.values()), axis=0)
        print(f"| {title} | {len(outcomes)} | {reached} | {silent} |", flush=True)
        if arguments.misses:
            print(*(key for key, found in outcomes.items() if not found[0]), sep="\n")


if __name__ == "__main__":
    main()
