"""A model's record of the speech that it learnt from, so that `evaluate` can detect a leak.

The record holds only digests, so a model that is passed on does not list its speakers' names.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError

from phonefront.corpus.layouts.speaker_names import speaker_key
from phonefront.corpus.recordings import recording_keys
from phonefront.corpus.sets import kept_apart
from phonefront.corpus.splits import IF_MEANT
from phonefront.errors import NO_VERDICT, NOT_HELD_OUT, PhonefrontError, some_of, warn
from phonefront.preparation.prepared import PreparedCorpus
from phonefront.recipe.given_models import GivenModel
from phonefront.storage.keys import digest

Json = dict[str, Any]

_DIGITS = 16
_USES = {"train": "trained", "dev": "tuned"}


class _Heard(BaseModel):
    """The digests of one set's speakers and audio.

    They are salted, so that the same name has different digests in models of different corpora.
    """

    salt: str
    speakers: set[str]
    audio: set[str]


class _Record(BaseModel):
    train: _Heard
    dev: _Heard | None = None
    earlier: list[Json | None] = []


def record_of(prepared: PreparedCorpus, given: Sequence[GivenModel] = ()) -> Json:
    """Return the digests of the audio and the speakers of a corpus's training and dev sets.

    The records of the `given` models, which the new one has learnt from, are kept under "earlier".
    """
    record: Json = {"earlier": [model.learnt_from for model in given]} if given else {}
    for name in _USES:
        heard = [one for shard in prepared.audio[name].shards for one in shard.utterances]
        # A test of the same speakers must not have other parts of these recordings either.
        cut = recording_keys(one for one in heard if one.start or prepared.corpus.same_speakers)
        audio = {one.samples for one in heard} | {*cut.values()}
        record[name] = _digests(_named_speakers(prepared, name), audio)
    return record


def record_in(contents: Mapping[str, Json]) -> Json | None:
    """Return a record of the speakers alone, from the `contents` of a run's `results.json`."""
    if "train" not in contents:
        return None
    return {name: _digests(contents[name]["speakers"], ()) for name in _USES if name in contents}


def warn_of_heard_speech(model: object, record: Json | None, prepared: PreparedCorpus) -> None:
    """Warn if a held-out set has speakers or audio that the model learnt from.

    A model without a record gets a warning too. Both warnings keep `compare` from giving a verdict.
    """
    if not record:
        warn(
            f"{NO_VERDICT}: {model} has no record of the speech that it learnt from, so this "
            "speech may not be new to it; train it again to give it one"
        )
        return
    try:
        parsed = _Record.model_validate(record)
    except ValidationError:
        raise PhonefrontError(f"{model}: its record of what it learnt from is damaged") from None
    for earlier in parsed.earlier:
        warn_of_heard_speech(f"a model that {model} learnt from", earlier, prepared)
    learnt = {name: heard for name in _USES if (heard := getattr(parsed, name))}
    for old, name in kept_apart({*_USES, *prepared.audio}):
        if old not in learnt or name not in prepared.audio:
            continue
        heard, salt = learnt[old], learnt[old].salt
        scored = [one for shard in prepared.audio[name].shards for one in shard.utterances]
        named = sorted(_named_speakers(prepared, name))
        speakers = [one for one in named if _hidden(salt, speaker_key(one)) in heard.speakers]
        same = [one.id for one in scored if _hidden(salt, one.samples) in heard.audio]
        if prepared.corpus.same_speakers:
            keys, speakers = recording_keys(scored), []
            same = sorted(
                {*same, *(one for one in keys if _hidden(salt, keys[one]) in heard.audio)}
            )
        for found, what, advice in (
            (speakers, f"speaker(s) of {name} have the names of speakers", f" ({IF_MEANT})"),
            (same, f"utterance(s) of {name} are from audio", ""),
        ):
            if found:
                warn(
                    f"{NOT_HELD_OUT}: {len(found)} {what} that {model} was {_USES[old]} on"
                    f"{advice}, so the {name} PER is too good: {some_of(found)}"
                )


def _named_speakers(prepared: PreparedCorpus, name: str) -> set[str]:
    """Return a set's speakers, without the placeholders for those that are unknown."""
    speakers = {one.speaker for shard in prepared.audio[name].shards for one in shard.utterances}
    return speakers - prepared.corpus.sources[name].stand_ins


def _digests(speakers: Collection[str], audio: Collection[str]) -> Json:
    salt = digest(sorted(audio))
    return {
        "salt": salt,
        "speakers": sorted({_hidden(salt, speaker_key(one)) for one in speakers}),
        "audio": sorted(_hidden(salt, one) for one in audio),
    }


def _hidden(salt: str, text: str) -> str:
    return digest(salt, text)[:_DIGITS]
