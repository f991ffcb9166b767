"""Refusing, before any training, a plan that would not fit in memory on this corpus."""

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

_ALWAYS_FITS = 1_000_000  # arcs


def check_against_corpus(plan: Plan, prepared: PreparedCorpus) -> None:
    for copy, name in itertools.product(plan.conditions, prepared.audio.keys() - {"train"}):
        copies(prepared.audio[name].shards, copy)  # which refuses babble with no other speaker
    for system in plan.systems():
        _check_steps(system, prepared)
        if system.classifier:
            _check_network(system, prepared)
    if plan.classifier and plan.decoder.words:
        word_model(plan.decoder, prepared.corpus, plan.where)


def _check_steps(plan: Plan, prepared: PreparedCorpus) -> None:
    """Tied states are not counted yet, so each step is asked again just before it is fitted."""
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


def _check_network(plan: Plan, prepared: PreparedCorpus) -> None:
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
    """Count the n-gram histories in the transcripts. The real n-gram, with pauses, has more."""
    spoken = (u.transcript for shard in prepared.train for u in shard.utterances if u.transcript)
    tokens = np.concatenate([[0, *transcript.phones] for transcript in spoken]).astype(np.int64)
    count, grams = 0, tokens
    for length in range(1, order):
        count += len(np.unique(grams))
        grams = grams[:-1] * len(prepared.corpus.phones) + tokens[length:]
    return count
