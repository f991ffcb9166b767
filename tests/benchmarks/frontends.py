"""Extractors and transforms."""

import numpy as np
from harness import CHUNK, Row, kaldi_native_mfcc, median_seconds, speed
from sklearn.mixture import GaussianMixture

import phonefront
from phonefront import Context, Layout
from phonefront.recipe.until import nodes_to_first
from phonefront.stats import SmallMixtures, grid_information
from phonefront_plugins.bilmes import Envelopes
from phonefront_plugins.features import Fbank, Mfcc
from phonefront_plugins.padmanabhan import SpectralPeaks


def through(step, inputs):
    return [step.open(Context()).run(values) for values in inputs]


def in_chunks(samples):
    return [samples[start : start + CHUNK] for start in range(0, len(samples), CHUNK)]


def fbank(bench):
    from asrfront.sensevoice import fbank_raw

    step, scaled = Fbank(num_mel_bins=80, window_type="hamming"), [x / 32768 for x in bench.audio]
    np.testing.assert_allclose(*through(step, bench.audio[:1]), fbank_raw(scaled[0]), atol=0.01)
    ours, theirs = median_seconds(
        lambda: through(step, bench.audio), lambda: list(map(fbank_raw, scaled)), repeats=15
    )
    yield bench.beside("80-bin fbank", ours, "asrfront's `sensevoice.fbank_raw`", theirs)


def mfcc(bench):
    """Each peer's input is made beforehand, in the form that it takes fastest."""
    import librosa

    step, lists = Mfcc(), [[samples.tolist()] for samples in bench.audio]
    scaled = [samples / 32768 for samples in bench.audio]
    sizes = {"n_mfcc": 13, "n_mels": 23, "n_fft": 512, "win_length": 400, "hop_length": 160}
    np.testing.assert_allclose(
        *through(step, bench.audio[:1]), kaldi_native_mfcc(lists[0]), atol=0.01
    )
    ours, kaldi, rosa = median_seconds(
        lambda: through(step, bench.audio),
        lambda: list(map(kaldi_native_mfcc, lists)),
        lambda: [librosa.feature.mfcc(y=y, sr=16000, center=False, **sizes) for y in scaled],
        repeats=9,
    )
    yield bench.beside("MFCC, whole utterances", ours, "kaldi-native-fbank", kaldi)
    yield bench.beside("MFCC, whole utterances", ours, "librosa", rosa)


def mfcc_in_chunks(bench):
    step, chunked = Mfcc(), list(map(in_chunks, bench.audio))
    lists = [[chunk.tolist() for chunk in chunks] for chunks in chunked]

    def streamed(chunks):
        stream = step.open(Context())
        return np.concatenate([*map(stream.push, chunks), stream.flush()])

    ours, theirs = median_seconds(
        lambda: list(map(streamed, chunked)), lambda: list(map(kaldi_native_mfcc, lists)), repeats=9
    )
    yield bench.beside("MFCC in 100 ms chunks", ours, "kaldi-native-fbank", theirs)


def spectral_peaks(bench):
    step = SpectralPeaks()
    (ours,) = median_seconds(lambda: through(step, bench.audio))
    yield Row("Three spectral peaks", speed(bench.seconds, ours))


def pair_information(bench):
    """Both stop at the same gain in likelihood, and both mixtures go through the same grid."""
    channels = np.concatenate(through(Envelopes(high_freq=7200), bench.audio)).T
    random, count = np.random.default_rng(0), 12
    draws = zip(
        *random.integers(22, size=(2, count)), random.choice([1, 2, 4, 8, 16], count), strict=True
    )
    table = np.array(
        [row for i, j, lag in draws for row in (channels[i, 16:], channels[j, 16 - lag : -lag])]
    )
    table /= table.std(axis=1, keepdims=True)
    rows, bits = np.arange(2 * count).reshape(count, 2), {}

    def batched():
        bits["ours"] = grid_information(SmallMixtures.fit(table, rows, 5))

    def peer():
        fits = [
            GaussianMixture(5, tol=1e-4, reg_covar=1e-3, max_iter=50, random_state=0).fit(
                table[pair].T
            )
            for pair in rows
        ]
        arrays = (
            [getattr(fit, name) for fit in fits] for name in ("weights_", "means_", "covariances_")
        )
        bits["theirs"] = grid_information(
            SmallMixtures(*(np.array(array, float) for array in arrays))
        )

    ours, theirs = median_seconds(batched, peer, repeats=1)
    gap = np.abs(bits["ours"] - bits["theirs"])
    yield Row(
        f"Information of one pair, {table.shape[1]:,} frames",
        f"{1000 * ours / count:.1f} ms",
        f"scikit-learn, {1000 * theirs / count:.0f} ms; of a mean {bits['theirs'].mean():.3f} bits, "
        f"they differ by {gap.mean():.4f}, at most {gap.max():.4f}",
        f"{theirs / ours:.0f}",
    )


def malcom_paths(bench):
    chain = bench.recognizer("malcom").frontend.chain
    *before, step = nodes_to_first(["malcom"], chain.nodes)
    front, source = type(chain)(tuple(before)), Layout(("sample",), 16000.0)
    inputs = [
        e.values
        for speaker in bench.speakers
        for e in front.process([r.example(source) for r in speaker])
    ]
    (ours,) = median_seconds(lambda: through(step, inputs), repeats=3)
    yield Row("MALCOM paths, from cepstra", speed(bench.seconds, ours))


def pitch(bench):
    for name, options in {"Pitch": {}, "The same, streaming": {"max_frames_latency": 20}}.items():
        frontend = phonefront.load_frontend({"frontend": {"pitch": options}})
        (seconds,) = median_seconds(
            lambda f=frontend: [f(one / 32768, 16000) for one in bench.audio]
        )
        yield Row(name, speed(bench.seconds, seconds))
