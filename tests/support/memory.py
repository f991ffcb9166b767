"""A dataset in memory, for testing one step on planted data."""

import numpy as np

from phonefront import SILENCE, Alignment, Example, HmmSet, Layout
from phonefront.testing import MemoryDataset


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


def dataset_of(values, classes, shards=3, dev=None):
    """Frames whose states are `classes`."""
    parts = zip(np.array_split(values, shards), np.array_split(classes, shards), strict=True)
    examples = [example_of(*part, f"s{index}") for index, part in enumerate(parts)]
    return MemoryDataset(
        examples, HmmSet.monophones(phone_names(classes.max() + 1), tied=True), dev
    )


def fitted(step, data):
    return step.bind(data.layout, step.bind(data.layout).fit(data))


MEANS = np.array([[0.0, 0], [2, 0], [0, 2]])


def blobs(count=6000):
    random = np.random.default_rng(0)
    labels = np.repeat(random.choice(3, count // 6, p=[0.7, 0.2, 0.1]), 6)
    return random.normal(MEANS[labels]).astype(np.float32), labels
