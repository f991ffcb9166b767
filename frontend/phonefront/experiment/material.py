"""A corpus made ready for training: found, checked, surveyed and sharded."""

from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

from phonefront.contracts.labels import Alignment, HmmSet
from phonefront.corpus.sets import SET_NAMES, Corpus, locate
from phonefront.corpus.spelling import Spelled
from phonefront.errors import gather_problems
from phonefront.experiment.corpus_reading import read_corpus
from phonefront.experiment.keys import digest
from phonefront.experiment.outline import check_plan, outline
from phonefront.experiment.shards import Shard
from phonefront.experiment.stores import Labels
from phonefront.experiment.survey import Survey, survey, total_seconds
from phonefront.experiment.workers import Workers
from phonefront.files import PathLike
from phonefront.hmm.arpa import read_arpa
from phonefront.recipe.plan import Overrides, Plan, RecipeSource, load_plan


def plan_for(recipe: RecipeSource, corpus: PathLike | None, overrides: Overrides) -> Plan:
    """The plan, with a corpus folder's sets in place of its own. Overrides come last."""
    found = {}
    if corpus is not None:
        found = {**dict.fromkeys((*SET_NAMES, "all", "timit")), **locate(Path(corpus))}
    plan = load_plan(recipe, {f"corpus.{key}": path for key, path in found.items()}, overrides)
    check_plan(plan, timed=True, needs_classifier=False)
    return plan


@dataclass(frozen=True)
class Material:
    corpus: Corpus
    surveys: dict[str, Survey]
    left_out_seconds: dict[str, float]
    workers: Workers

    @cached_property
    def _number(self) -> dict[str, int]:
        return {phone: number for number, phone in enumerate(self.corpus.phones)}

    @cached_property
    def monophones(self) -> HmmSet:
        return HmmSet.monophones(self.corpus.phones)

    def transcribed(self, name: str) -> list[Shard]:
        """A set's shards with transcripts, but none that uses a phone outside the phone set."""
        transcripts = {
            key: one.transcript(self._number) for key, one in self._spelled(name).items()
        }
        return [shard.with_transcripts(transcripts) for shard in self.surveys[name].shards]

    def _spelled(self, name: str) -> dict[str, Spelled]:
        known = set(self.corpus.phones)
        return {one.utterance.id: one for one in self.corpus.sets[name] if one.phones <= known}

    @cached_property
    def train(self) -> list[Shard]:
        return self.transcribed("train")

    @cached_property
    def transcripts_key(self) -> str:
        return self.key_of_transcripts("train")

    def key_of_transcripts(self, name: str) -> str:
        spoken = [
            (key, one.pronunciations, bool(one.words)) for key, one in self._spelled(name).items()
        ]
        return digest(self.corpus.phones, repr(spoken))

    def timed_labels(self, name: str) -> Labels | None:
        if self.corpus.kinds[name] != "timed":
            return None
        spelled = self._spelled(name)
        key = digest(
            self.key_of_transcripts(name), repr([one.boundaries for one in spelled.values()])
        )

        def alignments(shard: Shard) -> list[Alignment | None]:
            pairs = ((spelled.get(m.utterance.id), m.seconds) for m in shard.members)
            return [one.alignment(self._number, seconds) if one else None for one, seconds in pairs]

        labels = Labels(self.workers.cache, key, self.monophones)
        for shard in self.surveys[name].shards:
            labels.ensure(shard, partial(alignments, shard))
        return labels

    def references(self, name: str) -> dict[str, list[str]]:
        return {spelled.utterance.id: spelled.reference for spelled in self.corpus.sets[name]}


def prepare(plan: Plan, workers: Workers, needs_classifier: bool = True) -> Material:
    """Raises one error that lists every problem with the corpus's files."""
    channel, frontend = plan.audio.channel, outline(plan.frontend)
    workers.expect(plan)
    with gather_problems() as problems:
        with workers.progress.stage("read transcripts"):
            corpus = read_corpus(plan.corpus, plan.where)
        if not problems:
            check_plan(plan, corpus.kinds["train"] == "timed", needs_classifier)
        for lm in {system.decoder.lm for system in plan.systems()}:
            if lm:  # fail now, and not after training
                read_arpa(lm, corpus.phones, corpus.rules.silence)
        surveys = {
            name: survey(name, [one.utterance for one in members], channel, frontend, workers)
            for name, members in corpus.sets.items()
            if members
        }
    lengths = {
        name: total_seconds(lost, channel, workers) for name, lost in corpus.left_out.items()
    }
    return Material(corpus, surveys, lengths, workers)
