"""Infers speakers from the names of folders and files."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from phonefront.contracts.corpus import Utterance
from phonefront.corpus.layouts.common import KIND_OF_FILE, as_id, set_named
from phonefront.errors import some_of, warn

# Names such as `speaker_01`, `sub-07` and `spk3`.
_A_SPEAKER = re.compile(r"(speaker|spk|subject|subj?|participant|reader|talker)[-_]?\d+", re.I)
_LIBRISPEECH = re.compile(r"\d+-\d+-\d{4}")  # a speaker, a chapter and a number
# Names of recordings, of occasions and of groups of people, such as `rec_2`, `day1` and `female`.
_WORDS_FOR_NOBODY = re.compile(
    r"(rec|utt|utterance|file|sample|take|track|seg|segment|chunk|sentence|item|sess|session"
    r"|chapter|visit|channel|call|interview|speech|data|raw|batch|block|fold|trial)s?"
)
_NAMES_FOR_NOBODY = re.compile(
    r"(dr|day|mic|ses|part)[-_]?\d+|(fe)?males?|(wo)?men|train(ing)?|test(ing)?|suitcase_corpus"
    r"|(19|20)\d\d[-_]?(0\d|1[0-2])[-_]?[0-3]\d(\D.*)?"
)
_MONTH = (
    "(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    "|oct(ober)?|nov(ember)?|dec(ember)?)"
)
_DAY_OR_YEAR = r"([0-3]?\d(st|nd|rd|th)?|(19|20)\d\d)"
# Names such as `monday`, `friday2`, `march_3` and `3 Mar 2024`. A month alone may be a person.
_A_DAY = re.compile(
    r"(mon|tues|wednes|thurs|fri|satur|sun)day[-_ ]?\d*"
    rf"|(?=.*\d)({_DAY_OR_YEAR}[-_. ]?)?{_MONTH}([-_. ]?{_DAY_OR_YEAR}){{0,2}}",
    re.I,
)
# A name is taken for a prompt's only if it comes with the same transcript at least this often.
_FEWEST_REPETITIONS = 3

_FOLDERS = "the audio's folders"
_NAMES = "the audio's names, up to the first - or _"
RECORDINGS = "the recordings, for want of names"


@dataclass(frozen=True)
class Speaker:
    """The speaker of an utterance.

    Attributes:
        name: The speaker's name, or a made-up one if the speaker is not known.
        source: Where the name came from, in the words that `phonefront check` shows.
        is_known: Whether the name can be trusted to identify a person.
        ambiguity: If the path could name the speaker in several ways, a message that says how to
            choose one. Otherwise it is empty.
    """

    name: str
    source: str
    is_known: bool = True
    ambiguity: str = ""


def speaker_key(name: str) -> str:
    """Normalise a speaker's name, so that `Ann Lee` equals `ann-lee` and `07` equals `7`."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"^0+(?=\d+$)", "", re.sub(r"[-_.\s]+", "_", folded).strip("_"))


def warn_of_similar_names(names: Iterable[str]) -> None:
    """Warn of speakers who may be one person, such as `José` and `Jose`, or `s01` and `s1`."""
    alike = defaultdict(list)
    for name in sorted(names):
        plain = re.sub(r"[\u0300-\u036f]|\.0$", "", unicodedata.normalize("NFKD", name).casefold())
        letters_and_numbers = re.findall(r"\d+|[^-_.\d\s]", plain)
        alike[tuple(part.lstrip("0") for part in letters_and_numbers)].append(name)
    if groups := [" and ".join(group) for group in alike.values() if len(group) > 1]:
        warn(
            f"these count as different speakers: {some_of(groups)}; if they are one person, spell "
            "the name in one way, or that voice may be both trained on and scored"
        )


def stand_in(parts: Iterable[str]) -> Speaker:
    """Make up a name for an unknown speaker, from parts of a recording's path."""
    return Speaker("-".join(map(as_id, parts)), RECORDINGS, is_known=False)


def speakers_by_path(utterances: Sequence[Utterance]) -> dict[str, Speaker]:
    """Return each recording's speaker: from its folders, or else from the start of its name."""
    if not utterances:
        return {}
    paths = {one.recording: one.recording.split("/") for one in utterances}
    shared = set.intersection(*({*parts[:-1]} for parts in paths.values()))
    found = _unless_prompts(_by_folder(paths, shared), utterances)
    if ambiguity := _names_across_folders(found, utterances):
        found = {path: replace(one, ambiguity=ambiguity) for path, one in found.items()}
    rest = {path: as_id(parts[-1]) for path, parts in paths.items() if path not in found}
    # A file may be named after a speaker who has a folder, as in L2-ARCTIC's `suitcase_corpus`.
    people = {speaker_key(one.name): one for one in found.values() if not one.name.isdecimal()}
    found |= {path: people[key] for path in rest if (key := speaker_key(rest[path])) in people}
    found |= _unless_prompts(_by_name({p: rest[p] for p in rest if p not in found}), utterances)
    return {
        path: found.get(path) or stand_in([*(f for f in folders if f not in shared), stem])
        for path, (*folders, stem) in paths.items()
    }


def _by_folder(paths: Mapping[str, list[str]], shared: set[str]) -> dict[str, Speaker]:
    """Find the speakers from the folders. `shared` holds the folders that are in every path."""
    own = {path: [f for f in parts[:-1] if f not in shared] for path, parts in paths.items()}
    own = {path: _may_be_speakers(folders) for path, folders in _without_sets(own).items()}
    if not any(own.values()):  # a single folder that holds every file is taken for the speaker
        lone = _may_be_speakers(name for name in shared if not set_named(name))
        return dict.fromkeys(paths, Speaker(as_id(lone[0]), _FOLDERS)) if len(lone) == 1 else {}

    # If all the files are named after a shared folder, that folder may be a speaker or the corpus.
    namesakes = [
        name
        for name in _may_be_speakers(sorted(shared))
        if all(_is_named_after(parts[-1], name) for parts in paths.values())
    ]
    own = {path: namesakes + names for path, names in own.items() if names}
    # Nested folders may be `ann/kitchen/1.wav` or `london/ann/1.wav`. The outer folder is the
    # speaker if the files are named after it, or if the inner folders group the files identically.
    nested = [path for path, names in own.items() if len(names) > 1]
    are_named = not namesakes and all(_is_named_after(paths[p][-1], own[p][0]) for p in nested)
    if are_named or _divide_alike(own.values()):
        return {path: Speaker(as_id(names[0]), _FOLDERS) for path, names in own.items()}
    # Whichever level is the speaker, an innermost folder holds one voice. That is enough for a
    # trained model to normalise by speaker, though not for splitting a corpus.
    example = paths[nested[0]]
    patterns = {name: _pattern_for_folder(example, name) for name in own[nested[0]]}
    ambiguity = _how_to_choose(nested[0], "which folder is the speaker", patterns)
    return {
        path: Speaker(stand_in(names).name, _FOLDERS, False, ambiguity)
        for path, names in own.items()
    }


def _divide_alike(paths: Iterable[list[str]]) -> bool:
    """Whether no outer folder has several inner ones, and no inner one is in two places."""
    chains = {tuple(map(speaker_key, names)) for names in paths}
    outer = [chain[0] for chain in chains if len(chain) > 1]
    return len({*outer}) == len(outer) and len({chain[-1] for chain in chains}) == len(chains)


def _is_named_after(stem: str, folder: str) -> bool:
    return bool(re.match(rf"0*{re.escape(speaker_key(folder))}(_|$)", speaker_key(stem)))


def _names_across_folders(by_folder: Mapping[str, Speaker], utterances: Iterable[Utterance]) -> str:
    """Return a message if the file names could be the speakers instead of the folders, or else "".

    That is so for `car/ann_1`, `car/bob_1`, `home/ann_2` and `home/bob_2`: most of the files have
    one of several beginnings that each occur in several folders. A beginning that mostly goes with
    one transcript, as in `ann/red_1` and `bob/red_1`, names a prompt and does not count.
    """
    if all(_A_SPEAKER.fullmatch(one.name) or one.ambiguity for one in by_folder.values()):
        return ""
    by_name = _by_name({path: as_id(path.rpartition("/")[2]) for path in by_folder})
    folders, transcripts = defaultdict(set), defaultdict[str, Counter[object]](Counter)
    for one in utterances:
        if one.recording in by_name:
            key = speaker_key(by_name[one.recording].name)
            folders[key].add(speaker_key(by_folder[one.recording].name))
            transcripts[key][one.text or one.phones] += 1
    prompts = {key for key, uses in transcripts.items() if 2 * max(uses.values()) > uses.total()}
    crossing = {key for key in folders.keys() - prompts if len(folders[key]) > 1}
    paths = [path for path, one in by_name.items() if speaker_key(one.name) in crossing]
    if len(crossing) < 2 or 2 * len(paths) <= len(by_folder):
        return ""
    parts, beginning = paths[0].split("/"), by_name[paths[0]].name
    folder = next(part for part in parts if as_id(part) == by_folder[paths[0]].name)
    patterns = {
        folder: _pattern_for_folder(parts, folder),
        beginning: _pattern_for_beginning(as_id(parts[-1]), beginning),
    }
    return _how_to_choose(paths[0], "whether the folder or the file names the speaker", patterns)


def _how_to_choose(path: str, question: str, patterns: Mapping[str, str]) -> str:
    """Describe an ambiguous path, with the `corpus.speaker_pattern` for each possible speaker."""
    lines = [f"in paths such as {path}, it is not clear {question}"]
    for name, pattern in patterns.items():
        lines.append(f"if it is {name}, add --set 'corpus.speaker_pattern={pattern}'")
    return ";\n    ".join(lines)


def _pattern_for_folder(parts: Sequence[str], folder: str) -> str:
    below = len(parts) - 1 - parts.index(folder)
    return "^([^/]+)/" if folder == parts[0] else f"([^/]+){'/[^/]+' * below}$"


def _pattern_for_beginning(stem: str, name: str) -> str:
    """Return a regular expression that finds the beginning `name` in paths like that of `stem`.

    The name may follow a set's name, as in `train_ann_1`, or have two parts, as `spk_1` does.
    """
    part = "[^/]+?[-_ ]"
    before = "" if stem.startswith((f"{name}_", f"{name}-")) else part
    first_part = part if re.search("[-_]", name) else ""
    return f"/{before}({first_part}[^/]+?)[-_ ][^/]*$"


def _by_name(stems: Mapping[str, str]) -> dict[str, Speaker]:
    """Find the speakers from the beginnings of file names such as `ann_001`.

    A beginning that all the names share is not taken for a speaker, unless the names have
    LibriSpeech's form.
    """
    kept = _without_sets({path: re.split("[-_]", stem)[:1] for path, stem in stems.items()})
    names = {}
    for path, stem in stems.items():
        rest = stem if kept[path] else re.sub("^[^-_]*[-_]?", "", stem)  # as in `train_ann_001`
        match = re.match(rf"({_A_SPEAKER.pattern}|[^-_]+)[-_]", rest, re.I)
        if match and _may_be_speakers([match[1]]) and not _names_nobody(rest):
            names[path] = match[1]
    uses = Counter(map(speaker_key, names.values()))
    # Beginnings that seldom recur could be serial numbers, so they do not count as known speakers.
    recur = 2 * sum(count for count in uses.values() if count > 1) >= len(names)
    tells = len(uses) > 1 or all(map(_LIBRISPEECH.fullmatch, stems.values()))
    return {path: Speaker(name, _NAMES, recur) for path, name in names.items() if tells}


def _without_sets(paths: Mapping[str, list[str]]) -> dict[str, list[str]]:
    """Remove from each path the level that names its set, such as `train`, if there is one.

    A single folder such as `Val` among other names is kept, since it may be a speaker.
    """
    depths, sets = {}, set()
    for path, names in paths.items():
        if named := [depth for depth, name in enumerate(names) if set_named(name)]:
            depths[path] = named[:1]
            sets.add(set_named(names[named[0]]))
    if len(depths) < len(paths) and not sets > {"train"}:
        return dict(paths)
    # A folder such as `extra` at the same depth as the sets is removed too.
    usual = {depth for (depth,) in depths.values()}
    return {
        path: [name for depth, name in enumerate(names) if depth not in depths.get(path, usual)]
        for path, names in paths.items()
    }


def _may_be_speakers(folders: Iterable[str]) -> list[str]:
    """Return the names in one path that could be its speaker's.

    A day alone names nobody. Beside another name it stays a candidate, since Sunday is also a
    person's name, and so the user is asked to choose.
    """
    names = [name for name in folders if not _names_nobody(name)]
    if all(map(_A_DAY.fullmatch, names)):
        return []
    return [name for name in names if _A_SPEAKER.fullmatch(name)][:1] or names


def _names_nobody(name: str) -> bool:
    """Whether a name is that of a kind of file, a recording, an occasion or a group of people."""
    words = [word for word in re.findall(r"[^\W\d_]+", name.lower()) if not set_named(word)]
    are_general = (KIND_OF_FILE.fullmatch(w) or _WORDS_FOR_NOBODY.fullmatch(w) for w in words)
    is_general = KIND_OF_FILE.fullmatch(name) or _NAMES_FOR_NOBODY.fullmatch(name.lower())
    return bool(is_general or (words and all(are_general)))


def _unless_prompts(
    found: dict[str, Speaker], utterances: Iterable[Utterance]
) -> dict[str, Speaker]:
    """Return the speakers that were `found`, or none if their names really identify prompts.

    They do if each name always goes with a transcript of its own, as the 7 of `7_ann_0.wav` does.
    """
    said = defaultdict(list)
    for one in utterances:
        if one.recording in found:
            said[found[one.recording].name].append(one.text or one.phones)
    prompts = {
        texts[0]
        for texts in said.values()
        if texts.count(texts[0]) == len(texts) >= _FEWEST_REPETITIONS
    }
    return {} if len(prompts - {None}) == len(said) > 1 else found
