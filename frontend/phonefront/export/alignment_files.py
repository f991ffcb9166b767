"""The files that `align` writes."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from phonefront.contracts.corpus import Phone, Segment, Utterance
from phonefront.corpus.tiers import Tier
from phonefront.export.input_tiers import InputTiers
from phonefront.export.label_files import Labels, ctm_text, textgrid_text
from phonefront.host.files import FileNames, write_file
from phonefront.lexicon.spelling import Spelled
from phonefront.model.aligning import Aligned

_MARK_SECONDS = 0.1
_NO_TIERS = InputTiers()
_FITS = "fit.txt", "phones.fit.txt"


def alignment_files(folder: Path, spelled: Collection[Spelled]) -> list[Path]:
    """List the files that `write_alignments` would write for these utterances."""
    recordings = _recordings(one.utterance for one in spelled)
    return [
        *(folder / f"{tier}.ctm" for tier in _tiers(spelled)),
        *(folder / name for name in _FITS),
        *_textgrids(folder, (one.utterance.id for one in spelled)).values(),
        *_textgrids(folder / "recordings", recordings).values(),
    ]


def write_alignments(
    folder: Path,
    aligned: Mapping[str, Aligned],
    utterances: Mapping[str, Utterance],
    inputs: Mapping[str, InputTiers],
) -> None:
    """Write the CTM files, the fit scores and a TextGrid for each utterance.

    A recording that is cut into utterances also gets one TextGrid with all of them. The
    other tiers of the `inputs` go into the TextGrid of their whole recording.
    """
    tiers = _tiers(aligned.values())
    for tier in tiers:
        segments = {
            key: [replace(s, label="_".join(s.label.split())) for s in getattr(one, tier)]
            for key, one in aligned.items()
        }
        write_file(folder / f"{tier}.ctm", ctm_text(segments))
    rated = {
        key: [
            Phone(p.label, p.start, p.end, fit)
            for p, fit in zip(one.phones, one.phone_fits, strict=True)
        ]
        for key, one in aligned.items()
    }
    write_file(folder / _FITS[0], "".join(f"{key} {one.fit:.3f}\n" for key, one in aligned.items()))
    write_file(folder / _FITS[1], ctm_text(rated))
    recordings = _recordings(utterances.values())
    in_parts = {part.id for parts in recordings.values() for part in parts}
    for key, file in _textgrids(folder, aligned).items():
        labels = {tier: getattr(aligned[key], tier) for tier in tiers}
        if notes := _mismatches(aligned[key]):
            labels["mismatches"] = notes
        given = _NO_TIERS if key in in_parts else inputs.get(key, _NO_TIERS)
        text = _textgrid(labels, aligned[key].seconds, given.following(aligned[key]), given.points)
        write_file(file, text)
    for name, file in _textgrids(folder / "recordings", recordings).items():
        by_speaker, end = defaultdict[str, list[Segment]](list), 0.0
        for part in sorted(recordings[name], key=lambda part: part.start):
            end = max(end, part.start + aligned[part.id].seconds)
            for tier in tiers:
                _append(
                    by_speaker[f"{part.speaker} - {tier}"],
                    getattr(aligned[part.id], tier),
                    part.start,
                )
            if notes := _mismatches(aligned[part.id]):
                _append(by_speaker[f"{part.speaker} - mismatches"], notes, part.start)
        given = inputs.get(recordings[name][0].id, _NO_TIERS)
        write_file(file, _textgrid(by_speaker, end, given.others, given.points))


def _textgrid(
    made: Mapping[str, Labels], seconds: float, kept: Iterable[Tier], points: Iterable[Tier]
) -> str:
    """Format the tiers that were made and then those of the input, renamed if a name is taken."""
    names = set(made)

    def distinct(name: str) -> str:
        while name in names:
            name += " (input)"
        names.add(name)
        return name

    tiers = {**made, **{distinct(name): _without_overlaps(labels) for name, labels in kept}}
    return textgrid_text(tiers, seconds, [(distinct(name), own) for name, own in points])


def _without_overlaps(labels: Sequence[Segment]) -> list[Segment]:
    """Cut each label short where the next one starts, since Praat allows no overlap."""
    limits = [*(one.start for one in labels[1:]), math.inf]
    return [replace(s, end=min(s.end, limit)) for s, limit in zip(labels, limits, strict=False)]


def _mismatches(aligned: Aligned) -> list[Segment]:
    """Return a tier that marks untranscribed speech, and text that is not spoken.

    Unspoken text has no duration, so its mark is given a short one to make it visible.
    """
    notes = [replace(gap, label="not in the text") for gap in aligned.untranscribed]
    for run in aligned.unspoken:
        start = max(run.start - _MARK_SECONDS, 0)
        notes.append(Segment(f"not spoken: {run.label}", start, start + _MARK_SECONDS))
    tier, reached = [], 0.0
    for note in sorted(notes, key=lambda note: note.end):
        start = round(max(note.start, reached), 4)
        reached = round(max(note.end, start + 0.001), 4)
        tier.append(Segment(note.label, start, reached))
    return tier


def _append(tier: list[Segment], labels: Iterable[Segment], offset: float) -> None:
    """Shift labels by `offset` and add them to a tier, clipping any that would overlap."""
    for label in labels:
        start = max(round(offset + label.start, 4), tier[-1].end if tier else 0)
        tier.append(Segment(label.label, start, max(round(offset + label.end, 4), start)))


def _recordings(utterances: Iterable[Utterance]) -> dict[str, list[Utterance]]:
    """Return the utterances of each recording that is cut into parts, under a distinct name."""
    by_file = defaultdict(list)
    for one in utterances:
        if not (one.command or one.offset):
            by_file[one.audio].append(one)
    cut = [file for file, parts in by_file.items() if len(parts) > 1 or parts[0].start]
    distinct = len({file.stem for file in cut}) == len(cut)
    return {
        file.stem if distinct else f"{file.stem}-{by_file[file][0].id}": by_file[file]
        for file in cut
    }


def _tiers(utterances: Iterable[Spelled | Aligned]) -> list[str]:
    return ["words", "phones"] if any(one.words for one in utterances) else ["phones"]


def _textgrids(folder: Path, ids: Iterable[str]) -> dict[str, Path]:
    return {key: folder / f"{name}.TextGrid" for key, name in FileNames(ids).items()}
