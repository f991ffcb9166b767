"""Checks before any training that a plan can run on its corpus, and will fit in memory."""

import itertools

import numpy as np

from phonefront.errors import PhonefrontError, named_in_errors
from phonefront.hmm.arpa import read_arpa
from phonefront.hmm.network import require_room_for
from phonefront.host.machine import require_memory
from phonefront.preparation.prepared import PreparedCorpus
from phonefront.recipe.plan import Plan
from phonefront.recipe.wiring import check_memory, unfitted_steps
from phonefront.shards.copies import copies
from phonefront.shards.shard import durations
from phonefront.training.vocabulary import word_model

_ALWAYS_FITS = 1_000_000  # a search graph with no more arcs than this needs no check


def check_against_corpus(plan: Plan, prepared: PreparedCorpus) -> None:
    """Raise `PhonefrontError` if the plan needs too much memory, or data that the corpus lacks."""
    for copy, name in itertools.product(plan.conditions, prepared.audio.keys() - {"train"}):
        copies(prepared.audio[name].shards, copy)  # refuses babble in a set with one speaker
    for system in plan.systems():
        _check_steps(system, prepared)
        if system.classifier:
            _check_search_graph(system, prepared)
    if plan.classifier and plan.decoder.words:
        word_model(plan.decoder, prepared.corpus, plan.where)


def _check_steps(plan: Plan, prepared: PreparedCorpus) -> None:
    """Check each step's memory for monophone HMMs.

    The number of tied states is not known yet, so each step is checked again before it is fitted.
    """
    shards = prepared.train
    if not (seconds := sum(durations(shards))):
        raise PhonefrontError(f"{plan.where}: the training set holds nothing but digital silence")
    seconds *= 1 + sum(copy.stretch * copy.share for copy in plan.augment)
    shard = max(shard.seconds for shard in shards)
    speaker = max(sum(one.seconds for one in held) for shard in shards for held in shard.speakers)
    for step in unfitted_steps(plan):
        with named_in_errors(f"{plan.where}: {step.name}"):
            check_memory(step, seconds * step.source.rate, prepared.monophones)
            output = step.layout()
            held = 4 * output.dim * output.rate * (speaker if step.cheap else shard)
            require_memory(held, "give fewer columns, or fewer frames a second")


def _check_search_graph(plan: Plan, prepared: PreparedCorpus) -> None:
    """Check that the search graph of the phone n-gram will fit in memory."""
    corpus, options = prepared.corpus, plan.decoder
    phones = len(corpus.phones) * (2 if options.word_ends else 1)
    if options.lm:
        histories = len(read_arpa(options.lm, corpus.phones, corpus.rules.silence).histories)
    elif phones**options.lm_order > _ALWAYS_FITS:
        histories = _histories(prepared, options.lm_order)
    else:
        return
    with named_in_errors(f"{plan.where}: decoder"):
        require_room_for(histories * phones)


def _histories(prepared: PreparedCorpus, order: int) -> int:
    """Count the n-gram histories in the training transcripts.

    This is a lower bound, because the trained n-gram also has histories with pauses.
    """
    spoken = (u.transcript for shard in prepared.train for u in shard.utterances if u.transcript)
    tokens = np.concatenate([[0, *transcript.phones] for transcript in spoken]).astype(np.int64)
    count, grams = 0, tokens
    for length in range(1, order):
        count += len(np.unique(grams))
        grams = grams[:-1] * len(prepared.corpus.phones) + tokens[length:]
    return count
