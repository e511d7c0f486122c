"""How often the 95% intervals of each error model hold the truth, on errors of its own kind.

    python benchmarks/error_coverage.py [--replicates 1000] [--interval KIND] [--cases N] [-k TEXT]

Each replicate is a group, started at the truth. One with no interval counts as a miss, and an open
side reaches to infinity. A parameter of the error model that ends on its bound has no interval.
"""

import argparse

from error_designs import CLEAN_LOSSES, DESIGNS, table, with_width_known
from interval_coverage import holds, percent

import nlsq_cli

AT_ONCE = 100  # groups, each of which then gets as many robust starts as a lone fit would


def fits_of(design, n, arguments):
    cards = design.cards | ({"interval": arguments.interval} if arguments.interval else {})
    at_once = AT_ONCE if "loss" in cards else arguments.replicates
    for first in range(0, arguments.replicates, at_once):
        count = min(at_once, arguments.replicates - first)
        data = table(design, count, n, arguments.seed + first)
        yield from nlsq_cli.fit(
            design.formula, data, param=design.curve, search="never", by="replicate", **cards
        ).fits


def covers(fit, found, truth):
    has_interval = found.se is not None and not fit.intervals_withheld
    return holds(found.lower, found.upper, truth, may_be_open=has_interval)


def row(design, n, arguments):
    fits = list(fits_of(design, n, arguments))
    curve = [
        percent([covers(f, f.parameters[k], x) for f in fits]) for k, x in design.curve.items()
    ]
    noise = [
        f"{name} {percent([covers(fit, fit.noise[name], truth) for fit in fits])}"
        for name, truth in design.noise.items()
    ]
    converged = percent([fit.status == "converged" for fit in fits])
    return [design.name, str(n), ", ".join(curve), ", ".join(noise), converged]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--interval", help="in place of Wald's, such as 'bootstrap-t 400'")
    parser.add_argument("--cases", type=int, help="in place of 40, and of 12 for LOSS")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("-k", default="", help="only the designs whose names hold this")
    arguments = parser.parse_args()
    print("| Errors | n | Curve (a, m, w) | Error model | Converged |\n" + "| --- " * 5 + "|")
    for design in [*CLEAN_LOSSES, *DESIGNS]:
        few = [(design, 12), (with_width_known(design), 12)] if "loss" in design.cards else []
        for one, n in [(design, arguments.cases)] if arguments.cases else [(design, 40), *few]:
            if arguments.k in one.name:
                print(f"| {' | '.join(row(one, n, arguments))} |", flush=True)


if __name__ == "__main__":
    main()
