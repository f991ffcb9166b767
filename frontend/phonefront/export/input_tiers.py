"""The tiers of the TextGrid that a transcript came from, which `align` keeps in its output."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from praatio.textgrid import PointTier, openTextgrid
from praatio.utilities.errors import PraatioException

from phonefront.contracts.corpus import Segment, Utterance
from phonefront.corpus.textgrid import interval_tiers
from phonefront.corpus.tiers import Tier
from phonefront.errors import collect_warnings
from phonefront.model.aligning import Aligned

_SAME_TIME = 3  # the decimal places to which two tiers' boundaries agree, if they are shared


@dataclass(frozen=True)
class InputTiers:
    """The labelled intervals and points of a TextGrid.

    Attributes:
        words: The intervals that were read as the transcript's words.
        phones: The intervals that were read as its phones.
        others: The other interval tiers.
        points: The point tiers.
    """

    words: Sequence[Segment] = ()
    phones: Sequence[Segment] = ()
    others: Sequence[Tier] = ()
    points: Sequence[PointTier] = ()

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


def _read(utterance: Utterance) -> InputTiers:
    path = Path(utterance.where)
    tiers = [(name, _labelled(own)) for name, own in interval_tiers(path)]

    def taken(candidates: Sequence[Tier]) -> Sequence[Segment]:
        return tiers.pop(tiers.index(candidates[0]))[1] if candidates else ()

    # The reader tidies a few labels, so the tier of phones is the one that has the most of them.
    read = {*_labelled(utterance.segments or ())}
    with_phones = [tier for tier in tiers if len(tier[1]) == len(read) and read & {*tier[1]}]
    phones = taken(sorted(with_phones, key=lambda tier: -len(read & {*tier[1]})))
    said = (utterance.text or "").split() if phones or utterance.words else None
    words = taken([tier for tier in tiers if " ".join(s.label for s in tier[1]).split() == said])
    others = [tier for tier in tiers if not tier[0].endswith("mismatches")]  # those are made anew
    return InputTiers(words, phones, others, _point_tiers(path))


def _point_tiers(path: Path) -> list[PointTier]:
    """Return the point tiers; or none, if the file is in a rare format that praatio cannot read."""
    with suppress(PraatioException, ValueError, IndexError):
        grid = openTextgrid(str(path), False, "silence", "rename")
        return [tier for tier in grid.tiers if isinstance(tier, PointTier)]
    return []


def _labelled(segments: Iterable[Segment]) -> tuple[Segment, ...]:
    return tuple(one for one in segments if one.label)


def _paired(before: Sequence[Segment], after: Sequence[Segment]) -> list[tuple[Segment, Segment]]:
    """Pair the old intervals with the new, if they have the same labels apart from pauses."""
    labels = [one.label.casefold() for one in after]
    kinds = set(labels)
    kept = [one for one in before if one.label.casefold() in kinds]
    are_same = [one.label.casefold() for one in kept] == labels
    return list(zip(kept, after, strict=True)) if are_same else []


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
