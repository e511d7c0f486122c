"""How often a fit is the best, worse but warned of, or worse in silence; and the false alarms.

    python benchmarks/reliability.py [--set held-out] [--each 10] [--first-seed 1000] [--alone]

The best is the lowest SSE that any run reaches, those of nlsq and SciPy from the truth included.
A run is warned of if it did not converge or has a warning. For SciPy that is a reported failure,
or curve_fit's warning that it has no covariance.
"""

from __future__ import annotations

import argparse
import math
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import field_models
import numpy as np
from field_models import Generated
from scipy_peer import fit_with_scipy, fit_with_tight_scipy

import nlsq_cli

SETS = {"held-out": field_models.HELD_OUT, "tuned": field_models.TUNED}
AS_LOW = 1 + 1e-3  # a smaller difference draws no warning, and moves no estimate that matters
DOUBTS = ("search_uncertain", "rival_minimum", "cancelling_terms")
RANDOM_STARTS = 30
OUTCOMES = ("best", "worse but warned", "worse in silence")


class Outcome(NamedTuple):
    sse: float
    converged: bool
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0

    def kind(self, best: float) -> str:
        if self.sse <= best * AS_LOW:
            return OUTCOMES[0]
        return OUTCOMES[1] if self.warnings or not self.converged else OUTCOMES[2]


def ours(problem: Generated, **cards: object) -> Outcome:
    began = time.process_time()
    try:
        (fit,) = nlsq_cli.fit(f"y ~ {problem.formula}", problem.columns, **cards).fits
    except nlsq_cli.InputError:
        return Outcome(math.inf, converged=False)
    codes = tuple(notice.code for notice in fit.warnings)
    return Outcome(
        fit.sse or math.inf, fit.status == "converged", codes, time.process_time() - began
    )


def theirs(problem: Generated, start: Mapping[str, float], *, tight: bool) -> Outcome:
    fitter = fit_with_tight_scipy if tight else fit_with_scipy
    answer = fitter(problem.formula, problem.columns, problem.columns["y"], start)
    if answer is None or not math.isfinite(answer.sse):
        return Outcome(math.inf, converged=False)
    return Outcome(answer.sse, converged=True, warnings=("covariance",) * answer.warned)


def theirs_from_many(problem: Generated) -> Outcome:
    """What a script can do with no starts: the lowest of many fits from random ones."""
    rng, shape = np.random.default_rng(0), (RANDOM_STARTS, len(problem.truth))
    starts = 10 ** rng.uniform(-3, 3, shape) * rng.choice([1, -1], shape, p=[0.8, 0.2])
    named = (dict(zip(problem.truth, start, strict=True)) for start in starts)
    return min((theirs(problem, start, tight=False) for start in named), key=lambda o: o.sse)


def runs(problem: Generated, *, peers: bool) -> Iterator[tuple[str, Outcome]]:
    yield "nlsq, no start", ours(problem)
    yield "nlsq, rough start", ours(problem, param=problem.start)
    starts = {"all ones": dict.fromkeys(problem.truth, 1.0), "rough start": problem.start}
    for name, start in starts.items() if peers else ():
        yield f"curve_fit at its defaults, {name}", theirs(problem, start, tight=False)
        yield f"least_squares, exact and tight, {name}", theirs(problem, start, tight=True)
    if peers:
        yield f"curve_fit, best of {RANDOM_STARTS} random starts", theirs_from_many(problem)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--set", choices=SETS, default="held-out")
    parser.add_argument("--each", type=int, default=10, help="problems of each model")
    parser.add_argument("--first-seed", type=int, default=1000, help="tuning used those below")
    parser.add_argument("--alone", action="store_true", help="skip the peers")
    parser.add_argument("-k", default="", help="only the models whose name has this text")
    options = parser.parse_args()
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    good: list[Outcome] = []
    for name, model in SETS[options.set].items():
        for seed in range(
            options.first_seed, options.first_seed + options.each * (options.k in name)
        ):
            problem = field_models.generate(model, seed)
            outcomes = dict(runs(problem, peers=not options.alone))
            from_truth = ours(problem, param=problem.truth, search="never")
            others = [from_truth, theirs(problem, problem.truth, tight=False), *outcomes.values()]
            best = min(outcome.sse for outcome in others)
            for run, outcome in outcomes.items():
                counts[run][kind := outcome.kind(best)] += 1
                if run == "nlsq, no start" and outcome.converged and kind == OUTCOMES[0]:
                    good.append(outcome)
                is_notable = kind != OUTCOMES[0] or set(outcome.warnings) & set(DOUBTS)
                if is_notable and run.startswith("nlsq"):
                    print(
                        f"{name}, seed {seed}, {run}: {kind}, {outcome.sse / best:.4g} times",
                        *outcome.warnings,
                        "" if outcome.converged else "not converged",
                    )
    report(counts, good)


def report(counts: Mapping[str, Counter[str]], good: list[Outcome]) -> None:
    print(f"| Run | Problems | {' | '.join(OUTCOMES)} |\n| --- | --: | --: | --: | --: |")
    for run, count in counts.items():
        shares = (f"{count[kind] / count.total():.1%}" for kind in OUTCOMES)
        print(f"| {run} | {count.total()} | {' | '.join(shares)} |")
    doubted = sum(bool(set(outcome.warnings) & set(DOUBTS)) for outcome in good)
    each = (f"{code} {sum(code in outcome.warnings for outcome in good)}" for code in DOUBTS)
    print(f"\nOf {len(good)} best, converged fits with no start, {doubted} draw a doubt:", *each)
    seconds = sorted(outcome.seconds for outcome in good)
    print(f"CPU seconds for one: median {seconds[len(good) // 2]:.3f}, most {seconds[-1]:.2f}")


if __name__ == "__main__":
    main()
