"""Reads the transcripts that a trained model is scored on, and rewrites them in its phones."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from phonefront.contracts.labels import GARBAGE, SILENCE
from phonefront.corpus import timit
from phonefront.corpus.layouts.common import ReadSet
from phonefront.corpus.locate import locate_lexicon
from phonefront.corpus.sets import Corpus, assemble
from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.lexicon import ipa
from phonefront.lexicon.dictionary import Lexicon
from phonefront.lexicon.inventory import labels_of
from phonefront.lexicon.lookalikes import warn_of_lookalikes
from phonefront.lexicon.phones import look_like_words
from phonefront.lexicon.spelling import Spelled, best_kind
from phonefront.model.aligning import Speller
from phonefront.model.model_file import StoredModel
from phonefront.settings.corpus import CorpusOptions


def labelled_for(
    model: StoredModel, path: Path, sources: Mapping[str, ReadSet], options: CorpusOptions
) -> Corpus:
    """Return the sets with their references in a model's phones, mapped as `align` maps them.

    A lexicon in the corpus replaces the model's. Unlike `align`, this guesses no pronunciation, and
    keeps a phone that the model lacks, which then counts as an error.
    """
    phones = model.recognizer.classifier.hmms.phones
    known = set(filter(None, model.recognizer.spelling))
    stressed = any(phone[-1].isdigit() or "ˈ" in phone for phone in phones)
    own = options.lexicon or locate_lexicon(path)
    lexicon = Lexicon.read(own, stressed) if own else model.lexicon
    speller = Speller(phones, model.rules, lexicon, expects_words=bool(own))
    sets = {name: source.utterances for name, source in sources.items()}
    everything = [one for found in sets.values() for one in found]
    kind = best_kind(everything, lexicon)
    labels = labels_of(everything, kind)
    if kind == "words" or options.transcripts != "auto" or look_like_words(labels.elements()):
        kind, lexicon = speller.kind_and_lexicon(str(path), everything, options)
    source = options.phone_map
    closures = timit.closures_in(labels_of(everything, kind))
    trained_with = {*phones, *model.rules.modelled_as, *model.rules.silence}
    if closures and closures.isdisjoint(trained_with) and source in (None, "timit"):
        folds = timit.needs_folding(trained_with)
        sets = {name: [timit.respelt(one, folds) for one in found] for name, found in sets.items()}
        source = "timit" if folds else source
    corpus = assemble(sets, lexicon, options.transcripts, model.rules, stressed, None, phones)
    corpus = replace(corpus, written=corpus.sets, phone_map=source)
    said = _said(one for spelled in corpus.sets.values() for one in spelled)
    # A model in IPA is scored in its own phones if it can be, as its own run scored it.
    if source or not (any(map(ipa.has_own_letters, phones)) and _are_mostly(said, known)):
        corpus = _mapped(corpus, speller, str(path))
    for name, spelled in corpus.sets.items():
        _require_known_phones(sources[name].path, _said(spelled), known)
    return corpus


def _mapped(corpus: Corpus, speller: Speller, where: str) -> Corpus:
    """Map all the sets together, so that a symbol means the same in each."""
    written = [one for spelled in corpus.sets.values() for one in spelled]
    found = speller.in_own_phones(where, written, corpus.phone_map)
    if not any(one.written for one in found):
        return corpus
    mapped_as, rewritten = {}, []
    for one in found:
        reference: list[str] = []
        for word, spellings in zip(one.pronunciations, one.written, strict=True):
            rest = iter(word[0])
            for symbol, count in spellings[word[0]]:
                own = [next(rest) for _ in range(count)]
                if symbol not in (SILENCE, GARBAGE):
                    mapped_as[symbol] = " ".join(p for p in own if p not in (SILENCE, GARBAGE))
            reference += filter(None, map(corpus.rules.scored, word[0]))
        rewritten.append(replace(one, reference=reference))
    in_order = iter(rewritten)
    sets = {name: [next(in_order) for _ in spelled] for name, spelled in corpus.sets.items()}
    # A phone map may merge two phones that differ only in case, and then it must be reported.
    if not corpus.phone_map and all(old.lower() == new.lower() for old, new in mapped_as.items()):
        return replace(corpus, sets=sets, written=sets)  # a change of case is no other protocol
    changed = {symbol: names for symbol, names in sorted(mapped_as.items()) if symbol != names}
    return replace(corpus, sets=sets, mapped_as=changed)


def _said(spelled: Iterable[Spelled]) -> Counter[str]:
    return Counter(phone for one in spelled for phone in one.reference)


def _are_mostly(said: Counter[str], known: Collection[str]) -> bool:
    return 2 * sum(count for phone, count in said.items() if phone in known) > said.total()


def _require_known_phones(path: Path, said: Counter[str], known: set[str]) -> None:
    strange = sorted(said.keys() - known, key=lambda phone: (-said[phone], phone))
    warn_of_lookalikes(f"{path} and the model", {*said, *known}, set(strange))
    if not _are_mostly(said, known):
        found = f"are mostly not the model's: {some_of(strange)}" if said else "are none"
        raise PhonefrontError(
            f"{path}: the phones of its transcripts {found}; if they are words, give a lexicon in "
            f"the model's phones ({some_of(sorted(known))}) by --set corpus.lexicon=FILE, and if "
            "they are other phones than IPA's, map them by --set corpus.phone_map=FILE"
        )
    if strange:
        warn(f"{path}: has phones that the model lacks, which are all errors: {some_of(strange)}")
