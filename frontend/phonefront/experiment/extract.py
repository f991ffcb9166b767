"""`extract`: the features of any audio."""

import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from phonefront.contracts.corpus import Utterance
from phonefront.contracts.frames import Frames
from phonefront.contracts.steps import Step
from phonefront.corpus.audio import Channel
from phonefront.corpus.layouts import distinct, is_listing, read_utterances
from phonefront.corpus.layouts.common import as_id
from phonefront.errors import PhonefrontError
from phonefront.experiment.feature_files import Items, writer_for
from phonefront.experiment.material import plan_for, prepare
from phonefront.experiment.model import Frontend
from phonefront.experiment.model_file import is_model_file, read_model
from phonefront.experiment.outline import outline
from phonefront.experiment.shards import Shard
from phonefront.experiment.survey import Survey, survey
from phonefront.experiment.system import System
from phonefront.experiment.workers import Workers, working
from phonefront.files import PathLike
from phonefront.pipeline.chain import Chain
from phonefront.recipe.plan import Overrides, RecipeSource

Inputs = PathLike | Sequence[PathLike]


def extract(
    source: RecipeSource,
    inputs: Inputs,
    *,
    corpus: PathLike | None = None,
    overrides: Overrides = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[str, Frames]:
    """Features by utterance id. A bad audio file is warned of and left out.

    Args:
        source: A recipe, as for `run`, or a model file.
        inputs: Audio files, whose ids are their stems, or folders in any corpus layout.
        corpus: What to fit on, if `source` is a recipe with steps that learn.
    """
    utterances = input_utterances(inputs)
    with (
        working(jobs, progress, scheduler) as workers,
        _extracting(source, utterances, corpus, overrides, workers) as (items, _),
    ):
        return dict(items)


def extract_to(
    output: PathLike,
    source: RecipeSource,
    inputs: Inputs,
    *,
    corpus: PathLike | None = None,
    overrides: Overrides = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[str, int]:
    """As `extract`, but written as they come: to a `.npz`, a `.ark` and `.scp`, or HTK files.

    Returns:
        The counts of `utterances` written and of `bad_audio`.
    """
    utterances = input_utterances(inputs)
    write = writer_for(Path(output), len(utterances))
    with (
        working(jobs, progress, scheduler) as workers,
        _extracting(source, utterances, corpus, overrides, workers) as (items, surveyed),
    ):
        write(Path(output), items)
    return {"utterances": len(utterances) - len(surveyed.faults), "bad_audio": len(surveyed.faults)}


def step_inputs(
    model: PathLike, names: Sequence[str], inputs: Inputs = (), *, jobs: int | None = None
) -> tuple[Step, dict[str, Frames]]:
    """A model's first step with one of these names, and the frames that `inputs` give it, by id."""
    loaded = read_model(Path(model))
    frontend, classifier = loaded.recognizer.frontend, loaded.recognizer.classifier
    route = Chain((*frontend.chain.nodes, classifier)).route_to(
        [names] if isinstance(names, str) else names
    )
    if route is None:
        raise PhonefrontError(f"{model}: has no step called {names!r}")
    *before, step = route
    assert isinstance(step, Step)
    if not (utterances := input_utterances(inputs)):
        return step, {}
    if not before:
        raise PhonefrontError(f"{model}: {step.name} takes samples, not frames")
    frontend = replace(frontend, chain=Chain(tuple(before)))
    with working(jobs, progress=False) as workers:
        shards = survey("input", utterances, loaded.audio.channel, frontend.chain, workers).shards
        return step, dict(itertools.chain(*workers.map(partial(_features, frontend), shards)))


def input_utterances(inputs: Inputs) -> list[Utterance]:
    utterances = []
    for path in map(Path, [inputs] if isinstance(inputs, str | os.PathLike) else inputs):
        key = as_id(path.stem)
        lone = Utterance(id=key, speaker=key, audio=path)
        utterances += read_utterances(path) if is_listing(path) else [lone]
    return distinct(utterances)


@contextmanager
def _extracting(
    source: RecipeSource,
    utterances: list[Utterance],
    corpus: PathLike | None,
    overrides: Overrides,
    workers: Workers,
) -> Iterator[tuple[Items, Survey]]:
    frontend, channel = fitted_frontend(source, corpus, overrides, workers)
    surveyed = survey("input", utterances, channel, frontend.chain, workers)
    with workers.progress.stage("extract"):
        shards = workers.map(partial(_features, frontend), surveyed.shards)
        yield (item for shard in shards for item in shard), surveyed


def fitted_frontend(
    source: RecipeSource, corpus: PathLike | None, overrides: Overrides, workers: Workers
) -> tuple[Frontend, Channel]:
    if not isinstance(source, Mapping) and is_model_file(Path(source)):
        if corpus is not None or overrides:
            raise PhonefrontError(f"{source}: a model's frontend is fixed; drop --corpus and --set")
        model = read_model(Path(source))
        return model.recognizer.frontend, model.audio.channel
    plan = plan_for(source, corpus, overrides)
    if plan.variants:
        raise PhonefrontError(f"{plan.where}: a sweep has many frontends; add --set sweep=null")
    chain = outline(plan.frontend)
    learners = [s.name for s in chain.steps() if not s.fitted or s.adapts_to() == "labels"]
    if not learners:
        return Frontend(chain), plan.audio.channel
    if not plan.corpus.given:
        raise PhonefrontError(
            f"{plan.where}: {learners[0]} has to learn first; give --corpus DIR, or a model file"
        )
    return System(plan, prepare(plan, workers, needs_classifier=False)).frontend, plan.audio.channel


def _features(frontend: Frontend, shard: Shard) -> list[tuple[str, Frames]]:
    return [
        (example.id, Frames(example.values, example.layout))
        for speaker in shard.recordings(frontend.chain.source.rate)
        for example in frontend.process(speaker)
    ]
