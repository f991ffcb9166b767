"""`align`: forced alignment, which finds the times of the words and phones in transcripts."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from phonefront.audio.containers import is_audio
from phonefront.corpus.layouts import ReadSet, read_set
from phonefront.corpus.layouts.common import Settings
from phonefront.corpus.layouts.folder import Folder
from phonefront.corpus.layouts.sidecars import read_recording
from phonefront.corpus.layouts.untranscribed import require_transcripts
from phonefront.corpus.locate import locate_lexicon
from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.export.alignment_files import alignment_files, write_alignments
from phonefront.export.input_tiers import input_tiers, note_as_copied
from phonefront.hmm.alignment import require_boundaries
from phonefront.host.files import (
    PathLike,
    legacy_encoding,
    note_input,
    protect_inputs,
    require_not_inputs,
)
from phonefront.host.unused import counting_unused, unused_files
from phonefront.lexicon.dictionary import Lexicon
from phonefront.model.aligning import Aligned, Speller, warn_of_misfits
from phonefront.model.model_file import StoredModel, read_model
from phonefront.model.word_breaks import in_words
from phonefront.parallel.workers import working
from phonefront.recipe.overrides import Overrides
from phonefront.recipe.plan import reading_options
from phonefront.shards.inputs import by_utterance, check_inputs, jobs_for
from phonefront.storage.locks import sole_writer


@protect_inputs()
def align(
    model: PathLike,
    corpus: PathLike,
    output: PathLike | None = None,
    *,
    text: str | None = None,
    lexicon: PathLike | Sequence[PathLike] | None = None,
    overrides: Overrides = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[str, Aligned]:
    """Find the times of each transcript's words and phones in its audio, by forced alignment.

    An utterance that cannot be aligned is left out, with a warning. Speech that a transcript lacks,
    and text that is not spoken, are skipped with a warning. Each IPA phone is aligned as a
    blend of the model's phones that sound like it, and keeps its own symbol in the output. If a
    transcript is a TextGrid, the output keeps its words and its other tiers.

    Args:
        model: A model file, or a run's folder.
        corpus: A folder of utterances, in any corpus layout; or one audio file, with its
            transcript beside it or in `text`.
        text: What is said, or the name of a file that holds it, if `corpus` is one audio file.
        output: The folder to write. It gets `phones.ctm`, `words.ctm`, scores of how well the
            transcripts fit the audio, and a TextGrid for each utterance.
        lexicon: A pronunciation lexicon, or several to combine. The default is a `lexicon.txt` in
            or beside `corpus`, or else the model's own lexicon, or else CMUdict if the model uses
            CMUdict's phones.
        overrides: Settings for reading the corpus, such as `{"corpus.phone_map": "map.txt"}`.
        jobs: The number of worker processes; by default one for each core.
        scheduler: The address of a Dask scheduler, to use its workers instead of local processes.
        progress: Whether to show progress on standard error.

    Returns:
        The words and phones of each utterance, with their times, by its id.

    Example:
        >>> import phonefront
        >>> aligned = phonefront.align("online", "speech.wav", text="good day")["speech"]
        >>> [word.label for word in aligned.words]
        ['good', 'day']
    """
    loaded, corpus = read_model(Path(model)), Path(corpus)
    recognizer = loaded.recognizer
    require_boundaries(recognizer.classifier)
    options, audio = reading_options(overrides, loaded.audio, also=("phone_map", "transcripts"))
    with legacy_encoding(options.encoding), counting_unused():
        read = _read(corpus, text, options.settings(audio.channel))
        phones = recognizer.classifier.hmms.phones
        own = _own_lexicon(loaded, corpus, lexicon)
        speller = Speller(phones, loaded.rules, own or loaded.lexicon, expects_words=bool(own))
        spelled = speller.spell(str(corpus), read.utterances, options)
        unused_files([corpus] if corpus.is_dir() and read.is_built_in else [])
        tiers = input_tiers(one.utterance for one in spelled.values())
        if output is not None:
            note_as_copied(tiers.values())
    spelled |= {key: in_words(spelled[key], one.words, loaded.rules) for key, one in tiers.items()}
    if output is not None:
        require_not_inputs(*alignment_files(Path(output), spelled.values()))
    transcripts = {key: speller.transcript(one) for key, one in spelled.items()}

    aligned, too_short = {}, []
    with working(jobs_for(len(spelled), jobs), progress, scheduler) as workers:
        utterances = [one.utterance for one in spelled.values()]
        checked = check_inputs(utterances, audio.channel, recognizer.frontend.chain, workers)
        checked = replace(checked, shards=[s.with_transcripts(transcripts) for s in checked.shards])
        with workers.progress.stage("align"):
            for key, seconds, fitted in by_utterance(recognizer.align_with_fits, checked, workers):
                if fitted:
                    aligned[key] = speller.named(fitted, spelled[key], seconds)
                else:
                    too_short.append(key)
    if too_short:
        warn(
            f"{len(too_short)} utterance(s) are too short for their transcripts: "
            + some_of(too_short)
        )
    if not aligned:
        raise PhonefrontError(f"{corpus}: no utterance could be aligned")
    aligned = dict(sorted(aligned.items()))
    warn_of_misfits(aligned)
    if output is not None:
        with sole_writer(Path(output), is_folder=True):
            sources = {key: spelled[key].utterance for key in aligned}
            write_alignments(Path(output), aligned, sources, tiers)
    return aligned


def _read(corpus: Path, text: str | None, settings: Settings) -> ReadSet:
    if corpus.is_file() and is_audio(corpus):
        note_input(corpus)
        read = ReadSet(corpus, list(read_recording(corpus, text, settings)), Folder.name, "")
    elif text is None or not corpus.exists():
        read = read_set(corpus, settings)
    else:
        raise PhonefrontError(f"{corpus}: is not one audio file, as --text needs")
    require_transcripts(read)
    return read


def _own_lexicon(
    model: StoredModel, corpus: Path, sources: PathLike | Sequence[PathLike] | None
) -> Lexicon | None:
    """Read the lexicon that was given, or one in or beside the corpus; None if there is neither."""
    nearby = (folder / "lexicon.txt" for folder in (corpus, corpus.absolute().parent))
    sources = sources or locate_lexicon(corpus) or next(filter(Path.is_file, nearby), None)
    stressed = bool(model.lexicon and model.lexicon.keep_stress)
    return Lexicon.read(sources, stressed) if sources else None
