"""A corpus made ready for training: found, checked, surveyed and sharded."""

from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

from phonefront.contracts.labels import Alignment, HmmSet
from phonefront.corpus.sets import SET_NAMES, Corpus, load_corpus, locate
from phonefront.errors import PhonefrontError
from phonefront.experiment.keys import digest
from phonefront.experiment.outline import check_plan, outline
from phonefront.experiment.shards import Shard, Survey, survey
from phonefront.experiment.stores import Labels
from phonefront.experiment.workers import Workers
from phonefront.files import PathLike
from phonefront.hmm.arpa import read_arpa
from phonefront.recipe.plan import Overrides, Plan, RecipeSource, load_plan


def plan_for(recipe: RecipeSource, corpus: PathLike | None, overrides: Overrides) -> Plan:
    """The plan, with a corpus folder's sets in place of its own. Overrides come last."""
    found: dict[str, Path | None] = {}
    if corpus is not None:
        found = {**dict.fromkeys(SET_NAMES), **locate(Path(corpus))}
    plan = load_plan(recipe, {f"corpus.{key}": path for key, path in found.items()}, overrides)
    check_plan(plan, timed=True, needs_classifier=False)
    return plan


@dataclass(frozen=True)
class Material:
    corpus: Corpus
    surveys: dict[str, Survey]
    silence: tuple[str, ...]
    workers: Workers

    @cached_property
    def _number(self) -> dict[str, int]:
        return {phone: number for number, phone in enumerate(self.corpus.phones)}

    @cached_property
    def monophones(self) -> HmmSet:
        return HmmSet.monophones(self.corpus.phones)

    @cached_property
    def train(self) -> list[Shard]:
        """The only shards that carry transcripts."""
        transcripts = {
            s.utterance.id: s.transcript(self._number) for s in self.corpus.sets["train"]
        }
        return [shard.with_transcripts(transcripts) for shard in self.surveys["train"].shards]

    @cached_property
    def transcripts_key(self) -> str:
        spoken = (member.transcript for shard in self.train for member in shard.members)
        return digest(self.corpus.phones, repr(list(spoken)))

    @cached_property
    def timed_labels(self) -> Labels | None:
        if self.corpus.kinds["train"] != "timed":
            return None
        spelled = {member.utterance.id: member for member in self.corpus.sets["train"]}
        key = digest(self.transcripts_key, [member.boundaries for member in spelled.values()])

        def alignments(shard: Shard) -> list[Alignment | None]:
            return [
                spelled[m.utterance.id].alignment(self._number, m.seconds) for m in shard.members
            ]

        labels = Labels(self.workers.cache, key, self.monophones)
        for shard in self.train:
            labels.ensure(shard, partial(alignments, shard))
        return labels

    def references(self, name: str) -> dict[str, list[str]]:
        return {spelled.utterance.id: spelled.reference for spelled in self.corpus.sets[name]}


def prepare(plan: Plan, workers: Workers, needs_classifier: bool = True) -> Material:
    options = plan.corpus
    paths = {name: path for name in SET_NAMES if (path := getattr(options, name))}
    if "train" not in paths:
        raise PhonefrontError(f"{plan.where}: no training set; give --corpus DIR or `corpus.train`")
    with workers.progress.stage("read transcripts"):
        corpus = load_corpus(paths, options.lexicon, options.transcripts, options.silence)
    check_plan(plan, corpus.kinds["train"] == "timed", needs_classifier)
    for system in plan.systems():
        if system.decoder.lm:
            read_arpa(
                system.decoder.lm, corpus.phones, options.silence
            )  # fail now, not after training

    channel, frontend = plan.audio.channel, outline(plan.frontend)
    surveys = {
        name: survey(name, [spelled.utterance for spelled in members], channel, frontend, workers)
        for name, members in corpus.sets.items()
    }
    return Material(corpus, surveys, options.silence, workers)
