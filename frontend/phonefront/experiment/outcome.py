"""The results of one training, and the pooled results of a run's folds and repeats."""

import operator
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any

from phonefront.experiment.decoded_sets import DecodedSet
from phonefront.experiment.run_folder import write_run
from phonefront.model.model_file import StoredModel
from phonefront.recipe.plan import Plan
from phonefront.recipe.repeats import Training
from phonefront.report.pages import Explanation, run_page
from phonefront.report.timeline import UtteranceFigure
from phonefront.scoring.comparison import Repeats, in_words
from phonefront.scoring.errors import Score

Json = dict[str, Any]


@dataclass(frozen=True)
class Scored:
    """Everything that is written to a run's folder.

    Attributes:
        summary: The contents of `results.json`, without the error rates.
        sets: The decoded sets by label, with one entry in each list for each repeat.
        files: The contents of further files, by name.
        explanations: The steps' tables, for the report.
        figures: The example utterances, for the report.
        model: The model to save, if there is one.
    """

    summary: Json
    sets: dict[str, list[DecodedSet]]
    files: Mapping[str, str | bytes]
    explanations: Sequence[Explanation]
    figures: Sequence[UtteranceFigure]
    model: StoredModel | None

    def scores(self, label: str) -> Repeats:
        return Repeats([one.scored for one in self.sets[label]])

    def word_scores(self, label: str) -> Repeats | None:
        scores = [one.words.scored for one in self.sets[label] if one.words]
        return Repeats(scores) if scores else None

    @property
    def results(self) -> Json:
        """The contents of `results.json`: the summary, with each set's error rates added."""
        sets = {
            label: self.summary["sets"][label] | first.origin | self.scores(label).to_json()
            for label, (first, *_) in self.sets.items()
        }
        for label, scored in sets.items():
            if groups := self.sets[label][0].groups:
                scored["by_group"] = {k: self._by_group(label, of) for k, of in groups.items()}
            if words := self.word_scores(label):
                scored["words"] = in_words(words.to_json())
                scored["wer"] = scored["words"]["wer"]
        return self.summary | {"sets": sets}

    def _by_group(self, label: str, group_of: Mapping[str, str]) -> Json:
        found = {}
        for group in sorted(set(group_of.values())):
            ids = [key for key in self.sets[label][0].references if group_of[key] == group]
            parts = [
                Score(
                    {k: s.by_utterance[k] for k in ids},
                    {k: s.speaker_of[k] for k in ids},
                    Counter(),
                    s.speakers_known,
                    s.recording_of,
                )
                for s in self.scores(label).scores
            ]
            if parts[0].total.ref_phones:
                found[group] = scored = Repeats(parts).to_json()
                scored["speakers"] = len(scored.pop("by_speaker"))
                # An interval over utterances would be mistaken for one that covers the group.
                if parts[0].interval_over != "speakers" and not parts[0].recording_of:
                    scored["interval"] = None
        return found

    def write_as(self, name: str, folder: Path) -> None:
        """Write the run's folder, with `name` as the title of its report."""
        files, results = dict(self.files), self.results
        for repeats in self.sets.values():
            for repeat, decoded in enumerate(repeats):
                files |= decoded.files(repeat)
        files |= {one.audio_file: one.mp3 for one in self.figures if one.mp3}
        examined = next(iter(self.sets.values()))[0].scored
        named = results | {"recipe": name}
        files["report.html"] = run_page(named, examined, self.explanations, self.figures)
        write_run(folder, files, results, self.model)


@dataclass(frozen=True)
class Outcome(Scored):
    """A system that was trained and scored, with the plan that it came from."""

    plan: Plan

    def write(self, folder: Path, recipe: str) -> None:
        files = {**self.files, "recipe.yaml": recipe}
        replace(self, files=files).write_as(self.plan.name, folder)

    def scores_alone(self) -> "Outcome":
        """Drop the model, files and figures, so that a long sweep's outcomes fit in memory."""
        return replace(self, files={}, explanations=(), figures=(), model=None)


def recipe_of(plan: Plan) -> Json:
    """Return the recipe that repeats a plan, with every default and every version written out."""
    return plan.with_steps(lambda step: step.pinned()).to_plain()


def pooled(plan: Plan, parts: Sequence[tuple[Training, Outcome]]) -> Outcome:
    """Combine the trainings of a run, joining the folds' utterances within each repeat.

    The model, and the tables and figures that describe it, are those of the first training.
    """
    first, outcomes = parts[0][1], [outcome for _, outcome in parts]
    repeats = [[one for part, one in parts if part.repeat == n] for n in range(plan.repeats)]
    sets = {
        label: [reduce(operator.or_, (one.sets[label][0] for one in folds)) for folds in repeats]
        for label in first.sets
    }
    summary = first.summary | {
        "sets": _total([one.summary["sets"] for one in repeats[0]]),
        "repeats": plan.repeats,
        "folds": plan.corpus.folds,
        "trainings": [
            {
                "folder": part.folder,
                "sets": {label: each[0].scored.total.to_json() for label, each in one.sets.items()},
            }
            for part, one in parts
        ],
        "warnings": list(dict.fromkeys(w for one in outcomes for w in one.summary["warnings"])),
        "seconds": _total([one.summary["seconds"] for one in outcomes]),
    }
    return replace(first, plan=plan, summary=summary, sets=sets)


def _total(parts: Sequence[Any]) -> Any:
    """Add up numbers, or nested dictionaries of numbers key by key."""
    if not isinstance(parts[0], dict):
        return sum(parts)
    keys = dict.fromkeys(key for part in parts for key in part)
    return {key: _total([part[key] for part in parts if key in part]) for key in keys}
