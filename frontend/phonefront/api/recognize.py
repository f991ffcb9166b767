"""`recognize`: the phones in audio files."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from phonefront.api.inputs import Inputs, input_utterances
from phonefront.api.load_model import DEFAULT_MODEL
from phonefront.contracts.corpus import Phone
from phonefront.files import PathLike
from phonefront.model.model_file import read_model
from phonefront.model.recognizer import Found
from phonefront.parallel.workers import working
from phonefront.recipe.overrides import Overrides
from phonefront.recipe.plan import reading_options
from phonefront.shards.inputs import by_utterance, check_inputs, jobs_for

_WORTH_WORKERS = 300.0  # seconds of audio; for less, starting processes takes longer than the work


def recognize(
    inputs: Inputs,
    model: PathLike = DEFAULT_MODEL,
    *,
    words: bool = False,
    overrides: Overrides = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[str, list[Phone]]:
    """Phones, or `words`, by utterance id, for audio files or folders as in `extract`.

    `overrides` may say how to read them, as `{"corpus.encoding": "cp1252"}` does.
    """
    found = recognize_each(inputs, model, words, overrides, jobs, scheduler, progress)
    return {key: phones for key, phones, _ in found}


def recognize_each(
    inputs: Inputs,
    model: PathLike,
    words: bool,
    overrides: Overrides,
    jobs: int | None,
    scheduler: str | None,
    progress: bool,
) -> Iterator[Found]:
    """Each utterance's id, phones and length in seconds, as they are found."""
    stored = read_model(Path(model))
    recognizer = stored.recognizer.of_words() if words else stored.recognizer
    utterances = input_utterances(inputs, reading_options(overrides), stored.audio.channel)
    count = len(utterances)
    with working(jobs_for(count, jobs), progress and count > 1, scheduler) as workers:
        chain = recognizer.frontend.chain
        checked = check_inputs(utterances, stored.audio.channel, chain, workers)
        if checked.seconds < _WORTH_WORKERS and not workers.remote:
            workers = replace(workers, pool=None)
        for key, seconds, phones in by_utterance(recognizer.transcribe, checked, workers):
            yield key, phones, seconds
