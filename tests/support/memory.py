"""A dataset in memory, for testing one step on planted data."""

import itertools
from dataclasses import replace

import numpy as np

from phonefront import SILENCE, Alignment, Dataset, Example, HmmSet, Layout


class MemoryDataset(Dataset):
    cores = 1

    dev = None

    def __init__(self, examples, hmms, dev=None):
        self.dev = dev
        self.examples, self.hmms, self.layout = examples, hmms, examples[0].layout
        self.labelled = examples[0].alignment is not None
        self.seconds = sum(len(example.values) for example in examples) / self.layout.rate

    def map(self, function):
        speakers = itertools.groupby(self.examples, key=lambda example: example.speaker)
        return (function(shard) for _, shard in speakers)

    def remember(self, key, compute):
        return compute()

    def parallel(self, function, items):
        return map(function, items)

    def relabel(self, label):
        return MemoryDataset([replace(e, alignment=label(e)) for e in self.examples], self.hmms)

    def thinned(self, seconds):
        return MemoryDataset(self.examples[:: max(round(self.seconds / seconds), 1)], self.hmms)

    def shuffled(self, seed):
        order = np.random.default_rng(seed).permutation(len(self.examples))
        return (self.examples[index] for index in order)

    def rounds(self, count):
        return iter(range(count))


def layout_of(dim):
    return Layout(tuple(f"x{index}" for index in range(dim)), 100.0, 0.005)


def phone_names(count):
    return (SILENCE, *(f"p{index}" for index in range(1, count)))


def example_of(values, phones, speaker="s"):
    """An utterance in which frame t is labelled `phones[t]`."""
    starts = np.flatnonzero(np.diff(phones, prepend=-1))
    alignment = Alignment.from_boundaries(phones[starts], [*starts / 100, len(phones) / 100])
    layout = layout_of(values.shape[1])
    return Example(f"{speaker}-u", speaker, values.astype(np.float32), layout, None, alignment)


def dataset_of(values, classes, shards=3):
    """Frames whose states are `classes`."""
    parts = zip(np.array_split(values, shards), np.array_split(classes, shards), strict=True)
    examples = [example_of(*part, f"s{index}") for index, part in enumerate(parts)]
    return MemoryDataset(examples, HmmSet.monophones(phone_names(classes.max() + 1), tied=True))


def fitted(step, data):
    return step.bind(data.layout, step.bind(data.layout).fit(data))
