"""The sampler by itself, on densities whose marginal distributions are known."""

import numpy as np
import pytest
from scipy import stats

from nlsq_cli.stats.posterior.coordinates import Coordinates
from nlsq_cli.stats.posterior.mixture import Mixture
from nlsq_cli.stats.posterior.schedule import Budget, Target, drawn
from nlsq_cli.stats.posterior.transform import Transform, fitted_transform
from nlsq_cli.util.random_numbers import Draws

SHARES = np.array([0.025, 0.25, 0.5, 0.75, 0.975])


def sampled(log_density, size, draws=None, seed=1, coordinates=None):
    coordinates = coordinates or Coordinates(*np.tile([[-np.inf], [np.inf], [0.0]], size))
    target = Target(log_density, coordinates.lower, coordinates.upper)
    first = Transform(coordinates, np.zeros(size), np.eye(size))
    with np.errstate(all="ignore"):
        return drawn(target, first, Budget(draws, 600_000), Draws(seed))


def assert_follows(values, law, ess=1000):
    """Within four standard errors of that many independent draws."""
    reached = law.cdf(np.quantile(values, SHARES))
    assert (np.abs(reached - SHARES) < 4 * np.sqrt(SHARES * (1 - SHARES) / ess)).all()


def assert_converged(found):
    assert min(found.ess.min(), found.tail_ess.min()) >= 1000
    assert found.r_hat.max() <= 1.05


@pytest.mark.parametrize(
    "law", [stats.norm(30, 0.01), stats.t(2), stats.gamma(2), stats.uniform(-1, 5)], ids=range(4)
)
def test_one_dimension_far_from_the_first_guess(law):
    values, found = sampled(lambda z: law.logpdf(z[:, 0]), 1)
    assert_converged(found)
    assert_follows(values, law)


def test_a_banana():
    values, found = sampled(lambda z: -(z[:, 0] ** 2 + (z[:, 1] - 2 * z[:, 0] ** 2) ** 2) / 2, 2)
    assert_converged(found)
    assert_follows(values[..., 0], stats.norm())
    assert_follows(values[..., 1] - 2 * values[..., 0] ** 2, stats.norm())


def test_a_thin_curved_ridge():
    def density(z):
        return -(z[:, 0] ** 2 + ((z[:, 1] - z[:, 0] ** 2) / 0.01) ** 2) / 2

    values, found = sampled(density, 2)
    assert_converged(found)
    assert_follows(values[..., 0], stats.norm())


def test_the_transform_of_lognormal_draws_is_to_normal_ones():
    normal = np.random.default_rng(1).normal(size=(2000, 3))
    x = np.column_stack([np.exp(normal[:, 0]), -np.exp(normal[:, :2] @ [-1, 0.01]), normal[:, 2]])
    with np.errstate(all="ignore"):
        transform, z = fitted_transform(x, np.array([0, -np.inf, -5]), np.full(3, np.inf))
    assert transform.parameters(z) == pytest.approx(x)
    assert np.abs(np.corrcoef(z.T, normal.T)[range(3), range(3, 6)]).min() > 0.95


def test_neals_funnel():
    def density(z):
        return -(z[:, 0] ** 2 / 4 + 2 * z[:, 0] + (z[:, 1:] ** 2).sum(1) * np.exp(-z[:, 0])) / 2

    values, found = sampled(density, 3)
    assert_converged(found)
    assert_follows(values[..., 0], stats.norm(0, 2))


def test_twenty_dimensions():
    values, found = sampled(lambda z: -(20 + 8) / 2 * np.log1p((z**2).sum(axis=1) / 8), 20)
    assert_converged(found)
    assert_follows((values**2).sum(axis=2) / 20, stats.f(20, 8))


def test_each_kind_of_coordinate_has_the_right_jacobian():
    laws = [stats.beta(2, 5, 1, 3), stats.expon(2), stats.weibull_max(2, 1), stats.norm(1, 2)]
    lower, upper = np.array([law.support() for law in laws]).T
    coordinates = Coordinates(lower, upper, np.array([0, 0, 0, 2.0]))

    def density(x):
        return sum(law.logpdf(x[:, k]) for k, law in enumerate(laws))

    values, _ = sampled(density, 4, coordinates=coordinates)
    for k, law in enumerate(laws):
        assert_follows(values[..., k], law)
    with np.errstate(all="ignore"):
        assert coordinates.parameters(coordinates.of(values[0])) == pytest.approx(values[0])


def test_the_proposal_has_the_density_that_it_claims():
    mixture = Mixture(np.array([0.3, 0.7]), np.array([[-2.0], [1.0]]), np.array([[[0.5]], [[2.0]]]))
    grid = np.sinh(np.linspace(-9, 9, 40_001))
    masses = np.exp(mixture.log_density(grid[:, None])) * np.gradient(grid)
    cumulative = np.cumsum(masses) / masses.sum()
    points = mixture.sample(100_000, Draws(1))[:, 0]
    assert stats.kstest(points, lambda x: np.interp(x, grid, cumulative)).pvalue > 0.01


@pytest.mark.parametrize("draws", [100, 1000, 20_000])
def test_a_number_counts_the_draws_kept_over_all_chains(draws):
    values, _ = sampled(lambda z: -(z**2).sum(axis=1) / 2, 2, draws)
    assert values[..., 0].size == draws
    assert len(values) >= 4


def test_the_seed_fixes_the_draws():
    first, same, other = (sampled(lambda z: -(z[:, 0] ** 4), 1, seed=k)[0] for k in (1, 1, 2))
    assert np.array_equal(first, same)
    assert not np.isin(other, first).any()
