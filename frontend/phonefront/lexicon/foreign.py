"""Maps a transcript's phones to those of a model that was trained with another phone set."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from phonefront.contracts.labels import GARBAGE, SILENCE
from phonefront.errors import PhonefrontError, suggest, warn
from phonefront.lexicon import ipa
from phonefront.lexicon.dictionary import CMUDICT_PHONES, Spelling
from phonefront.lexicon.phones import PhoneRules, phone_map_rows
from phonefront.lexicon.spelling import Spelled

PhoneMap = Mapping[str, Spelling]


@dataclass(frozen=True)
class ForeignSpelled(Spelled):
    """A transcript in another language than the model's, with the IPA of each of its symbols."""

    sounds: Mapping[str, str] = field(default_factory=dict)


def read_map(path: Path, phones: Collection[str], rules: PhoneRules) -> PhoneMap:
    """Read lines of a symbol and the model's phones for it. A symbol alone is to be deleted."""
    rows, found = phone_map_rows(path), {}
    own = _in_own_case({name.rstrip("012") for *_, names in rows for name in names}, phones)
    for where, symbol, names in rows:
        # The line may be from a training phone map, whose third column is only for scoring.
        if len(names) == 2 and rules.scored_as.get(names[0]) == names[1]:
            names = names[:1]
        known = [name if name in phones else rules.modelled(name) or name for name in names]
        known = [name if name in phones else own.get(name.rstrip("012"), name) for name in known]
        if strange := [name for name in known if name not in (*phones, GARBAGE)]:
            raise PhonefrontError(
                f"{where}: the model has no phone '{strange[0]}'; {suggest(strange[0], phones)}"
            )
        found[symbol] = tuple(known)
    return found


def in_model_phones(
    name: str, spelled: Iterable[Spelled], phones: Collection[str], given: PhoneMap
) -> list[Spelled]:
    """Rewrite transcripts in the model's `phones`, with a warning that lists what was mapped.

    The map `given` comes first. Other symbols are matched by ignoring case, where that merges no
    phones, or else by the nearest sound if they are IPA.
    """
    spelled, real = list(spelled), set(phones) - {SILENCE, GARBAGE}
    symbols = set().union(*(one.phones for one in spelled)) - {SILENCE, GARBAGE}
    rest, sounds, found = symbols - given.keys(), ipa.sounds_of(real), dict(given)
    by_case = {one: phone for one, phone in _in_own_case(rest, real).items() if one != phone}
    if 2 * len(by_case) > len(rest - real) and any(len(one) > 1 for one in by_case):
        found |= {one: (phone,) for one, phone in by_case.items()}
    elif rest - real and sounds and _is_ipa(rest, real):
        if 2 * sum(len(ipa.segments(one)) > 2 for one in rest) > len(rest):
            spelled = [_segmented(one, rest) for one in spelled]
            rest = set().union(*(one.phones for one in spelled)) - {SILENCE, GARBAGE, *given}
        # In ARPAbet the same letters mean other sounds: its y is IPA's j.
        rest -= real if any(map(ipa.has_own_letters, real)) else set()
        found |= {one: ipa.nearest(one, sounds) for one in rest if ipa.letters(one)}
        found |= dict.fromkeys(filter(ipa.is_marks_alone, rest), ())
    used = set().union(*(one.phones for one in spelled))
    if not (changed := sorted(one for one in used & found.keys() if found[one] != (one,))):
        return spelled
    listed = ", ".join(f"{one} → {' '.join(found[one]) or 'nothing'}" for one in changed)
    warn(f"{name}: phones are taken as the model's, which corpus.phone_map can change: {listed}")
    respelt, own = [_respelt(one, found) for one in spelled], ipa.of_phones(real)
    # A symbol that the user has mapped sounds like the phones that it is mapped to.
    heard = {one: "".join(own.get(p, "") for p in found.get(one, (one,))) for one in used}
    heard |= {one: one for one in used & found.keys() - given.keys() - by_case.keys()}
    heard = {one: sound for one, sound in heard.items() if ipa.letters(sound)}
    if not (heard and _has_other_vowels(heard, real)):
        return respelt
    return [ForeignSpelled(**vars(one), sounds=heard) for one in respelt]


def _in_own_case(symbols: set[str], phones: Collection[str]) -> dict[str, str]:
    """Return the phone that each symbol spells, ignoring case only if case means nothing.

    That is so in ARPAbet, but in an alphabet such as X-SAMPA, `S` and `s` are two phones. There
    case is ignored only if no symbol is in the model's case, and if that merges nothing.
    """
    phones = {*phones} - {SILENCE, GARBAGE}
    in_lower = {phone.lower(): phone for phone in phones}
    of_cmudict = {one.rstrip("012") for one in in_lower} & CMUDICT_PHONES
    is_arpabet = 2 * len(of_cmudict) > len(CMUDICT_PHONES)
    are_distinct = len({one.lower() for one in symbols}) == len(symbols)
    all_differ = all(one.lower() == one.upper() for one in symbols & phones)
    if len(in_lower) == len(phones) and (is_arpabet or (are_distinct and all_differ)):
        return {one: in_lower[one.lower()] for one in symbols if one.lower() in in_lower}
    return {one: one for one in symbols & phones}


def is_foreign_ipa(symbols: Collection[str], phones: Collection[str]) -> bool:
    """Whether some symbols are IPA, for another language than that of a model's `phones`."""
    sounds = {one: one for one in symbols if ipa.letters(one)}
    is_ipa = bool(sounds.keys() - {*phones}) and _is_ipa(sounds, phones)
    return is_ipa and 2 * len(sounds) > len(symbols) and _has_other_vowels(sounds, phones)


def _has_other_vowels(sounds: Mapping[str, str], phones: Collection[str]) -> bool:
    """Whether at most half of the vowels among some symbols are a model's own `phones`.

    That tells another language from a transcript that only adds a few symbols, as TIMIT's do.
    `sounds` gives the IPA of each symbol.
    """
    own = {phone.lower() for phone in phones}
    vowels = [one for one, sound in sounds.items() if ipa.has_feature(ipa.letters(sound)[0], "syl")]
    return 2 * sum(one.lower() in own for one in vowels) <= len(vowels)


def _is_ipa(symbols: Collection[str], own: Collection[str]) -> bool:
    """Whether the symbols are IPA, and not the model's `own` phones with a few mistakes.

    Lower-case ARPAbet uses only letters that IPA has too, so the letters alone cannot decide.
    """
    if any(map(ipa.has_own_letters, symbols)):
        return True
    shared = sum(len(one) > 1 and one in own for one in symbols)
    unspaced = 2 * sum(len(ipa.letters(one)) > 2 for one in symbols) > len(symbols)
    return all(map(ipa.letters, symbols)) and 10 * shared < len(symbols) and not unspaced


def _segmented(said: Spelled, whole_words: Collection[str]) -> Spelled:
    def cut(spelling: Spelling) -> Spelling:
        return tuple(
            part
            for one in spelling
            for part in (ipa.segments(one) if one in whole_words else [one])
        )

    words = said.words or tuple("".join(word[0]) for word in said.pronunciations)
    return replace(
        said,
        words=words,
        pronunciations=tuple(tuple(map(cut, word)) for word in said.pronunciations),
    )


def _respelt(said: Spelled, found: PhoneMap) -> Spelled:
    written = tuple(
        {
            tuple(phone for one in spelling for phone in found.get(one, (one,))): tuple(
                (one, len(found.get(one, (one,)))) for one in spelling
            )
            for spelling in word
        }
        for word in said.pronunciations
    )
    return replace(said, pronunciations=tuple(map(tuple, written)), written=written)
