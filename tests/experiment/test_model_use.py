import json
import struct
import zipfile

import kaldi_native_io
import numpy as np
import pytest
import soundfile
from praatio import textgrid

import phonefront
from phonefront import PhonefrontError
from phonefront.corpus.audio import read_audio
from phonefront.experiment.model_file import read_model
from phonefront.experiment.shards import Recording
from phonefront.files import read_table
from support import features
from support.toy_corpus import FAST

MFCC = {"frontend": ["mfcc"]}
ADAPTED = {
    "labels_from": FAST,
    "frontend": [
        {"concat": [["mfcc", {"pca": {"dim": 10}}], ["plp", {"cmvn": {"scope": "speaker"}}]]},
        {"splice": {"left": 1, "right": 1}},
        {"lda": {"dim": 8}},
        "mllt",
        "fmllr",
        "deltas",
    ],
    "classifier": {"gmm-hmm": {"context": "triphone", "states": 40, "iterations": 5}},
    "decoder": {"lm_order": 3, "adaptation_passes": 2},
}


@pytest.fixture(scope="module")
def adapted(toy, tmp_path_factory):
    folder = tmp_path_factory.mktemp("adapted")
    assert phonefront.run(ADAPTED, toy.root, folder, jobs=1)["sets"]["test"]["per"] < 3
    return folder


def test_a_model_file_alone_gives_the_runs_hypotheses(adapted, toy):
    recognizer = read_model(adapted / "model.pfm").recognizer
    speaker = [Recording(path.stem, "9", read_audio(path)) for path in toy.audio("test/9")]
    written = read_table(adapted / "test.hyp.txt")
    found = [" ".join(recognizer.spoken(one)) for one in recognizer.recognize(speaker)]
    assert found == [written[recording.id][1] for recording in speaker]


def test_a_model_and_its_recipe_extract_alike(adapted, toy):
    from_model = phonefront.extract(adapted / "model.pfm", toy.root / "test", jobs=1)
    from_recipe = phonefront.extract(ADAPTED, toy.root / "test", corpus=toy.root, jobs=1)
    assert len(from_model) == 12
    for key, frames in from_model.items():
        assert frames.layout.names[8] == "d_mllt0"
        assert (frames.values == from_recipe[key].values).all()
    with pytest.raises(PhonefrontError, match="pca has to learn first"):
        phonefront.extract(ADAPTED, toy.root / "test")


def test_alignment_finds_the_planted_times(adapted, toy, tmp_path):
    aligned = phonefront.align(adapted, toy.root / "train", tmp_path, jobs=1)
    misses = []
    for key, one in aligned.items():
        assert [word.label for word in one.words] == toy.words[key]
        assert [phone.label for phone in one.phones] == [phone for phone, _, _ in toy.phones[key]]
        misses += [
            p.start - start for p, (_, start, _) in zip(one.phones, toy.phones[key], strict=True)
        ]
    assert np.median(np.abs(misses)) < 0.035

    key, one = next(iter(aligned.items()))
    grid = textgrid.openTextgrid(tmp_path / f"{key}.TextGrid", includeEmptyIntervals=False)
    assert [tuple(e) for e in grid.getTier("words").entries] == [
        (w.start, w.end, w.label) for w in one.words
    ]
    first = (tmp_path / "phones.ctm").read_text(encoding="utf-8").split("\n")[0].split()
    assert (first[0], first[4]) == (key, one.phones[0].label)
    assert float(first[2]) + float(first[3]) == pytest.approx(one.phones[0].end)


def test_feature_files_hold_what_their_readers_expect(toy, tmp_path):
    files = toy.audio("dev")[:3]
    expected = {
        path.stem: features(soundfile.read(path, dtype="int16")[0], "mfcc") for path in files
    }
    for name in ("f.npz", "f.ark", "htk"):
        phonefront.extract_to(tmp_path / name, MFCC, files, jobs=1)
    index = kaldi_native_io.RandomAccessFloatMatrixReader(f"scp:{tmp_path / 'f.scp'}")
    for key, values in expected.items():
        assert (np.load(tmp_path / "f.npz")[key] == values).all()
        assert (index[key] == values).all()
        matrix, header = next(
            (m.copy(), h) for m, h in _htk(tmp_path / "htk" / f"{key}.htk", tmp_path)
        )
        assert (matrix == values).all()
        assert header == (len(values), 100_000, 52, 9)


def _htk(path, folder):
    (folder / "htk.scp").write_text(f"u {path}\n")
    with kaldi_native_io.SequentialHtkMatrixReader(f"scp:{folder / 'htk.scp'}") as reader:
        for _, (matrix, _header) in reader:
            yield matrix, struct.unpack(">iihh", path.read_bytes()[:12])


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
