"""The tiers of the TextGrid that a transcript came from, which `align` keeps in its output."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from phonefront.contracts.corpus import Segment, Utterance
from phonefront.corpus.textgrid import read_tiers
from phonefront.corpus.tiers import Tier
from phonefront.errors import collect_warnings
from phonefront.host.unused import used_after_all
from phonefront.lexicon.dictionary import folded, is_tag
from phonefront.model.aligning import Aligned

# What a label may lose when it is read: a variant's number, a digit of stress, and punctuation.
_MARKS = re.compile(r"\(\d+\)|(?<=[a-z])[012]$|[\W_]")
_SAME_TIME = 3  # the decimal places to which two tiers' boundaries agree, if they are shared


@dataclass(frozen=True)
class InputTiers:
    """The labelled intervals and points of a TextGrid.

    Attributes:
        words: The intervals that were read as the transcript's words.
        phones: The intervals that were read as its phones.
        others: The other interval tiers.
        points: The point tiers.
        file: The TextGrid's path.
    """

    words: Sequence[Segment] = ()
    phones: Sequence[Segment] = ()
    others: Sequence[Tier] = ()
    points: Sequence[Tier] = ()
    file: str = ""

    def following(self, aligned: Aligned) -> list[Tier]:
        """Return the `others`. One that is tied to the words or the phones moves with them.

        A tier is tied if it shares every boundary with them, as one of glosses or syllables does.
        """
        starts, ends = dict[float, float](), dict[float, float]()
        for before, after in (self.words, aligned.words), (self.phones, aligned.phones):
            for old, new in _paired(before, after):
                starts[round(old.start, _SAME_TIME)] = new.start
                ends[round(old.end, _SAME_TIME)] = new.end
        return [(name, _moved(own, starts, ends)) for name, own in self.others]


def input_tiers(utterances: Iterable[Utterance]) -> dict[str, InputTiers]:
    """Return the tiers for each utterance whose transcript is a TextGrid, by the utterance's id."""
    by_file, found = dict[str, InputTiers](), {}
    with collect_warnings():  # they were given when the files were first read
        for one in utterances:
            if one.where.lower().endswith(".textgrid"):
                found[one.id] = by_file[one.where] = by_file.get(one.where) or _read(one)
    return found


def note_as_copied(inputs: Iterable[InputTiers]) -> None:
    """Keep the tiers that go into the output from being listed as not used."""
    files = defaultdict(set)
    for one in inputs:
        for name, _ in (*one.others, *one.points):
            files[name].add(one.file)
    for name, used in files.items():
        used_after_all(f"tier '{name}'", used)


def _read(utterance: Utterance) -> InputTiers:
    intervals, points = read_tiers(Path(utterance.where))
    tiers = [(name, _labelled(own)) for name, own in intervals]

    def taken(candidates: Sequence[Tier]) -> Sequence[Segment]:
        return tiers.pop(tiers.index(candidates[0]))[1] if candidates else ()

    # The reader tidies a few labels, so the tier of phones is the one that has the most of them.
    read = {*_labelled(utterance.segments or ())}
    with_phones = [tier for tier in tiers if len(tier[1]) == len(read) and read & {*tier[1]}]
    phones = taken(sorted(with_phones, key=lambda tier: -len(read & {*tier[1]})))
    said = (utterance.text or "").split() if phones or utterance.words else None
    words = taken([tier for tier in tiers if " ".join(s.label for s in tier[1]).split() == said])
    others = [tier for tier in tiers if not tier[0].endswith("mismatches")]  # those are made anew
    return InputTiers(words, phones, others, points, utterance.where)


def _labelled(segments: Iterable[Segment]) -> tuple[Segment, ...]:
    return tuple(one for one in segments if one.label)


def _paired(before: Sequence[Segment], after: Sequence[Segment]) -> list[tuple[Segment, Segment]]:
    """Pair the old intervals with their new times, if the text is the same apart from pauses.

    An old interval may have become several new ones, as a phrase or `well-known` does.
    """
    labels = [_bare(one.label) for one in after]
    pairs, first, kinds = [], 0, set(labels)
    for old in before:
        wanted, joined, last = _bare(old.label), "", first
        while last < len(labels) and len(joined) < len(wanted):
            joined, last = joined + labels[last], last + 1
        if wanted and joined == wanted:
            pairs.append((old, replace(after[first], end=after[last - 1].end)))
            first = last
        elif wanted in kinds:  # then an earlier interval may have been paired in its place
            return []
    return pairs if first == len(after) else []


def _bare(label: str) -> str:
    tokens = [folded(one) for one in label.split() if not is_tag(one)]
    return "".join(_MARKS.sub("", one) for one in tokens) or "".join(tokens)


def _moved(
    tier: tuple[Segment, ...], starts: Mapping[float, float], ends: Mapping[float, float]
) -> tuple[Segment, ...]:
    try:
        return tuple(
            Segment(s.label, starts[round(s.start, _SAME_TIME)], ends[round(s.end, _SAME_TIME)])
            for s in tier
        )
    except KeyError:
        return tier
