"""`align`: the times of a corpus's words and phones."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from phonefront.contracts.corpus import Segment
from phonefront.contracts.labels import ANY_PHONES, GARBAGE, Alignment
from phonefront.corpus.inventory import labels_of, with_marks_folded
from phonefront.corpus.layouts import read_set
from phonefront.corpus.lexicon import Lexicon, is_tag
from phonefront.corpus.locate import locate_lexicon
from phonefront.corpus.spelling import Kind, Spelled, best_kind, spell
from phonefront.corpus.unused import counting_unused, unused_files
from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.files import (
    PathLike,
    legacy_encoding,
    protect_inputs,
    require_not_inputs,
)
from phonefront.model.guessing import guess_for
from phonefront.model.model_file import StoredModel, read_model
from phonefront.parallel.audio_check import check_inputs
from phonefront.parallel.shards import align_shard
from phonefront.parallel.workers import working
from phonefront.recipe.plan import Overrides, reading_options
from phonefront.recipe.sections import CorpusOptions
from phonefront.results.alignment_files import Aligned, alignment_files, write_alignments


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
    phones = recognizer.classifier.hmms.phones
    options = reading_options(overrides)
    with legacy_encoding(options.encoding), counting_unused():
        spelled = _spelled(loaded, corpus, lexicon, options)
    if output is not None:
        require_not_inputs(*alignment_files(Path(output), spelled.values()))
    number = {phone: index for index, phone in enumerate(phones)} | {GARBAGE: ANY_PHONES}
    transcripts = {key: one.transcript(number) for key, one in spelled.items()}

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
                    aligned[key] = _named(alignment, phones, spelled[key], utterance.seconds)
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


def _spelled(
    model: StoredModel,
    corpus: Path,
    sources: PathLike | Sequence[PathLike] | None,
    options: CorpusOptions,
) -> dict[str, Spelled]:
    read = read_set(corpus, options.settings(model.audio.channel))
    nearby = (folder / "lexicon.txt" for folder in (corpus, corpus.absolute().parent))
    sources = sources or locate_lexicon(corpus) or next(filter(Path.is_file, nearby), None)
    stressed = bool(model.lexicon and model.lexicon.keep_stress)
    lexicon = Lexicon.read(sources, stressed) if sources else model.lexicon
    known = {*model.recognizer.classifier.hmms.phones, GARBAGE}
    has_words = lexicon and any(utterance.text is not None for utterance in read.utterances)
    kind: Kind = "words" if has_words else best_kind(read.utterances, lexicon)
    strange = [label for label in labels_of(read.utterances, kind) if label not in known]
    rules = replace(model.rules, garbage=[name for name in options.garbage if name not in known])
    rules = with_marks_folded(rules, strange, keep_stress=False)
    guess = guess_for(lexicon, options.unknown_words)
    spelled, _ = spell(str(corpus), read.utterances, kind, lexicon, rules, guess)
    unused_files([corpus] if corpus.is_dir() and read.is_built_in else [])

    usable = {one.utterance.id: one for one in spelled if one.phones <= known}
    if unknown := sorted(set().union(*(one.phones for one in spelled)) - known):
        problem = f"phones that the model does not know: {some_of(unknown)}"
        if not usable:
            raise PhonefrontError(f"{corpus}: has {problem}; for words, give --lexicon")
        warn(f"{corpus}: left out {len(spelled) - len(usable)} utterance(s) with {problem}")
    if not usable:
        raise PhonefrontError(f"{corpus}: no utterance has a transcript that can be used")
    return usable


def _named(alignment: Alignment, phones: Sequence[str], said: Spelled, seconds: float) -> Aligned:
    """A word that is garbage has its time but no phones, and a tag has neither."""
    times = [
        round(min(time, seconds), 4) for time in [*alignment.starts[:, 0].tolist(), alignment.end]
    ]
    spoken = [
        (word, Segment(phones[phone], start, end))
        for phone, word, start, end in zip(
            alignment.phones, alignment.words, times, times[1:], strict=False
        )
        if word >= 0 and (phone or GARBAGE in said.pronunciations[word][0])
    ]
    timed_words = []
    for word, group in itertools.groupby(spoken if said.words else (), key=lambda pair: pair[0]):
        parts = [segment for _, segment in group]
        if not is_tag(said.words[word]):
            timed_words.append(Segment(said.words[word], parts[0].start, parts[-1].end))
    real = (segment for word, segment in spoken if GARBAGE not in said.pronunciations[word][0])
    return Aligned(tuple(timed_words), tuple(real), seconds)
