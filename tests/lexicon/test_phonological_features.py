import csv
import re
import unicodedata
from importlib.metadata import distribution

import pytest

from phonefront.corpus.timit import MODELLED_AS, SCORED_AS
from phonefront.lexicon.dictionary import CMUDICT_PHONES
from phonefront.lexicon.phonological_features import (
    FEATURES,
    distance,
    features_of,
    ipa_of_arpabet,
)


def test_panphons_six_thousand_segments_have_the_same_features():
    table = distribution("panphon").locate_file("panphon/data/ipa_all.csv")
    (_, *names), *rows = csv.reader(table.read_text(encoding="utf-8").splitlines())
    theirs = {ipa: tuple("-0+".index(value) - 1 for value in values) for ipa, *values in rows}
    unlike = [ipa for ipa, values in theirs.items() if features_of(ipa) != (values,)]
    assert tuple(names) == FEATURES
    assert len(theirs) > 6000
    # PanPhon breaks its own patterns for one dental, for ɜ marked as tense, and for marked tones.
    assert [ipa for ipa in unlike if not re.search("d̪͡ɮ̪|ɜ̘|[˩˨˧˦˥]ˤ", ipa)] == []


@pytest.mark.parametrize(
    "pair",
    "g ɡ, ʧ t͡ʃ, t͜ʃ t͡ʃ, ɚ ə˞, a: aː, ˈa a, á a, ŋ̊ ŋ̥, s̬ z, a͡ɪ aɪ, bʱ bʰ, t̚ t".split(", "),
)
def test_other_spellings_of_a_sound_have_its_features(pair):
    unusual, usual = map(features_of, pair.split())
    assert unusual == usual != ()


def test_composed_and_decomposed_letters_are_alike():
    assert len(features_of("ãç")) == 2
    assert features_of("ãç") == features_of(unicodedata.normalize("NFD", "ãç"))


def test_only_a_tie_makes_one_segment_of_two_letters():
    assert [len(features_of(one)) for one in ("t͡ʃ", "tʃ", "aɪ", "ŋ͡m", "a˥˩")] == [1, 2, 2, 1, 3]


@pytest.mark.parametrize("symbol", ["AA", "a1", "@", "ш", "<sil>", "ˈ", ""])
def test_what_is_not_ipa_has_no_features(symbol):
    assert features_of(symbol) == ()


def test_voicing_is_one_feature_of_24():
    assert distance(*features_of("pb")) == 1 / 24


def test_every_phone_of_cmudict_and_timit_has_features_of_its_own():
    timit = {*MODELLED_AS, *SCORED_AS} - {"h#", "pau", "epi", "cl", "vcl"}
    assert all(features_of(ipa_of_arpabet(phone)) for phone in {*CMUDICT_PHONES, *timit})
    assert len({features_of(ipa_of_arpabet(phone)) for phone in CMUDICT_PHONES}) == 39
    assert ipa_of_arpabet("IY1") == ipa_of_arpabet("iy") == "i"
    assert ipa_of_arpabet("ii") is None
