"""Decodes and scores a run's held-out sets, and formats their text files."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

from phonefront.contracts.tables import Table
from phonefront.decoding.held_out import recognize_shards
from phonefront.experiment.run_folder import WORDS, hypothesis_file, table_text
from phonefront.export.label_files import trn_text
from phonefront.model.recognizer import Recognizer, Timed
from phonefront.preparation.lost_speech import warn_of_too_fast
from phonefront.preparation.prepared import PreparedCorpus
from phonefront.recipe.copies import Copy
from phonefront.report.tables import as_tsv
from phonefront.scoring.errors import Score, score_as_spelt
from phonefront.shards.copies import Notes, copies, notes_of


@dataclass(frozen=True)
class DecodedSet:
    """One held-out set, decoded either clean or under one condition.

    Attributes:
        name: The name of the clean set, such as `test`.
        label: The name with the condition's name added, such as `test-white5db`.
        references: The reference labels of each utterance, by its id.
        speakers: The speaker of each utterance, by its id.
        found: The recognised labels of each utterance, with their times.
        words: The same set decoded as words, if the recipe asks for that.
        notes: The values that the condition's effects recorded for each utterance, such as its SNR.
        copy: The condition, or None for the clean set.
        groups: For each column of `corpus.group_by`, the group of each utterance.
        speakers_known: False if the corpus does not say who speaks.
        bad_audio: The ids of utterances whose audio is unusable. They are scored as deletions.
        recordings: The recording of each utterance, if the test is of the training speakers.
    """

    name: str
    label: str
    references: dict[str, list[str]]
    speakers: dict[str, str]
    found: dict[str, Timed]
    words: "DecodedSet | None" = None
    notes: Notes = field(default_factory=dict)
    copy: Copy | None = None
    groups: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    speakers_known: bool = True
    bad_audio: Sequence[str] = ()
    recordings: dict[str, str] | None = None

    def __or__(self, other: "DecodedSet") -> "DecodedSet":
        """Join this set with the same set of another fold."""
        return replace(
            self,
            references=self.references | other.references,
            speakers=self.speakers | other.speakers,
            found=self.found | other.found,
            notes=self.notes | other.notes,
            bad_audio=[*self.bad_audio, *other.bad_audio],
            recordings=self.recordings and other.recordings and self.recordings | other.recordings,
            groups={key: {**own, **other.groups[key]} for key, own in self.groups.items()},
            words=self.words and other.words and self.words | other.words,
        )

    @property
    def hypotheses(self) -> dict[str, list[str]]:
        return {key: [label for label, _, _ in self.found.get(key, ())] for key in self.references}

    @cached_property
    def scored(self) -> Score:
        speakers = self.speakers, self.speakers_known
        return score_as_spelt(
            self.references, self.hypotheses, *speakers, recording_of=self.recordings
        )

    @property
    def origin(self) -> dict[str, object]:
        """The entries of `results.json` for the clean set, the condition and the audio."""
        plain = self.copy.to_plain() if self.copy else {"name": None, "effects": []}
        cut = {key: name for key, name in sorted((self.recordings or {}).items()) if key != name}
        return {
            "references": self.name,
            "condition": plain["name"],
            "effects": plain["effects"],
            "bad_audio_ids": sorted(self.bad_audio),
            **({"recording_of": cut} if cut else {}),
        }

    def files(self, repeat: int = 0) -> dict[str, str]:
        """Return the text of the set's files by name. Later repeats add only their hypotheses."""
        hypotheses = {hypothesis_file(self.label, repeat): table_text(self.hypotheses)}
        if self.words:
            hypotheses |= self.words.files(repeat)
        if repeat:
            return hypotheses
        if self.notes:
            hypotheses[f"{self.label}.effects.tsv"] = notes_text(self.notes)
        speakers = {key: [name] for key, name in self.speakers.items()}
        return hypotheses | {
            f"{self.name}.ref.txt": table_text(self.references),
            f"{self.label}.hyp.trn": trn_text(self.hypotheses),
            f"{self.name}.ref.trn": trn_text(self.references),
            f"{self.name.removesuffix(WORDS)}.utt2spk": table_text(speakers),
        }


def notes_text(notes: Notes) -> str:
    columns = list(dict.fromkeys(name for noted in notes.values() for name in noted))
    rows = [[key, *map(notes[key].get, columns)] for key in sorted(notes)]
    return as_tsv(Table("", ["utterance", *columns], rows))


def decode_held_out(
    title: str,
    recognizer: Recognizer,
    in_words: bool,
    conditions: Sequence[Copy],
    prepared: PreparedCorpus,
) -> Iterator[DecodedSet]:
    """Yield every set but train, decoded clean and then under each condition."""
    of_words = recognizer.of_words() if in_words else None
    for name in (name for name in prepared.audio if name != "train"):
        speakers = {one.utterance.id: one.utterance.speaker for one in prepared.corpus.sets[name]}
        clean, references = prepared.audio[name].shards, prepared.references(name)
        written = prepared.references(name, by_word=True) if of_words else {}
        decoded = partial(
            DecodedSet,
            speakers=speakers,
            speakers_known=not prepared.corpus.sources[name].speakers_are_unknown,
            bad_audio=list(prepared.audio[name].faults),
            recordings=prepared.corpus.recordings(name),
        )
        for copy in (None, *conditions):
            label, shards = (f"{name}-{copy.name}", copies(clean, copy)) if copy else (name, clean)
            with prepared.workers.progress.stage(f"{title}: decode {label}"):
                found = recognize_shards(recognizer, shards, prepared.workers)
            warn_of_too_fast(label, recognizer.classifier, shards, references)
            words = None
            if of_words:
                with prepared.workers.progress.stage(f"{title}: decode {label} in words"):
                    said = recognize_shards(of_words, shards, prepared.workers)
                words = decoded(name + WORDS, label + WORDS, written, found=said)
            notes = notes_of(shards, prepared.workers) if copy else {}
            groups = prepared.corpus.groups[name]
            yield decoded(
                name,
                label,
                references,
                found=found,
                words=words,
                notes=notes,
                copy=copy,
                groups=groups,
            )
