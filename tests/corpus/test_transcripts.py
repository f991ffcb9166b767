import pytest

from phonefront import PhonefrontError, Segment, Utterance
from phonefront.corpus.layouts import read_utterances
from phonefront.host.files import read_table
from phonefront.lexicon.dictionary import Lexicon
from phonefront.lexicon.phones import PhoneRules
from phonefront.lexicon.spelling import spell
from phonefront.preparation.reading import read_corpus
from phonefront.recipe.loading import plan_for


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_as_windows_saves_it(encoding, newline, tmp_path):
    (tmp_path / "t").write_bytes(newline.join(["b\té ", "", " a  x y"]).encode(encoding))
    assert read_table(tmp_path / "t") == {
        "b": (f"{tmp_path}/t:1", "é"),
        "a": (f"{tmp_path}/t:3", "x y"),
    }


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        ("a x\nb é".encode("cp1252"), "t:2: .*save it as UTF-8"),
        ("a x".encode("utf-16-le"), "UTF-16 without a byte-order mark"),
        (b"a x\na y", "t:2: 'a' is already listed at .*t:1"),
    ],
)
def test_text_that_cannot_be_trusted(raw, message, tmp_path):
    (tmp_path / "t").write_bytes(raw)
    with pytest.raises(PhonefrontError, match=message):
        read_table(tmp_path / "t")


def test_words_are_found_through_case_and_punctuation():
    lexicon = Lexicon(
        ";;; note\nDON'T d\nA a\nA(2) e # rare\n'EM m\nUS u s\nus s\nWELL w\nDONE n", "l"
    )
    found = [spellings for _, spellings in lexicon.look_up("“Don’t” 'em, -- 'a' US us well-done!")]
    assert found == [
        [("d",)],
        [("m",)],
        [("a",), ("e",)],
        [("u", "s")],
        [("s",)],
        [("w",)],
        [("n",)],
    ]
    assert list(lexicon.look_up("A & zebra."))[1:] == [("&", []), ("zebra", [])]


def test_probabilities_are_not_phones_but_digits_may_be():
    assert Lexicon("A 1.0 a b\nB 0.25 c", "l").phones == {"a", "b", "c"}
    assert Lexicon("A 1 b\nB 9 2", "l").phones == {"1", "b", "9", "2"}


def test_missing_words_are_listed_with_counts(tmp_path, warned):
    texts = {"u": "A B", "v": "B B C", "w": "A"}
    utterances = [
        Utterance(id=key, speaker="s", audio=tmp_path, text=texts[key], where=f"t:{key}")
        for key in texts
    ]
    spelled, left_out = spell("train", utterances, "words", Lexicon("A a", "lex"), PhoneRules())
    assert ([one.reference for one in spelled], [one.id for one in left_out]) == (
        [["a"]],
        ["u", "v"],
    )
    assert (
        "2 of 3 utterances, for 2 word(s) that are not in lex:\n  t:u: B (3)\n  t:v: C (1)"
        in warned[0]
    )


def test_gaps_and_named_pauses_become_one_silence(tmp_path):
    segments = (Segment("a", 0.1, 0.2), Segment("_", 0.2, 0.3), Segment("sil", 0.4, 0.5))
    utterance = Utterance(id="u", speaker="s", audio=tmp_path, segments=segments)
    (spelled,), _ = spell("train", [utterance], "timed", None, PhoneRules(["_"]))
    alignment = spelled.alignment({"<sil>": 0, "a": 1, "sil": 2}, 0.7)
    assert spelled.reference == ["a", "sil"]
    assert alignment.phones.tolist() == [0, 1, 0, 2, 0]
    assert alignment.ends.tolist() == [0.1, 0.2, 0.4, 0.5, 0.7]


def write_kaldi(folder, **changes):
    files = {
        "wav.scp": "r a.wav",
        "segments": "u r 0.5 2\nv r 2 -1",
        "text": "v B\nu A",
        "utt2spk": "u s\nv t",
    }
    for name, text in (files | changes).items():
        (folder / name).write_text(text)
    return folder


def test_kaldi_directory(tmp_path):
    found = [
        (u.id, u.speaker, u.audio, u.start, u.end, u.text)
        for u in read_utterances(write_kaldi(tmp_path))
    ]
    audio = tmp_path / "a.wav"
    assert found == [("u", "s", audio, 0.5, 2, "A"), ("v", "t", audio, 2, None, "B")]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"wav.scp": "r sox a.wav -t wav - |"},
            "wav.scp: gives 2 utterance.s. as commands.*--run-commands",
        ),
        ({"segments": "u r 0 1\nv r 3 2"}, "segments:2: expected"),
        ({"segments": "u r 0 1\nv q 1 2"}, "segments:2: 'q' is not in wav.scp"),
        ({"text": "w A"}, "text:1: 'w' is not in"),
        ({"utt2spk": "u s"}, "gives no speaker, or several, for v"),
        ({"utt2spk": ""}, "gives no speaker, or several, for u"),
    ],
)
def test_faulty_kaldi_directories(changes, message, tmp_path):
    with pytest.raises(PhonefrontError, match=message):
        read_utterances(write_kaldi(tmp_path, **changes))


def test_libri_small_is_spelt_as_its_references(data):
    corpus = read_corpus(plan_for("mono", data / "libri-small", ()).corpus, "")
    assert (corpus.kinds["test"], len(corpus.phones)) == ("words", 40)
    for name, members in corpus.sets.items():
        listed = read_table(data / "libri-small" / f"{name}.phones.txt")
        spelt = {member.utterance.id: " ".join(member.reference) for member in members}
        assert spelt == {key: phones for key, (_, phones) in listed.items()}


def test_the_timit_sample_has_distinct_ids_and_timed_phones(data):
    utterances = {u.id: u for u in read_utterances(data / "timit-sample")}
    assert (len(utterances), len({u.speaker for u in utterances.values()})) == (95, 12)
    first = utterances["dr3-falk0-sa1"]
    assert first.text.split()[0] == "She"
    assert first.segments[0].end == first.segments[1].start == 2200 / 16000
