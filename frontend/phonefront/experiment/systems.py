"""The two kinds of system that can be compared: a run's folder, and a file of hypotheses."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from phonefront.errors import PhonefrontError, some_of
from phonefront.experiment.outcome import Outcome
from phonefront.experiment.run_folder import WORDS, hypothesis_file, runs_of
from phonefront.experiment.stored_results import read_results
from phonefront.host.files import read_table
from phonefront.scoring.comparison import Repeats, in_words
from phonefront.scoring.errors import read_sides, score_as_spelt
from phonefront.scoring.pauses import PhoneStrings
from phonefront.scoring.speakers import Utt2Spk

Json = dict[str, Any]


@dataclass(frozen=True)
class Output:
    """What a system recognised in one set.

    Attributes:
        reference_file: The file that the references came from, for messages.
        references: The reference labels of each utterance, by its id.
        hypotheses: The recognised labels of each utterance, in one table for each seed.
        lacking: The ids of utterances that have a reference but that the system never decoded.
        speakers: The speaker of each utterance, or None to guess the speakers from the ids.
        speakers_known: False if the names in `speakers` are only placeholders.
    """

    reference_file: Path
    references: PhoneStrings
    hypotheses: Sequence[PhoneStrings]
    lacking: Collection[str]
    speakers: Utt2Spk
    speakers_known: bool = True


@dataclass(frozen=True)
class Run:
    """A finished folder that `run` or `evaluate` wrote, with its `results.json`."""

    path: Path
    results: Json

    def output(self, label: str, of_words: bool = False) -> Output:
        """Read a set's files, and refuse them unless they give the errors in `results.json`."""
        if label not in (sets := self.results["sets"]):
            raise PhonefrontError(f"{self.path}: has no set '{label}', only {some_of(sets)}")
        stored, suffix = sets[label], WORDS if of_words else ""
        seeds = range(len(stored.get("by_seed", ())) or 1)
        files = [self.path / hypothesis_file(label + suffix, seed) for seed in seeds]
        reference = self.path / f"{stored['references']}{suffix}.ref.txt"
        output = Output(
            reference,
            _table(reference),
            [_table(file) for file in files],
            stored["bad_audio_ids"],
            self.path / f"{stored['references']}.utt2spk",
            stored["speakers_known"],
        )
        _require_as_recorded(output, files, stored, of_words)
        return output


@dataclass(frozen=True)
class HypothesisFile:
    """Another recogniser's output on one set. Nothing is known of how it was trained."""

    path: Path
    reference: Path
    results: Json = field(default_factory=dict)

    def output(self, label: str, of_words: bool = False) -> Output:
        return self._output

    @cached_property
    def _output(self) -> Output:
        said, heard = read_sides(self.reference, self.path)
        lacking = said.phones.keys() - heard.phones.keys()
        return Output(self.reference, said.phones, [heard.phones], lacking, said.speakers or None)


@dataclass(frozen=True)
class FreshRun:
    """A run that is still in memory, and may yet get more repeats."""

    path: Path
    outcome: Outcome

    @cached_property
    def results(self) -> Json:
        return self.outcome.results

    def output(self, label: str, of_words: bool = False) -> Output:
        seeds = [one.words if of_words and one.words else one for one in self.outcome.sets[label]]
        first, heard = seeds[0], [one.hypotheses for one in seeds]
        speakers = first.speakers, first.speakers_known
        return Output(self.path, first.references, heard, first.bad_audio, *speakers)


System = Run | FreshRun | HypothesisFile


def runs_in(folder: Path) -> list[Run]:
    """Return the run in a folder, or all the runs of a sweep."""
    if "runs" in (results := read_results(folder)):
        return [run for inner in runs_of(folder, results) for run in runs_in(inner)]
    return [Run(folder, results)]


def _table(path: Path) -> dict[str, list[str]]:
    return {key: row[1].split() for key, row in read_table(path).items()}


def _require_as_recorded(
    output: Output, files: Sequence[Path], stored: Json, of_words: bool
) -> None:
    """Score a run's files again, and raise an error if they disagree with its `results.json`."""

    def changed(file: object, sign: str) -> PhonefrontError:
        return PhonefrontError(
            f"{file}: has changed since its run wrote it: {sign}; restore it, or run again"
        )

    rate, size = ("wer", "ref_words") if of_words else ("per", "ref_phones")
    stored = stored.get("words", {}) if of_words else stored
    if (count := sum(map(len, output.references.values()))) != stored.get(size):
        raise changed(output.reference_file, f"it has {count} symbols, not {stored.get(size)}")
    scores = []
    rates = stored.get("by_seed") or [stored[rate]]
    for file, heard, expected in zip(files, output.hypotheses, rates, strict=True):
        if unmatched := sorted(heard.keys() ^ output.references.keys()):
            raise changed(file, f"it and its reference do not both have {some_of(unmatched, 3)}")
        scores.append(score_as_spelt(output.references, heard, output.speakers))
        if not math.isclose(found := scores[-1].total.per or 0, expected):
            sign = f"it gives an error rate of {found:.2f}, and results.json has {expected:.2f}"
            raise changed(file, sign)
    scored = Repeats(scores).to_json()
    if _by_speaker(in_words(scored) if of_words else scored, size) != _by_speaker(stored, size):
        suspects = f"{files[0]} or {output.speakers}"
        raise changed(suspects, "the speakers' errors are not those in results.json")


def _by_speaker(scored: Json, size: str) -> list[tuple[float, float]]:
    return sorted((one.get(size), one.get("errors")) for one in scored["by_speaker"].values())
