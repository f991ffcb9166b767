import tracemalloc

import numpy as np
import pytest
import soundfile

import phonefront
from phonefront import PhonefrontError
from phonefront.host.files import MAX_TEXT_BYTES
from support import noise
from support.toy_corpus import FAST

WIDE = ["mfcc", {"splice": {"left": 200, "right": 200}}]


@pytest.fixture(autouse=True)
def _four_gigabytes(monkeypatch):
    monkeypatch.setattr("phonefront.host.machine.memory_limit", lambda: 4e9)


@pytest.mark.parametrize(
    ("step", "change"),
    [
        ("mlp", {"classifier": {"mlp": {"units": 16384, "layers": 16}}}),
        ("mlp", {"classifier": {"mlp": {"parameters": 10**9}}}),
        ("lstm", {"classifier": {"lstm": {"units": 4096, "layers": 16}}}),
        ("malcom-phones", {"classifier": {"malcom-phones": {"codes": 16384}}}),
        ("fmllr", {"frontend": [*WIDE, "fmllr"]}),
        ("mllt", {"frontend": [*WIDE, "mllt"]}),
        ("mi-transform", {"frontend": [*WIDE, "mi-transform"]}),
        ("pca", {"frontend": ["mfcc", "deltas", WIDE[1], "pca"]}),
        (
            "fbank",
            {
                "frontend": [
                    {
                        "fbank": {
                            "sample_frequency": 384000,
                            "frame_length": 2000,
                            "num_mel_bins": 1024,
                        }
                    }
                ]
            },
        ),
        ("splice", {"frontend": [{"mfcc": {"frame_shift": 0.0625}}, WIDE[1]]}),
    ],
)
def test_what_would_not_fit_is_refused_before_any_training(
    step, change, toy, tmp_path, empty_cache
):
    recipe = {**FAST, "labels_from": FAST, **change}
    message = f"{step}: would need about .* GB of memory, and there are 4.0"
    with pytest.raises(PhonefrontError, match=message):
        phonefront.run(recipe, toy.root, tmp_path / "run", jobs=1)
    with pytest.raises(PhonefrontError, match=message):
        phonefront.check(recipe, toy.root, jobs=1)
    assert not (tmp_path / "run").exists()
    assert phonefront.cache_size()[1] < 20_000  # the digests of the audio, and no features


def test_so_is_a_long_n_gram_of_many_phones(tmp_path, empty_cache):
    random = np.random.default_rng(0)
    for speaker in range(8):
        soundfile.write(tmp_path / f"{speaker}-a.wav", noise(8000) / 32768, 16000)
        (tmp_path / f"{speaker}-a.txt").write_text(
            " ".join(f"p{n}" for n in random.integers(399, size=4500))
        )
    assert phonefront.check("mono", tmp_path, overrides=["decoder.lm_order=3"], jobs=1)
    with pytest.raises(PhonefrontError, match=r"decoder: would need .* lower decoder\.lm_order"):
        phonefront.run("mono", tmp_path, tmp_path / "run", overrides=["decoder.lm_order=6"], jobs=1)
    assert not list(empty_cache.rglob("*.entry"))


def test_what_no_estimate_foresaw_names_its_step(toy, tmp_path, monkeypatch, empty_cache):
    monkeypatch.setattr("phonefront_plugins.classifiers.GmmHmm.fit", lambda *_: np.ones(1 << 58))
    with pytest.raises(PhonefrontError, match="gmm-hmm: ran out of memory"):
        phonefront.run(FAST, toy.root, tmp_path / "run", jobs=1)


def test_an_oversized_text_file_is_refused_unread(tmp_path):
    with (big := tmp_path / "big.txt").open("wb") as file:
        file.truncate(MAX_TEXT_BYTES + 1)
    tracemalloc.start()
    with pytest.raises(PhonefrontError, match=r"big\.txt: is too large"):
        phonefront.score(big, big)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 50e6
