"""A third party's plugin, with every hook and most base classes of the first release."""

from pathlib import Path

import numpy as np
import typer

from phonefront import (
    AffineTransform,
    Classifier,
    CorpusReader,
    FramedExtractor,
    MapStream,
    Selector,
    Table,
    Transform,
    Utterance,
    WindowTransform,
    hookimpl,
    option,
    read_lines,
)

HERE = Path(__file__).parent


class Bands(FramedExtractor):
    """Log energies in bands of equal width."""

    name = "bands"

    count: int = option(20, "How many bands.", ge=1)

    def columns(self):
        return [f"band{index}" for index in range(self.count)]

    def apply(self, windows):
        power = np.abs(np.fft.rfft(windows * np.hanning(self.window_size))) ** 2
        bands = np.array_split(power, self.count, axis=1)
        return np.log(np.stack([band.sum(axis=1) for band in bands], axis=1) + 1)


class SpeakerMean(Transform):
    """Subtract the speaker's mean."""

    name = "speaker-mean"

    def adapt(self, speaker):
        return {"mean": np.concatenate([example.values for example in speaker]).mean(axis=0)}

    def open(self, context):
        return MapStream(lambda values: values - context.adaptation["mean"], self.source.dim)


class Smooth(WindowTransform):
    """The mean of three frames."""

    name = "smooth"
    cheap = True

    def reach(self):
        return 1, 1

    def apply(self, padded):
        return (padded[:-2] + padded[1:-1] + padded[2:]) / 3


class Liveliest(Selector):
    """The columns that vary most."""

    name = "liveliest"

    count: int = option(8, "How many to keep.", ge=1)

    def fit(self, data):
        order = np.argsort(-data.spread()[1])[: self.count]
        return {"names": [self.source.names[index] for index in order]}

    def selected(self):
        return self.learned["names"] if self.fitted else self.source.names[: self.count]


class Whiten(AffineTransform):
    """Unit covariance, on a sample."""

    name = "whiten"

    def fit(self, data):
        values, _ = data.sample(5000, seed=1)
        factor = np.linalg.cholesky(np.cov(values.T))
        return {"matrix": np.linalg.inv(factor), "centre": values.mean(axis=0)}

    def layout(self):
        return self.source.numbered("white", self.source.dim)


class NearestMean(Classifier):
    """Score each state by the distance to its mean."""

    name = "nearest-mean"

    def fit(self, data):
        def totals(shard):
            sums, counts = np.zeros((len(hmms), dim)), np.zeros(len(hmms))
            for example in shard:
                np.add.at(sums, example.states(hmms), example.values)
                np.add.at(counts, example.states(hmms), 1)
            return sums, counts

        hmms, dim = data.hmms, self.source.dim
        sums, counts = data.sum(totals)
        return {"means": sums / np.maximum(counts, 1)[:, None], "frames": int(counts.sum())}

    def score(self, values):
        return -0.5 * ((values[:, None] - self.learned["means"]) ** 2).sum(axis=2)

    def summary(self):
        return {"frames": self.learned["frames"]}

    def explain(self):
        yield Table("First column", ["state", "mean"], list(enumerate(self.learned["means"][:, 0])))


class Playlist(CorpusReader):
    """A folder whose `playlist` has lines of a speaker and an audio file."""

    name = "playlist"

    def recognises(self, path):
        return (path / "playlist").is_file()

    def read(self, path):
        for where, line in read_lines(path / "playlist"):
            speaker, audio = line.split(maxsplit=1)
            key = f"{speaker}-{Path(audio).stem}"
            yield Utterance(id=key, speaker=speaker, audio=path / audio, where=where)


@hookimpl
def register_extractors(register):
    register(Bands)


@hookimpl
def register_selectors(register):
    register(Liveliest)


@hookimpl
def register_transforms(register):
    for step in (SpeakerMean, Smooth, Whiten):
        register(step)


@hookimpl
def register_classifiers(register):
    register(NearestMean)


@hookimpl
def register_corpus_readers(register):
    register(Playlist)


@hookimpl
def register_recipes(register):
    register(HERE / "bands.yaml")


@hookimpl
def register_models(register):
    register(HERE / "models" / "hybrid.pfm")


@hookimpl
def register_commands(register):
    register(typer.Typer(name="greet", callback=lambda: print("hello")))
