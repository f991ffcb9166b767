"""`align`: the times of a corpus's words and phones."""

import itertools
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from phonefront.corpus.layouts import read_set
from phonefront.corpus.lexicon import Lexicon
from phonefront.corpus.locate import locate_lexicon
from phonefront.corpus.unused import counting_unused, unused_files
from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.files import (
    PathLike,
    legacy_encoding,
    protect_inputs,
    require_not_inputs,
)
from phonefront.model.aligning import Aligned, Speller
from phonefront.model.model_file import StoredModel, read_model
from phonefront.parallel.audio_check import check_inputs
from phonefront.parallel.shards import align_shard
from phonefront.parallel.workers import working
from phonefront.recipe.overrides import Overrides
from phonefront.recipe.plan import reading_options
from phonefront.results.alignment_files import alignment_files, write_alignments


@protect_inputs()
def align(
    model: PathLike,
    corpus: PathLike,
    output: PathLike | None = None,
    *,
    lexicon: PathLike | Sequence[PathLike] | None = None,
    overrides: Overrides = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[str, Aligned]:
    """Align transcripts with their audio. Those that cannot be are warned of and left out.

    Args:
        model: A model file, or a run's folder.
        corpus: A folder of utterances, in any corpus layout.
        output: A folder for `phones.ctm`, `words.ctm` and a TextGrid for each utterance.
        lexicon: By default a `lexicon.txt` in or beside `corpus`, or else the model's own.
            Several add up.
        overrides: How to read it, as `{"corpus.unknown_words": "skip"}` says.
    """
    loaded, corpus = read_model(Path(model)), Path(corpus)
    recognizer = loaded.recognizer
    options = reading_options(overrides)
    with legacy_encoding(options.encoding), counting_unused():
        read = read_set(corpus, options.settings(loaded.audio.channel))
        phones = recognizer.classifier.hmms.phones
        speller = Speller(phones, loaded.rules, _lexicon(loaded, corpus, lexicon))
        spelled = speller.spell(str(corpus), read.utterances, options)
        unused_files([corpus] if corpus.is_dir() and read.is_built_in else [])
    if output is not None:
        require_not_inputs(*alignment_files(Path(output), spelled.values()))
    transcripts = {key: speller.transcript(one) for key, one in spelled.items()}

    aligned, too_short = {}, []
    with working(jobs, progress, scheduler) as workers:
        utterances = [one.utterance for one in spelled.values()]
        checked = check_inputs(utterances, loaded.audio.channel, recognizer.frontend.chain, workers)
        shards = [shard.with_transcripts(transcripts) for shard in checked.shards]
        with workers.progress.stage("align"):
            found = itertools.chain.from_iterable(
                workers.map(partial(align_shard, recognizer), shards)
            )
            heard = (utterance for shard in shards for utterance in shard.utterances)
            for alignment, utterance in zip(found, heard, strict=True):
                key = utterance.id
                if alignment:
                    aligned[key] = speller.named(alignment, spelled[key], utterance.seconds)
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
    if output is not None:
        write_alignments(Path(output), aligned, {key: spelled[key].utterance for key in aligned})
    return aligned


def _lexicon(
    model: StoredModel, corpus: Path, sources: PathLike | Sequence[PathLike] | None
) -> Lexicon | None:
    nearby = (folder / "lexicon.txt" for folder in (corpus, corpus.absolute().parent))
    sources = sources or locate_lexicon(corpus) or next(filter(Path.is_file, nearby), None)
    stressed = bool(model.lexicon and model.lexicon.keep_stress)
    return Lexicon.read(sources, stressed) if sources else model.lexicon
