import tracemalloc

import numpy as np

from phonefront.stats import Mixtures
from support.memory import dataset_of


def test_a_sample_is_drawn_and_fitted_without_a_second_copy_of_it():
    random = np.random.default_rng(0)
    values = random.normal(100, 3, (200_000, 40)).astype(np.float32)
    classes = np.arange(len(values)) // 50 % 2
    data, sizes = dataset_of(values, classes, shards=40), np.ones(2, int)
    Mixtures.fit(values[:100], classes[:100], sizes)  # loads the kernels
    tracemalloc.start()
    drawn, states = data.sample(10**6, hmms=data.hmms)
    mixtures = Mixtures.fit(drawn, states, sizes)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * values.nbytes
    assert np.array_equal(drawn, values)
    assert np.array_equal(states, classes)
    np.testing.assert_allclose(mixtures.variances[1], values[classes == 1].var(axis=0), 1e-3)
