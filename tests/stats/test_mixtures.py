import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm
from sklearn.mixture import GaussianMixture

from phonefront.stats import Mixtures, diagonal_moments, product


def random_mixtures(sizes, dim=5, offset=0.0):
    random = np.random.default_rng(0)
    weights = np.concatenate([random.dirichlet(np.full(size, 3)) for size in sizes])
    shape = (len(weights), dim)
    return Mixtures(
        np.array(sizes), weights, random.normal(offset, 1, shape), random.uniform(0.3, 2, shape)
    )


@pytest.mark.parametrize("frames", [1, 17, 300])
@pytest.mark.parametrize("sizes", [[1], [3, 1, 2], [40] * 37, [900, 2]])
def test_scores_match_the_closed_form_even_far_from_zero(sizes, frames):
    mixtures = random_mixtures(sizes, offset=500)
    values = np.random.default_rng(1).normal(500, 2, (frames, 5)).astype(np.float32)
    densities = norm.logpdf(values[:, None], mixtures.means, np.sqrt(mixtures.variances)).sum(-1)
    by_class = np.split(densities + np.log(mixtures.weights), np.cumsum(sizes)[:-1], axis=1)
    expected = np.stack([logsumexp(part, axis=1) for part in by_class], axis=1)
    np.testing.assert_allclose(mixtures.score(values), expected, atol=1e-4)
    some = np.arange(len(sizes))[::-2]
    np.testing.assert_allclose(mixtures.score(values, some), expected[:, some], atol=1e-4)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_one_em_step_matches_scikit_learn():
    mixtures = random_mixtures([4])
    values = np.random.default_rng(1).normal(0, 1.5, (2000, 5)).astype(np.float32)
    peer = GaussianMixture(
        4,
        covariance_type="diag",
        max_iter=1,
        reg_covar=0,
        weights_init=mixtures.weights,
        means_init=mixtures.means,
        precisions_init=1 / mixtures.variances,
    ).fit(values.astype(float))
    moments = np.zeros((4, 11))
    likelihood = mixtures.accumulate(values, np.zeros(2000, int), moments)
    updated = mixtures.updated(moments, np.zeros(5))
    assert likelihood / 2000 == pytest.approx(peer.lower_bound_, abs=1e-4)
    np.testing.assert_allclose(updated.weights, peer.weights_, atol=1e-4)
    np.testing.assert_allclose(updated.means, peer.means_, atol=1e-3)
    np.testing.assert_allclose(updated.variances, peer.covariances_, atol=2e-3)


def test_collapsed_and_starved_gaussians_stay_usable():
    mixtures = random_mixtures([2, 2], dim=1)
    moments = diagonal_moments(np.full((50, 1), 7.0), np.zeros(50, int), 4)
    updated = mixtures.updated(moments, np.array([0.01]))
    assert updated.sizes.tolist() == [1, 1]
    assert updated.weights.tolist() == [1, 1]
    assert (updated.means[0, 0], updated.variances[0, 0]) == (7, 0.01)
    assert updated.means[1] == mixtures.means[2]


def test_splitting_follows_the_data_and_keeps_each_mean():
    mixtures = random_mixtures([4, 4, 4])
    grown = mixtures.grown(np.array([1e5, 1e3, 30]), 17, 20, np.random.default_rng(0))
    assert grown.sizes.tolist() == [8, 5, 4]
    for owner in range(3):
        before, after = (
            m.weights[m.owners == owner] @ m.means[m.owners == owner] for m in (mixtures, grown)
        )
        np.testing.assert_allclose(after, before)


def test_a_class_out_of_range_is_refused_before_compiled_code_sees_it():
    with pytest.raises(ValueError, match="from 0 to 0"):
        random_mixtures([2]).accumulate(np.zeros((1, 5)), np.array([1]), np.zeros((2, 11)))


@pytest.mark.parametrize("width", [16, 32, 48, 96])
@pytest.mark.parametrize("rows", [1, 4, 7, 12])
def test_the_product_is_the_matrix_product(rows, width):
    matrix, columns = (
        np.random.default_rng(0).normal(size=s).astype("f4") for s in ((rows, 9), (9, width))
    )
    np.testing.assert_allclose(product(matrix, columns), matrix @ columns, atol=1e-5)
