"""Store what the installed release writes, for later ones to open: `pin.py tests/releases/COMMIT`.

The folder must hold a `program.py` for what is new in the release, and may hold a `plugin.py`.
Its stored data never changes afterwards, and its program is deleted at the next release. The files
are as the release wrote them, except that paths in them are made relative.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import phonefront
from phonefront_plugins.malcom import commands as malcom
from releases.outputs import outputs_of, register_plugins
from support.encoders import tiny_encoder
from support.graphs import spectrum_encoder
from support.toy_corpus import FAST, write_toy_corpus

GMM = {"gmm-hmm": {"gaussians": 40, "iterations": 4}}
SMALL_MAXENT = {"constraints": 30, "per_step": 10}
SMALL_MALCOM = {"codes": 16, "dim": 3, "alternations": 2}
SMALL_MIXTURES = {"mixtures": {"size": 2}}
SMALL_TDNN = {"layers": 2, "units": 16, "bottleneck": 8}
CONSTRAINT_KINDS = {"curves": "mfcc[12]", "groups": ["mfcc*"], "raw": "*", "group_components": 2}
ARPABET = "9 er\nno ow\n{ ae\nã n\n"  # phones that have phonological factors

MODELS = {
    "adapted": {
        "frontend": [
            {"concat": [["mfcc"], ["plp", {"columns": {"keep": ["plp[1-4]"]}}], ["energy"]]},
            {"cmvn": {"scope": "speaker", "norm_vars": True}},
            {"splice": {"left": 1, "right": 1}},
            {"lda": {"dim": 6}},
            "mllt",
            "fmllr",
            "deltas",
        ],
        "classifier": {"gmm-hmm": {"context": "triphone", "states": 30, "iterations": 4}},
        "decoder": {"lm_order": 3, "adaptation_passes": 2},
    },
    "hybrid": {
        "frontend": ["fbank", {"cmvn": {"scope": "online"}}, {"pca": {"dim": 10}}],
        "classifier": {
            "mlp": {"units": 16, "networks": 2, "mixture_weight": 0.5, "mixture_size": 2}
        },
        "decoder": {"max_delay": 1},
    },
    "scikit-learn": {
        "frontend": [
            "lpcc",
            {"sklearn-transform": {"estimator": "PCA", "params": {"n_components": 10}}},
            {"sklearn-select": {"estimator": "SelectKBest", "params": {"k": 8}}},
        ],
        "classifier": {"sklearn": {"estimator": "GaussianNB"}},
    },
    "padmanabhan": {
        "frontend": [
            {"concat": [["rasta-plp"], ["spectral-peaks"]]},
            {"mi-transform": {"dim": 8, "iterations": 5}},
        ],
        "classifier": {"hmmlearn": {"mixtures_per_state": 2, "iterations": 2}},
    },
    "omar": {
        "corpus": {"phone_map": "arpabet.map"},
        "frontend": [
            "mfcc",
            {"concat": ["columns", {"average": {"length": 50}}, "difference"]},
            {"mmi": {"count": 16, "swap": 2, "frames": 5000}},
        ],
        "classifier": {"factor-streams": {"count": 8, "swap": 2, "gaussians": 3, "frames": 5000}},
    },
    "bilmes-maxent": {
        "frontend": [
            {"envelopes": {"high_freq": 7200}},
            {"concat": ["columns", {"modcrossgram": {"pairs": 4, "estimator": "linear"}}]},
            "frame-rate",
            {"maxent-select": {**SMALL_MAXENT, "count": 12}},
        ],
        "classifier": {"maxent": {**SMALL_MAXENT, "iterations": 10}},
    },
    "malcom": {
        "frontend": ["mfcc", {"concat": ["columns", {"malcom": SMALL_MALCOM}]}],
        "classifier": {"malcom-phones": SMALL_MALCOM},
    },
    "combined": {
        "frontend": [
            {"concat": [["mfcc", "cmvn"], ["pitch"]]},
            {"concat": ["columns", {"tandem": {"classifier": SMALL_MIXTURES, "output": "root"}}]},
        ],
        "classifier": {
            "combine": {
                "classifiers": [
                    {"classifier": {"lstm": {"layers": 1, "units": 16}}, "columns": "mfcc*"},
                    {"maxent": {**SMALL_MAXENT, "trainer": "adam", **CONSTRAINT_KINDS}},
                    SMALL_MIXTURES,
                ]
            }
        },
        "decoder": {"lm_order": 3, "word_ends": True},
    },
    "encoder-words": {
        "frontend": [{"onnx": {"path": "encoder.onnx", "window": 1}}],
        "classifier": GMM,
        "decoder": {"words": True},
    },
    "precomputed": {"frontend": [{"precomputed": {"path": "features.npz"}}], "classifier": GMM},
    "effects": {
        "frontend": [
            # A codec after the others, or an empty band at the end, would magnify their rounding.
            {"codec": {"format": "ulaw"}},
            *("gain", "gate", {"reverb": {"rt60": 0.1}}, "band", {"noise": {"snr": 30}}, "denoise"),
            {"concat": [["pcen"], ["pncc"], [{"vtln": {"gaussians": 4, "min_seconds": 1}}]]},
            "bits",
        ],
        "classifier": {"tdnn": {**SMALL_TDNN, "gated": True, "every_shift": True}},
        "decoder": {"calibrate": True, "sharpen_boundaries": True, "silence_boost": 0.5},
    },
    "pytorch": {
        "frontend": [
            "hiss",
            {
                "concat": [
                    [{"learned-filters": {"filters": 8, "epochs": 1}}],
                    [{"torch-filters": {"epochs": 1}}],
                    [{"encoder": {"model": "encoder"}}, "frame-rate"],
                ]
            },
            "torch-bottleneck",
        ],
        "classifier": "torch-hidden",
    },
    "plugin": {
        "frontend": ["bands", "speaker-mean", "smooth", {"liveliest": {"count": 12}}, "whiten"],
        "classifier": "nearest-mean",
    },
}
RUN = {**FAST, "augment": [{"speed": 1.1}], "conditions": [{"snr": 5, "noise": "pink"}]}
POOLED = {**FAST, "repeats": 2, "corpus": {"folds": 2}, "decoder": {"words": True}}
SWEEP = {
    "labels_from": FAST,
    "frontend": ["mfcc"],
    "classifier": GMM,
    "sweep": {"frontend.mfcc.num_ceps": [13, 2]},
}


def with_relative_paths(folder: Path, prefix: bytes) -> None:
    for path in folder.rglob("*"):
        if path.suffix == ".pfm":
            with zipfile.ZipFile(path) as old:
                members = [(member, old.read(member)) for member in old.infolist()]
            if any(prefix in raw for _, raw in members):
                with zipfile.ZipFile(path, "w") as new:
                    for member, raw in members:
                        new.writestr(member, raw.replace(prefix, b""))
        elif path.suffix in (".yaml", ".json", ".html"):
            path.write_bytes(path.read_bytes().replace(prefix, b""))


def pin(folder: Path) -> None:
    """Works in the current folder, which must be empty."""
    Path("corpus").mkdir()
    toy = write_toy_corpus(Path("corpus"))
    Path("arpabet.map").write_text(ARPABET, encoding="utf-8")
    spectrum_encoder(Path("encoder.onnx"))
    tiny_encoder(Path("encoder"), "wav2vec2", layers=1)
    (speech := folder / "speech").mkdir()
    for audio in toy.audio("test/9")[:2]:
        shutil.copy(audio, speech)
        (speech / f"{audio.stem}.txt").write_text(" ".join(toy.words[audio.stem]) + "\n")
    few = {"frontend": [{"mfcc": {"num_ceps": 6}}]}
    phonefront.extract_to("features.npz", few, sorted(toy.root.rglob("*.flac")))
    phonefront.extract_to(folder / "features.npz", few, speech)

    built_in = [s["name"] for s in phonefront.plugins()["steps"] if s["distribution"]]
    built_in.remove("speed")  # it changes the length, so no model can hold it; `RUN` has it
    (folder / "steps.txt").write_text("".join(f"{name}\n" for name in built_in))
    register_plugins()
    (models := folder / "models").mkdir()
    for name, recipe in MODELS.items():
        results = phonefront.run({"labels_from": FAST, **recipe}, toy.root, name)
        model = shutil.copy(Path(name, "model.pfm"), models / f"{name}.pfm")
        outputs = outputs_of(model, results["classifier"]["name"], speech)
        np.savez_compressed(models / f"{name}.npz", **outputs)
    malcom.encode(models / "malcom.pfm", [speech], folder / "speech.malcom")
    np.savez_compressed(
        folder / "codes.npz", **malcom.decode(models / "malcom.pfm", folder / "speech.malcom")
    )
    phonefront.run(RUN, toy.root, folder / "run")
    phonefront.run(POOLED, toy.root, folder / "pooled")
    for large in (*folder.glob("pooled/*/report.html"), *folder.glob("pooled/*/tables/*.png")):
        large.unlink()  # nothing reads them, and `run` has their like
    phonefront.run(SWEEP, toy.root, folder / "sweep")
    with_relative_paths(folder, bytes(Path.cwd()) + b"/")
    printed = subprocess.check_output([sys.executable, folder / "program.py", toy.root])
    (folder / "program.json").write_text(json.dumps(json.loads(printed), indent=1) + "\n")


if __name__ == "__main__":
    release = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as workplace:
        os.chdir(workplace)
        os.environ["PHONEFRONT_CACHE"] = str(Path(workplace, "cache"))
        pin(release)
