import numpy as np
import pytest

from phonefront.stats import AdamW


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
