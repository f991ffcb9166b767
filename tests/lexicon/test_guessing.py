"""Words that the lexicon lacks."""

import numpy as np
import pytest
import soundfile

import phonefront
from phonefront.host.files import read_table
from phonefront.lexicon.dictionary import Lexicon
from phonefront.lexicon.g2p import learn_guesser
from phonefront.scoring.errors import count_errors
from support.toy_corpus import FAST

# A made-up orthography in Cyrillic. It has two letters for one phone, one letter for two phones,
# and a silent letter.
SOUNDS = {"б": "b", "т": "t", "дж": "J", "ц": "t s", "а": "a", "о": "o", "я": "j a", "иь": "i"}


def test_a_planted_spelling_is_learnt():
    random = np.random.default_rng(0)
    words = [random.choice(list(SOUNDS), random.integers(2, 7)) for _ in range(600)]
    entries = list({"".join(w): tuple(" ".join(map(SOUNDS.get, w)).split()) for w in words}.items())
    guesser = learn_guesser(entries[:-100])
    assert [(word, guesser.guess(word.upper())) for word, _ in entries[-100:]] == entries[-100:]
    assert guesser.guess("bat") is guesser.guess("б2") is None


def test_english_is_guessed_from_a_tenth_of_cmudict():
    entries = list(dict(Lexicon.read("cmudict").entries()).items())
    guesser = learn_guesser(entries[::10])
    errors = [count_errors(phones, guesser.guess(word) or ()) for word, phones in entries[5::500]]
    assert sum(errors, phonefront.Errors()).per < 15


@pytest.fixture
def corpus(toy, tmp_path):
    """A corpus whose words are spelt as they sound. One word of train and dev is unknown."""
    corpus = toy.copy(tmp_path)
    names = {"ONE": "OS", "TWO": "NTO", "THREE": "EAT", "FOUR": "ANS", "FIVE": "NEOT"}
    for file in [corpus / "lexicon.txt", *corpus.rglob("*.trans.txt")]:
        text = file.read_text("utf-8").replace("EITHER", "ES")
        for old, new in names.items():
            text = text.replace(old, new)
        file.write_text(text.replace("NEOT no { 9 t\n", ""), "utf-8")
    return corpus


def with_the_word(toy, name):
    return [audio for audio in toy.audio(name) if "FIVE" in toy.words[audio.stem]]


def test_guesses_train_and_are_written_but_are_never_a_reference(corpus, toy, tmp_path):
    results = phonefront.run(FAST, corpus, run := tmp_path / "run", jobs=1)
    affected, train = with_the_word(toy, "train"), results["train"]
    assert (run / "guessed_lexicon.txt").read_text("utf-8") == "neot\tno { 9 t\n"
    assert (train["utterances"], train["unknown_words"]["utterances"]) == (36, len(affected))
    assert 3600 * train["unknown_words"]["hours"] == pytest.approx(
        sum(soundfile.info(audio).duration for audio in affected)
    )
    unspelt = {audio.stem for audio in with_the_word(toy, "dev")}
    assert results["sets"]["dev"]["left_out"] == len(unspelt) > 0
    assert unspelt.isdisjoint(read_table(run / "dev.ref.txt"))

    lexicons = [corpus / "lexicon.txt", run / "guessed_lexicon.txt"]
    mended = phonefront.check("mono", corpus, overrides={"corpus.lexicon": lexicons}, jobs=1)
    assert mended["sets"]["dev"]["left_out"] == 0

    aligned = phonefront.align(run, corpus / "dev", jobs=1)
    for key in unspelt:
        assert [one.label for one in aligned[key].phones] == [p for p, _, _ in toy.phones[key]]


def test_garbage_trains_no_phone_and_is_never_recognised(corpus, toy, tmp_path):
    overrides = {"corpus.unknown_words": "garbage"}
    results = phonefront.run(FAST, corpus, run := tmp_path / "run", overrides=overrides, jobs=1)
    assert results["train"]["unknown_words"]["garbage"] >= len(with_the_word(toy, "train"))
    assert results["sets"]["test"]["per"] < 5
    assert "garbage" not in (run / "test.hyp.txt").read_text("utf-8")
    assert "garbage" not in (run / "lm.arpa").read_text("utf-8")
    for key, one in phonefront.align(run, corpus / "dev", overrides=overrides, jobs=1).items():
        assert len(one.words) == 5
        assert len(one.phones) == len(toy.phones[key]) - 4 * toy.words[key].count("FIVE")


def test_skip_leaves_the_utterances_out_and_gives_their_hours(corpus, toy):
    report = phonefront.check("mono", corpus, overrides=["corpus.unknown_words=skip"], jobs=1)
    lost, train = with_the_word(toy, "train"), report["sets"]["train"]
    assert (train["utterances"], train["left_out"]) == (36 - len(lost), len(lost))
    assert 3600 * train["left_out_hours"] == pytest.approx(
        sum(soundfile.info(audio).duration for audio in lost)
    )


def test_tags_and_numerals_are_garbage_whatever_else_is_guessed(toy, tmp_path):
    listing = toy.copy(tmp_path) / "train/2/1/2-1.trans.txt"
    listing.write_text(listing.read_text().replace("0000 ", "0000 [noise] 1,984 ЯЯ "))
    unknown = phonefront.check("mono", tmp_path / "corpus", jobs=1)["sets"]["train"][
        "unknown_words"
    ]
    assert (unknown["guessed"], unknown["garbage"], unknown["utterances"]) == (0, 3, 1)
