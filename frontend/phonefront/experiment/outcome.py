"""What a training gives, and what the folds and repeats of a run give together."""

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
from phonefront.recipe.tree import to_yaml
from phonefront.report.pages import Explanation, run_page
from phonefront.report.timeline import UtteranceFigure
from phonefront.scoring.comparison import Repeats, in_words
from phonefront.scoring.errors import Score

Json = dict[str, Any]


@dataclass(frozen=True)
class Scored:
    """All that a run's folder holds. Each of the `sets` is decoded once for each repeat."""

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
                )
                for s in self.scores(label).scores
            ]
            if parts[0].total.ref_phones:
                found[group] = scored = Repeats(parts).to_json()
                scored["speakers"] = len(scored.pop("by_speaker"))
                if parts[0].interval_over != "speakers":  # it would pass for the whole group's
                    scored["interval"] = None
        return found

    def write_as(self, name: str, folder: Path) -> None:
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

    def write(self, folder: Path) -> None:
        files = {**self.files, "recipe.yaml": to_yaml(self.plan.to_plain())}
        replace(self, files=files).write_as(self.plan.name, folder)

    def scores_alone(self) -> "Outcome":
        """Drop the model, files and figures, so that a long sweep's outcomes fit in memory."""
        return replace(self, files={}, explanations=(), figures=(), model=None)


def pooled(plan: Plan, parts: Sequence[tuple[Training, Outcome]]) -> Outcome:
    """The folds' utterances are joined. The model, and what is said of it, are the first's."""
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
    if not isinstance(parts[0], dict):
        return sum(parts)
    keys = dict.fromkeys(key for part in parts for key in part)
    return {key: _total([part[key] for part in parts if key in part]) for key in keys}
