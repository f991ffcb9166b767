"""`extract` with an encoder beside the loop that a user would write, and what bfloat16 costs."""

import subprocess
import sys
import time

import soundfile
from harness import Row

import phonefront
from phonefront.storage import archive
from phonefront.torch import has_bfloat16

MODEL, LAYER = "facebook/wav2vec2-base-960h", 9
PLAIN_LOOP = f"""
import pathlib, sys, numpy, soundfile, torch, transformers
model = transformers.AutoModel.from_pretrained("{MODEL}", num_hidden_layers={LAYER}).eval()
prepare, found = transformers.AutoFeatureExtractor.from_pretrained("{MODEL}"), dict()
with torch.inference_mode():
    for file in pathlib.Path(sys.argv[1]).rglob("*.flac"):
        given = prepare(soundfile.read(file)[0], sampling_rate=16000, return_tensors="pt")
        found[file.stem] = model(**given).last_hidden_state[0].numpy()
numpy.savez(sys.argv[2], **found)
"""


def beside_transformers(bench):
    speech, output, recipe = bench.corpus / "dev", bench.folder / "f.npz", bench.folder / "e.yaml"
    recipe.write_text(f"frontend: [encoder: {{model: {MODEL}, layer: {LAYER}}}]")

    def seconds(folder):
        taken = []
        for given in (
            ("-m", "phonefront", "extract", recipe, folder, "-o"),
            ("-c", PLAIN_LOOP, folder),
        ):
            began = time.perf_counter()
            subprocess.run([sys.executable, *given, output], check=True, capture_output=True)
            taken.append(time.perf_counter() - began)
        return taken

    (short := bench.folder / "short").mkdir(exist_ok=True)
    soundfile.write(short / "a.flac", bench.speech[:16000] / 32768, 16000)
    seconds(short)  # downloads the model
    (ours, theirs), kind = seconds(speech), "bfloat16" if has_bfloat16() else "float32"
    work = f"`extract` of layer {LAYER} of wav2vec 2.0 in {kind}, on two cores"
    yield bench.beside(work, ours, "A plain transformers loop", theirs)


def precision(bench):
    """One small model, scored in both types, so that no luck of training hides the difference."""
    encoder = {"model": MODEL, "layer": LAYER, "precision": "float32"}
    recipe = {
        "extends": "mono",
        "corpus": {"train_share": 0.1},
        "labels_from": "mono",
        "frontend": [{"encoder": encoder}, {"lda": {"dim": 40}}, "frame-rate"],
        "classifier": {"gmm-hmm": {"gaussians": 300, "mmi_iterations": 0}},
    }
    folder, dev_only = bench.folder / "precision", ["corpus.test=null"]
    exact = phonefront.run(recipe, bench.corpus, folder, overrides=dev_only)["sets"]["dev"]["per"]
    model = archive.load(folder / "model.pfm")
    model["recognizer"]["frontend"][0]["options"]["precision"] = "bfloat16"
    archive.save(changed := bench.folder / "bfloat16.pfm", model)
    scored = phonefront.evaluate(changed, bench.corpus / "dev", bench.folder / "bfloat16")
    rough = scored["sets"]["test"]["per"]
    yield Row("Dev PER in bfloat16", f"{rough:.2f}", f"in float32, {exact:.2f}")
