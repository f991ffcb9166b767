"""From a recipe's `corpus` section to a corpus."""

from phonefront.corpus import timit
from phonefront.corpus.layouts import read_utterances
from phonefront.corpus.lexicon import Lexicon
from phonefront.corpus.phones import PhoneRules, read_phone_map
from phonefront.corpus.sets import SET_NAMES, Corpus, Sets, assemble, split_by_speaker
from phonefront.errors import PhonefrontError, problem, some_of, warn
from phonefront.recipe.sections import CorpusOptions


def read_corpus(options: CorpusOptions, where: str) -> Corpus:
    if sum(map(bool, (options.train, options.all, options.timit))) != 1:
        raise PhonefrontError(
            f"{where}: give --corpus DIR, or just one of `train`, `all` and `timit` under `corpus:`"
        )
    sets = _sets(options)
    lexicon = Lexicon.read(options.lexicon, options.keep_stress) if options.lexicon else None
    if dev_from_train := "dev" not in sets:
        parts = split_by_speaker(
            sets.pop("train"),
            {"dev": options.dev_share},
            options.split_seed,
            options.train or options.timit,
        )
        held = some_of(sorted({one.speaker for one in parts["dev"]}))
        warn(f"there is no dev set, so these training speakers are held out as one: {held}")
        sets = parts | sets
    return assemble(sets, lexicon, options.transcripts, _rules(options), dev_from_train)


def _sets(options: CorpusOptions) -> Sets:
    if options.timit:
        if not options.timit.is_dir() or not (root := timit.find_root(options.timit)):
            raise PhonefrontError(f"{options.timit}: holds no TRAIN and TEST of dialect regions")
        return timit.read_sets(root)
    if options.all:
        shares = {"dev": options.dev_share, "test": options.test_share}
        return split_by_speaker(
            read_utterances(options.all, options.tier), shares, options.split_seed, options.all
        )
    sets: Sets = {}
    for name in SET_NAMES:
        try:
            sets |= (
                {name: read_utterances(path, options.tier)}
                if (path := getattr(options, name))
                else {}
            )
        except PhonefrontError as error:
            problem(str(error))
            sets[name] = []
    return sets


def _rules(options: CorpusOptions) -> PhoneRules:
    scores_silence = bool(options.timit) if options.score_silence is None else options.score_silence
    source = options.phone_map or ("timit" if options.timit else None)
    if source == "timit":
        return PhoneRules(("sil",), timit.MODELLED_AS, timit.SCORED_AS, scores_silence)
    modelled_as, scored_as = read_phone_map(source) if source else ({}, {})
    return PhoneRules(options.silence, modelled_as, scored_as, scores_silence)
