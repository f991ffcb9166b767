"""The label files that lie beside audio files, and the utterances that they describe."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from phonefront.audio.reading import sample_rate_of
from phonefront.contracts.corpus import Utterance
from phonefront.corpus.elan import read_eaf
from phonefront.corpus.htk import read_lab
from phonefront.corpus.labels import Said, read_plain, read_sample_labels
from phonefront.corpus.layouts.common import Settings, as_id, telling_parts
from phonefront.corpus.textgrid import read_textgrid
from phonefront.corpus.tiers import Tier
from phonefront.errors import PhonefrontError, problem
from phonefront.unused import unused

SIDECARS = (".txt", ".lab", ".eaf", ".textgrid", ".phones", ".phn")  # the later wins a dispute


def utterances_in(
    whole: Utterance,
    sidecars: Sequence[Path],
    settings: Settings,
    listed: Sequence[tuple[str, Said]] = (),
) -> Iterator[Utterance]:
    """Yield a recording with its labels, or the turns that they cut it into.

    A turn has the speaker of the `whole` recording, unless its label file names another. `listed`
    is what MLF and CTM files say of the recording.
    """
    try:
        own = [(str(one), _read(one, whole.audio, settings.tier)) for one in sidecars]
    except PhonefrontError as error:
        problem(str(error))
        own = []
    return _labelled(whole, [*listed, *own])


def read_recording(file: Path, text: str | None, settings: Settings) -> Iterator[Utterance]:
    """Read one audio file as a corpus. Its transcript is `text`, or a label file beside it."""
    whole = Utterance(id=as_id(file.stem), speaker=as_id(file.stem), audio=file, where=str(file))
    if text is not None:
        return iter([replace(whole, text=unicodedata.normalize("NFC", text))])
    return utterances_in(whole, sidecars_of(sorted(file.parent.iterdir()), [file])[file], settings)


def _read(file: Path, audio: Path, tier: str | None) -> Said | list[Tier]:
    kind = file.suffix.lower()
    if kind == ".phn":  # any rate will do for bad audio, which is reported when it is read
        return Said(segments=read_sample_labels(file, sample_rate_of(audio) or 16000))
    if kind == ".eaf":
        return read_eaf(file, tier, audio)
    if kind == ".textgrid":
        return read_textgrid(file, tier)
    said = read_plain(file) if kind == ".txt" else read_lab(file)
    return Said(phones=tuple(said.text.split())) if kind == ".phones" and said.text else said


def _labelled(
    whole: Utterance, labels: Sequence[tuple[str, Said | list[Tier]]]
) -> Iterator[Utterance]:
    source: dict[str, str] = {}
    for where, said in reversed(labels):
        if isinstance(said, list):
            for other, _ in labels:
                if other != where:
                    unused("label file beside one with tiers of utterances", other)
            yield from _turns(replace(whole, where=where), said)
            return
    for where, said in labels:
        given = {name: value for name, value in vars(said).items() if value is not None}
        for name in given.keys() & source.keys():
            if given[name] != getattr(whole, name):
                unused("label file that another contradicts", source[name])
        whole, source = (
            replace(whole, where=where, **given),
            source | dict.fromkeys(given, where),
        )
    yield whole


def _turns(whole: Utterance, tiers: Sequence[Tier]) -> Iterator[Utterance]:
    """Cut a recording into utterances: each labelled interval, by its tier's speaker."""
    for name, intervals in tiers:
        prefix = "-".join(filter(None, [whole.id, as_id(name)]))
        for one in (interval for interval in intervals if interval.label):
            yield replace(
                whole,
                id=f"{prefix}-{round(1000 * one.start):08d}",
                speaker=as_id(name) or whole.speaker,
                start=one.start,
                end=one.end,
                text=" ".join(one.label.split()),
                segments=None,
                words=None,
                phones=None,
            )


def sidecars_of(files: Iterable[Path], audio: Iterable[Path]) -> dict[Path, list[Path]]:
    """Find each audio file's label files: beside it, or in a parallel folder of labels."""
    by_stem, beside, found = defaultdict(list), defaultdict(list), defaultdict(list)
    for file in audio:
        by_stem[file.stem.lower()].append(file)
        beside[file.parent, file.stem.lower()].append(file)
    spoken = {file.parent for file in audio}
    labels = (file for kind in SIDECARS for file in files if file.suffix.lower() == kind)
    for label in labels:
        namesakes = by_stem.get(label.stem.lower(), [])
        if label.parent in spoken:
            owners = beside[label.parent, label.stem.lower()]
        else:
            owners = [file for file in namesakes if _are_siblings(file, label)]
            owners = owners if len(owners) == 1 else namesakes * (len(namesakes) == 1)
        for owner in owners:
            found[owner].append(label)
    for file, own in found.items():  # what lies beside the audio wins
        found[file] = [
            *(f for f in own if f.parent != file.parent),
            *(f for f in own if f.parent == file.parent),
        ]
    return found


def _are_siblings(first: Path, second: Path) -> bool:
    one, other = first.parent.parts, second.parent.parts
    if telling_parts([*one, ""]) == telling_parts([*other, ""]):
        return True
    return len(one) == len(other) and sum(a != b for a, b in zip(one, other, strict=True)) == 1
