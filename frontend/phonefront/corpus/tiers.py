"""Which tiers of an annotation hold the phones, the words or the utterances."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from phonefront.contracts.corpus import Segment
from phonefront.corpus.labels import Said, timed_words
from phonefront.errors import PhonefrontError, some_of
from phonefront.lexicon.phones import look_like_words
from phonefront.unused import unused

Tier = tuple[str, tuple[Segment, ...]]

_REMARKS = r"^(notes?|comments?|gloss|translation|misc|noises?|events?)\b"
_NO_SPEAKER = (
    r"(sentences?|utterances?|utts?|text|transcripts?|transcription|speech|default|ipus?"
    r"|orthography|phrases?|tier ?\d*|)"
)


def labels_in(
    path: Path, tiers: list[Tier], tier: str | None, speakers: Mapping[str, str] | None = None
) -> Said | list[Tier]:
    """Return the labels of its whole recording, or else its tiers of utterances.

    The phones are in the `tier` of that name, or else the one whose name says so, or the only one.
    A tier of utterances is named for its speaker, unless `speakers` says otherwise; for one with a
    name such as "text" it is "".
    """

    def named(pattern: str) -> list[Tier]:
        return [one for one in tiers if re.search(pattern, one[0], re.IGNORECASE)]

    words = named(r"word|^ort(-|$)")
    phones = (
        [one for one in tiers if tier in (one[0], one[0].partition("@")[0])]
        if tier
        else named(r"phon|^seg|^mau$")
    )
    rest = [one for one in tiers if one not in named(_REMARKS) and _labels(one)]
    if not (tier or phones or words):
        are_speakers = len(dict(rest)) == len(rest) and all(map(_is_text, rest))
        phones = rest if len(rest) == 1 or are_speakers else []
        phones = phones or tiers * (len(tiers) == 1)
    turns = phones if phones and all(map(_is_text, phones)) and phones != words else []
    if not turns and (len(phones) > 1 or not (phones or (len(words) == 1 and not tier))):
        raise PhonefrontError(
            f"{path}: set corpus.tier to the one tier that holds the phones; its interval tiers "
            f"are: {some_of(name for name, _ in tiers)}"
        )
    words = words if len(words) == 1 and not turns else []
    for one in tiers:
        if one not in (*phones, *words) and _labels(one):
            unused(f"tier '{one[0]}'", path)
    if turns:
        turns = [(speakers[name] if speakers else name, own) for name, own in turns]
        return [("" if re.fullmatch(_NO_SPEAKER, n, re.IGNORECASE) else n, s) for n, s in turns]
    said = timed_words(words[0][1]) if words else Said()
    if not phones or phones == words:
        return said
    # A phone is one symbol, whatever spaces were typed inside it.
    timed = (replace(one, label="_".join(one.label.split())) for one in phones[0][1])
    return Said(said.text, tuple(timed))


def _labels(tier: Tier) -> list[str]:
    return [segment.label for segment in tier[1] if segment.label]


def _is_text(tier: Tier) -> bool:
    labels = _labels(tier)
    phrases = 2 * sum(len(label.split()) > 1 for label in labels) > len(labels)
    return phrases or look_like_words(" ".join(labels).split())
