"""`evaluate`: score a trained model on another corpus, or under other conditions."""

import json
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import phonefront
from phonefront.errors import NOT_HELD_OUT, PhonefrontError, collect_warnings, some_of, warn
from phonefront.experiment.decoded_sets import decode_held_out
from phonefront.experiment.outcome import Scored
from phonefront.experiment.run_folder import RESULTS_VERSION, RunFolder
from phonefront.experiment.summary import describe_recognizer, describe_scored_set
from phonefront.experiment.utterance_figures import figures_of
from phonefront.files import PathLike, protect_inputs, read_text
from phonefront.model.model_file import read_model
from phonefront.parallel.workers import working
from phonefront.recipe.loading import conditions_of
from phonefront.recipe.overrides import Overrides, parse_overrides
from phonefront.recipe.plan import RecipeSource, reading_options
from phonefront.training.held_out_corpus import prepare_held_out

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
        model: A model file, a run's folder, or an installed model.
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
        _question_speakers(model, training.get("contents", {}), described["contents"])
        in_words = bool(recognizer.words) and set(prepared.corpus.kinds.values()) == {"words"}
        decoded = list(decode_held_out(str(model), recognizer, in_words, copies, prepared))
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
        "warnings": warnings,
        "seconds": {**workers.progress.seconds, "total": time.perf_counter() - began},
    }
    scored = Scored(summary, {one.label: [one] for one in decoded}, {}, (), figures, None)
    with folder.draft() as draft:
        scored.write_as(summary["recipe"], draft)
    return scored.results


def _training_of(model: Path) -> Json:
    """Return the results of the run that a model is still in, which say what it learnt from."""
    with suppress(PhonefrontError, ValueError):
        if model.is_dir() or model.name == "model.pfm":
            results = json.loads(
                read_text((model if model.is_dir() else model.parent) / "results.json")
            )
            return results if isinstance(results, dict) else {}
    return {}


def _question_speakers(
    model: PathLike, learnt: Mapping[str, Json], scored: Mapping[str, Json]
) -> None:
    if "train" not in learnt:
        warn(f"{model}: does not say whom it was trained on; on those speakers, PER is too good")
        return
    trained = {speaker.casefold() for speaker in learnt["train"]["speakers"]}
    for name, contents in scored.items():
        if shared := [one for one in contents["speakers"] if one.casefold() in trained]:
            warn(
                f"{NOT_HELD_OUT}: {len(shared)} speaker(s) of {name} are in the model's training "
                f"set, so its PER is too good: {some_of(shared)}"
            )
