import numpy as np
import pytest
from scipy.stats import norm
from sklearn.metrics import mutual_info_score
from sklearn.mixture import GaussianMixture

from phonefront import stats
from phonefront.stats import ClassMoments, Mixtures, SmallMixtures

PAIR = np.array([[0, 1]])


def two_gaussians(count, seed):
    """Two classes two deviations apart along one of three columns."""
    random = np.random.default_rng(seed)
    classes = random.integers(2, size=count)
    return (random.normal(size=(count, 3)) + np.outer(classes, [2, 0, 0])).astype(
        np.float32
    ), classes


def two_gaussians_bits():
    x = np.linspace(-10, 12, 20001)
    first, second = norm.pdf(x), norm.pdf(x, 2)
    return np.trapezoid(first * np.log2(2 * first / (first + second)), x)


def test_discrete_information_matches_scikit_learn():
    table = np.random.default_rng(0).integers(0, 9, (5, 7))
    expected = mutual_info_score(None, None, contingency=table) / np.log(2)
    assert stats.discrete_information(table) == pytest.approx(expected)


def test_the_mixture_estimates_match_the_integral():
    (values, classes), (others, truth) = two_gaussians(20000, 0), two_gaussians(20000, 1)
    scores, priors = Mixtures.fit(values, classes, np.array([2, 2])).score(others), np.full(2, 0.5)
    assert stats.mixture_information(scores, priors) == pytest.approx(
        two_gaussians_bits(), abs=0.015
    )
    assert stats.frame_information(scores, priors, truth).mean() == pytest.approx(
        two_gaussians_bits(), abs=0.015
    )
    assert stats.calibrate(5 * scores, priors, truth) == pytest.approx(0.2, abs=0.01)


def test_the_quantised_estimate_matches_the_integral():
    (values, classes), (others, truth) = two_gaussians(40000, 0), two_gaussians(40000, 1)
    own, held_out = stats.quantised_information(values[:, :1], classes, others[:, :1], truth)
    assert [own, held_out.mean()] == pytest.approx([two_gaussians_bits()] * 2, abs=0.02)


def test_the_quantised_estimate_is_biased_only_on_its_own_frames():
    random = np.random.default_rng(0)
    sets = [(random.normal(size=(2000, 10)), random.integers(8, size=2000)) for _ in range(2)]
    own, others = stats.quantised_information(*sets[0], *sets[1])
    assert own > 0.2
    assert others.mean() < 0


def test_gaussian_information_matches_the_gaussian_channel():
    random, mixing = np.random.default_rng(0), np.array([[1, 0.8], [0, 0.6]])
    means = norm.ppf((np.arange(200) + 0.5) / 200)[:, None] * [np.sqrt(3), 0]
    classes = random.integers(200, size=200_000)
    moments = ClassMoments.zeros(200, 2, pooled=False)
    moments.add((means[classes] + random.normal(size=(200_000, 2))) @ mixing, classes)
    assert stats.gaussian_information(moments) == pytest.approx(1, abs=0.015)  # ½ log(1 + 3)
    lost = -0.5 * np.log2(1 - 0.8**2)
    assert stats.gaussian_information(moments, diagonal=True) == pytest.approx(1 - lost, abs=0.015)


def by_mixture(table, pairs):
    return stats.grid_information(SmallMixtures.fit(table, pairs, 5))


@pytest.mark.parametrize(
    "estimator", [stats.linear_information, stats.histogram_information, by_mixture]
)
@pytest.mark.parametrize("rho", [0, 0.5, -0.8])
def test_pair_estimates_match_correlated_gaussians(estimator, rho):
    table = np.random.default_rng(0).multivariate_normal([0, 0], [[1, rho], [rho, 1]], 50001).T
    bits = estimator(table * [[1], [300]] + 1000, PAIR)[0]
    assert bits == pytest.approx(-0.5 * np.log2(1 - rho**2), abs=0.004, rel=0.05)


def test_only_the_linear_estimate_misses_dependence_without_correlation():
    random = np.random.default_rng(0)
    centres = np.array([[-6.0, 0], [0, 6], [6, 0], [0, -6]])  # x leaves y two choices or one: 1 bit
    table = random.normal(centres[random.integers(4, size=40000)], 0.6).T
    assert stats.linear_information(table, PAIR)[0] < 0.001
    assert stats.histogram_information(table, PAIR)[0] == pytest.approx(1, abs=0.08)
    assert by_mixture(table, PAIR)[0] == pytest.approx(1, abs=0.02)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("rows", [[[0], [2]], [[0, 1], [2, 0], [1, 2]]])
def test_batched_em_follows_scikit_learn_step_for_step(rows):
    table, rows = (
        np.cbrt(np.random.default_rng(0).normal(size=(3, 5003)).cumsum(axis=0)),
        np.array(rows),
    )
    start = SmallMixtures.fit(table, rows, 4, iterations=0)
    ours = SmallMixtures.fit(table, rows, 4, iterations=8, tolerance=0, ridge=0, start=start)
    for index, own in enumerate(rows):
        peer = GaussianMixture(
            4,
            max_iter=8,
            tol=0,
            reg_covar=0,
            weights_init=start.weights[index],
            means_init=start.means[index],
            precisions_init=np.linalg.inv(start.covariances[index]),
        ).fit(table[own].T)
        np.testing.assert_allclose(ours.weights[index], peer.weights_, atol=1e-4)
        np.testing.assert_allclose(ours.means[index], peer.means_, atol=1e-3)
        np.testing.assert_allclose(ours.covariances[index], peer.covariances_, atol=1e-3)
        np.testing.assert_allclose(
            ours.log_density(table, rows)[index], peer.score_samples(table[own].T), atol=0.01
        )


def test_constant_and_duplicate_variables_give_finite_mixtures():
    varying = np.random.default_rng(0).normal(size=40)
    bits = by_mixture(np.array([varying, varying, np.ones(40)]), np.array([[0, 1], [0, 2]]))
    assert bits[0] > 2
    assert bits[1] == pytest.approx(0, abs=1e-3)
