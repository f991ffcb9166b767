"""Whole commands, most beside the first release."""

import statistics
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import soundfile
from costs import cost_of, cost_of_run, from_nothing
from harness import RELEASE, Row, kaldi_native_mfcc, median_seconds

from phonefront.corpus.layouts import read_utterances

TURNS = 3


def five_seconds(bench):
    soundfile.write(clip := bench.folder / "five.wav", bench.speech[: 5 * 16000] / 32768, 16000)
    return clip


def mfcc_recipe(bench):
    (recipe := bench.folder / "mfcc.yaml").write_text("frontend: [mfcc]")
    return recipe


def in_turn(bench, measure, turns=TURNS):
    """What `measure` gives for today's code and for the release, by turn."""
    found = [(measure(turn, {}), measure(turn, bench.release)) for turn in range(turns)]
    return zip(*found, strict=True)


def beside_release(work, ours, theirs, unit="s", digits=1):
    ours, theirs = statistics.median(ours), statistics.median(theirs)
    shown = [f"{figure:,.{digits}f} {unit}" for figure in (ours, theirs)]
    return Row(work, shown[0], f"{RELEASE}, {shown[1]}", f"{theirs / ours:.2f}")


def start_up(bench):
    clip = five_seconds(bench)
    helped, recognised = median_seconds(
        lambda: cost_of("--help"), lambda: cost_of("recognize", clip), repeats=7
    )
    yield Row("`phonefront --help`", f"{helped:.2f} s")
    yield Row("`recognize` on 5 s of audio", f"{recognised:.1f} s")


def extract(bench):
    def cost(source, code):
        output = bench.folder / "features.ark"
        return cost_of("extract", mfcc_recipe(bench), source, "-o", output, "-j1", **code)

    def added(_, code):
        short, long = (cost(source, code) for source in (five_seconds(bench), bench.hour))
        return long.cpu_seconds - short.cpu_seconds

    hour = soundfile.read(bench.hour, dtype="int16")[0]
    in_turn(bench, lambda _, code: cost(five_seconds(bench), code), 1)  # compiles the kernels
    ours, theirs = in_turn(bench, added, 5)
    lists = [[samples.tolist()] for samples in bench.audio]
    (kaldi,) = median_seconds(lambda: list(map(kaldi_native_mfcc, lists)), repeats=3)
    kaldi *= len(hour) / 16000 / bench.seconds
    row = beside_release("`extract`: the processor time that an hour adds", ours, theirs, digits=2)
    yield row
    beside = f"kaldi-native-fbank's features alone, {kaldi:.2f} s"
    yield row._replace(beside=beside, ratio=f"{kaldi / statistics.median(ours):.1f}")

    soundfile.write(long := bench.folder / "three-hours.wav", np.tile(hour, 3), 16000)
    (many := bench.folder / "many").mkdir(exist_ok=True)
    for name in ("train", "dev", "test"):
        for one in read_utterances(bench.corpus / name):
            soundfile.write(many / f"{one.id}.wav", *soundfile.read(one.audio, dtype="int16"))
    for name, source in {"an hour": bench.hour, "three hours": long, "many files": many}.items():
        ours, theirs = in_turn(bench, lambda _, code, source=source: cost(source, code))
        peaks = ([one.megabytes for one in side] for side in (ours, theirs))
        yield beside_release(f"Its peak memory, on {name}", *peaks, "MB", 0)
    times = ([one.seconds for one in side] for side in (ours, theirs))
    yield beside_release("Its time on those, start to finish", *times)


def one_hour(bench):
    commands = {
        "`recognize`": ("recognize", bench.hour),
        "`align`": ("align", "online", bench.hour.parent, "-o", bench.folder / "aligned"),
    }
    commands["`align`"] += ("--lexicon", bench.corpus / "lexicon.txt")
    in_turn(bench, lambda _, code: cost_of("recognize", five_seconds(bench), **code), 1)
    for name, words in commands.items():
        (ours,), (theirs,) = in_turn(bench, lambda _, code, w=words: cost_of(*w, "-j1", **code), 1)
        work = f"{name} on one recording of an hour"
        yield beside_release(f"{work}: memory", [ours.megabytes], [theirs.megabytes], "MB", 0)
        yield beside_release(f"{work}: time", [ours.seconds], [theirs.seconds], digits=0)


def adapted_system(bench):
    """`sat` from an empty cache, on two cores, with another seed in each turn."""

    def run(seed, code):
        seeds = [f"--set={'labels_from.' * depth}classifier.seed={seed}" for depth in range(4)]
        return from_nothing(bench, "sat", bench.corpus, "-j2", *seeds, **code)

    tiny = "--set=corpus.train=" + str(bench.corpus / "test"), "--set=decoder.lm_weight=5"
    in_turn(bench, lambda _, code: from_nothing(bench, "sat", bench.corpus, *tiny, **code), 1)
    sides = list(in_turn(bench, run))
    times = ([one.seconds for one in side] for side in sides)
    yield beside_release("`run sat` from an empty cache", *times, digits=0)
    ours, theirs = ([one.results["sets"]["dev"]["per"] for one in side] for side in sides)
    shown = [f"{np.mean(pers):.2f} ({min(pers):.2f} to {max(pers):.2f})" for pers in (ours, theirs)]
    yield Row(f"Its dev PER, over {TURNS} seeds", shown[0], f"{RELEASE}, {shown[1]}")


def another_decoder(bench):
    def again(_, code):
        with tempfile.TemporaryDirectory(dir=bench.folder) as cache:
            arguments = "mono", bench.corpus, Path(cache, "run"), cache, "-j2"
            cost_of_run(*arguments, **code)
            return cost_of_run(*arguments, "--set=decoder.lm_order=3", **code).seconds

    yield beside_release("`run mono` again, with a trigram", *in_turn(bench, again))


def two_cores(bench):
    """From audio to scores, with an empty cache.

    Two separate one-core runs at once show what this machine's second core is worth.
    """

    def seconds(jobs):
        with tempfile.TemporaryDirectory(dir=bench.folder) as cache:
            return cost_of_run("mono", bench.corpus, Path(cache, "run"), cache, jobs).seconds

    def side_by_side():
        with ThreadPoolExecutor(2) as threads:
            return statistics.mean(threads.map(seconds, ["-j1"] * 2))

    bench.recognizer("mono")  # compiles the kernels
    turns = [(seconds("-j1"), seconds("-j2"), side_by_side()) for _ in range(TURNS)]
    one, two, both = map(statistics.median, zip(*turns, strict=True))
    ratios = sorted(alone / shared for alone, shared, _ in turns)
    yield Row(
        "`run mono` on two cores",
        f"{two:.0f} s",
        f"on one, {one:.0f} s",
        f"{one / two:.2f} (by turn, {ratios[0]:.2f} to {ratios[-1]:.2f})",
    )
    yield Row(
        "Two one-core runs at once, as a ceiling",
        f"{both:.0f} s",
        f"one alone, {one:.0f} s",
        f"{2 * one / both:.2f}",
    )
