"""Whole commands."""

import statistics
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import soundfile
from costs import cost_of, cost_of_run, from_nothing
from harness import Row, kaldi_native_mfcc, median_seconds

from phonefront.corpus.layouts import read_utterances

TURNS = 3


def five_seconds(bench):
    soundfile.write(clip := bench.folder / "five.wav", bench.speech[: 5 * 16000] / 32768, 16000)
    return clip


def mfcc_recipe(bench):
    (recipe := bench.folder / "mfcc.yaml").write_text("frontend: [mfcc]")
    return recipe


def median_row(work, figures, unit="s", digits=1):
    return Row(work, f"{statistics.median(figures):,.{digits}f} {unit}")


def start_up(bench):
    clip = five_seconds(bench)
    helped, recognised = median_seconds(
        lambda: cost_of("--help"), lambda: cost_of("recognize", clip), repeats=7
    )
    yield Row("`phonefront --help`", f"{helped:.2f} s")
    yield Row("`recognize` on 5 s of audio", f"{recognised:.1f} s")


def extract(bench):
    def cost(source):
        output = bench.folder / "features.ark"
        return cost_of("extract", mfcc_recipe(bench), source, "-o", output, "-j1")

    hour = soundfile.read(bench.hour, dtype="int16")[0]
    cost(five_seconds(bench))  # compiles the kernels
    turns = [[cost(one).cpu_seconds for one in (five_seconds(bench), bench.hour)] for _ in range(5)]
    lists = [[samples.tolist()] for samples in bench.audio]
    (kaldi,) = median_seconds(lambda: list(map(kaldi_native_mfcc, lists)), repeats=3)
    kaldi *= len(hour) / 16000 / bench.seconds
    for work, figures in {
        "`extract`: the processor time that an hour adds": [long - short for short, long in turns],
        "The same, with start-up": [long for _, long in turns],
    }.items():
        yield median_row(work, figures, digits=2)._replace(
            beside=f"kaldi-native-fbank's features alone, {kaldi:.2f} s",
            ratio=f"{kaldi / statistics.median(figures):.1f}",
        )

    soundfile.write(long := bench.folder / "three-hours.wav", np.tile(hour, 3), 16000)
    (many := bench.folder / "many").mkdir(exist_ok=True)
    for name in ("train", "dev", "test"):
        for one in read_utterances(bench.corpus / name):
            soundfile.write(many / f"{one.id}.wav", *soundfile.read(one.audio, dtype="int16"))
    for name, source in {"an hour": bench.hour, "three hours": long, "many files": many}.items():
        costs = [cost(source) for _ in range(TURNS)]
        yield median_row(f"Its peak memory, on {name}", [one.megabytes for one in costs], "MB", 0)
    yield median_row("Its time on those, start to finish", [one.seconds for one in costs])


def one_hour(bench):
    commands = {
        "`recognize`": ("recognize", bench.hour),
        "`align`": ("align", "online", bench.hour.parent, "-o", bench.folder / "aligned"),
    }
    commands["`align`"] += ("--lexicon", bench.corpus / "lexicon.txt")
    cost_of("recognize", five_seconds(bench))  # compiles the kernels
    for name, words in commands.items():
        cost, work = cost_of(*words, "-j1"), f"{name} on one recording of an hour"
        yield Row(f"{work}: memory", f"{cost.megabytes:,.0f} MB")
        yield Row(f"{work}: time", f"{cost.seconds:.0f} s")


def adapted_system(bench):
    """`sat` from an empty cache, on two cores, with another seed in each turn."""

    def run(seed):
        seeds = [f"--set={'labels_from.' * depth}classifier.seed={seed}" for depth in range(4)]
        return from_nothing(bench, "sat", "-j2", *seeds)

    tiny = "--set=corpus.train=" + str(bench.corpus / "test"), "--set=decoder.lm_weight=5"
    from_nothing(bench, "sat", *tiny)  # compiles the kernels
    runs = [run(seed) for seed in range(TURNS)]
    yield median_row("`run sat` from an empty cache", [one.seconds for one in runs], digits=0)
    pers = [one.results["sets"]["dev"]["per"] for one in runs]
    spread = f"{np.mean(pers):.2f} ({min(pers):.2f} to {max(pers):.2f})"
    yield Row(f"Its dev PER, over {TURNS} seeds", spread)


def another_decoder(bench):
    def again():
        with tempfile.TemporaryDirectory(dir=bench.folder) as cache:
            arguments = "mono", bench.corpus, Path(cache, "run"), cache, "-j2"
            cost_of_run(*arguments)
            return cost_of_run(*arguments, "--set=decoder.lm_order=3").seconds

    yield median_row("`run mono` again, with a trigram", [again() for _ in range(TURNS)])


def two_cores(bench):
    """From audio to scores, with an empty cache.

    Two separate one-core runs at once show what this machine's second core is worth.
    """

    def seconds(*flags):
        with tempfile.TemporaryDirectory(dir=bench.folder) as cache:
            return cost_of_run("tri", bench.corpus, Path(cache, "run"), cache, *flags).seconds

    seconds("--set=corpus.train_share=0.05")  # compiles the kernels
    one, two = (seconds(jobs, "--set=repeats=4") for jobs in ("-j1", "-j2"))
    yield Row(
        "Four seeds of `tri` on two cores",
        f"{two:.0f} s",
        f"on one, {one:.0f} s",
        f"{one / two:.2f}",
    )
    alone = seconds("-j1")
    with ThreadPoolExecutor(2) as threads:
        both = statistics.mean(threads.map(seconds, ["-j1"] * 2))
    yield Row(
        "Two one-core runs at once, as a ceiling",
        f"{both:.0f} s",
        f"one alone, {alone:.0f} s",
        f"{2 * alone / both:.2f}",
    )
