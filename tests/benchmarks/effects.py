"""Effects, on the dev set."""

from harness import Row, median_seconds, speed

from phonefront.audio.reading import Audio
from phonefront.contracts.steps import Context
from phonefront.discovery.registry import registry
from phonefront.pipeline.effects import with_effects


def on_dev(bench, name, **options):
    effect, voices = registry().step(name)(**options), [one / 32768 for one in bench.audio]

    def other_speech(random, rate):
        return voices[random.integers(len(voices))]

    return lambda: [
        with_effects([effect], Audio(samples, 16000), Context(str(n), other_speech=other_speech))
        for n, samples in enumerate(bench.audio)
    ]


def speeds(bench):
    cases = {
        "pink `noise`": ("noise", {"source": "pink"}),
        "Babble": ("noise", {"source": "babble"}),
        "`noise` from a folder": ("noise", {"source": bench.corpus.with_name("noises")}),
        "Simulated `reverb`": ("reverb", {}),
        "Recorded `reverb`": ("reverb", {"rooms": bench.corpus.with_name("rooms")}),
        "`band`": ("band", {}),
        "`speed`": ("speed", {"factor": 0.9}),
        "`gain`": ("gain", {"db": -6}),
        "GSM": ("codec", {}),
    }
    for work, (name, options) in cases.items():
        (seconds,) = median_seconds(on_dev(bench, name, **options), repeats=3)
        yield Row(work, speed(bench.seconds, seconds))


def beside_noisereduce(bench):
    import noisereduce

    def theirs():
        return [noisereduce.reduce_noise(samples / 32768, 16000) for samples in bench.audio]

    times = median_seconds(on_dev(bench, "denoise"), theirs, repeats=3)
    yield bench.beside("`denoise`", times[0], "noisereduce", times[1])
