"""`evaluate`: score a trained model on another corpus, or under other conditions."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import phonefront
from phonefront.errors import PhonefrontError, collect_warnings, warn
from phonefront.experiment.decoded_sets import DecodedSet, decode_held_out
from phonefront.experiment.learnt_from import record_in, warn_of_heard_speech
from phonefront.experiment.outcome import Scored
from phonefront.experiment.run_folder import RESULTS_VERSION, RunFolder, runs_of
from phonefront.experiment.stored_results import read_results
from phonefront.experiment.summary import describe_recognizer, describe_scored_set
from phonefront.experiment.utterance_figures import figures_of
from phonefront.host.files import PathLike, protect_inputs
from phonefront.model.model_file import read_model
from phonefront.parallel.workers import working
from phonefront.preparation.prepared import prepare_held_out
from phonefront.recipe.loading import conditions_of
from phonefront.recipe.overrides import Overrides, parse_overrides
from phonefront.recipe.plan import RecipeSource, reading_options

Json = dict[str, Any]


@protect_inputs()
def evaluate(
    model: PathLike,
    corpus: PathLike,
    output: PathLike,
    *,
    conditions: RecipeSource | None = None,
    overrides: Overrides = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    cache: bool = True,
) -> dict[str, Any]:
    """Score a trained model, and write a run's folder that `compare` takes. Nothing is learnt.

    Args:
        model: A model file, a run's folder, or an installed model. Of a folder with repeats or
            folds, the model of every training is scored, and the figures are their means.
        corpus: Its dev and test sets are scored; or all of it, as test, if it is not split.
        output: The folder to write.
        conditions: A recipe, whose `conditions` are scored too.
        overrides: How to read the corpus, such as `{"corpus.lexicon": "words.txt"}`; and
            the `recordings` of those conditions.
        jobs: The number of worker processes; by default one for each core.
        scheduler: The address of a Dask scheduler, whose workers take their place.
        progress: Show progress on standard error.
        cache: If false, nothing is taken from the cache, and nothing is left in it.

    Returns:
        What is written to `results.json`, as from `run`. Its `train` is None, unless the model is
        still in its run's folder.
    """
    overrides = overrides if isinstance(overrides, Mapping | str) else list(overrides)
    began, folder = time.perf_counter(), RunFolder(Path(output))
    with (
        collect_warnings(echo=True) as warnings,
        working(jobs, progress, scheduler, cache) as workers,
    ):
        stored, training = read_model(Path(model)), _training_of(Path(model))
        of_conditions = () if conditions is None else ("recordings",)
        settable = "lexicon", "group_by"
        options, audio = reading_options(overrides, stored.audio, settable, of_conditions)
        stored = replace(stored, audio=audio)
        changes = [(key, one) for key, one in parse_overrides(overrides) if key in of_conditions]
        copies = () if conditions is None else conditions_of(conditions, changes)
        folder.claim()
        prepared = prepare_held_out(stored, Path(corpus), options, workers)
        recognizer, described = stored.recognizer, describe_recognizer(stored.recognizer, prepared)
        in_words = bool(recognizer.words) and set(prepared.corpus.kinds.values()) == {"words"}
        by_model: list[list[DecodedSet]] = []
        for path in _models_in(Path(model), training):
            own = read_model(path) if by_model else stored
            record = own.learnt_from or record_in(_training_of(path).get("contents", {}))
            warn_of_heard_speech(model, record, prepared)
            sets = decode_held_out(str(path), own.recognizer, in_words, copies, prepared)
            by_model.append(list(sets))
        decoded = by_model[0]
        figures = figures_of(decoded, recognizer.frontend, prepared)
    if not in_words:
        described.pop("words", None)
    described["contents"] |= {k: v for k, v in training.get("contents", {}).items() if k == "train"}
    summary = {
        "format_version": RESULTS_VERSION,
        "phonefront": phonefront.__version__,
        "recipe": f"{model} on {corpus}",
        "synthetic": False,
        "sets": {one.label: describe_scored_set(prepared, one, recognizer) for one in decoded},
        "train": training.get("train"),
        **described,
        "tuning": [],
        **({"repeats": len(by_model)} if len(by_model) > 1 else {}),
        "warnings": warnings,
        "seconds": {**workers.progress.seconds, "total": time.perf_counter() - began},
    }
    by_set = {each[0].label: list(each) for each in zip(*by_model, strict=True)}
    scored = Scored(summary, by_set, {}, (), figures, None)
    with folder.draft() as draft:
        scored.write_as(summary["recipe"], draft)
    return scored.results


def _training_of(model: Path) -> Json:
    """Return the results of the run that a model is still in, or nothing."""
    with suppress(PhonefrontError):
        if model.is_dir() or model.name == "model.pfm":
            return read_results(model if model.is_dir() else model.parent)
    return {}


def _models_in(model: Path, training: Json) -> list[Path]:
    """Return the model of each of a run's trainings. The run's own is that of the first."""
    if "trainings" not in training:
        return [model]
    later = runs_of(model, training)[1:] if model.is_dir() else []
    found = [model, *(folder for folder in later if (folder / "model.pfm").is_file())]
    if len(found) < (count := len(training["trainings"])):
        warn(f"{model}: holds {len(found)} of its run's {count} models, so the rest are not scored")
    return found
