"""Describes frontends, sets and trained systems as JSON, for `check` and `results.json`."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from phonefront.contracts.effects import Effect
from phonefront.experiment.decoded_sets import DecodedSet
from phonefront.hmm.lm import NGram
from phonefront.lexicon.inventory import phone_counts
from phonefront.lexicon.spelling import Spelled
from phonefront.model.recognizer import Recognizer
from phonefront.pipeline.chain import Chain, Concat, Node
from phonefront.preparation.prepared import PreparedCorpus
from phonefront.shards.audio_check import CheckedSet
from phonefront.storage.keys import digest


def describe_frontend(chain: Chain, effects: Sequence[Effect] = ()) -> list[dict[str, Any]]:
    """Describe each step's output, and the look-ahead of the chain up to that step.

    The look-ahead is in seconds, or None if it is unbounded.
    """
    chain = chain.preceded_by(effects)
    lookaheads = (Chain(chain.nodes[: end + 1]).lookahead() for end in range(len(chain.nodes)))
    return [
        {
            "dim": node.layout().dim,
            "rate": node.layout().rate,
            "lookahead": round(lookahead, 6) if math.isfinite(lookahead) else None,
            **_describe(node),
        }
        for node, lookahead in zip(chain.nodes, lookaheads, strict=True)
    ]


def _describe(node: Node) -> dict[str, Any]:
    if isinstance(node, Concat):
        return {"name": "concat", "branches": [describe_frontend(b) for b in node.branches]}
    return {"name": node.name, **(node.summary() if node.fitted else {})}


def step_figures(steps: Sequence[dict[str, Any]]) -> Iterator[tuple[str, float]]:
    """Yield the name and value of each single number, and each mean, in the steps' summaries."""
    for step in steps:
        for branch in step.get("branches", ()):
            yield from step_figures(branch)
        for key in sorted(step.keys() - {"dim", "rate", "lookahead"}):
            value = step[key].get("mean") if isinstance(step[key], dict) else step[key]
            if isinstance(value, int | float):
                yield f"{step['name']}.{key}", value


def describe_set(prepared: PreparedCorpus, name: str) -> dict[str, Any]:
    spelled, checked = prepared.corpus.sets[name], prepared.audio[name]
    return {
        "utterances": len(spelled),
        "speakers": len({one.utterance.speaker for one in spelled}),
        "hours": checked.seconds / 3600,
        "bad_audio": len(checked.faults),
        "left_out": len(prepared.corpus.left_out[name]),
        "left_out_hours": prepared.left_out_seconds[name] / 3600,
        "unknown_words": _unknown_words(spelled, checked),
    }


def _contents(prepared: PreparedCorpus, name: str) -> dict[str, Any]:
    """Record a set's speakers, and digests by which `compare` can tell that its speech changed."""
    heard = [one for shard in prepared.audio[name].shards for one in shard.utterances]
    return {
        "speakers": sorted({one.speaker for one in heard}),
        "audio": digest(sorted((one.samples, one.rate) for one in heard)),
        "transcripts": digest(sorted(prepared.references(name).items())),
    }


def _unknown_words(spelled: Sequence[Spelled], checked: CheckedSet) -> dict[str, Any]:
    """Count the unknown words in the utterances that were kept."""
    kept = {one.utterance.id: one for one in spelled if one.guesses}
    tokens = [one.guesses[w] for one in kept.values() for w in one.words if w in one.guesses]
    heard = (one for shard in checked.shards for one in shard.utterances if one.id in kept)
    return {
        "guessed": sum(map(bool, tokens)),
        "garbage": tokens.count(None),
        "utterances": len(kept),
        "hours": sum(one.excerpt.whole_seconds for one in heard) / 3600,
    }


def describe_reading(prepared: PreparedCorpus) -> dict[str, Any]:
    """Describe the corpus as it was understood, so that a user can see a misreading."""
    corpus, sets = prepared.corpus, {}
    for name, spelled in corpus.sets.items():
        sets[name] = {
            **describe_set(prepared, name),
            "layout": corpus.sources[name].layout,
            "speakers_from": corpus.sources[name].speakers_from,
            "some_speakers": sorted({one.utterance.speaker for one in spelled})[:3],
            "transcripts": corpus.kinds[name],
        }
    example = next(one for one in (*corpus.sets["dev"], *corpus.sets["train"]) if one.reference)
    counts = phone_counts(corpus.phones, corpus.sets["train"])
    return {
        "phones": list(counts),
        "phone_counts": counts,
        "sets": sets,
        "example": {
            "id": example.utterance.id,
            "speaker": example.utterance.speaker,
            "audio": str(example.utterance.audio),
            "words": list(example.words),
            "reference": example.reference,
        },
    }


def describe_scored_set(
    prepared: PreparedCorpus, decoded: DecodedSet, recognizer: Recognizer
) -> dict[str, Any]:
    described = describe_set(prepared, decoded.name)
    if decoded.words and recognizer.words:
        said, known = decoded.words.references.values(), set(recognizer.words.vocabulary)
        described["out_of_vocabulary"] = sum(word not in known for words in said for word in words)
    return described


def _order(lm: NGram) -> int:
    """Return the order as a recipe gives it. A stored model or an ARPA file has no recipe."""
    return 0 if lm.is_uniform else lm.order


def describe_recognizer(recognizer: Recognizer, prepared: PreparedCorpus) -> dict[str, Any]:
    corpus, words = prepared.corpus, recognizer.words
    return {
        "contents": {name: _contents(prepared, name) for name in prepared.audio},
        "protocol": {
            "transcripts": corpus.kinds,
            "silence": "scored" if corpus.rules.score_silence else "removed",
            "phones": sorted(set(filter(None, recognizer.spelling))),
            "dev_from_train": corpus.dev_from_train,
            "same_speakers": corpus.same_speakers,
            **({"mapped_as": dict(corpus.mapped_as)} if corpus.mapped_as else {}),
        },
        "frontend": describe_frontend(recognizer.frontend.chain, recognizer.frontend.effects),
        "classifier": {
            "name": recognizer.classifier.name,
            "states": len(recognizer.classifier.hmms),
            **recognizer.classifier.summary(),
        },
        "decoder": {"lm_order": _order(recognizer.lm), **recognizer.settings},
        **(
            {
                "words": {
                    "vocabulary": len(words.vocabulary),
                    "lm_order": _order(words.lm),
                    **words.settings,
                }
            }
            if words
            else {}
        ),
    }
