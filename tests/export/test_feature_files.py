import struct

import kaldi_native_io
import numpy as np
import soundfile

import phonefront
from support import features

MFCC = {"frontend": ["mfcc"]}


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


def test_an_id_cannot_lead_out_of_an_archive_and_is_found_again(toy, tmp_path):
    ids = "../../up", "/root", "C:\\a", "plain/a:b"
    (tmp_path / "wav.scp").write_text("".join(f"{key} {toy.audio('dev')[0]}\n" for key in ids))
    for name in ("f.npz", "a|b:c.ark"):
        phonefront.extract_to(tmp_path / name, MFCC, tmp_path, jobs=1)
        stored = {"frontend": [{"precomputed": {"path": tmp_path / name}}]}
        assert set(phonefront.extract(stored, tmp_path, jobs=1)) == set(ids)
    assert set(np.load(tmp_path / "f.npz")) == {
        "%2E.%2F..%2Fup",
        "%2Froot",
        "C%3A%5Ca",
        "plain/a:b",
    }
