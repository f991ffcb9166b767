"""`extract`: compute a frontend's features for audio files."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from phonefront.api.inputs import Inputs, input_utterances
from phonefront.api.load_frontend import fitted_frontend, source_of
from phonefront.contracts.corpus import Utterance
from phonefront.contracts.example import Example
from phonefront.contracts.frames import Frames
from phonefront.contracts.steps import Step
from phonefront.errors import PhonefrontError
from phonefront.export.feature_files import Items, writer_for
from phonefront.export.layout_file import LayoutFile
from phonefront.host.files import PathLike, note_input, protect_inputs, require_not_inputs
from phonefront.model.model_file import StoredModel, read_model
from phonefront.model.recognizer import Frontend, Speaker
from phonefront.parallel.workers import Workers, working
from phonefront.pipeline.chain import Chain
from phonefront.recipe.overrides import Overrides
from phonefront.recipe.plan import Plan, RecipeSource
from phonefront.recipe.until import nodes_to_first
from phonefront.settings.corpus import CorpusOptions
from phonefront.shards.audio_check import CheckedSet
from phonefront.shards.inputs import by_utterance, check_inputs, jobs_for
from phonefront.storage.locks import sole_writer
from phonefront.storage.spooled_frames import discard


def extract(
    source: RecipeSource,
    inputs: Inputs,
    *,
    corpus: PathLike | None = None,
    until: str | None = None,
    ids: bool = False,
    overrides: Overrides = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    cache: bool = True,
) -> dict[str, Frames]:
    """Compute the features of audio files. A bad file is left out, with a warning.

    Args:
        source: A recipe, as `run` takes it, or a model file.
        inputs: Audio files, or folders in any corpus layout. A single file's id is its name
            without the suffix.
        corpus: The corpus to train on, if `source` is a recipe with steps that learn.
        until: The last step to run, by its name or its position; by default all are run.
        ids: Whether to give the ids of the frontend's last discrete units in place of features, as
            integers with a column for each codebook.
        overrides: Changes to the recipe, as `run` takes them.
        jobs: The number of worker processes; by default one for each core.
        scheduler: The address of a Dask scheduler, to use its workers instead of local processes.
        progress: Whether to show progress on standard error.
        cache: Whether to use the cache. If false, it is neither read nor written.

    Returns:
        The frames of each utterance, by its id.

    Example:
        >>> import phonefront
        >>> frames = phonefront.extract({"frontend": ["fbank"]}, "speech.wav")["speech"]
        >>> frames.layout.dim, frames.layout.rate
        (23, 100.0)
    """
    found, utterances = _read(source, inputs, corpus, overrides)
    work = jobs, progress, scheduler, cache
    frontend = fitted_frontend(found, *work, until, ids)
    with _extracting(found, frontend, utterances, ids, *work) as (items, _):
        return {key: Frames(frames.values[:], frames.layout) for key, frames in items}


@protect_inputs()
def extract_to(
    output: PathLike,
    source: RecipeSource,
    inputs: Inputs,
    *,
    corpus: PathLike | None = None,
    until: str | None = None,
    ids: bool = False,
    overrides: Overrides = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    cache: bool = True,
) -> dict[str, int]:
    """Compute features as `extract` does, but write them to disk so that memory use stays small.

    Their frame rate, start time and column names go into a JSON file. Its name is the output's with
    `.json` added, or in a folder `layout.json`.

    Args:
        output: A `.npz` file; a Kaldi `.ark`, which gets an `.scp` too; or a folder for HTK files.
        source: A recipe or a model file.
        inputs: Audio files or folders.
        corpus: The corpus to train on, if `source` is a recipe with steps that learn.
        until: The last step to run, by its name or its position; by default all are run.
        ids: Whether to give the ids of the frontend's last discrete units in place of features, as
            integers with a column for each codebook.
        overrides: Changes to the recipe, as `run` takes them.
        jobs: The number of worker processes; by default one for each core.
        scheduler: The address of a Dask scheduler, to use its workers instead of local processes.
        progress: Whether to show progress on standard error.
        cache: Whether to use the cache. If false, it is neither read nor written.

    Returns:
        The number of `utterances` written, and the number left out for `bad_audio`.
    """
    found, utterances = _read(source, inputs, corpus, overrides)
    write, files = writer_for(Path(output), [one.id for one in utterances])
    is_folder, work = Path(output) not in files, (jobs, progress, scheduler, cache)
    with sole_writer(Path(output), is_folder):
        frontend = fitted_frontend(found, *work, until, ids)
        layout_file = LayoutFile(Path(output), is_folder, frontend.chain.layout(), ids)
        with _extracting(found, frontend, utterances, ids, *work) as (items, checked):
            require_not_inputs(*files)
            layout_file.require_writable(files)
            write(Path(output), items)
            layout_file.write()
    return {"utterances": len(utterances) - len(checked.faults), "bad_audio": len(checked.faults)}


def step_inputs(
    model: PathLike, names: Sequence[str], inputs: Inputs = (), *, jobs: int | None = None
) -> tuple[Step, dict[str, Frames]]:
    """Return one fitted step of a model and the frames that reach it, for a plugin's command.

    Args:
        model: A model file, or a run's folder.
        names: The names to look for. The model's first step with one of these names is returned.
        inputs: Audio files or folders.
        jobs: The number of worker processes; by default one for each core.

    Returns:
        The step, and the frames that reach it from each utterance, by id.
    """
    loaded = read_model(Path(model))
    frontend, classifier = loaded.recognizer.frontend, loaded.recognizer.classifier
    wanted = [names] if isinstance(names, str) else names
    if not (route := nodes_to_first(wanted, (*frontend.chain.nodes, classifier))):
        raise PhonefrontError(f"{model}: has no step called {names!r}")
    *before, step = route
    assert isinstance(step, Step)
    if not (utterances := input_utterances(inputs, CorpusOptions(), loaded.audio.channel)):
        return step, {}
    if not before:
        raise PhonefrontError(f"{model}: {step.name} takes samples, not frames")
    frontend = replace(frontend, chain=Chain(tuple(before)))
    with working(jobs, progress=False) as workers:
        checked = check_inputs(utterances, loaded.audio.channel, frontend.chain, workers)
        found = by_utterance(frontend.process, checked, workers)
        return step, {key: Frames(example.values, example.layout) for key, _, example in found}


def _read(
    source: RecipeSource, inputs: Inputs, corpus: PathLike | None, overrides: Overrides
) -> tuple[Plan | StoredModel, list[Utterance]]:
    found, options = source_of(source, corpus, overrides)
    return found, input_utterances(inputs, options, found.audio.channel)


@contextmanager
def _extracting(
    source: Plan | StoredModel,
    frontend: Frontend,
    utterances: list[Utterance],
    ids: bool,
    jobs: int | None,
    progress: bool,
    scheduler: str | None,
    cache: bool,
) -> Iterator[tuple[Items, CheckedSet]]:
    channel = source.audio.channel
    note_input(*(path for step in frontend.chain.steps() for path in step.files_read()))
    with working(jobs_for(len(utterances), jobs), progress, scheduler, cache) as workers:
        workers.expect(frontend)
        checked = check_inputs(
            utterances, channel, frontend.chain, workers, isinstance(source, Plan)
        )
        with workers.progress.stage("extract"), workers.shared_folder() as folder:
            yield _items(partial(frontend.spooled, folder), checked, workers, ids), checked


def _items(
    features: Callable[[Speaker], Iterable[Example]],
    checked: CheckedSet,
    workers: Workers,
    ids: bool,
) -> Items:
    for key, _, example in by_utterance(features, checked, workers):
        values = example.values[:].astype(np.int32) if ids else example.values
        yield key, Frames(values, example.layout)
        discard(example.values)
