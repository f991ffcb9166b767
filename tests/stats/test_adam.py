import numpy as np
import pytest

from phonefront.stats import AdamW
from phonefront.stats.adam import Soap


def test_the_first_step_is_the_rate_and_only_matrices_decay():
    matrix, vector = np.ones((2, 2)), np.ones(2)
    AdamW([matrix, vector], weight_decay=0.5).step([np.full((2, 2), 3.0), -vector / 9], rate=0.1)
    np.testing.assert_allclose(matrix, 1 - 0.1 * 0.5 - 0.1, atol=1e-5)
    np.testing.assert_allclose(vector, 1.1, atol=1e-5)


def test_arrays_that_it_could_not_update_are_refused():
    with pytest.raises(ValueError, match="contiguous"):
        AdamW([np.ones((2, 3)).T])
    with pytest.raises(ValueError, match="shape"):
        AdamW([np.ones(3)]).step([np.ones(2)], 0.1)


def test_soap_solves_a_regression_on_correlated_inputs_long_before_adam_does():
    random = np.random.default_rng(0)
    mixing = np.linalg.qr(random.normal(size=(20, 20)))[0] * np.logspace(0, -1.5, 20)
    truth = random.normal(0, 0.3, (20, 5)).astype(np.float32)

    def distance(make):
        weights = np.zeros_like(truth)
        optimiser = make([weights])
        for step in range(300):
            given = (random.normal(size=(64, 20)) @ mixing.T).astype(np.float32)
            optimiser.step([given.T @ (given @ (weights - truth))], 0.05 * (1 - step / 300))
        return np.linalg.norm(weights - truth) / np.linalg.norm(truth)

    assert distance(Soap) < distance(AdamW) / 2
