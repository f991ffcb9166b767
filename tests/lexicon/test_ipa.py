import pytest

from phonefront.lexicon import ipa
from phonefront.lexicon.dictionary import CMUDICT_PHONES

ENGLISH = ipa.sounds_of(CMUDICT_PHONES)


@pytest.mark.parametrize(
    "row",
    """a aa, ã aa, aː aa, ˈi iy, y iy, j y, e ey, ə ah, ɚ er, ɯ uw, oʊ ow, ai ay, aj ay, au aw,
    ɔʏ oy, ia iy aa, g g, ɡʷ g, q k, pʰ p, tt t, ɓ b, ɲ n, n̩ n, β v, ɸ f, ɕ sh, ç sh, x hh,
    t͡ʃ ch, ʧ ch, tɕ ch, dʒ jh, ts t s, ʁ r, ɾ r, ʎ l, ɫ l, a˧˥ aa, ɣ g, ʈ t, ʋ v""".split(","),
)
def test_the_nearest_english_phones(row):
    symbol, *phones = row.split()
    assert ipa.nearest(symbol, ENGLISH) == tuple(phones)


# The letters of the IPA's charts, by manner, with the English phones that may stand for them.
MANNERS = {
    "ptʈckqʡʘǀǃǁǂ": "p t k",
    "bdɖɟɡɢɓɗᶑʄɠʛ": "b d g",
    "mɱnɳɲŋɴ": "m n ng",
    "ɸfθsʃʂɕçɬɧ": "f th s sh",
    "βvðzʒʐʑɮ": "v dh z zh",
    "xχħʜʕʢhɦʔ": "hh",
    "rɾɽɹɻʀʁ": "r",
    "lɫɭʎʟɺ": "l",
    "jʝɥɰwʍ": "y w",
    "ɣ": "g",
    "ʙⱱʋ": "b v",
    "iyɪʏɨᵻ": "iy ih",
    "uɯʊʉᵿɵ": "uw uh",
    "eøɛœɞ": "ey eh",
    "əɘɜɐʌɤ": "ah er",
    "oɔ": "ow ao",
    "æaɶɑɒ": "ae aa",
}


def test_every_letter_gets_an_english_phone_of_its_own_kind():
    for letters, phones in MANNERS.items():
        for symbol in (letter + marks for letter in letters for marks in ("", "\u0303ː", "ʷ˥")):
            (phone,) = ipa.nearest(symbol, ENGLISH)
            assert phone in phones.split(), symbol
    accepted = {chr(code) for code in range(0x3000) if ipa.letters(chr(code)) == chr(code)}
    assert accepted == set("".join(MANNERS))


def test_a_model_in_ipa_serves_too_and_other_alphabets_do_not():
    sounds = ipa.sounds_of(["a", "aː", "ʃ", "s", "t"])
    assert [ipa.nearest(one, sounds) for one in ("ɑ", "ʒ", "d")] == [("a",), ("ʃ",), ("t",)]
    assert not ipa.sounds_of(["A", "@", "S", "t"])
    assert not ipa.letters("AH0")


def test_unspaced_ipa_is_cut_into_phones():
    assert ipa.segments("ˈt͡sʰaːɪ̯.tʃoʊt.ʃɔ̃") == ["t͡sʰ", "aːɪ̯", "tʃ", "oʊ", "t", "ʃ", "ɔ̃"]
