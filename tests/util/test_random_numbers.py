import numpy as np
from scipy import stats

from nlsq_cli.util.random_numbers import Draws


def test_the_numbers_follow_their_distributions():
    draws = Draws(7)
    assert stats.kstest(draws.uniform(20_000), "uniform").pvalue > 0.01
    assert stats.kstest(draws.normal(20_000), "norm").pvalue > 0.01
    assert stats.chisquare(np.bincount(draws.integers(12, 20_000))).pvalue > 0.01


def test_a_seed_gives_one_stream_however_it_is_cut():
    draws = Draws(-3)
    pieces = np.concatenate([draws.uniform(3), draws.uniform(2, 4).ravel()])
    assert pieces.tolist() == Draws(-3).uniform(11).tolist() != Draws(4).uniform(11).tolist()
