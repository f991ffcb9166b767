"""`extract` with an encoder, beside the loop that a user would write. Each is a process."""

import subprocess
import sys

from harness import median_seconds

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

    def running(*arguments):
        return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    ours = running("-m", "phonefront", "extract", recipe, speech, "-o", output)
    times = median_seconds(ours, running("-c", PLAIN_LOOP, speech, output), repeats=1)
    work = f"`extract` of layer {LAYER} of wav2vec 2.0, on two cores"
    yield bench.beside(work, times[0], "A plain transformers loop", times[1])
