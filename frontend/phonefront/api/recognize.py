"""`recognize`: recognise the phones or the words in audio files."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from phonefront.api.inputs import Inputs, input_utterances
from phonefront.api.load_model import DEFAULT_MODEL
from phonefront.contracts.corpus import Phone
from phonefront.host.files import PathLike
from phonefront.model.model_file import read_model
from phonefront.model.recognizer import Found
from phonefront.parallel.workers import working
from phonefront.recipe.overrides import Overrides
from phonefront.recipe.plan import reading_options
from phonefront.shards.inputs import by_utterance, check_inputs, jobs_for

# With fewer seconds of audio than this, starting worker processes takes longer than the work.
_WORTH_WORKERS = 300.0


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
    """Recognise the phones in audio files.

    Args:
        inputs: Audio files, or folders in any corpus layout. A single file's id is its name
            without the suffix.
        model: A model file, a run's folder, or an installed model; by default the shipped English
            one.
        words: Whether to return words instead of phones. The model must have been trained with
            `decoder.words`.
        overrides: Settings for reading the inputs, such as `{"audio.channel": 1}`.
        jobs: The number of worker processes; by default one for each core.
        scheduler: The address of a Dask scheduler, to use its workers instead of local processes.
        progress: Whether to show progress on standard error.

    Returns:
        The phones of each utterance, with their times, by its id.

    Example:
        >>> import phonefront
        >>> phones = phonefront.recognize("speech.wav")["speech"]
        >>> all(phone.start < phone.end for phone in phones)
        True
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
    """Yield each utterance's id, phones and length in seconds, as they are found."""
    stored = read_model(Path(model))
    recognizer = stored.recognizer.of_words() if words else stored.recognizer
    options, audio = reading_options(overrides, stored.audio)
    utterances = input_utterances(inputs, options, audio.channel)
    count = len(utterances)
    with working(jobs_for(count, jobs), progress and count > 1, scheduler) as workers:
        chain = recognizer.frontend.chain
        checked = check_inputs(utterances, audio.channel, chain, workers)
        if checked.seconds < _WORTH_WORKERS and not workers.remote:
            workers = replace(workers, pool=None)
        for key, seconds, phones in by_utterance(recognizer.transcribe, checked, workers):
            yield key, phones, seconds
