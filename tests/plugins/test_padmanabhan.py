import numpy as np
import pytest
import scipy.linalg
import scipy.signal

from phonefront import Context
from phonefront.stats import maximise
from phonefront_plugins.padmanabhan import MiTransform
from phonefront_plugins.padmanabhan.mi_transform import information
from phonefront_plugins.transforms import Lda, Mllt
from support import chain_of, features, noise, numerical_gradient
from support.memory import dataset_of, fitted

FREQUENCIES = {"spectral-peaks": {"output": "frequency"}}


def tones(hertz, rate=16000):
    """The sum of a tone for each row of per-sample frequencies."""
    return 3000 * np.sin(2 * np.pi * np.cumsum(hertz, axis=1) / rate).sum(axis=0)


@pytest.mark.parametrize("rate", [8000, 16000, 48000])
def test_chirps_are_followed_within_3_percent(rate):
    starts, ends = np.array([320, 2000, 2400]), np.array([680, 1000, 2800])
    step = {"spectral-peaks": {"output": "frequency", "sample_frequency": rate}}
    found = features(tones(np.linspace(starts, ends, rate // 2).T, rate), step)
    expected = starts + np.outer(chain_of(step).layout().times(len(found)) / 0.5, ends - starts)
    np.testing.assert_allclose(found[6:], expected[6:], rtol=0.03)


VOWELS = [
    (400, 1900, 2600),
    (500, 1500, 2500),
    (600, 1200, 2400),
    (500, 1000, 2400),
    (400, 2000, 2800),
]


def formants_found(formants, pitch):
    """Return the mean peaks in a synthetic vowel, which is whispered if `pitch` is None."""
    signal = np.arange(32000) % (16000 // pitch) == 0 if pitch else noise(32000)
    for hertz, width in zip((*formants, 3500, 4500), (60, 90, 120, 200, 250), strict=True):
        pole = np.exp((-np.pi * width + 2j * np.pi * hertz) / 16000)
        signal = scipy.signal.lfilter([1], np.poly([pole, pole.conjugate()]).real, signal)
    return features(10000 * signal / np.abs(signal).max(), FREQUENCIES)[10:].mean(axis=0)


@pytest.mark.parametrize("pitch", [None, 50, 100])
@pytest.mark.parametrize("formants", VOWELS)
def test_formants_that_the_source_excites_are_found_within_3_percent(formants, pitch):
    np.testing.assert_allclose(formants_found(formants, pitch), formants, rtol=0.03)


@pytest.mark.parametrize("pitch", [80, 125, 160, 200])
@pytest.mark.parametrize("formants", VOWELS)
def test_a_formant_between_harmonics_gives_a_harmonic_beside_it(formants, pitch):
    np.testing.assert_allclose(formants_found(formants, pitch), formants, atol=0.65 * pitch)


@pytest.mark.parametrize("floor", [0, 0.01])
def test_tracking_recovers_after_silence(floor):
    before, after = (
        [[hertz] * 4000 for hertz in peaks] for peaks in ((300, 2000, 2400), (680, 950, 2800))
    )
    found = features(
        np.concatenate([tones(before), floor * noise(48000), tones(after)]), FREQUENCIES
    )
    np.testing.assert_allclose(found[-16:], np.tile([680, 950, 2800], (16, 1)), rtol=0.03)


def test_peak_energy_is_the_tones_power_at_the_time_of_the_cepstra():
    burst = tones([[500] * 16000]) * scipy.signal.get_window(("gaussian", 800), 16000)
    joined = features(
        burst, {"concat": ["energy", {"spectral-peaks": {"output": "energy", "notch_width": 400}}]}
    )
    np.testing.assert_allclose(joined[38:60, 1], joined[38:60, 0] - np.log(400), atol=0.2)
    assert joined[:, 2].max() < joined[:, 1].max() - 8


@pytest.mark.parametrize("objective", ["hda", "saon", "type1", "type2"])
@pytest.mark.parametrize("rows", [2, 4])
def test_gradients_match_finite_differences(objective, rows):
    random = np.random.default_rng(0)
    roots, matrix = random.normal(size=(4, 4, 7)), random.normal(size=(rows, 4))
    total, *classes = roots @ roots.transpose(0, 2, 1)
    given = objective, total, np.array(classes), np.array([0.2, 0.3, 0.5])
    expected = numerical_gradient(lambda point: information(*given, point)[0], matrix)
    np.testing.assert_allclose(information(*given, matrix)[1], expected, atol=1e-5)


def planted(deviations, means):
    """Return classes that are scaled and shifted copies of one cloud, and their mixing matrix."""
    random = np.random.default_rng(0)
    cloud, mixing = (
        random.normal(size=(3000, means.shape[1])),
        random.normal(size=(means.shape[1],) * 2),
    )
    values = np.concatenate(
        [cloud * scale + mean for scale, mean in zip(deviations, means, strict=True)]
    )
    return dataset_of(values @ mixing.T, np.repeat(range(len(means)), 3000)), mixing


def test_with_equal_covariances_hda_finds_ldas_subspace_from_anywhere():
    random = np.random.default_rng(1)
    data, _ = planted(np.ones((6, 5)), random.normal(0, [3, 2, 0.5, 0.3, 0.1], (6, 5)))
    lda, moments = fitted(Lda(dim=2), data).learned["matrix"], data.class_moments(data.hmms, False)
    given = "hda", moments.total, moments.covariances(1), moments.priors
    from_random, _ = maximise(
        lambda matrix: information(*given, matrix), random.normal(size=(2, 5)), 2000
    )
    for matrix in (
        from_random,
        fitted(MiTransform(objective="hda", dim=2), data).learned["matrix"],
    ):
        assert scipy.linalg.subspace_angles(matrix.T, lda.T).max() < 0.005


@pytest.mark.parametrize("objective", ["hda", "type1"])
def test_a_projection_finds_a_direction_that_lda_undervalues_for_differing_in_variance(objective):
    deviations, means = np.ones((4, 3)), np.zeros((4, 3))
    deviations[:, 0], means[:, :2] = [0.1, 0.4, 1, 3], [[0.5, 0.3], [-0.5, -0.3]] * 2
    data, mixing = planted(deviations, means)
    found, lda = (
        np.abs(fitted(s, data).learned["matrix"] @ mixing)[0]
        for s in (MiTransform(objective=objective, dim=1), Lda(dim=1))
    )
    assert found[0] > 10 * found[1:].max()
    assert lda.argmax() == 1


def test_when_square_both_types_are_mllt():
    random = np.random.default_rng(2)
    data, _ = planted(random.uniform(0.3, 2, (6, 4)), random.normal(0, 2, (6, 4)))
    steps = (
        Mllt(),
        MiTransform(objective="type1", smoothing=10),
        MiTransform(objective="type2", smoothing=10),
    )
    mllt, *others = (
        fitted(step, data).open(Context()).run(data.examples[0].values) for step in steps
    )
    for other in others:
        np.testing.assert_allclose(other, mllt, atol=0.01)


def test_saons_hda_is_not_drawn_to_a_difference_in_variance_alone():
    deviations, means = np.ones((4, 3)), np.zeros((4, 3))
    deviations[:, 0], means[:, 1] = [0.1, 0.4, 1, 3], [0.3, -0.3, 0.3, -0.3]
    data, mixing = planted(deviations, means)
    matrix = fitted(MiTransform(objective="saon", dim=1), data).learned["matrix"]
    assert np.abs(matrix @ mixing).argmax() == 1
    by_variance = np.linalg.inv(mixing)[:1]
    moments = data.class_moments(data.hmms, pooled=False)
    for objective, spread in {"hda": moments.total, "saon": moments.between}.items():
        given = objective, spread, moments.covariances(1), moments.priors
        prefers_it = information(*given, by_variance)[0] > information(*given, matrix)[0]
        assert prefers_it == (objective == "hda")
