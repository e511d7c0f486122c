"""How closely a system is integrated, and how much work that may take."""

from typing import NamedTuple

from nlsq_cli.limits import MAX_INTEGRATION_STEPS


class Accuracy(NamedTuple):
    tolerance: float  # of the last coefficient of a step; the error itself is several times less
    stages: int  # for a small system
    max_steps: int
    patience: int  # steps, after each such number of which those that crawl are given up
    depth: float = 1e-6  # of its peak: a state is followed in proportion down to here


FULL = Accuracy(1e-8, 14, MAX_INTEGRATION_STEPS, 250)
ROUGH = Accuracy(1e-3, 8, 150, 25)  # ranks the candidates of a search
