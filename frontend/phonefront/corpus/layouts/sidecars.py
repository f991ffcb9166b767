"""Reads sidecars, the label files that lie beside audio files, and makes utterances of them."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from phonefront.audio.reading import sample_rate_of
from phonefront.contracts.corpus import Utterance
from phonefront.corpus.elan import read_eaf
from phonefront.corpus.htk import read_lab
from phonefront.corpus.labels import Said, read_sample_labels
from phonefront.corpus.layouts.common import Settings, as_id, telling_parts
from phonefront.corpus.layouts.cutting import utterances_of
from phonefront.corpus.recordings import OF_A_COPY
from phonefront.corpus.textgrid import read_textgrid
from phonefront.corpus.transcripts.chat import turns_in_chat
from phonefront.corpus.transcripts.lines import turns_in_lines
from phonefront.corpus.transcripts.stm import read_stm
from phonefront.corpus.transcripts.subtitles import SUBTITLE_SUFFIXES, turns_in_subtitles
from phonefront.corpus.transcripts.tables import TABLE_SUFFIXES, read_table_of_turns
from phonefront.corpus.transcripts.text import read_transcript
from phonefront.corpus.turns import Turn
from phonefront.errors import PhonefrontError, problem, some_of, warn
from phonefront.host.files import read_text
from phonefront.host.unused import unused

DOCUMENTS = (".pdf", ".rtf", ".odt", ".doc", ".docx", ".ods", ".xls", ".xlsx")  # never read
SAVE_AS_TEXT = "save it as plain text, or a table as CSV"

# Tools often export one transcript in several of these formats. So only one is read, the last in
# this list, and only if the recording has no label file of another kind.
_EXPORTS = (*DOCUMENTS, *TABLE_SUFFIXES, *SUBTITLE_SUFFIXES, ".stm", ".cha")
# All the suffixes of label files. If two files disagree, the one whose suffix is later here wins.
SIDECARS = (*_EXPORTS, ".txt", ".lab", ".eaf", ".textgrid", ".phones", ".phn")

_TIERED = (".eaf", ".textgrid")
_LANGUAGE = re.compile(r"\.[a-z]{2,3}(-\w+)?$")
# Like those of `OF_A_COPY`, endings by which a transcript's name may differ from its recording's.
_OF_A_TRANSCRIPT = re.compile(r"[-_. ](normali[sz]ed|transcript(ion)?|text|labels?|subtitles)$")
_CORRECTED = re.compile(r"annotation/.*\.textgrid|(manual|corrected)/.*", re.IGNORECASE)
_OTHER_TEXT = (".md", ".json", ".xml", ".html", ".trs", ".trn", ".sbv")

Labels = tuple[str, Said | list[Turn]]  # the path of a label file, and what it says


def utterances_in(
    whole: Utterance,
    sidecars: Sequence[Path],
    settings: Settings,
    listed: Sequence[Labels] = (),
) -> Iterator[Utterance]:
    """Yield the recording `whole` with its labels, or the turns that the labels cut it into.

    A turn has the recording's speaker, unless its label file names another. `listed` holds what the
    files that list many recordings say about this one.
    """
    labels = [*listed]
    last_resorts = [file for file in sidecars if _has_an_ending(file, whole.audio)]
    exact = [file for file in sidecars if file not in last_resorts]
    exports = [file for file in exact if file.suffix.lower() in _EXPORTS]
    try:
        for file in (file for file in exact if file not in exports):
            labels += _read(file, whole.audio, settings.tier)
        while exports and not labels:
            _require_one_language(file := exports.pop(), exports)
            labels += _read(file, whole.audio, settings.tier)
        while last_resorts and not labels:
            labels += _read(last_resorts.pop(), whole.audio, settings.tier)
    except PhonefrontError as error:
        problem(str(error))
    if sidecars and not labels:  # so that a message about its missing transcript names that file
        whole = replace(whole, where=str(sidecars[-1]))
    return iter(_labelled(whole, labels, settings))


def read_recording(file: Path, text: str | None, settings: Settings) -> Iterator[Utterance]:
    """Read one audio file as a corpus.

    Its transcript is `text`, or the file that `text` names, or else a label file beside it.
    """
    whole = Utterance(id=as_id(file.stem), speaker=as_id(file.stem), audio=file, where=str(file))
    if text is None:
        sidecars = sidecars_of(sorted(file.parent.iterdir()), [file])[file]
        return utterances_in(whole, sidecars, settings)
    if _names_a_file(text):
        return utterances_in(whole, [Path(text).expanduser()], settings)
    if os.path.isfile(text):  # noqa: PTH113
        warn(f"'{text}' is taken as what is said; to read the file of that name, write ./{text}")
    return iter([replace(whole, text=unicodedata.normalize("NFC", text))])


def _names_a_file(text: str) -> bool:
    """Whether `text` is the path of a transcript instead of the transcript itself.

    A label file's name counts even if the file is missing, so that it is not taken for words.
    """
    is_path = re.search(r"\w\.\w+$|/", text) and os.path.isfile(text)  # noqa: PTH113
    is_sentence = len(text.split()) > 3 and not re.search(r"[/\\]", text)
    is_name = not is_sentence and Path(text).suffix.lower() in SIDECARS + _OTHER_TEXT
    return bool(is_path) or is_name or text.startswith(("./", "../", "~/"))


def _has_an_ending(label: Path, audio: Path) -> bool:
    """Whether a label file's name adds an ending such as `_text` to that of its audio."""
    stem = label.stem.lower()
    return _OF_A_TRANSCRIPT.search(stem) is not None and not audio.stem.lower().startswith(stem)


def _require_one_language(file: Path, others: Iterable[Path]) -> None:
    rivals = [one.name for one in others if one.with_stem(file.stem) == file]
    if rivals and _LANGUAGE.search(file.stem):
        raise PhonefrontError(
            f"{file}: lies beside {some_of(rivals)}; name the one in the spoken language "
            f"{_LANGUAGE.sub('', file.stem)}{file.suffix}"
        )


def _read(file: Path, audio: Path, tier: str | None) -> list[Labels]:
    """Read a label file. The result is empty if it has no transcript in a supported format."""
    kind = file.suffix.lower()
    said: Said | list[Turn] | None
    if kind in DOCUMENTS:
        unused(f"document that is not read ({SAVE_AS_TEXT})", file)
        return []
    # If the audio is unreadable, any rate will do, since the audio is reported later.
    if kind == ".phn":
        said = Said(segments=read_sample_labels(file, sample_rate_of(audio) or 16000))
    elif kind == ".eaf":
        said = read_eaf(file, tier, audio)
    elif kind == ".textgrid":
        said = read_textgrid(file, tier)
    elif kind == ".stm":
        said = read_stm(file, audio)
    elif kind == ".cha":
        said = turns_in_chat(file, read_text(file))
    elif kind in SUBTITLE_SUFFIXES:
        said = turns_in_subtitles(file, read_text(file))
    elif kind in TABLE_SUFFIXES:
        said = read_table_of_turns(file, read_text(file), audio, tier)
    elif kind == ".phones":
        said = Said(phones=tuple(lab.text.split())) if (lab := read_lab(file)).text else lab
    elif kind == ".lab":
        lab = read_lab(file)
        said = (lab.segments is None and turns_in_lines(file, read_text(file))) or lab
    elif kind in (".txt", ".md", ""):
        said = read_transcript(file, audio, tier)
    else:
        return []
    if said is None:
        unused("table with no columns of times and text", file)
    return [] if said is None else [(str(file), said)]


def _labelled(whole: Utterance, labels: Sequence[Labels], settings: Settings) -> list[Utterance]:
    """Merge what the label files say about a recording, or cut it into the turns of one of them."""
    # A forced aligner's TextGrid often lies beside the transcript that it was made from, and has
    # more detail. So labels of the whole recording win over turns, except turns from tiers.
    has_whole_labels = any(isinstance(said, Said) for _, said in labels)
    for where, said in reversed(labels):
        if isinstance(said, list) and (where.lower().endswith(_TIERED) or not has_whole_labels):
            for other in (other for other, _ in labels if other != where):
                unused("label file beside one with turns", other)
            return utterances_of(replace(whole, where=where), said, settings.channel)
    source: dict[str, str] = {}
    for where, said in labels:
        if isinstance(said, list):
            said = Said(text=" ".join(word for turn in said for word in turn.text.split()))
        given = {name: value for name, value in vars(said).items() if value is not None}
        for name in given.keys() & source.keys():
            if given[name] != getattr(whole, name):
                unused("label file that another contradicts", source[name])
        whole, source = replace(whole, where=where, **given), source | dict.fromkeys(given, where)
    return [whole]


def sidecars_of(files: Sequence[Path], audio: Collection[Path]) -> dict[Path, list[Path]]:
    """Find each audio file's label files: beside it, or in a parallel folder of labels.

    The label files of `talk.wav` may also have names such as `talk.wav.txt`, `talk.en.srt` and
    `talk.normalized.txt`. A copy with none of its own, such as `talk_mic2.wav`, shares them.
    """
    own = _by_name(files, audio)
    sources = {
        file: file.with_name(file.stem[: ending.start()] + file.suffix)
        for file in audio
        if (ending := OF_A_COPY.search(file.stem.lower(), 1))
        and all(_has_an_ending(label, file) for label in own[file])
    }
    shared = _by_name(files, {*audio, *sources.values()}) if sources else own
    return {file: own[file] + (shared[sources[file]] if file in sources else []) for file in audio}


def _by_name(files: Iterable[Path], audio: Collection[Path]) -> dict[Path, list[Path]]:
    by_stem, beside, found = defaultdict(list), defaultdict(list), defaultdict(list)
    for file in audio:
        by_stem[file.stem.lower()].append(file)
        beside[file.parent, file.stem.lower()].append(file)
    spoken = {file.parent for file in audio}
    labels = (file for file in files if file.suffix.lower() in SIDECARS)
    for label in sorted(labels, key=_precedence):
        stem = label.stem.lower()
        if stem not in by_stem and _has_second_suffix(label, by_stem.get(Path(stem).stem, [])):
            stem = Path(stem).stem
        if stem not in by_stem:
            stem = _OF_A_TRANSCRIPT.sub("", stem)
        namesakes = by_stem.get(stem, [])
        if label.parent in spoken:
            owners = beside[label.parent, stem]
        else:
            owners = [file for file in namesakes if _are_siblings(file, label)]
            if len(owners) != 1:
                owners = namesakes if len(namesakes) == 1 else []
        for owner in owners:
            found[owner].append(label)
    # Later files win, so sort last those that have exactly the audio's name and lie in its folder.
    for file, own in found.items():
        own.sort(key=lambda one: (one.stem.lower() == file.stem.lower(), one.parent == file.parent))
    return found


def _precedence(label: Path) -> tuple[int, bool, bool]:
    """Return a key that sorts the most trusted label file last.

    Among files of one format, L2-ARCTIC's `annotation` wins over the aligner's `textgrid`, and
    Festival's `lab` over `prompt-lab`, whose times are those of synthetic speech.
    """
    folder = label.parent.name
    is_corrected = _CORRECTED.fullmatch(f"{folder}/{label.name}") is not None
    return SIDECARS.index(label.suffix.lower()), is_corrected, folder != "prompt-lab"


def _has_second_suffix(label: Path, namesakes: Iterable[Path]) -> bool:
    """Whether a label file's name ends in its audio's suffix or, for subtitles, in a language."""
    is_subtitles = label.suffix.lower() in SUBTITLE_SUFFIXES
    has_language = is_subtitles and _LANGUAGE.search(label.stem) is not None
    return has_language or any(label.stem.lower() == file.name.lower() for file in namesakes)


def _are_siblings(first: Path, second: Path) -> bool:
    one, other = first.parent.parts, second.parent.parts
    if telling_parts([*one, ""]) == telling_parts([*other, ""]):
        return True
    return len(one) == len(other) and sum(a != b for a, b in zip(one, other, strict=True)) == 1
