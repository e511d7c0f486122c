"""The seconds that nlsq takes from a table that has been read to the finished result.

python fitting_alone.py DATA MODEL KEYWORD=TEXT...
"""

from __future__ import annotations

import sys
import time

from nlsq_cli.api.backing import result_of
from nlsq_cli.deck.reader import DeckOptions, read_fit
from nlsq_cli.pipeline import run_problems

path, model, *cards = sys.argv[1:]
options = DeckOptions({keyword: [text] for keyword, text in (c.split("=", 1) for c in cards)})
(problem,) = read_fit(path, [model], options).problems
# As for the peers, imports are not counted: a few cases of the same problem load every module.
run_problems([problem.with_cases(slice(None, None, len(problem.observed) // 12))])

began = time.perf_counter()
result = result_of(run_problems([problem]))
print(time.perf_counter() - began, file=sys.stderr)
