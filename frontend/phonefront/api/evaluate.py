"""`evaluate`: score a trained model on another corpus, or under other conditions."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from phonefront.audio.reading import Channel
from phonefront.errors import PhonefrontError, collect_warnings, warn
from phonefront.experiment.cautions import lost_in_training
from phonefront.experiment.decoded_sets import DecodedSet, decode_held_out
from phonefront.experiment.learnt_from import record_in, warn_of_heard_speech, warn_of_strangers
from phonefront.experiment.outcome import Scored
from phonefront.experiment.phonetic_scores import errors_at_boundaries, pfer_of
from phonefront.experiment.run_folder import RunFolder, results_header, runs_of
from phonefront.experiment.stored_results import read_results
from phonefront.experiment.summary import describe_recognizer, describe_scored_set
from phonefront.experiment.utterance_figures import figures_of
from phonefront.host.files import PathLike, protect_inputs
from phonefront.model.model_file import StoredModel, read_model
from phonefront.model.recognizer import Recognizer
from phonefront.parallel.workers import working
from phonefront.preparation.prepared import PreparedCorpus, prepare_held_out
from phonefront.preparation.reading import has_only_speakers
from phonefront.recipe.copies import Copy
from phonefront.recipe.loading import conditions_of
from phonefront.recipe.overrides import Overrides, parse_overrides
from phonefront.recipe.plan import RecipeSource, reading_options
from phonefront.report.paths import without_folders
from phonefront.scoring.boundaries import boundary_summary
from phonefront.settings.corpus import CorpusOptions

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
    """Score a trained model on a corpus, and write a folder that `compare` takes as a run.

    Nothing is trained or tuned. References in another letter case, in IPA or in TIMIT's labels are
    mapped to the model's phones, as `align` maps them.

    Args:
        model: A model file, a run's folder, or an installed model. If the run has repeats or
            folds, the model of every training is scored, and the figures are their means.
        corpus: The corpus whose dev and test sets are scored. If it is not split into sets, all of
            it is scored as test.
        output: The folder to write.
        conditions: A recipe, whose `conditions` are scored too.
        overrides: Settings for reading the corpus, such as `{"corpus.lexicon": "words.txt"}`. They
            may also set the `recordings` folder that the conditions use. If the model's run set
            `corpus.same_speakers`, that holds here too if the corpus names only the run's speakers.
        jobs: The number of worker processes; by default one for each core.
        scheduler: The address of a Dask scheduler, to use its workers instead of local processes.
        progress: Whether to show progress on standard error.
        cache: Whether to use the cache. If false, it is neither read nor written.

    Returns:
        The contents of `results.json`, in the same form as `run` returns. The entry `train` is
        None unless the model is still in its run's folder. If the phones are IPA or ARPAbet, each
        set also has `pfer`, the phonological feature error rate in percent. A clean set with timed
        phones has `boundaries`, the errors of a forced alignment: `mean_ms`, `median_ms`, and the
        percentage `within_20_ms`.
    """
    overrides = overrides if isinstance(overrides, Mapping | str) else list(overrides)
    began, folder = time.perf_counter(), RunFolder(Path(output))
    with (
        collect_warnings(echo=True) as warnings,
        working(jobs, progress, scheduler, cache) as workers,
    ):
        stored, training = read_model(Path(model)), _training_of(Path(model))
        of_conditions = () if conditions is None else ("recordings",)
        settable = "lexicon", "group_by", "phone_map", "transcripts", "same_speakers"
        options, audio = reading_options(overrides, stored.audio, settable, of_conditions)
        stored = replace(stored, audio=audio)
        changes = [(key, one) for key, one in parse_overrides(overrides) if key in of_conditions]
        copies = () if conditions is None else conditions_of(conditions, changes)
        with folder.draft() as draft:
            for message in lost_in_training(training):
                warn(message)
            if _keeps_to_its_speakers(training, Path(corpus), options, audio.channel):
                options = options.model_copy(update={"same_speakers": True})
            prepared = prepare_held_out(stored, Path(corpus), options, workers)
            by_model, misses = _try_each_model(model, stored, training, copies, prepared)
            figures = figures_of(by_model[0], stored.recognizer.frontend, prepared)
            summary = {
                **results_header(f"{model} on {corpus}"),
                **_describe(stored.recognizer, training, by_model, misses, prepared),
                "warnings": warnings,
                "seconds": {**workers.progress.seconds, "total": time.perf_counter() - began},
            }
            by_set = {each[0].label: list(each) for each in zip(*by_model, strict=True)}
            scored = Scored(summary, by_set, {}, (), figures, None)
            # Shortened together, an absolute path and a relative one would be read as one path.
            title = " on ".join(without_folders(str(path)) for path in (model, corpus))
            scored.write_as(title, draft)
    return scored.results


def _keeps_to_its_speakers(
    training: Json, corpus: Path, options: CorpusOptions, channel: Channel
) -> bool:
    """Whether a run's statement that its test is of the same speakers applies to this corpus."""
    is_stated = training.get("protocol", {}).get("same_speakers")
    if not is_stated or "same_speakers" in options.model_fields_set:
        return False
    speakers = [name for one in training["contents"].values() for name in one["speakers"]]
    return has_only_speakers(speakers, corpus, options, channel)


def _try_each_model(
    model: PathLike,
    first: StoredModel,
    training: Json,
    conditions: Sequence[Copy],
    prepared: PreparedCorpus,
) -> tuple[list[list[DecodedSet]], dict[str, list[float | None]]]:
    """Return the decoded sets of each of a run's models, and all their errors at boundaries by set.

    Speech that a model learnt from gets a warning.
    """
    in_words = bool(first.recognizer.words) and set(prepared.corpus.kinds.values()) == {"words"}
    by_model: list[list[DecodedSet]] = []
    misses: dict[str, list[float | None]] = {name: [] for name in prepared.audio}
    for path in _models_in(Path(model), training):
        stored = read_model(path) if by_model else first
        record = stored.learnt_from
        if not (record or prepared.corpus.same_speakers):  # a run's results name only speakers
            record = record_in(_training_of(path).get("contents", {}))
        warn_of_heard_speech(model, record, prepared)
        if record and prepared.corpus.same_speakers:
            warn_of_strangers(record, prepared)
        sets = decode_held_out(str(path), stored.recognizer, in_words, conditions, prepared)
        by_model.append(list(sets))
        for name, errors in misses.items():
            errors += errors_at_boundaries(name, replace(stored, audio=first.audio), prepared)
    return by_model, misses


def _describe(
    recognizer: Recognizer,
    training: Json,
    by_model: Sequence[Sequence[DecodedSet]],
    misses: Mapping[str, Sequence[float | None]],
    prepared: PreparedCorpus,
) -> Json:
    """Return the entries of `results.json` that describe the sets, the model and its training."""
    decoded = by_model[0]
    described: Json = {
        "sets": {one.label: describe_scored_set(prepared, one, recognizer) for one in decoded},
        "train": training.get("train"),
        **describe_recognizer(recognizer, prepared),
        "tuning": [],
    }
    for seeds in zip(*by_model, strict=True):
        scores = described["sets"][seeds[0].label]
        scores |= pfer_of(seeds, recognizer, prepared)
        if boundaries := boundary_summary(misses.get(seeds[0].label, ())):
            scores["boundaries"] = boundaries
    if not decoded[0].words:
        described.pop("words", None)
    if "train" in training.get("contents", {}):
        described["contents"]["train"] = training["contents"]["train"]
    if len(by_model) > 1:
        described["repeats"] = len(by_model)
    return described


def _training_of(model: Path) -> Json:
    """Return the results of the run whose folder holds the model; empty if there is none."""
    with suppress(PhonefrontError):
        if model.is_dir() or model.name == "model.pfm":
            return read_results(model if model.is_dir() else model.parent)
    return {}


def _models_in(model: Path, training: Json) -> list[Path]:
    """Return the path of each training's model. The first is the one in the run's own folder."""
    if "trainings" not in training:
        return [model]
    later = runs_of(model, training)[1:] if model.is_dir() else []
    found = [model, *(folder for folder in later if (folder / "model.pfm").is_file())]
    if len(found) < (count := len(training["trainings"])):
        warn(f"{model}: holds {len(found)} of its run's {count} models, so the rest are not scored")
    return found
