"""Padmanabhan's figures 3 to 8: python tests/benchmarks/padmanabhan_figures.py CORPUS SWEEP OUTPUT

SWEEP is a run of the recipe `peak-table`.
"""

import json
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import soundfile
from matplotlib.figure import Figure
from sklearn.linear_model import LinearRegression

import phonefront

VOWELS = ("iy", "ih", "ey", "eh", "ae", "aa", "ao", "ah", "ow", "uh", "uw", "er")
WOMAN, MAN = "1580", "1089"  # dev speakers, by LibriSpeech's own list


def draw_by_dimension(axes, runs, figures, label):
    lines = defaultdict(dict)
    for run, figure in zip(runs, figures, strict=True):
        lines[run["values"]["features"]][run["dim"]] = figure
    for name, line in lines.items():
        style = "--" if "transformed" in name else "-"
        axes.plot(
            *zip(*sorted(line.items()), strict=True), style, marker="o", markersize=3, label=name
        )
        print(label, name, {dim: round(line[dim], 3) for dim in sorted(line)})
    axes.set(xlabel="columns", ylabel=label, xticks=sorted(line))


def draw_tracks(axes, audio, peaks, title):
    samples, rate = soundfile.read(audio)
    axes.specgram(samples + 1e-9, NFFT=128, Fs=rate, noverlap=96, cmap="Greys", vmin=-100)
    axes.plot(peaks.times, peaks.values[:, :2], linewidth=1)
    axes.set(title=title, xlim=(0.3, 2.3), ylim=(0, 3500), xlabel="seconds", ylabel="Hz")


def draw_vowels(axes, aligned, peaks):
    heard = defaultdict(list)
    for key, one in aligned.items():
        for phone in (phone for phone in one.phones if phone.label in VOWELS):
            middle = np.searchsorted(peaks[key].times, (phone.start + phone.end) / 2)
            heard[phone.label].append(peaks[key].values[middle, :2])
    for vowel, found in heard.items():
        first, second = np.median(found, axis=0)
        axes.annotate(vowel, (second, first), ha="center", va="center")
        print(f"{vowel}: {first:.0f} and {second:.0f} Hz")
    axes.set(
        xlim=(2200, 900), ylim=(640, 290), xlabel="second peak in Hz", ylabel="first peak in Hz"
    )


def explained(dev):
    recipe = {"frontend": {"concat": [{"mfcc": {"use_energy": False}}, "spectral-peaks"]}}
    frames = np.concatenate([one.values for one in phonefront.extract(recipe, dev).values()])
    for band, energy in enumerate(frames[:, 16:18].T, start=1):
        share = LinearRegression().fit(frames[:, :13], energy).score(frames[:, :13], energy)
        print(f"13 cepstra explain {share:.0%} of the variance of peak {band}'s energy")


def main(corpus, sweep, output):
    runs, dev = json.loads((sweep / "results.json").read_text())["runs"], corpus / "dev"
    bits = {row["name"]: row["vq"] for row in phonefront.info("peak-table", corpus)["frontends"]}
    figure = Figure((11, 6), dpi=90, layout="constrained")
    (information, errors, vowels), tracks = (
        row.subplots(1, n) for row, n in zip(figure.subfigures(2), (3, 2), strict=True)
    )
    names = [f"peak-table [{', '.join(run['values'].values())}]" for run in runs]
    draw_by_dimension(information, runs, [bits[name] for name in names], "VQ bits on dev")
    draw_by_dimension(errors, runs, [run["sets"]["dev"]["per"] for run in runs], "dev PER %")
    errors.legend(fontsize=7)
    peaks = phonefront.extract({"frontend": "spectral-peaks"}, dev)
    draw_vowels(vowels, phonefront.align("online", dev), peaks)
    for axes, speaker, title in zip(tracks, (WOMAN, MAN), ("A woman", "A man"), strict=True):
        audio = min((dev / speaker).rglob("*.flac"))
        draw_tracks(axes, audio, peaks[audio.stem], title)
    explained(dev)
    figure.savefig(output, metadata={"Software": None})


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
