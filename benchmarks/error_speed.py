"""What each error model costs, beside the plain fit of the same data, with no starts.

    python benchmarks/error_speed.py [--rows 100000] [--groups 2000] [-k TEXT]

Each figure is a whole `nlsq fit` process: its CPU time, and its peak memory. Each size is also run
at a tenth, which shows whether the cost grows in proportion.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from error_designs import DESIGNS, table

GROUP_SIZE = 40
# A child's peak memory starts from its parent's, so a bare Python stands between.
METER = """
import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(f"\\n{usage.ru_utime + usage.ru_stime} {usage.ru_maxrss} {status}", file=sys.stderr)
"""


def measure(path, formula, cards):
    options = [word for name, text in cards.items() for word in (f"--{name}", text)]
    command = [sys.executable, "-m", "nlsq_cli", "fit", path, formula, "--print", "brief", *options]
    done = subprocess.run(
        [sys.executable, "-S", "-c", METER, *command], capture_output=True, text=True, check=True
    )
    seconds, peak, status = done.stderr.split()[-3:]
    if os.waitstatus_to_exitcode(int(status)) not in (0, 1):
        raise SystemExit(f"{command} failed:\n{done.stderr}")
    return float(seconds), int(peak) / (2**20 if sys.platform == "darwin" else 2**10)


def cells(design, groups, n, folder):
    """At the full size: seconds, megabytes, times the plain fit, and times a tenth of the size."""
    by = {"by": "replicate"} if groups > 1 else {}
    path, measured = Path(folder, "table.csv"), []
    for count, rows in ((max(groups // 10, 1), n if by else n // 10), (groups, n)):
        data = table(design, count, rows, seed=1)
        columns = np.column_stack(list(data.values()))
        np.savetxt(path, columns, "%.8g", ",", header=",".join(data), comments="")
        measured.append(measure(path, design.formula, design.cards | by))
    (tenth, _), (seconds, megabytes) = measured
    plain = measure(path, design.formula, by)[0]
    return f"{seconds:.2f} s, {megabytes:.0f} MB | {seconds / plain:.1f} | {seconds / tenth:.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=100_000, help="of one fit; 0 to leave it out")
    parser.add_argument("--groups", type=int, default=2000, help=f"of {GROUP_SIZE} rows, or 0")
    parser.add_argument("-k", default="", help="only the designs whose names hold this")
    arguments = parser.parse_args()
    sizes = {f"{arguments.rows:,} rows": (1, arguments.rows)} if arguments.rows else {}
    if arguments.groups:
        sizes[f"{arguments.groups:,} groups"] = (arguments.groups, GROUP_SIZE)
    headings = [f"{size} | Times plain | Times a tenth" for size in sizes]
    print(f"| Errors | {' | '.join(headings)} |\n" + "| --- " * (1 + 3 * len(sizes)) + "|")
    with tempfile.TemporaryDirectory() as folder:
        for design in DESIGNS:
            if arguments.k in design.name:
                found = [cells(design, *size, folder) for size in sizes.values()]
                print(f"| {design.name} | {' | '.join(found)} |", flush=True)


if __name__ == "__main__":
    main()
