"""Bilmes's figures 1 to 4 and 6: python tests/benchmarks/bilmes_figures.py LIBRI DIGITS OUTPUT

Both corpora are taken at 8 kHz, through the paper's own channels.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import phonefront
from phonefront import apply_effects
from phonefront.audio.reading import audio_of
from phonefront.corpus.layouts import read_utterances
from phonefront_plugins.bilmes.pairs import PairInformation, Piece, all_pairs, overlap

RATE, FRAME_RATE, FRAMES = 8000, 80, 12_000


class OneProcess:
    parallel = staticmethod(map)


def ranking(utterances, max_lag=16, snr=None, shuffle=None):
    """Bits for each pair, from utterances drawn at random until there are enough frames."""
    step = {"envelopes": {"sample_frequency": RATE, "shuffle": shuffle}}
    frontend, pieces, frames = phonefront.load_frontend({"frontend": step}), [], 0
    for one in sorted(utterances, key=lambda one: phonefront.seeded(one.id).random()):
        samples = audio_of(one, 0).resampled(RATE)
        if snr is not None:
            brown = {"noise": {"source": "brown", "snr": snr}}
            samples = 32768 * apply_effects(brown, samples / 32768, RATE, utterance=one.id)
        values = frontend(samples / 32768, RATE).values
        pieces.append(Piece(one.speaker, "", values, np.zeros(len(values), np.int32)))
        if (frames := frames + max(len(values) - max_lag, 0)) > FRAMES:
            break
    return PairInformation("gmm", 5, 60, max_lag).measure(OneProcess, pieces)


def halves(utterances):
    first = sorted({one.speaker for one in utterances})[::2]
    return [[one for one in utterances if (one.speaker in first) == side] for side in (True, False)]


def draw_overlaps(axes, libri, digits):
    (read, more_read), (spoken, more_spoken) = (map(ranking, halves(c)) for c in (libri, digits))
    for name, two in {
        "digits, and other speakers' digits": (spoken, more_spoken),
        "books, and other speakers' books": (read, more_read),
        "books, and digits": (read, spoken),
        "books, and digits in noise": (read, ranking(halves(digits)[0], snr=10)),
    }.items():
        shares = 100 * overlap(*two)
        axes.plot(range(1, 21), shares, marker="o", markersize=3, label=name)
        print(name, shares.round().astype(int).tolist(), flush=True)
    axes.axhline(5, color="grey", linestyle=":", label="chance")
    axes.set(xlabel="band of 5% of the pairs, strongest first", ylabel="% in both rankings")
    axes.set_xticks([1, 5, 10, 15, 20])
    axes.legend(fontsize=8)


def draw_density(axes, libri, title, shuffle):
    bits, (i, j, lag) = ranking(libri, 34, shuffle=shuffle), all_pairs(22, 34).T
    density = np.array(
        [[bits[(lag == n) & (i - j == d)].mean() for n in range(1, 35)] for d in range(-21, 22)]
    )
    extent = 500 / FRAME_RATE, 34_500 / FRAME_RATE, -21.5, 21.5
    image = axes.imshow(density, vmin=0, vmax=0.6, aspect="auto", origin="lower", extent=extent)
    axes.set(title=title, xlabel="lag in ms", ylabel="channels apart")
    print(title, {12.5 * n: density[21, n - 1].round(2) for n in (1, 4, 8, 16, 34)}, flush=True)
    return image


def main(libri, digits, output):
    libri, digits = read_utterances(libri / "train"), read_utterances(digits)
    figure = Figure((11, 3.3), dpi=90, layout="constrained")
    left, *maps = figure.subplots(1, 3, width_ratios=(1.3, 1, 1))
    draw_overlaps(left, libri, digits)
    draw_density(maps[0], libri, "Speech", None)
    figure.colorbar(draw_density(maps[1], libri, "Shuffled in 100 ms pieces", 100), label="bits")
    figure.savefig(output, metadata={"Software": None})


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
