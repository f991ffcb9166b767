"""Fills the cache for several extractors at once, such as the layers of one encoder."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from phonefront.contracts.steps import Extractor
from phonefront.parallel.workers import Workers
from phonefront.pipeline.chain import Chain
from phonefront.preparation.prepared import PreparedCorpus
from phonefront.recipe.plan import Plan, steps_in
from phonefront.shards.copies import copies
from phonefront.shards.features import Features
from phonefront.shards.shard import Shard, durations

_Work = tuple[Shard, Features, list[Extractor]]  # a shard, its audio, and the extractors to run


def extract_together(runs: Iterable[tuple[Plan, Iterable[Shard]]], workers: Workers) -> None:
    """Cache each plan's features of its shards, where its extractors can share a pass."""
    wanted: dict[tuple[str, str, str], _Work] = {}
    seen = defaultdict[tuple[str, str, str], set[str]](set)
    for plan, given in runs:
        shards = list(given)
        for step in _mergeable(plan):
            audio = Features.of_audio(workers.cache, step.source, plan.effects)
            own = audio.then(step)
            for shard in shards:
                place = shard.key, audio.key, step.name
                if own.key not in seen[place] and own.entry(shard) not in workers.cache:
                    seen[place].add(own.key)
                    wanted.setdefault(place, (shard, audio, []))[2].append(step)
    if work := [one for one in wanted.values() if len(one[2]) > 1]:
        with workers.progress.stage("extract for every run in one pass"):
            list(workers.map(_extract, work, durations([shard for shard, _, _ in work])))


def _mergeable(plan: Plan) -> Iterator[Extractor]:
    """Yield the plan's extractors, or their fixed parts, that can share a pass with others."""
    for step in steps_in(plan.frontend):
        if isinstance(step, Extractor) and (parts := step.bind(step.source).parts()):
            step = parts[0]
        plain = step.learns_from() == step.adapts_to() == "nothing"
        if isinstance(step, Extractor) and plain and step.merged_with(step):
            yield step.bind(step.source)


def shards_of(plan: Plan, prepared: PreparedCorpus, sets: Sequence[str] = ()) -> Iterator[Shard]:
    """Yield the shards of the named sets, or of every set, with the plan's copies of them."""
    for name in sets or prepared.audio:
        originals = prepared.train if name == "train" else prepared.audio[name].shards
        yield from originals
        for copy in plan.augment if name == "train" else plan.conditions:
            yield from copies(originals, copy)


def _extract(work: _Work) -> None:
    """Run each group of extractors that merge as one, and cache each member's own columns."""
    shard, audio, steps = work
    while steps:
        whole, *others = steps
        parts, steps = [whole], []
        for other in others:
            if merged := whole.merged_with(other):
                whole = merged
                parts.append(other)
            else:
                steps.append(other)
        chain = Chain((whole.bind(audio.layout),))
        frames = [one.values for own in audio.speakers(shard) for one in chain.process(own)]
        place = {name: index for index, name in enumerate(chain.layout().names)}
        for part in parts:
            columns = [place[name] for name in part.layout().names]
            audio.cache.get(audio.then(part).entry(shard), partial(_columns, frames, columns))


def _columns(frames: Sequence[np.ndarray], columns: list[int]) -> list[np.ndarray]:
    return [values.take(columns, axis=1) for values in frames]
