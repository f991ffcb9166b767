import numpy as np
import pytest

import phonefront
from phonefront import Context, Example
from phonefront_plugins.features.cmvn import Cmvn
from support import noise
from support.memory import dataset_of, fitted, layout_of


def test_cmvn_takes_statistics_over_its_scope():
    values = np.random.default_rng(0).normal([5, -70], [2, 9], (300, 2)).astype(np.float32)
    values[:100] += 4
    standard = (values - values.mean(axis=0)) / values.std(axis=0)
    layout = layout_of(2)

    whole = fitted(Cmvn(scope="global", norm_vars=True), dataset_of(values, np.zeros(300, int)))
    np.testing.assert_allclose(whole.open(Context()).run(values[:100]), standard[:100], atol=1e-4)

    step = Cmvn(scope="speaker", norm_vars=True).bind(layout)
    adaptation = step.adapt([Example("u", "s", part, layout) for part in np.split(values, 3)])
    adapted = step.open(Context("u", adaptation)).run(values[:100])
    np.testing.assert_allclose(adapted, standard[:100], atol=1e-4)

    alone = Cmvn().bind(layout).open(Context()).run(values)
    np.testing.assert_allclose(alone, values - values.mean(axis=0), atol=1e-4)


def test_centred_sliding_cmvn_keeps_its_window_whole_at_the_edges():
    values = noise(60).reshape(30, 2)
    step = Cmvn(scope="sliding", center=True, cmn_window=10, norm_vars=True).bind(layout_of(2))
    for frame, result in enumerate(step.open(Context()).run(values)):
        window = values[np.clip(frame - 5, 0, 20) :][:10]
        np.testing.assert_allclose(
            result, (values[frame] - window.mean(0)) / window.std(0), atol=1e-4
        )


@pytest.mark.parametrize("extractor", ["mfcc", "fbank"])
def test_online_cmvn_is_moved_by_neither_silence_nor_level(extractor, toy, speech):
    recipe = {"frontend": [extractor, {"cmvn": {"scope": "online"}}]}
    frontend, samples = phonefront.load_frontend(recipe, toy.root), speech / 32768
    plain = frontend(samples, 16000).values
    np.testing.assert_allclose(frontend(samples / 100, 16000).values, plain, atol=0.02)
    for silence, most in ((np.zeros(160_000), 0.05), (noise(160_000) / 1e9, 0.2)):
        late = frontend(np.append(silence, samples), 16000).values[1000:]
        assert np.abs(late - plain)[50:].mean() < most * plain.std()
    twice, apart = (
        frontend(np.concatenate([samples, np.zeros(gap + -len(samples) % 160), samples]), 16000)
        for gap in (1600, 960_000)
    )
    np.testing.assert_allclose(apart.values[-len(plain) :], twice.values[-len(plain) :], atol=1e-3)
