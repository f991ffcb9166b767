"""A run's held-out sets: decoded, scored, and written as text."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from phonefront.experiment.heldout import recognize_shards
from phonefront.experiment.label_files import trn_text
from phonefront.experiment.material import Material
from phonefront.experiment.model import Timed
from phonefront.experiment.run_folder import table_text
from phonefront.experiment.shards import copies
from phonefront.experiment.system import System
from phonefront.recipe.plan import Plan
from phonefront.scoring.errors import Score, score


@dataclass(frozen=True)
class DecodedSet:
    """The held-out set `name`, in the condition that `label` adds to its name."""

    name: str
    label: str
    references: dict[str, list[str]]
    speakers: dict[str, str]
    found: dict[str, Timed]

    @property
    def hypotheses(self) -> dict[str, list[str]]:
        return {key: [label for label, _, _ in self.found.get(key, ())] for key in self.references}

    @cached_property
    def scored(self) -> Score:
        return score(self.references, self.hypotheses, self.speakers)

    def files(self) -> dict[str, str]:
        return {
            f"{self.label}.hyp.txt": table_text(self.hypotheses),
            f"{self.name}.ref.txt": table_text(self.references),
            f"{self.label}.hyp.trn": trn_text(self.hypotheses),
            f"{self.name}.ref.trn": trn_text(self.references),
            f"{self.name}.utt2spk": table_text(
                {key: [name] for key, name in self.speakers.items()}
            ),
        }


def decode_sets(plan: Plan, system: System, material: Material) -> Iterator[DecodedSet]:
    for name in (name for name in material.surveys if name != "train"):
        speakers = {one.utterance.id: one.utterance.speaker for one in material.corpus.sets[name]}
        clean = material.surveys[name].shards
        altered = {f"{name}-{copy.tag}": copies(clean, copy) for copy in plan.conditions}
        for label, shards in {name: clean, **altered}.items():
            with material.workers.progress.stage(f"{plan.name}: decode {label}"):
                found = recognize_shards(system.recognizer, shards, material.workers)
            yield DecodedSet(name, label, material.references(name), speakers, found)
