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


def test_a_model_in_ipa_serves_too_and_other_alphabets_do_not():
    sounds = ipa.sounds_of(["a", "aː", "ʃ", "s", "t"])
    assert [ipa.nearest(one, sounds) for one in ("ɑ", "ʒ", "d")] == [("a",), ("ʃ",), ("t",)]
    assert not ipa.sounds_of(["A", "@", "S", "t"])
    assert not ipa.letters("AH0")


def test_unspaced_ipa_is_cut_into_phones():
    assert ipa.segments("ˈt͡sʰaːɪ̯.tʃoʊt.ʃɔ̃") == ["t͡sʰ", "aːɪ̯", "tʃ", "oʊ", "t", "ʃ", "ɔ̃"]
