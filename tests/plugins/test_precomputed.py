import contextlib
import io
import struct

import kaldi_native_io as kio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import phonefront
from phonefront import PhonefrontError
from phonefront.recipe.loading import load_plan
from phonefront.testing import check_step, planted_dataset
from phonefront_plugins.precomputed import Precomputed, formats
from support.toy_corpus import FAST


def archive(raw):
    return {key: formats.kaldi_matrix(raw, at)[0] for key, at in formats.kaldi_index(raw).items()}


@pytest.mark.parametrize("name", ["feats", "feats_ascii", "feats_compressed", "ali", "ali_ascii"])
def test_the_sample_archives_read_as_in_kaldi(data, name):
    path = data / "formats/kaldi-ark" / f"{name}.ark"
    reader = kio.SequentialInt32VectorReader if "ali" in name else kio.SequentialFloatMatrixReader
    expected = {
        key: np.array(value).reshape(len(value), -1) for key, value in reader(f"ark:{path}")
    }
    ours = archive(path.read_bytes())
    assert list(ours) == list(expected)
    for key, matrix in ours.items():
        np.testing.assert_allclose(matrix, expected[key], atol=1e-4)


@pytest.mark.parametrize("method", ["kSpeechFeature", "kTwoByteAuto", "kOneByteAuto"])
def test_every_kind_of_compression(method, tmp_path):
    with kio.CompressedMatrixWriter(f"ark:{tmp_path}/a") as writer:
        writer.write(
            "u",
            np.random.default_rng(0).normal(size=(30, 4)).astype("f4"),
            getattr(kio.CompressionMethod, method),
        )
    expected = next(
        matrix.copy() for _, matrix in kio.SequentialFloatMatrixReader(f"ark:{tmp_path}/a")
    )
    np.testing.assert_allclose(archive((tmp_path / "a").read_bytes())["u"], expected, atol=1e-5)


@pytest.mark.parametrize(("kind", "columns"), [("fbank", 23), ("fea", 39), ("plp", 39)])
def test_the_sample_htk_files_read_as_in_kaldi(data, kind, columns, tmp_path):
    path = data / f"formats/htk-features/test.wav.{kind}_htk.1"
    (tmp_path / "scp").write_text(f"u {path}\n")
    expected = next(
        matrix.copy()
        for _, (matrix, _header) in kio.SequentialHtkMatrixReader(f"scp:{tmp_path}/scp")
    )
    matrix, rate = formats.htk_matrix(path.read_bytes())
    assert (matrix.shape, rate) == ((142, columns), 100)
    assert (matrix == expected).all()


def test_compressed_htk():
    raw = struct.pack(">iihh4f4h", 6, 160000, 4, 6 | 0o2000, 100, 2, 50, 0, 50, 8, -50, -8)
    matrix, rate = formats.htk_matrix(raw)
    assert (matrix.tolist(), rate) == ([[1, 4], [0, -4]], 62.5)


@given(
    st.sampled_from([b"FM \4", b"DM \4", b"FV \4", b"CM ", b"CM2 ", b"CM3 ", b"\4", b""]),
    st.binary(max_size=60),
)
def test_a_lying_header_is_refused_and_allocates_nothing(token, rest):
    with contextlib.suppress(ValueError), np.errstate(all="ignore"):
        assert all(matrix.size <= len(rest) for matrix in archive(b"u \0B" + token + rest).values())
    with contextlib.suppress(ValueError), np.errstate(all="ignore"):
        assert formats.htk_matrix(rest)[0].size <= len(rest)


@pytest.mark.parametrize(
    ("written", "read"),
    [("f.ark", "f.ark"), ("f.ark", "f.scp"), ("f.npz", "f.npz"), ("htk", "htk")],
)
def test_stored_features_score_as_the_extractor_that_made_them(
    written, read, toy, toy_run, tmp_path
):
    cepstra = load_plan(FAST).to_plain()["frontend"][0]
    sets = [toy.root / name for name in ("train", "dev", "test")]
    phonefront.extract_to(tmp_path / written, {"frontend": [cepstra]}, sets, jobs=1)
    overrides = {"frontend.0": {"precomputed": {"path": tmp_path / read}}}
    results = phonefront.run(FAST, toy.root, tmp_path / "run", overrides=overrides, jobs=1)
    assert results["classifier"] == toy_run[1]["classifier"]
    assert results["sets"] == toy_run[1]["sets"]


def test_changed_missing_or_mistimed_features_are_noticed(toy, tmp_path):
    recipe = {"frontend": [{"precomputed": {"path": tmp_path / "f.npz"}}, {"pca": {"dim": 2}}]}
    frames = phonefront.extract(
        {"frontend": ["mfcc"]}, [toy.root / "train", toy.root / "dev", toy.root / "test"], jobs=1
    )
    audio = toy.audio("dev")[0]

    def through(change):
        np.savez(tmp_path / "f.npz", **{key: change(one.values) for key, one in frames.items()})
        return phonefront.extract(recipe, audio, corpus=toy.root, jobs=1)[audio.stem].values

    np.testing.assert_allclose(
        through(lambda x: x + 50), through(lambda x: np.asfortranarray(x)), atol=1e-3
    )
    with pytest.raises(PhonefrontError, match="set the option rate"):
        through(lambda x: x[::2])
    del frames[audio.stem]
    with pytest.raises(PhonefrontError, match=f"no features for '{audio.stem}'"):
        through(lambda x: x)


def test_a_script_files_commands_are_not_run(tmp_path):
    (tmp_path / "f.scp").write_text(f"u touch {tmp_path}/ran |\n")
    with pytest.raises(PhonefrontError, match=r"f\.scp:1: .*commands"):
        phonefront.check({"frontend": [{"precomputed": {"path": tmp_path / "f.scp"}}]})
    assert not (tmp_path / "ran").exists()


def test_it_conforms_where_the_audio_is_the_one_it_was_given(tmp_path):
    step = Precomputed(path=tmp_path)
    samples = planted_dataset(step.source).examples[0].values
    np.save(tmp_path / "utterance.npy", np.ones((len(samples) // 160 - 2, 3)))
    check_step(
        step, ["names and shapes", "chunking", "look-ahead", "silent input", "save and load"]
    )


@pytest.mark.parametrize("rows", [5, 10**7, 10**13, 10**30])
def test_a_numpy_header_that_claims_too_much_is_refused(rows):
    np.lib.format.write_array_header_1_0(
        file := io.BytesIO(), {"descr": "<f4", "fortran_order": False, "shape": (rows, 3)}
    )
    with pytest.raises(ValueError, match=r"truncated|EOF"):
        formats.numpy_matrix(file.getvalue() + bytes(48))


def test_a_batch_of_one_is_a_matrix():
    np.save(file := io.BytesIO(), np.ones((1, 1, 49, 8), np.float32))
    assert formats.numpy_matrix(file.getvalue()).shape == (49, 8)
