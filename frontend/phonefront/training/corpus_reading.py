"""From a recipe's `corpus` section to a corpus."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from phonefront.audio.reading import Channel
from phonefront.contracts.corpus import Utterance
from phonefront.corpus import timit
from phonefront.corpus.groups import groups_of
from phonefront.corpus.layouts import ReadSet, distinct, read_set
from phonefront.corpus.layouts.common import FROM_FOLDERS, Settings
from phonefront.corpus.locate import locate
from phonefront.corpus.sets import SET_NAMES, Corpus, assemble
from phonefront.corpus.splits import Sets, fold, share_of, split
from phonefront.corpus.stated_split import stated_split
from phonefront.errors import NOT_HELD_OUT, PhonefrontError, problem, some_of, warn
from phonefront.files import case_hint, legacy_encoding, protect_inputs
from phonefront.lexicon.dictionary import Lexicon
from phonefront.lexicon.inventory import question
from phonefront.lexicon.phones import PhoneRules, read_phone_map
from phonefront.model.guessing import guess_for
from phonefront.recipe.sections import CorpusOptions
from phonefront.unused import counting_unused, unused_files


def read_corpus(
    options: CorpusOptions,
    where: str,
    channel: Channel = 0,
    root: Path | None = None,
    tested: int = 0,
) -> Corpus:
    """Read, split and spell a corpus. `root` is its folder, and `tested` the fold that is test."""
    if sum(map(bool, (options.train, options.all, options.timit))) != 1:
        raise PhonefrontError(
            f"{where}: give --corpus DIR, or just one of `train`, `all` and `timit` under `corpus:`"
        )
    with protect_inputs(), legacy_encoding(options.encoding), counting_unused():
        sources, sets = _sets(options, options.settings(channel))
        if options.folds:
            everyone = distinct(one for found in sets.values() for one in found)
            source = sources["train"]
            sets = fold(
                everyone, options.folds, tested, options.dev_share, options.split_seed, source.path
            )
            sources = dict.fromkeys(sets, source) | sources
        if dev_from_train := "dev" not in sets:
            share, source = {"dev": options.dev_share}, sources["train"]
            parts = split(sets.pop("train"), share, options.split_seed, source.path)
            held = _speakers_of(parts["dev"])
            warn(f"there is no dev set, so one is taken from these training speakers: {held}")
            sets, sources = parts | sets, {"dev": source} | sources
        sets["train"] = share_of(sets["train"], options.train_share, options.split_seed)
        for name, path in options.tests.items():
            if options.folds:
                raise PhonefrontError(f"{where}: corpus.tests and corpus.folds do not go together")
            sources[f"test-{name}"] = source = [
                *held_out_sets(path, options.settings(channel)).values()
            ][-1]
            sets[f"test-{name}"] = source.utterances
        groups = {
            name: {
                column: groups_of(column, sources[name].path, found) for column in options.groups
            }
            for name, found in sets.items()
            if name != "train"
        }
        lexicon = _lexicon(options, sets)
        guess, rules = guess_for(lexicon, options.unknown_words), _rules(options)
        corpus = assemble(sets, lexicon, options.transcripts, rules, options.keep_stress, guess)
        if not options.whole_words:
            question(corpus.phones)
        places = [source.path for source in sources.values() if source.is_built_in]
        places += [root] if root and len(places) == len(sources) else []
        unused_files(path for path in places if path.is_dir())
    return replace(corpus, dev_from_train=dev_from_train, sources=sources, groups=groups)


def _sets(options: CorpusOptions, settings: Settings) -> tuple[dict[str, ReadSet], Sets]:
    if options.timit:
        if not options.timit.is_dir():
            raise PhonefrontError(f"{options.timit}: no such folder{case_hint(options.timit)}")
        if not (root := timit.find_root(options.timit)):
            raise PhonefrontError(f"{options.timit}: holds no TRAIN and TEST of dialect regions")
        sets = timit.read_sets(root)
        return {name: ReadSet(root, sets[name], "timit", FROM_FOLDERS) for name in sets}, sets
    if options.all:
        source = _read(options.all, settings)
        if options.folds:
            return {"train": source}, {"train": source.utterances}
        if not (sets := stated_split(options.all, source.utterances)):
            shares = {"dev": options.dev_share, "test": options.test_share}
            sets = split(source.utterances, shares, options.split_seed, options.all)
            held = (f"{name} is {_speakers_of(sets[name])}" for name in sets if name != "train")
            warn(f"{options.all}: states no split, so one is made: {'; '.join(held)}")
        return dict.fromkeys(sets, source), sets
    sources: dict[str, ReadSet] = {}
    for name, path in ((name, getattr(options, name)) for name in SET_NAMES):
        try:
            sources |= {name: _read(path, settings)} if path else {}
        except PhonefrontError as error:
            problem(str(error))
            sources[name] = ReadSet(path, [], "", "")
    return sources, {name: source.utterances for name, source in sources.items()}


def held_out_sets(path: Path, settings: Settings) -> dict[str, ReadSet]:
    """Read another corpus's dev and test sets, or all of it as test if it is not split."""
    found = locate(path)
    if "timit" in found:
        sets = timit.read_sets(found["timit"])
        return {name: ReadSet(path, sets[name], "timit", FROM_FOLDERS) for name in SET_NAMES[1:]}
    if "all" in found:
        source = read_set(path, settings)
        sets = stated_split(path, source.utterances) or {"test": source.utterances}
        return {name: replace(source, utterances=sets[name]) for name in sets if name != "train"}
    if not (held_out := [name for name in SET_NAMES[1:] if name in found]):
        raise PhonefrontError(f"{path}: has only a training set; to score that, name it")
    return {name: read_set(found[name], settings) for name in held_out}


def _speakers_of(utterances: Iterable[Utterance]) -> str:
    return some_of(sorted({one.speaker for one in utterances}))


def _read(path: Path, settings: Settings) -> ReadSet:
    if (source := read_set(path, settings)).speakers_are_unknown:
        warn(
            f"{NOT_HELD_OUT}: {path} does not say who speaks, so each recording counts as one, "
            "and one voice may be in several sets; give each speaker a folder, or name them by "
            "corpus.speaker_pattern, a regular expression for ids such as "
            f"'{source.utterances[0].id}'"
        )
    return source


def _lexicon(options: CorpusOptions, sets: Sets) -> Lexicon | None:
    if options.whole_words:
        return Lexicon.of_whole_words(utterance.text or "" for utterance in sets["train"])
    return Lexicon.read(options.lexicon, options.keep_stress) if options.lexicon else None


def _rules(options: CorpusOptions) -> PhoneRules:
    scores_silence = bool(options.timit) if options.score_silence is None else options.score_silence
    source = options.phone_map or ("timit" if options.timit else None)
    if source == "timit":
        return PhoneRules(("sil",), timit.MODELLED_AS, timit.SCORED_AS, scores_silence)
    modelled_as, scored_as = read_phone_map(source) if source else ({}, {})
    return PhoneRules(options.silence, modelled_as, scored_as, scores_silence, options.garbage)
