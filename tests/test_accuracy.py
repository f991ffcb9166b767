"""The standard systems keep their accuracy on real speech.

Each figure is the mean of four seeds, which lie within 0.3 points of it. If a change improves one
by more, lower its figure here, so that the gain cannot be lost again unnoticed.
"""

import pytest

import phonefront

SMALL_NETWORK = {
    "extends": "neural",
    "augment": None,
    "classifier": {"tdnn": {"layers": 2, "units": 96, "bottleneck": 48, "epochs": 3}},
}


@pytest.mark.parametrize(
    ("recipe", "expected"),
    [("mono", 45.5), ("sat", 38.4), (SMALL_NETWORK, 45.7)],
    ids=["mono", "sat", "network"],
)
def test_the_error_rate_on_a_quarter_of_libri_small(recipe, expected, data, tmp_path):
    overrides = {"corpus.train_share": 0.25}
    results = phonefront.run(recipe, data / "libri-small", tmp_path, overrides=overrides, jobs=1)
    held_out = [results["sets"][name] for name in ("dev", "test")]
    errors, phones = (sum(one[key] for one in held_out) for key in ("errors", "ref_phones"))
    assert 100 * errors / phones == pytest.approx(expected, abs=1)
