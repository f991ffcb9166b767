"""Checks before any training that a plan can run on its corpus, and will fit in memory."""

import itertools
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from phonefront.contracts.steps import Step
from phonefront.errors import PhonefrontError, named_in_errors
from phonefront.hmm.arpa import read_arpa
from phonefront.hmm.network import BYTES_AN_ARC, require_room_for
from phonefront.host.command_state import reset_between_commands
from phonefront.host.machine import require_memory
from phonefront.preparation.prepared import PreparedCorpus
from phonefront.recipe.plan import Plan
from phonefront.recipe.wiring import TO_NEED_LESS, unfitted_steps
from phonefront.shards.copies import copies
from phonefront.shards.shard import durations
from phonefront.training.model_teacher import model_teacher
from phonefront.training.vocabulary import word_model

_ALWAYS_FITS = 1_000_000  # a search graph with no more arcs than this needs no check


def check_against_corpus(plan: Plan, prepared: PreparedCorpus) -> None:
    """Raise `PhonefrontError` if the plan needs too much memory, or data that the corpus lacks."""
    for copy, name in itertools.product(plan.conditions, prepared.audio.keys() - {"train"}):
        copies(prepared.audio[name].shards, copy)  # refuses babble in a set with one speaker
    if not sum(durations(prepared.train)):
        raise PhonefrontError(f"{plan.where}: the training set holds nothing but digital silence")
    for system in plan.for_phones(prepared.corpus.phones).systems():
        _check_given_models(system, prepared)
        for step, to_learn, to_hold in _needs_of_steps(system, prepared):
            with named_in_errors(f"{system.where}: {step.name}"):
                require_memory(to_learn, TO_NEED_LESS)
                require_memory(to_hold, "give fewer columns, or fewer frames a second")
        with named_in_errors(f"{system.where}: decoder"):
            require_room_for(_arcs(system, prepared))
    if plan.classifier and plan.decoder.words:
        word_model(plan.decoder, prepared.corpus, plan.where)


def _check_given_models(plan: Plan, prepared: PreparedCorpus) -> None:
    """Raise an error if a model is to align the corpus, or to make a first pass, and cannot."""
    phones, start = prepared.corpus.phones, plan.start_from
    if plan.labels_from or not (model := plan.labelling_model or start):
        return
    keeps_first_pass = start and start.hmms.has_phones(phones)
    if plan.has_first_pass and not (keeps_first_pass or model.hmms.has_phones(phones)):
        raise PhonefrontError(
            f"{plan.where}: {model.name} lacks phones or noises of the corpus, so it cannot make "
            "the first pass for speaker adaptation; name a recipe such as `tri` in labels_from"
        )
    if teacher := model_teacher(plan, prepared):
        teacher.require_able()


def memory_needed(plan: Plan, prepared: PreparedCorpus) -> float:
    """Estimate the bytes that the largest stage of a plan needs."""
    steps = [sum(needs) for one in plan.systems() for _, *needs in _needs_of_steps(one, prepared)]
    return max(*steps, BYTES_AN_ARC * _arcs(plan, prepared))


def _needs_of_steps(plan: Plan, prepared: PreparedCorpus) -> Iterator[tuple[Step, float, float]]:
    """Yield each step, with the bytes that it needs to learn monophones and to hold its output.

    The number of tied states is not known yet, so each step is checked again before it is fitted.
    """
    shards = prepared.train
    seconds = sum(durations(shards)) * (1 + sum(copy.stretch * copy.share for copy in plan.augment))
    shard = max(shard.seconds for shard in shards)
    speaker = max(sum(one.seconds for one in held) for shard in shards for held in shard.speakers)
    for step in unfitted_steps(plan):
        with named_in_errors(f"{plan.where}: {step.name}"):
            to_learn = step.memory(seconds * step.source.rate, prepared.monophones)
            output = (step.parts() or [step])[0].layout()
        yield step, to_learn, 4 * output.dim * output.rate * (speaker if step.cheap else shard)


def _arcs(plan: Plan, prepared: PreparedCorpus) -> int:
    """Estimate the arcs in the search graph of the phone n-gram, or return 0 if they are few."""
    corpus, options = prepared.corpus, plan.decoder
    phones = len(corpus.phones) * (2 if options.word_ends else 1)
    if plan.classifier and options.lm:
        return phones * _listed_histories(options.lm, (*corpus.phones,), (*corpus.rules.silence,))
    if plan.classifier and phones**options.lm_order > _ALWAYS_FITS:
        return phones * _histories(prepared, options.lm_order)
    return 0


@cache
def _listed_histories(arpa: Path, phones: tuple[str, ...], silence: tuple[str, ...]) -> int:
    """Count an ARPA file's histories, once for all the trainings of a command."""
    return len(read_arpa(arpa, phones, silence).histories)


reset_between_commands(_listed_histories.cache_clear)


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
