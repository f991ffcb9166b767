"""Reads a corpus, either to train on it or to score a trained model on it."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from phonefront.audio.reading import Channel
from phonefront.contracts.corpus import Utterance
from phonefront.corpus import timit
from phonefront.corpus.assignment import (
    HoldOut,
    assign,
    named_speakers,
    warn_of_shared_recordings,
    warn_of_shared_speakers,
    warn_of_unknown_speakers,
)
from phonefront.corpus.groups import groups_of
from phonefront.corpus.layouts import read_listed
from phonefront.corpus.layouts.common import ReadSet, Sets, Settings
from phonefront.corpus.layouts.speaker_names import speaker_key
from phonefront.corpus.layouts.speakers import with_speakers
from phonefront.corpus.layouts.untranscribed import require_transcripts
from phonefront.corpus.locate import locate
from phonefront.corpus.sets import SET_NAMES, Corpus, assemble
from phonefront.corpus.splits import share_of
from phonefront.errors import PhonefrontError, gather_problems, problem
from phonefront.host.files import case_hint, legacy_encoding, protect_inputs
from phonefront.host.unused import counting_unused, unused_files
from phonefront.lexicon.dictionary import Lexicon
from phonefront.lexicon.inventory import warn_of_odd_phones
from phonefront.lexicon.phones import PhoneRules, read_phone_map
from phonefront.model.guessing import guess_for
from phonefront.model.model_file import StoredModel
from phonefront.preparation.model_labels import labelled_for
from phonefront.settings.corpus import CorpusOptions


def read_corpus(
    options: CorpusOptions,
    where: str,
    channel: Channel = 0,
    root: Path | None = None,
    tested: int = 0,
) -> Corpus:
    """Read a corpus for training: split it into sets, and turn its transcripts into phones.

    Args:
        options: The recipe's `corpus` section.
        where: The place of the recipe, for error messages.
        channel: The recipe's `audio.channel`.
        root: The corpus's folder, which is searched for files that were not used.
        tested: The cross-validation fold that is the test set, counted from 0.
    """
    _require_one_corpus(options, where)
    if options.tests and options.folds:
        raise PhonefrontError(f"{where}: corpus.tests and corpus.folds do not go together")
    settings = options.settings(channel)
    shares, same_speakers = (options.dev_share, options.test_share), options.same_speakers
    wanted = HoldOut(*shares, options.split_seed, options.folds, tested, same_speakers)
    with protect_inputs(), legacy_encoding(options.encoding), counting_unused():
        listed = _listed(options, settings)
        for one in listed.values():
            require_transcripts(one)
        sources = assign(listed, options.speaker_pattern, wanted)
        for name, path in options.tests.items():
            sources[f"test-{name}"] = [*held_out_sets(path, settings, same_speakers).values()][-1]
        if same_speakers:
            warn_of_shared_recordings(sources)
        else:
            warn_of_shared_speakers(sources)
        sets = {name: source.utterances for name, source in sources.items()}
        sets["train"] = share_of(sets["train"], options.train_share, options.split_seed)
        groups = _groups(sources, options)
        lexicon = _lexicon(options, sets)
        guess, rules = guess_for(lexicon, options.unknown_words), _rules(options)
        corpus = assemble(sets, lexicon, options.transcripts, rules, options.keep_stress, guess)
        if not options.whole_words:
            warn_of_odd_phones(corpus.phones)
        places = [source.path for source in sources.values() if source.is_built_in]
        places += [root] if root and len(places) == len(sources) else []
        unused_files(path for path in places if path.is_dir())
    corpus = replace(corpus, dev_from_train=sources["dev"].is_from_train)
    return replace(corpus, sources=sources, groups=groups, same_speakers=same_speakers)


def read_unsplit(options: CorpusOptions, where: str, channel: Channel) -> list[Utterance]:
    """Return the utterances of all a corpus's sets, with speakers. They need no transcripts."""
    _require_one_corpus(options, where)
    with legacy_encoding(options.encoding), gather_problems():
        listed = _listed(options, options.settings(channel))
        sets = with_speakers([*listed.values()], options.speaker_pattern)
    if unclear := next((one for one in sets if one.ambiguity), None):
        raise PhonefrontError(f"{unclear.path}: {unclear.ambiguity}")
    return [utterance for one in sets for utterance in one.utterances]


def _require_one_corpus(options: CorpusOptions, where: str) -> None:
    if sum(map(bool, (options.train, options.all, options.timit))) != 1:
        raise PhonefrontError(
            f"{where}: give --corpus DIR, or just one of `train`, `all` and `timit` under `corpus:`"
        )


def read_held_out(model: StoredModel, path: Path, options: CorpusOptions) -> Corpus:
    """Read the sets that a trained model is scored on."""
    with legacy_encoding(options.encoding), counting_unused():
        sources = held_out_sets(path, options.settings(model.audio.channel), options.same_speakers)
        corpus, groups = labelled_for(model, path, sources, options), _groups(sources, options)
    return replace(corpus, sources=sources, groups=groups, same_speakers=options.same_speakers)


def has_only_speakers(
    speakers: Iterable[str], path: Path, options: CorpusOptions, channel: Channel
) -> bool:
    """Whether the sets that a model is scored on say who speaks, and have only these speakers."""
    with legacy_encoding(options.encoding), counting_unused(), gather_problems():
        sources = held_out_sets(path, options.settings(channel), same_speakers=True)
    known = set(map(speaker_key, speakers))
    return all(
        not one.of_unknown_speakers and named_speakers(one).keys() <= known
        for one in sources.values()
    )


def _groups(
    sources: dict[str, ReadSet], options: CorpusOptions
) -> dict[str, dict[str, dict[str, str]]]:
    """Return each held-out utterance's group, by set and by column of `group_by`."""
    return {
        name: {column: groups_of(column, one.path, one.utterances) for column in options.groups}
        for name, one in sources.items()
        if name != "train"
    }


def _listed(options: CorpusOptions, settings: Settings) -> dict[str, ReadSet]:
    """Read the sets that the options name, or the whole corpus under the key `all`."""
    if options.timit:
        if not options.timit.is_dir():
            raise PhonefrontError(f"{options.timit}: no such folder{case_hint(options.timit)}")
        if not (root := timit.find_root(options.timit)):
            raise PhonefrontError(f"{options.timit}: holds no TRAIN and TEST of dialect regions")
        return timit.read_sets(root)
    if options.all:
        return {"all": read_listed(options.all, settings)}
    listed: dict[str, ReadSet] = {}
    for name, path in ((name, getattr(options, name)) for name in SET_NAMES):
        try:
            listed |= {name: read_listed(path, settings)} if path else {}
        except PhonefrontError as error:  # so that the other sets' problems are listed too
            problem(str(error))
            listed[name] = ReadSet(path, [], "", "")
    return listed


def held_out_sets(
    path: Path, settings: Settings, same_speakers: bool = False
) -> dict[str, ReadSet]:
    """Read a corpus's dev and test sets, or all of it as test if it is not split."""
    found = locate(path)
    if "timit" in found:
        listed = timit.read_sets(found["timit"])
    else:
        names = (name for name in ("all", "dev", "test") if name in found)
        listed = {name: read_listed(found[name], settings) for name in names}
    # Speakers are inferred from all the paths together. The training set is read too, so that they
    # come out as they do in a training run.
    if "train" in found and not all(u.speaker for one in listed.values() for u in one.utterances):
        listed["train"] = read_listed(found["train"], settings)
    if not (sets := assign(listed, settings.speaker_pattern, None)):
        raise PhonefrontError(f"{path}: has only a training set; to score that, name it")
    if not same_speakers:
        warn_of_unknown_speakers(sets.values())
    return sets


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
