"""Which tiers of an annotation hold the phones, the words or the utterances."""

import re
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from phonefront.contracts.corpus import Segment
from phonefront.corpus.labels import Said, timed_words
from phonefront.corpus.turns import Turn
from phonefront.errors import PhonefrontError, some_of
from phonefront.host.unused import unused
from phonefront.lexicon.phones import as_heard, look_like_words

Tier = tuple[str, tuple[Segment, ...]]

_ABOUT_SPEECH = re.compile(
    r"(^|[\W_])(notes?|comments?|gloss(es)?|translations?|misc|noises?|events?|gest\w*|gaze"
    r"|hands?|head|face|posture|nods?|emotions?|topics?|actions?|non-?verbal)([\W_]|$)",
    re.IGNORECASE,
)
_WORDS = r"word|^ort(-|$)"
# These names have other senses too, as the French `parole` does, so they count only beside phones.
_MAYBE_WORDS = r"^(wort|wörter|woord(en)?|mots?|pala[bv]ras?|parol[ae]|слов[оа]|tokens?)$"
_PHONES = r"(?<!micro)(?<!tele)(?<!head)phon(?!at)|^seg|^mau$"
_NOT_PHONES = r"s[yií]l+[ab]|syl|^mora|phonat|tone|tobi|stress|accent|break|pitch|morph|^pos$|^cv$"
_TRANSCRIPT = r"sentences?|utterances?|utts?|text|transcripts?|transcription|speech|orthography"
_NO_SPEAKER = (
    rf"{_TRANSCRIPT}|default|ipus?|phrases?|segments?|phon(es?|e[mt]ics?|emes?)|tier ?\d*|"
)
_LONGEST_WORD = 1.0  # seconds


def is_about_speech(name: str) -> bool:
    """Whether a tier's name says that it holds notes, gestures or the like, and not speech."""
    return _ABOUT_SPEECH.search(name) is not None


def labels_in(
    path: Path, tiers: list[Tier], tier: str | None, speakers: Mapping[str, str] | None = None
) -> Said | list[Turn]:
    """Return the labels of the whole recording, or else the turns in its tiers of utterances.

    The phones are in the tier called `tier`. Without that, they are in the tier whose name suggests
    phones, or else in the only tier. A tier of utterances is taken to be named after its speaker,
    unless `speakers` maps it to another name or its name is a general one such as "text".
    """

    def named(pattern: str) -> list[Tier]:
        return [one for one in tiers if re.search(pattern, one[0], re.IGNORECASE)]

    phones = (
        [one for one in tiers if tier in (one[0], one[0].partition("@")[0])]
        if tier
        else named(_PHONES)
    )
    rest = [one for one in tiers if _labels(one) and not is_about_speech(one[0])]
    words = named(_WORDS) or [
        one
        for one in named(_MAYBE_WORDS)
        if _labels(one) and one not in phones
        if phones or any(_looks_like_phones_of(other, one) for other in rest)
    ]
    if not (tier or phones or words):
        rest = [one for one in rest if not any(_annotates(one, other) for other in rest)]
        are_speakers = len(dict(rest)) == len(rest) and all(map(_is_text, rest))
        are_speakers = are_speakers and not _repeat_times(rest)
        phones = rest if len(rest) == 1 or are_speakers else []
        if not phones and len(tiers) == 1:
            phones = tiers
    elif len(words) == 1 and not (tier or phones):
        phones = [
            one
            for one in rest
            if one not in named(_NOT_PHONES) and _looks_like_phones_of(one, words[0])
        ]
    phones = [
        (name, tuple(replace(s, label=as_heard(s.label)) for s in own)) for name, own in phones
    ]
    spoken = phones if phones and all(map(_is_text, phones)) and phones != words else []
    if not spoken and (len(phones) > 1 or not (phones or (len(words) == 1 and not tier))):
        raise PhonefrontError(
            f"{path}: set corpus.tier to the one tier that holds the phones or the text; its "
            f"interval tiers are: {some_of(name for name, _ in tiers)}"
        )
    words = words if len(words) == 1 and not spoken else []
    for name, intervals in tiers:
        if name not in dict(phones + words) and _labels((name, intervals)):
            unused(f"tier '{name}'", path)
    if spoken:
        return [
            Turn(one.label, one.start, one.end, _speaker(speakers[name] if speakers else name))
            for name, intervals in spoken
            for one in intervals
        ]
    said = timed_words(words[0][1]) if words else Said()
    if not phones or phones == words:
        return said
    # A phone is one symbol, whatever spaces were typed inside it.
    timed = (replace(one, label="_".join(one.label.split())) for one in phones[0][1])
    return Said(said.text, tuple(timed))


def _speaker(name: str) -> str | None:
    return None if re.fullmatch(_NO_SPEAKER, name, re.IGNORECASE) else name


def _looks_like_phones_of(tier: Tier, words: Tier) -> bool:
    """Whether a tier looks like the phones of these words: short labels, and more of them."""
    labels = _labels(tier)
    is_finer = len(labels) > len(" ".join(_labels(words)).split())
    return is_finer and not _is_text(tier) and not {*labels} <= {"C", "V"}


def _annotates(tier: Tier, speech: Tier) -> bool:
    """Whether `tier` annotates the speech in the tier `speech`, instead of being another speaker.

    Most of its intervals must lie within the other tier's phrases. In addition, either the other
    tier is named as a transcript, or this one holds codes: single words that last too long to be
    spoken.
    """
    own = [one for one in tier[1] if one.label][:100]
    has_codes = not any(" " in one.label for one in own) and (
        statistics.median(one.end - one.start for one in own) > _LONGEST_WORD
    )
    if _is_named_transcript(tier) or not (has_codes or _is_named_transcript(speech)):
        return False
    phrases = [one for one in speech[1] if " " in one.label]
    during = sum(any(p.start < (c.start + c.end) / 2 < p.end for p in phrases) for c in own)
    return 2 * during > len(own)


def _is_named_transcript(tier: Tier) -> bool:
    return re.fullmatch(_TRANSCRIPT, tier[0], re.IGNORECASE) is not None


def _repeat_times(tiers: Sequence[Tier]) -> bool:
    """Whether two tiers have the same intervals, as a text and its translation do."""
    spans = [tuple((one.start, one.end) for one in own if one.label) for _, own in tiers]
    return any(len(one) > 2 and spans.count(one) > 1 for one in spans)


def _labels(tier: Tier) -> list[str]:
    return [segment.label for segment in tier[1] if segment.label]


def _is_text(tier: Tier) -> bool:
    labels = _labels(tier)
    phrases = 2 * sum(len(label.split()) > 1 for label in labels) > len(labels)
    return phrases or look_like_words(" ".join(labels).split())
