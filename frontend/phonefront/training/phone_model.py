"""Learns the phone n-gram, from the training set's alignments or from its transcripts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from phonefront.hmm.lm import NGram, Sentence, count_phone_grams, kneser_ney, recognisable, uniform
from phonefront.settings.decoder import DecoderOptions
from phonefront.shards.alignments import CachedAlignments
from phonefront.shards.shard import Shard


def aligned_sentences(labels: CachedAlignments, shards: Sequence[Shard]) -> Iterator[Sentence]:
    """Yield the phones of each alignment, which has the pauses and pronunciations as spoken."""
    return ((one.phones, one.words) for shard in shards for one in labels.read(shard) if one)


def written_sentences(shards: Sequence[Shard]) -> Iterator[Sentence]:
    """Yield the phones of each transcript, which are those that CTC learns to give."""
    for said in (one.transcript for shard in shards for one in shard.utterances):
        if said:
            lengths = np.array([len(word[0]) for word in said.words], int)
            yield np.array(said.phones, int), np.repeat(np.arange(len(lengths)), lengths)


def phone_model(
    sentences: Iterable[Sentence], phones: Sequence[str], options: DecoderOptions
) -> NGram:
    model = uniform(real := recognisable(phones))
    if order := options.lm_order:
        counts = count_phone_grams(sentences, phones, order, options.word_ends)
        model = kneser_ney(counts, real, order)
    return replace(model, phones=len(phones))
