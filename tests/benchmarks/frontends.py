"""Extractors and transforms."""

import kaldi_native_fbank as knf
import numpy as np
from harness import median_seconds, speed
from sklearn.mixture import GaussianMixture

from phonefront import Context, Layout
from phonefront.stats import SmallMixtures, grid_information
from phonefront_plugins.bilmes import Envelopes
from phonefront_plugins.features import Mfcc
from phonefront_plugins.padmanabhan import SpectralPeaks


def through(step, inputs):
    return [step.open(Context()).run(values) for values in inputs]


def mfcc(bench):
    options = knf.MfccOptions()
    options.frame_opts.dither = 0
    lists = [samples.tolist() for samples in bench.audio]  # its quickest input, made beforehand

    def peer():
        for samples in lists:
            computer = knf.OnlineMfcc(options)
            computer.accept_waveform(16000, samples)
            computer.input_finished()
            np.array([computer.get_frame(index) for index in range(computer.num_frames_ready)])

    step = Mfcc()
    ours, theirs = median_seconds(lambda: through(step, bench.audio), peer)
    beside = f"kaldi-native-fbank, {speed(bench.seconds, theirs)}"
    yield "MFCC", speed(bench.seconds, ours), beside, f"{theirs / ours:.1f}"


def spectral_peaks(bench):
    step = SpectralPeaks()
    (ours,) = median_seconds(lambda: through(step, bench.audio))
    yield "Three spectral peaks", speed(bench.seconds, ours), "", ""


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
    yield (
        f"Information of one pair, {table.shape[1]:,} frames",
        f"{1000 * ours / count:.1f} ms",
        f"scikit-learn, {1000 * theirs / count:.0f} ms; of a mean {bits['theirs'].mean():.3f} bits, "
        f"they differ by {gap.mean():.4f}, at most {gap.max():.4f}",
        f"{theirs / ours:.0f}",
    )


def malcom_paths(bench):
    chain = bench.recognizer("malcom").frontend.chain
    *before, step = chain.route_to(["malcom"])
    front, source = type(chain)(tuple(before)), Layout(("sample",), 16000.0)
    inputs = [
        e.values
        for speaker in bench.speakers
        for e in front.process([r.example(source) for r in speaker])
    ]
    (ours,) = median_seconds(lambda: through(step, inputs), repeats=3)
    yield "MALCOM paths, from cepstra", speed(bench.seconds, ours), "", ""
