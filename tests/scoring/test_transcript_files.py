"""`score` reads Kaldi's and sclite's file formats, and refuses what it cannot score."""

import pytest

from phonefront import PhonefrontError, score
from phonefront.export.label_files import trn_text

SAID = {"ann-1": "sh iy w eh n t", "bob-1": "hh iy r ae n"}
HEARD = {"bob-1": "hh iy r ae n", "ann-1": "sh iy w ih n t"}
FORMS = {
    "txt": lambda key, said: f"{key} {said}",
    "trn": lambda key, said: f"{said} ({key})",
    "stm": lambda key, said: f";; note\n{key} 1 {key[0]} 0.0 0.6 <o,f0,male> {said}",
    "ctm": lambda key, said: "\n".join(
        [f"{key} A {n / 10} 0.1 {phone} 0.9" for n, phone in enumerate(said.split())][::-1]
    ),
}


def written(path, form, strings):
    path.write_text("".join(FORMS[form](*pair) + "\n" for pair in strings.items()), "utf-8")
    return path


@pytest.mark.parametrize("by_suffix", [True, False])
@pytest.mark.parametrize("second", FORMS)
@pytest.mark.parametrize("first", FORMS)
def test_any_two_forms_give_the_same_count(first, second, by_suffix, tmp_path, warned):
    names = (f"ref.{first}", f"hyp.{second}") if by_suffix else ("ref", "hyp")
    reference = written(tmp_path / names[0], first, SAID)
    scored = score(reference, written(tmp_path / names[1], second, HEARD))
    assert (scored.total.errors, scored.total.ref_phones) == (1, 11)
    assert set(scored.by_speaker) == ({"a", "b"} if first == "stm" else {"ann", "bob"})
    assert not warned


def test_the_null_word_is_not_scored_and_a_schwa_is(tmp_path):
    null = written(tmp_path / "null.trn", "trn", {**SAID, "ann-1": "@ sh iy w eh @ n t"})
    assert score(null, SAID).total.errors == score(SAID, null).total.errors == 0
    sampa = {"ann-1": ["@", "{", "%", "r\\"]}
    (ours := tmp_path / "ours.trn").write_text(trn_text(sampa))
    for other in (ours, written(tmp_path / "hyp.ctm", "ctm", {"ann-1": "@ { % r\\"}), sampa):
        total = score(ours, other).total
        assert (total.errors, total.ref_phones) == (0, 4)


def test_what_is_heard_in_a_span_that_sclite_ignores_is_not_scored(tmp_path):
    spans = "ann 0 1 r eh", "gap 1 2 IGNORE_TIME_SEGMENT_IN_SCORING", "ann 2 3 d"
    (reference := tmp_path / "ref.stm").write_text("".join(f"t 1 {span}\n" for span in spans))
    heard = {0.1: "r", 0.9: "eh", 0.98: "m", 1.5: "m", 1.98: "d"}  # by their middles
    lines = (f"t 1 {start} 0.1 {phone}\n" for start, phone in heard.items())
    (tmp_path / "hyp.ctm").write_text("".join(lines))
    scored = score(reference, tmp_path / "hyp.ctm")
    assert (scored.total.errors, scored.total.ref_phones, [*scored.by_speaker]) == (0, 3, ["ann"])
    with pytest.raises(PhonefrontError, match="has no times"):
        score(reference, {"t": "r eh m d"})


def test_sphinxs_scores_are_no_part_of_the_ids(tmp_path):
    scored = {f"{key} -412{n}": said for n, (key, said) in enumerate(HEARD.items())}
    assert score(SAID, written(tmp_path / "hyp.trn", "trn", scored)).total.errors == 1


def test_sphinxs_ids_may_have_folders_that_the_reference_lacks(tmp_path):
    heard = {f"wav/{key[:3]}/{key} -41.5": said for key, said in HEARD.items()}
    total = score(SAID, written(tmp_path / "an4.match", "trn", heard)).total
    assert (total.errors, total.ref_phones) == (1, 11)


def test_braces_in_a_plain_table_are_x_sampas_vowels(tmp_path):
    (path := tmp_path / "ref.txt").write_text("u-1 k { t / b } t")
    total = score(path, {"u-1": "k E t / b } t"}).total
    assert (total.errors, total.ref_phones) == (1, 7)


def test_a_ctm_may_give_each_phones_type_and_speaker(tmp_path):
    (path := tmp_path / "hyp.ctm").write_text("t 1 0.1 0.1 r NA lex NA\nt 1 0.2 0.1 d 0.9 lex ann")
    assert score({"t": "r eh d"}, path).total.errors == 1


@pytest.mark.parametrize(
    ("said", "heard", "errors", "phones"),
    [
        ("r eh d", "sil r eh d sil", 0, 3),
        ("h# r eh pau d h#", "r ih d", 1, 3),
        ("SIL r eh d", "<s> r eh [noise] d sp </s>", 0, 3),
        ("r_B d_E", "SIL_S r_B spn d_E", 0, 2),
        ("sil r eh d sil", "sil r eh d", 1, 5),
        ("A NOISE", "A", 1, 2),
        ("r eh epi d f aa", "r eh d | f aa |", 0, 5),
        ("{ _/ }", "{ _/", 1, 3),
    ],
)
def test_pauses_and_noises_count_only_if_both_sides_have_them(said, heard, errors, phones):
    total = score({"a-1": said}, {"a-1": heard}).total
    assert (total.errors, total.ref_phones) == (errors, phones)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a { b / c } (ann-1)", "only sclite itself"),
        ("t 1 0.1 0.1 r\nt 1 * * <ALT_BEGIN>\nt 1 0.3 0.1 eh", ":2: only sclite itself"),
        ("a (uh) b (ann-1)", "only sclite itself"),
        ("a {b/c} (ann-1)", "only sclite itself"),
        ("t 1 ann 0.0 1.0 a {b / @}", "only sclite itself"),
        ("t 1 0.1 0.1 r\nt 1 0.3 0.1 (eh)", ":2: only sclite itself"),
        ("ann-1 S 0 T -412 A -400 L -12 0 -100 -10 r 30", "Sphinx's segmentation"),
        ("a (ann-1)\nb (ann-2)\nc", ":3: is not a line of sclite's trn"),
        ('#!MLF!#\n"*/a.lab"\nsh\n.', "master label file"),
        ("0 800 sh\n800 1600 iy", "timed labels"),
        ("sh iy\nsh ow", "seem to have no ids"),
    ],
)
def test_what_cannot_be_scored_is_refused(text, message, tmp_path):
    (path := tmp_path / "ref").write_text(text)
    with pytest.raises(PhonefrontError, match=message):
        score(path, path)


@pytest.mark.parametrize(
    ("said", "heard", "message"),
    [
        ("sh iy w\nhh iy r", "sh iy w\nhh iy r", "seem to have no ids"),
        ("a-1 ʃiːwɛnt", "a-1 ʃiːwɪnt", "look like words"),
        ("a-1 AH T", "a-1 ah t", "differ only in case"),
        ("a-1 g a", "a-1 ɡ a", "g (U+0067) and ɡ (U+0261)"),
    ],
)
def test_a_likely_misreading_gets_a_warning(said, heard, message, tmp_path, warned):
    for name, text in {"ref": said, "hyp": heard}.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    score(tmp_path / "ref", tmp_path / "hyp")
    assert message in warned[0]
