"""Reads a corpus on which a model that is already trained is to be scored."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from phonefront.corpus.groups import groups_of
from phonefront.corpus.locate import locate_lexicon
from phonefront.corpus.sets import Corpus
from phonefront.errors import PhonefrontError, gather_problems, some_of, warn
from phonefront.files import legacy_encoding
from phonefront.lexicon.dictionary import Lexicon
from phonefront.lexicon.inventory import labels_of, with_marks_folded, without_ipa_marks
from phonefront.lexicon.lookalikes import warn_of_lookalikes
from phonefront.lexicon.spelling import best_kind, spell
from phonefront.model.model_file import StoredModel
from phonefront.parallel.workers import Workers
from phonefront.recipe.sections import CorpusOptions
from phonefront.shards.audio_check import check_audio, total_seconds, warn_of_low_rates
from phonefront.training.corpus_reading import held_out_sets
from phonefront.training.preparation import PreparedCorpus
from phonefront.unused import counting_unused


def prepare_held_out(
    model: StoredModel, path: Path, options: CorpusOptions, workers: Workers
) -> PreparedCorpus:
    """Read and check a corpus's dev and test sets, or all of it as test if it is not split."""
    channel, chain = model.audio.channel, model.recognizer.frontend.chain
    with gather_problems(), legacy_encoding(options.encoding), counting_unused():
        corpus = _read(model, path, options)
        audio = {
            name: check_audio(
                name,
                [one.utterance for one in found],
                channel,
                chain,
                workers,
                skips_digital_silence=model.recognizer.skips_digital_silence,
            )
            for name, found in corpus.sets.items()
        }
    warn_of_low_rates(audio.values(), chain.source.rate, of_recipe=False)
    lost = {name: total_seconds(some, channel, workers) for name, some in corpus.left_out.items()}
    return PreparedCorpus(corpus, audio, lost, workers)


def _read(model: StoredModel, path: Path, options: CorpusOptions) -> Corpus:
    """The corpus's own lexicon comes before the model's."""
    sources, lexicon = held_out_sets(path, options.settings(model.audio.channel)), model.lexicon
    phones = model.recognizer.classifier.hmms.phones
    stressed = any(phone[-1].isdigit() or "ˈ" in phone for phone in phones)
    if own := options.lexicon or locate_lexicon(path):
        lexicon = Lexicon.read(own, stressed)
    kinds = {name: best_kind(source.utterances, lexicon) for name, source in sources.items()}
    labels = sum(
        (labels_of(sources[name].utterances, kinds[name]) for name in kinds), Counter[str]()
    )
    strange = {*labels, *(lexicon.phones if lexicon and own else ())} - {*phones}
    rules = without_ipa_marks(with_marks_folded(model.rules, labels, stressed), strange, stressed)
    corpus = Corpus({}, {}, phones, kinds, lexicon, rules, sources=sources)
    for name, source in sources.items():
        spelled = spell(name, source.utterances, kinds[name], lexicon, rules, keep_tags=True)
        corpus.sets[name], corpus.left_out[name] = spelled
        said = Counter(phone for one in corpus.sets[name] for phone in one.reference)
        _question(source.path, said, set(filter(None, model.recognizer.spelling)))
    groups = {
        name: {column: groups_of(column, one.path, one.utterances) for column in options.groups}
        for name, one in sources.items()
    }
    return replace(corpus, groups=groups)


def _question(path: Path, said: Counter[str], known: set[str]) -> None:
    strange = sorted(said.keys() - known, key=lambda phone: (-said[phone], phone))
    warn_of_lookalikes(f"{path} and the model", {*said, *known}, set(strange))
    if 2 * sum(said[phone] for phone in strange) >= said.total():
        found = f"are mostly not the model's: {some_of(strange)}" if said else "are none"
        raise PhonefrontError(
            f"{path}: the phones of its transcripts {found}; if they are words, give a lexicon in "
            f"the model's phones ({some_of(sorted(known))}) by --set corpus.lexicon=FILE"
        )
    if strange:
        warn(f"{path}: has phones that the model lacks, which are all errors: {some_of(strange)}")
