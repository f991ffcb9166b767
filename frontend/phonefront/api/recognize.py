"""`recognize`: the phones in audio files."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from phonefront.api.inputs import Inputs, input_utterances
from phonefront.api.load_model import DEFAULT_MODEL
from phonefront.contracts.corpus import Phone
from phonefront.files import PathLike
from phonefront.model.model_file import read_model
from phonefront.model.recognizer import Found, Recognizer
from phonefront.parallel.audio_check import check_inputs
from phonefront.parallel.shards import Shard
from phonefront.parallel.workers import working
from phonefront.recipe.overrides import Overrides
from phonefront.recipe.plan import reading_options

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
    many = len(utterances) > 1
    with working(jobs if many else jobs or 1, progress and many, scheduler) as workers:
        chain = recognizer.frontend.chain
        checked = check_inputs(utterances, stored.audio.channel, chain, workers)
        if checked.seconds < _WORTH_WORKERS and not workers.remote:
            workers = replace(workers, pool=None)
        for shard in workers.map(partial(_transcribe, recognizer), checked.shards):
            yield from shard


def _transcribe(recognizer: Recognizer, shard: Shard) -> list[Found]:
    return [
        (recording.id, phones, recording.audio.seconds)
        for speaker in shard.recordings(recognizer.frontend.sample_rate)
        for recording, phones in zip(speaker, recognizer.transcribe(speaker), strict=True)
    ]
