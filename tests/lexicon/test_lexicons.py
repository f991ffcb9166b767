import pytest

from phonefront import PhonefrontError
from phonefront.lexicon.dictionary import Lexicon
from phonefront.lexicon.phones import read_phone_map
from support.trees import write_tree

FORMS = {
    "MFA": "red\t0.99\t0.12\t1.0\t1.0\tr eh d\nfox\t1\t0.3\t1.1\t0.9\tf aa k s",
    "one probability": "red 1.0 r eh d\nfox 2.5e-1 f aa k s",
    "a probability on some lines": "red 1.0 r eh d\nfox f aa k s",
    "HTK": "red [RED] r eh d\nfox [] 0.5 f aa k s",
    "comments": "# mine\nred r eh d  # a colour\n;;; more\nfox f aa k s",
    "quotes": '"red"\t"r eh d"\nfox /f aa k s/',
    "a spreadsheet": "word,phones\nred,r eh d\nfox,f aa k s",
    "Kaldi's disambiguation": "red r eh d #1\nfox f aa k s",
    "places in the word": "red r_B eh_I d_E\nfox f_B aa_I k_I s_E",
    "several words": "red r eh d\nred fox\tr eh f aa\nfox f aa k s",
}


@pytest.mark.parametrize("form", FORMS)
def test_one_lexicon_in_many_forms(form, tmp_path):
    lexicon = Lexicon.read(write_tree(tmp_path, {"l": FORMS[form]}) / "l")
    assert dict(lexicon.entries()) == {"red": ("r", "eh", "d"), "fox": ("f", "aa", "k", "s")}
    assert len(lexicon.phones) == 7


def test_sampas_digits_stay_phones_after_probabilities():
    lexicon = Lexicon("oeuf 0.9 0.1 1.0 1.0 9 f\neux 1.0 2\nheure 9 R", "l")
    assert dict(lexicon.entries()) == {"oeuf": ("9", "f"), "eux": ("2",), "heure": ("9", "R")}


@pytest.mark.parametrize("line", ["fox 0.5 0.5 f aa", "fox f 0.5 aa", "fox 0.5"])
def test_stray_numbers_are_refused_by_line(line):
    with pytest.raises(PhonefrontError, match="l:2: "):
        list(Lexicon(f"red r eh d\n{line}", "l").entries())


def test_several_lexicons_add_up(tmp_path):
    write_tree(tmp_path, {"a": "red r eh d", "b": "fox f aa k s\nred r iy d"})
    found = dict(Lexicon.read([tmp_path / "a", tmp_path / "b"]).look_up("red fox"))
    assert found == {"red": [("r", "eh", "d"), ("r", "iy", "d")], "fox": [("f", "aa", "k", "s")]}


def test_a_tag_is_not_the_word_inside_it():
    lexicon = Lexicon("noise n oy z\nunk ah n k", "l")
    assert list(lexicon.look_up("[noise] <unk>, (noise) (unk)")) == [
        ("[noise]", []),
        ("<unk>", []),
        ("(noise)", []),
        ("unk", [("ah", "n", "k")]),
    ]


@pytest.mark.parametrize("line", ["iy,aa", "iy -> aa", "iy => aa", "iy : aa", '"iy";"aa" # note'])
def test_phone_maps_as_people_type_them(line, tmp_path):
    assert read_phone_map(write_tree(tmp_path, {"m": line}) / "m")[0] == {"iy": "aa"}
