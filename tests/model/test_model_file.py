import json
import zipfile

import pytest

import phonefront
from phonefront import PhonefrontError
from phonefront.audio.reading import read_audio
from phonefront.host.files import read_table
from phonefront.model.model_file import read_model
from phonefront.model.recognizer import Recording
from support.toy_corpus import FAST


def test_a_model_file_alone_gives_the_runs_hypotheses(adapted_run, toy):
    recognizer = read_model(adapted_run / "model.pfm").recognizer
    speaker = [Recording(path.stem, "9", read_audio(path)) for path in toy.audio("test/9")]
    written = read_table(adapted_run / "test.hyp.txt")
    found = [" ".join(recognizer.spoken(one.phones)) for one in recognizer.recognize(speaker)]
    assert found == [written[recording.id][1] for recording in speaker]


def test_so_does_one_whose_n_gram_marks_the_ends_of_words(toy, tmp_path):
    phonefront.run(FAST, toy.root, tmp_path, overrides=["decoder.word_ends=true"], jobs=1)
    assert "_E" in (tmp_path / "lm.arpa").read_text()
    test_a_model_file_alone_gives_the_runs_hypotheses(tmp_path, toy)


def rewritten(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return target


def edited(**changes):
    return lambda name, raw: json.dumps(json.loads(raw) | changes) if name.endswith("json") else raw


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (edited(format_version=99), "version 99.*upgrade"),
        (edited(recognizer=None), "damaged"),
        (
            lambda name, raw: raw.replace(b'"deltas"', b'"gone"'),
            "needs the step 'gone'; install phonefront",
        ),
        (lambda name, raw: raw.replace(b"'<f8'", b"'|O8'"), "damaged"),
        (lambda name, raw: raw.replace(b",), }" + b" " * 12, b"0" * 12 + b",), }"), "damaged"),
    ],
)
def test_a_model_that_cannot_be_opened_says_why(toy_run, tmp_path, change, message):
    path = rewritten(toy_run[0] / "model.pfm", tmp_path / "m.pfm", change)
    with pytest.raises(PhonefrontError, match=f"m.pfm: .*{message}"):
        read_model(path)


def test_a_folder_of_runs_names_them(tmp_path, toy):
    runs = tmp_path / "baseline", tmp_path / "idea"
    for run in runs:
        run.mkdir()
        (run / "model.pfm").touch()
    with pytest.raises(PhonefrontError, match=f"no such model file; .*{runs[0]}.*{runs[1]}$"):
        phonefront.recognize(toy.audio("test")[0], tmp_path)
    with pytest.raises(PhonefrontError, match=r"no such model file$"):
        read_model(tmp_path / "other.pfm")
