"""A model's record of the speech that it learnt from, by which `evaluate` knows it again.

The record holds digests alone, so a model that is passed on does not list its speakers.
"""

from collections.abc import Collection, Mapping
from typing import Any

from pydantic import BaseModel, TypeAdapter, ValidationError

from phonefront.corpus.sets import kept_apart
from phonefront.errors import NO_VERDICT, NOT_HELD_OUT, PhonefrontError, some_of, warn
from phonefront.preparation.prepared import PreparedCorpus
from phonefront.storage.keys import digest

Json = dict[str, Any]

_DIGITS = 16
_USES = {"train": "trained", "dev": "tuned"}


class _Heard(BaseModel):
    """The digests of one set. The `salt` keeps two models from showing that they share a name."""

    salt: str
    speakers: set[str]
    audio: set[str]


def record_of(prepared: PreparedCorpus) -> Json:
    """Return the digests of the audio and the speakers of a corpus's training and dev sets."""
    record = {}
    for name in _USES:
        heard = [one for shard in prepared.audio[name].shards for one in shard.utterances]
        unknown = prepared.corpus.sources[name].speakers_are_unknown
        speakers = () if unknown else {one.speaker for one in heard}
        record[name] = _digests(speakers, {one.samples for one in heard})
    return record


def record_in(contents: Mapping[str, Json]) -> Json | None:
    """Return as much of a record as the `contents` of a run's results give: the speakers."""
    if "train" not in contents:
        return None
    return {name: _digests(contents[name]["speakers"], ()) for name in _USES if name in contents}


def warn_of_heard_speech(model: object, record: Json | None, prepared: PreparedCorpus) -> None:
    """Mark results as unfit for a verdict, unless the corpus is known to be new to the model."""
    if not record:
        warn(
            f"{NO_VERDICT}: {model} has no record of the speech that it learnt from, so this "
            "speech may not be new to it; train it again to give it one"
        )
        return
    try:
        learnt = TypeAdapter(dict[str, _Heard]).validate_python(record)
    except ValidationError:
        raise PhonefrontError(f"{model}: its record of what it learnt from is damaged") from None
    for old, name in kept_apart({*_USES, *prepared.audio}):
        if old not in learnt or name not in prepared.audio:
            continue
        heard, salt = learnt[old], learnt[old].salt
        scored = [one for shard in prepared.audio[name].shards for one in shard.utterances]
        speakers = sorted({one.speaker for one in scored})
        speakers = [one for one in speakers if _hidden(salt, one) in heard.speakers]
        same = [one.id for one in scored if _hidden(salt, one.samples) in heard.audio]
        for found, what in (
            (speakers, f"speaker(s) of {name} have the names of speakers"),
            (same, f"utterance(s) of {name} are audio"),
        ):
            if found:
                warn(
                    f"{NOT_HELD_OUT}: {len(found)} {what} that the model was {_USES[old]} on, so "
                    f"its PER is too good: {some_of(found)}"
                )


def _digests(speakers: Collection[str], audio: Collection[str]) -> Json:
    salt = digest(sorted(audio))
    return {
        "salt": salt,
        "speakers": sorted({_hidden(salt, one) for one in speakers}),
        "audio": sorted(_hidden(salt, one) for one in audio),
    }


def _hidden(salt: str, text: str) -> str:
    return digest(salt, text.casefold())[:_DIGITS]
