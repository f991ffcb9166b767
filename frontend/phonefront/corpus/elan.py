"""Reads ELAN's `.eaf` files as tiers of labelled intervals."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from phonefront.contracts.corpus import Segment
from phonefront.corpus.labels import Said, in_order
from phonefront.corpus.tiers import Tier, is_about_speech, labels_in
from phonefront.corpus.turns import Turn
from phonefront.errors import PhonefrontError, some_of
from phonefront.host.files import read_text
from phonefront.host.unused import unused

_TRANSCRIPTION = re.compile(r"(^|[\W_])(tx|txt|text|transcri|orth|utterance|speech)", re.IGNORECASE)
_UNITS = re.compile("phon|word", re.IGNORECASE)
_ANALYSIS = re.compile(
    r"(^|[\W_])(ref|ft|fte|gls|ge|mb|ps|pos|nt|segnum|gloss|morph\w*|transla\w*|notes?|comments?)"
    r"([\W_]|$)",
    re.IGNORECASE,
)


def read_eaf(path: Path, tier: str | None, audio: Path) -> Said | list[Turn]:
    """Read the labels of a whole recording, or else the turns in its speakers' tiers."""
    try:
        if "<!DOCTYPE" in (text := read_text(path)):
            raise ValueError("it defines entities of its own")
        root = ElementTree.fromstring(text)
        if root.tag != "ANNOTATION_DOCUMENT":
            raise ValueError(f"it begins with <{root.tag}>")
        elements = {one.attrib["TIER_ID"]: one for one in root.iter("TIER")}
        tiers = dict(_tiers(root, _origin(root, audio)))
    except (ElementTree.ParseError, KeyError, RecursionError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise PhonefrontError(f"{path}: not a whole ELAN file: {cause}") from None

    names = (
        list(tiers) if tier else _transcriptions(path, elements, _without_coded_tiers(root, tiers))
    )
    for name in tiers.keys() - names:
        if any(one.label for one in tiers[name]):
            unused(f"tier '{name}'", path)
    speakers = {name: _participant(elements[name]) for name in names}
    if len(names) > 1 and not tier:
        speakers = {name: speaker or name for name, speaker in speakers.items()}
    return labels_in(path, [(name, tiers[name]) for name in names], tier, speakers)


def _participant(tier: Element) -> str:
    return tier.get("PARTICIPANT", "").strip() or tier.attrib["TIER_ID"].partition("@")[2]


def _without_coded_tiers(
    root: Element, tiers: dict[str, tuple[Segment, ...]]
) -> dict[str, tuple[Segment, ...]]:
    """Leave out tiers with a controlled vocabulary, unless named as phones, words or text."""
    types = root.iterfind("LINGUISTIC_TYPE[@CONTROLLED_VOCABULARY_REF]")
    listed = {one.get("LINGUISTIC_TYPE_ID") for one in types}
    coded = {t.get("TIER_ID") for t in root.iter("TIER") if t.get("LINGUISTIC_TYPE_REF") in listed}
    return {
        name: intervals
        for name, intervals in tiers.items()
        if name not in coded or _UNITS.search(name) or _TRANSCRIPTION.search(name)
    }


def _transcriptions(
    path: Path, elements: dict[str, Element], tiers: dict[str, tuple[Segment, ...]]
) -> list[str]:
    """Return the names of the tiers that transcribe the speech.

    ELAN's tiers form families, such as a text with its words and its translation. The transcription
    is chosen within each family.
    """

    def top(name: str) -> str:
        for _ in elements:  # a bounded loop, in case the parents form a cycle
            name = elements[name].get("PARENT_REF", name) if name in elements else name
        return name

    families = defaultdict(list)
    for name, intervals in tiers.items():
        is_analysis = _ANALYSIS.search(name) or is_about_speech(name)
        if any(one.label for one in intervals) and not is_analysis:
            families[top(name)].append(name)
    chosen = []
    for names in families.values():
        timed = all(elements[name].find(".//REF_ANNOTATION") is None for name in names)
        named = [name for name in names if _TRANSCRIPTION.search(name)]
        if len(names) > 1 and not timed and len(named) != 1:
            raise PhonefrontError(
                f"{path}: set corpus.tier to the tier that holds the transcription, without any "
                f"@SPEAKER; it may be one of {some_of(names)}"
            )
        has_phones = timed and any(re.search("phon", name, re.IGNORECASE) for name in names)
        chosen += named if len(named) == 1 and not has_phones else names
    if not (chosen or tiers):
        raise PhonefrontError(
            f"{path}: has no tier of free text; if one of these holds the speech, set corpus.tier "
            f"to it: {some_of(elements)}"
        )
    texts = [elements[name] for name in chosen if _TRANSCRIPTION.search(name)]
    return [name for name in chosen if not _is_other_annotation(elements[name], texts)] or list(
        tiers
    )


def _is_other_annotation(tier: Element, transcriptions: list[Element]) -> bool:
    """Whether a tier holds something other than speech, given the tiers named as transcriptions.

    It is taken for another speaker's speech if it has the same linguistic type as one of those
    tiers, and its participant has no such tier yet.
    """
    if not transcriptions or tier in transcriptions or _UNITS.search(tier.attrib["TIER_ID"]):
        return False
    types = {one.get("LINGUISTIC_TYPE_REF") for one in transcriptions}
    has_one = _participant(tier) in map(_participant, transcriptions)
    return has_one or tier.get("LINGUISTIC_TYPE_REF") not in types


def _origin(root: Element, audio: Path) -> int:
    """Return the milliseconds of this audio file that come before the annotations' time 0."""
    media = list(root.iter("MEDIA_DESCRIPTOR"))
    own = [one for one in media if one.get("MEDIA_URL", "").lower().endswith(audio.name.lower())]
    own = own or [one for one in media if one.get("MIME_TYPE", "").startswith("audio")] or media
    return int(own[0].get("TIME_ORIGIN", 0)) if own else 0


def _tiers(root: Element, origin: int) -> Iterator[Tier]:
    times = {
        slot.attrib["TIME_SLOT_ID"]: (int(value) + origin) / 1000 if value else None
        for slot in root.iter("TIME_SLOT")
        for value in [slot.get("TIME_VALUE")]
    }
    by_id = {one.attrib["ANNOTATION_ID"]: one for one in root.iterfind("TIER/ANNOTATION/*")}

    def aligned(annotation: Element) -> Element:
        parent = annotation.get("ANNOTATION_REF")
        return aligned(by_id[parent]) if parent else annotation

    def place(annotation: Element) -> int:
        before = annotation.get("PREVIOUS_ANNOTATION")
        return place(by_id[before]) + 1 if before else 0

    for tier in root.iter("TIER"):
        # Annotations that divide one parent, or meet at a slot with no time, become one interval.
        parts = defaultdict(list)
        for one in sorted(tier.iterfind("ANNOTATION/*"), key=place):
            slots = aligned(one).attrib["TIME_SLOT_REF1"], aligned(one).attrib["TIME_SLOT_REF2"]
            parts[slots].append(one.findtext("ANNOTATION_VALUE", "").strip())
        onward, intervals = dict(parts.keys()), []
        for first, last in (slots for slots in list(parts) if times[slots[0]] is not None):
            labels = parts[first, last]
            while times[last] is None:
                middle, last = last, onward.pop(last)
                labels += parts[middle, last]
            start, end = times[first] or 0.0, times[last] or 0.0
            if not 0 <= start <= end:
                raise ValueError(f"an annotation runs from {start:g} to {end:g} s")
            intervals.append(Segment(" ".join(filter(None, labels)), start, end))
        yield tier.attrib["TIER_ID"], in_order(intervals)
