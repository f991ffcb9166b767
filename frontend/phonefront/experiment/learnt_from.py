"""A model's record of the speech that it learnt from, so that `evaluate` can detect a leak.

The record holds only digests, so a model that is passed on does not list its speakers' names.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError

from phonefront.contracts.corpus import Utterance
from phonefront.corpus.assignment import warn_of_new_speakers
from phonefront.corpus.layouts.speaker_names import speaker_key
from phonefront.corpus.recordings import recording_keys
from phonefront.corpus.sets import kept_apart
from phonefront.errors import IF_MEANT, NO_VERDICT, NOT_HELD_OUT, PhonefrontError, some_of, warn
from phonefront.preparation.prepared import PreparedCorpus
from phonefront.recipe.given_models import GivenModel
from phonefront.shards.shard import CheckedUtterance
from phonefront.storage.keys import digest

Json = dict[str, Any]

_DIGITS = 16
_USES = {"train": "trained", "dev": "tuned"}


class _Heard(BaseModel):
    """The digests of one set's speakers and audio.

    They are salted, so that the same name has different digests in models of different corpora.

    Attributes:
        salt: The text that is digested together with each item.
        speakers: The speakers' names.
        audio: Each utterance's samples.
        recordings: The files that the utterances are from; None if they are not known.
        shapes: The shapes of those files' names; None if they are not known.
    """

    salt: str
    speakers: set[str]
    audio: set[str]
    recordings: set[str] | None = None
    shapes: set[str] | None = None

    def has(self, digests: Collection[str], texts: Iterable[str]) -> bool:
        return any(_hidden(self.salt, text) in digests for text in texts)

    def has_name(self, speaker: str) -> bool:
        return self.has(self.speakers, [speaker_key(speaker)])

    def has_speaker(self, speaker: str, shapes: Iterable[str]) -> bool:
        """Many corpora number their speakers, so a number counts only with files named alike."""
        if self.shapes is None or not speaker_key(speaker).isdecimal():
            return self.has_name(speaker)
        return self.has_name(speaker) and self.has(self.shapes, shapes)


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
        heard = _utterances(prepared, name)
        record[name] = _digests(
            _named_speakers(prepared, name),
            audio={one.samples for one in heard},
            recordings=set().union(*_recordings(heard).values()),
            shapes=set(map(_shape, heard)),
        )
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
    for old, name in kept_apart({*_USES, *prepared.audio}):
        if old in _USES and name in prepared.audio and (heard := getattr(parsed, old)):
            _warn_of_set(heard, f"that {model} was {_USES[old]} on", name, prepared)


def _warn_of_set(heard: _Heard, learnt: str, name: str, prepared: PreparedCorpus) -> None:
    """Check the set `name` against one set of a record, which the phrase `learnt` describes."""
    scored, named = _utterances(prepared, name), _named_speakers(prepared, name)
    speakers = sorted(one for one, shapes in named.items() if heard.has_speaker(one, shapes))
    same = {one.id for one in scored if heard.has(heard.audio, [one.samples])}
    too_good = f"so the {name} PER is too good"
    if not prepared.corpus.same_speakers:
        if speakers:
            warn(
                f"{NOT_HELD_OUT}: {len(speakers)} speaker(s) of {name} have the names of speakers "
                f"{learnt} (if they are other people, rename them; {IF_MEANT}), {too_good}: "
                + some_of(speakers)
            )
        if namesakes := sorted({*filter(heard.has_name, named)} - {*speakers}):
            warn(
                f"{len(namesakes)} speaker(s) of {name} have the numbers of speakers {learnt}, but "
                "are taken to be other people, because their files are named in another way: "
                + some_of(namesakes)
            )
    elif heard.recordings is not None:
        same |= {
            key for key, own in _recordings(scored).items() if heard.has(heard.recordings, own)
        }
    elif speakers or not heard.speakers or any(one.speaker not in named for one in scored):
        warn(
            f"{NO_VERDICT}: there is no record of the recordings {learnt}, so {name} may hold "
            "parts of them; train it again to give it one"
        )
    if same:
        warn(
            f"{NOT_HELD_OUT}: {len(same)} utterance(s) of {name} are from audio {learnt}, "
            f"{too_good}: {some_of(sorted(same))}"
        )


def warn_of_strangers(record: Json, prepared: PreparedCorpus) -> None:
    """Warn if a test of the same speakers names some whom a model was not trained on."""
    heard = _Record.model_validate(record).train
    named = _named_speakers(prepared, "test" if "test" in prepared.audio else "dev")
    if heard.speakers:
        warn_of_new_speakers([one for one in named if not heard.has_speaker(one, named[one])])


def _utterances(prepared: PreparedCorpus, name: str) -> list[CheckedUtterance]:
    return [one for shard in prepared.audio[name].shards for one in shard.utterances]


def _named_speakers(prepared: PreparedCorpus, name: str) -> dict[str, set[str]]:
    """Return the speakers whom a set names, each with the shapes of the names of their files."""
    shapes = defaultdict(set)
    for one in _utterances(prepared, name):
        if one.speaker not in prepared.corpus.sources[name].stand_ins:
            shapes[one.speaker].add(_shape(one))
    return dict(shapes)


def _shape(utterance: Utterance) -> str:
    """Return the form of a file's name, such as `9-9-9` for `19-198-0001`, or `a_9` for `ann_12`.

    Audio from a command or an archive has no file of its own, so its id stands in.
    """
    name = utterance.id if utterance.command or utterance.offset else utterance.audio.stem
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d_]+", "a", name))


def _recordings(utterances: Sequence[Utterance]) -> dict[str, set[str]]:
    """Return the keys of each utterance's take and of its own file, which may be moved alone."""
    takes, files = recording_keys(utterances), recording_keys(utterances, joins_takes=False)
    return {key: {takes[key], files[key]} for key in takes}


def _digests(speakers: Iterable[str], audio: Collection[str], **others: Collection[str]) -> Json:
    salt, parts = digest(sorted(audio)), {"speakers": map(speaker_key, speakers), "audio": audio}
    hidden = {
        key: sorted({_hidden(salt, one) for one in own}) for key, own in (parts | others).items()
    }
    return {"salt": salt, **hidden}


def _hidden(salt: str, text: str) -> str:
    return digest(salt, text)[:_DIGITS]
