"""The phone inventory: folding the marks on labels, and doubting what does not look like phones."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

from phonefront.contracts.corpus import Utterance
from phonefront.contracts.labels import GARBAGE, SILENCE
from phonefront.errors import some_of, warn
from phonefront.lexicon.phones import PhoneRules, letters_in, look_like_words, without_marks
from phonefront.lexicon.spelling import Kind, Spelled, phone_string

_PLAIN_PAUSES = ("", "sil", "SIL", "h#", "pau")
_DOUBTS = {
    "numbers": lambda phone: re.fullmatch(r"[-+]?[\d.,]*\d[\d.,]+(e[-+]?\d+)?|[-+.]\d+", phone),
    "brackets or quotes": lambda phone: re.search(
        r'[][()<]|\{.*\}|.>$|".*"|[,;]$', phone.replace("_<", "").replace("_>", "")
    ),
    "whole words": lambda phone: max(map(letters_in, phone.split("_"))) > 4,
}


def labels_of(utterances: Iterable[Utterance], kind: Kind) -> Counter[str]:
    """The labels that will be taken as phones, if the transcripts are not words."""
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
    marked = without_marks(labels, keep_stress)
    marked = {
        label: bare for label, bare in sorted(marked.items()) if label not in rules.modelled_as
    }
    rules = rules.folding(marked)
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


def phone_counts(phones: Sequence[str], spelled: Iterable[Spelled]) -> dict[str, int]:
    """Count how often each phone is said, by the words' first pronunciations."""
    said = Counter(phone for one in spelled for word in one.pronunciations for phone in word[0])
    return {phone: said[phone] for phone in phones if phone not in (SILENCE, GARBAGE)}


def question(phones: Collection[str]) -> None:
    for what, is_odd in _DOUBTS.items():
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
