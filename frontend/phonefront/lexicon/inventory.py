"""Cleans a corpus's phone labels of stress and other marks, and warns of suspicious phones."""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from phonefront.contracts.corpus import Utterance
from phonefront.contracts.labels import GARBAGE, SILENCE
from phonefront.errors import problem, some_of, warn
from phonefront.lexicon.dictionary import Lexicon, folded
from phonefront.lexicon.phones import (
    PhoneRules,
    as_heard,
    letters_in,
    look_like_words,
    without_marks,
)
from phonefront.lexicon.scripts import visible
from phonefront.lexicon.spelling import Kind, Spelled, phone_string

_PLAIN_PAUSES = ("", "sil", "SIL", "h#", "pau")
_IPA_STRESS = re.compile("[ˈˌ]")
_IPA_MARKS = re.compile("[.|‖‿ˈˌ↗↘]+")  # the click ǀ and the tone letters are phones
_ENTRIES_LOOKED_AT = 2000
_ODD_FORMS = {
    "numbers": lambda phone: re.fullmatch(r"[-+]?[\d.,]*\d[\d.,]+(e[-+]?\d+)?|[-+.]\d+", phone),
    "brackets or quotes": lambda phone: re.search(
        r'[][()<]|\{.*\}|.>$|".*"|[,;]$', phone.replace("_<", "").replace("_>", "")
    ),
    "lists with commas": lambda phone: re.search(r"[^\W\d],\w", phone),
    "whole words": lambda phone: max(map(letters_in, phone.split("_"))) > 4,
}


def labels_of(utterances: Iterable[Utterance], kind: Kind) -> Counter[str]:
    """Count the labels that will be taken as phones. Transcripts of words have none."""
    if kind == "timed":
        return Counter(s.label for one in utterances for s in one.segments or () if s.label)
    return Counter(
        label for one in utterances if kind == "phones" for label in phone_string(one) or ()
    )


def are_words(labels: Counter[str], rules: PhoneRules) -> bool:
    phones = Counter[str]()
    for label, count in labels.items():
        if (phone := rules.modelled(label)) and phone not in (SILENCE, GARBAGE):
            phones[phone] += count
    return look_like_words(phones)


def with_marks_folded(rules: PhoneRules, labels: Collection[str], keep_stress: bool) -> PhoneRules:
    """Strip the labels' marks of stress and word position, as is done to a lexicon's phones."""
    heard = {label: as_heard(label) for label in sorted(labels) if label not in rules.modelled_as}
    unmarked = without_marks({heard.get(label, label) for label in labels}, keep_stress)
    marked = {label: unmarked.get(phone, phone) for label, phone in heard.items()}
    marked = {label: bare for label, bare in marked.items() if label != bare}
    hidden = {label: visible(label) for label in labels if label not in rules.modelled_as}
    hidden = {label: bare for label, bare in hidden.items() if label != bare}
    rules = rules.folding(marked).folding(hidden)
    blank = dict.fromkeys(label for label, bare in hidden.items() if not bare)
    rules = replace(rules, modelled_as={**rules.modelled_as, **blank})
    notes = [f"{label} as {bare}" for label, bare in marked.items()][:4]
    if len(marked) > len(notes):
        notes.append(f"{len(marked) - len(notes)} more without their marks of stress or position")
    for meaning, phone in {"a pause": SILENCE, "garbage": GARBAGE}.items():
        taken = [label for label in sorted(labels) if rules.modelled(label) == phone]
        if taken := [label for label in taken if label not in _PLAIN_PAUSES]:
            notes.append(f"{some_of(taken)} as {meaning}")
    if notes:
        warn("labels are folded: " + "; ".join(notes))
    return rules


def without_ipa_marks(rules: PhoneRules, labels: Collection[str], keep_stress: bool) -> PhoneRules:
    """Return rules that drop IPA's marks of boundaries and stress.

    A label is kept if the phone map, the silence labels or the garbage labels list it.
    """
    free = sorted(set(labels) - {*rules.modelled_as, *rules.silence, *rules.garbage})
    marks = [label for label in free if _IPA_MARKS.fullmatch(label)]
    bare = {label: _IPA_STRESS.sub("", label) for label in free if label not in marks}
    stressed = {label: plain for label, plain in bare.items() if label != plain and not keep_stress}
    if marks:
        warn(f"these are marks and not phones, so they are dropped: {' '.join(marks)}")
    if stressed:
        warn(f"marks of stress are dropped, without corpus.keep_stress, from {some_of(stressed)}")
    rules = rules.folding(stressed)
    return replace(rules, modelled_as={**dict.fromkeys(marks), **rules.modelled_as})


def require_spaced(lexicon: Lexicon, insists: bool) -> None:
    """Refuse a lexicon whose pronunciations are IPA without spaces between the phones.

    Unspaced pronunciations without IPA's letters only get a warning, since they may be syllables
    that are meant as units. If `insists` is true, the lexicon is accepted as it is.
    """
    entries = list(itertools.islice(lexicon.entries(), _ENTRIES_LOOKED_AT))
    whole = [
        (word, phones[0])
        for word, phones in entries
        if len(phones) == 1 and letters_in(phones[0]) > 2 and folded(word) != folded(phones[0])
    ]
    if 2 * len(whole) > len(entries) and not insists:
        is_ipa = any(re.search("[\u0250-\u02ff]", phone) for _, phone in whole)
        (problem if is_ipa else warn)(
            f"{lexicon.name}: phones need spaces between them, or each pronunciation is one phone, "
            f"as in `{' '.join(whole[0])}`; if that is meant, set corpus.transcripts=words"
        )


def phone_counts(phones: Sequence[str], spelled: Iterable[Spelled]) -> dict[str, int]:
    """Count how often each phone is said, by the words' first pronunciations."""
    said = Counter(phone for one in spelled for word in one.pronunciations for phone in word[0])
    return {phone: said[phone] for phone in phones if phone not in (SILENCE, GARBAGE)}


def warn_of_odd_phones(phones: Collection[str]) -> None:
    """Warn of phones that look like numbers, brackets or words, which suggests a misread file."""
    for what, is_odd in _ODD_FORMS.items():
        if odd := sorted(filter(is_odd, set(phones) - {SILENCE, GARBAGE})):
            warn(
                f"are these really phones? {len(odd)} of them look like {what}: {some_of(odd)}; "
                "if not, the lexicon or the labels are in a form that was misread"
            )


def warn_of_unseen(sets: Mapping[str, Sequence[Spelled]], rules: PhoneRules) -> None:
    trained = {rules.scored(phone) for one in sets["train"] for phone in one.phones}
    for name, spelled in sets.items():
        said = Counter(phone for one in spelled for phone in one.reference)
        if unseen := [f"{phone} ({n})" for phone, n in said.most_common() if phone not in trained]:
            warn(
                f"{name}: has phones that the training set lacks, which can only count as errors: "
                + some_of(unseen, 50)
            )
