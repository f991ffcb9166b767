"""`decoder.words`, from a recipe to a stream."""

import json

import pytest
import soundfile

import phonefront
from phonefront import PhonefrontError
from phonefront.host.files import read_table
from support.toy_corpus import FAST, LEXICON, ONLINE, RATE

WORDS = {"decoder.words": True, "conditions": [{"snr": 0}]}


@pytest.fixture(scope="module")
def word_run(toy, tmp_path_factory):
    folder = tmp_path_factory.mktemp("words")
    return folder, phonefront.run(ONLINE, toy.root, folder, overrides=WORDS, jobs=1)


def test_the_wer_is_that_of_the_planted_words(word_run, toy):
    folder, results = word_run
    truth = {audio.stem: toy.words[audio.stem] for audio in toy.audio("test")}
    for label in ("test", "test-white0db"):
        scored = phonefront.score(truth, folder / f"{label}.words.hyp.txt").total
        assert results["sets"][label]["wer"] == scored.per
    assert results["sets"]["test"]["wer"] < 3 < results["sets"]["test-white0db"]["wer"]
    assert "WER %" in (folder / "report.html").read_text("utf-8")


def test_words_come_with_their_times_from_files_and_from_a_stream(word_run, toy, command):
    folder, audio = word_run[0], toy.audio("test")[0]
    samples, model = soundfile.read(audio)[0], phonefront.load_model(folder)
    whole, stream, streamed = (
        model.recognize(samples, RATE, words=True),
        model.stream(words=True),
        [],
    )
    for start in range(0, len(samples), 800):
        streamed += stream.push(samples[start : start + 800]).final
    assert streamed
    streamed += stream.flush().final
    assert [(w.label, w.start, w.end) for w in streamed] == [
        (w.label, w.start, w.end) for w in whole
    ]
    assert [word.label for word in whole] == toy.words[audio.stem]
    phones = iter(toy.phones[audio.stem])
    for word in whole:
        own = [next(phones) for _ in LEXICON[word.label][0].split()]
        assert (word.start, word.end) == pytest.approx((own[0][1], own[-1][2]), abs=0.06)

    lines = command("recognize", audio, "--model", folder, "--words")[1].splitlines()
    assert [(line.split()[4], float(line.split()[2])) for line in lines] == [
        (word.label, pytest.approx(word.start, abs=1e-4)) for word in whole
    ]
    out = command("recognize", audio, "--model", folder, "--words", "--format", "json")[1]
    assert len(json.loads(out)["words"]) == 5


def test_an_arpa_file_sets_the_vocabulary_and_compare_gives_wer(word_run, toy, tmp_path, command):
    grams = "".join(f"-0.7 {word}\n" for word in ("</s>", "one", "two", "three", "four", "zebra"))
    (tmp_path / "lm").write_text(
        f"\\data\\\nngram 1=8\n\\1-grams:\n-99 <s>\n-9 <unk>\n{grams}\\end\\\n"
    )
    overrides = WORDS | {"decoder.word_lm": tmp_path / "lm"}
    results = phonefront.run(ONLINE, toy.root, tmp_path / "run", overrides=overrides, jobs=1)
    said = [word for audio in toy.audio("test") for word in toy.words[audio.stem]]
    missing = said.count("FIVE") + said.count("EITHER")
    assert results["sets"]["test"]["out_of_vocabulary"] == missing
    assert results["sets"]["test"]["words"]["errors"] >= missing
    assert any(text.endswith("cannot be recognised: zebra") for text in results["warnings"])

    second = phonefront.compare([word_run[0], tmp_path / "run"])["systems"][1]
    assert second["difference"] == 0
    assert second["words"]["difference"] == second["wer"] - word_run[1]["sets"]["test"]["wer"] > 15
    assert (
        "In words: " in command("compare", word_run[0], tmp_path / "run", "-o", tmp_path / "c")[1]
    )


def test_the_n_gram_that_a_run_writes_gives_its_words_again(word_run, toy, tmp_path):
    overrides = WORDS | {"decoder.word_lm": word_run[0] / "words.arpa"}
    phonefront.run(ONLINE, toy.root, tmp_path, overrides=overrides, jobs=1)
    first, again = (
        read_table(run / "test-white0db.words.hyp.txt") for run in (word_run[0], tmp_path)
    )
    assert [words for _, words in first.values()] == [words for _, words in again.values()]


def test_what_cannot_give_words_says_why_before_any_work(toy, toy_run, tmp_path, monkeypatch):
    with pytest.raises(PhonefrontError, match=r"knows no words.*decoder\.words=true"):
        phonefront.recognize(toy.audio("test")[0], toy_run[0], words=True)
    with pytest.raises(PhonefrontError, match="needs a lexicon, and transcripts of words"):
        phonefront.check(FAST, toy.root, overrides=WORDS | {"corpus.transcripts": "phones"}, jobs=1)
    with pytest.raises(PhonefrontError, match="take effect only with `words: true`"):
        phonefront.check(FAST, overrides={"decoder.word_lm": "x.arpa"})
    monkeypatch.setattr("phonefront.training.vocabulary.MAX_WORDS", 5)
    monkeypatch.delattr("phonefront.experiment.one_training.System")
    with pytest.raises(PhonefrontError, match="has 6 words, over the limit of 5"):
        phonefront.run(FAST, toy.root, tmp_path, overrides=WORDS, jobs=1)
