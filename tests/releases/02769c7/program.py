"""A user's program for the first release: `program.py CORPUS` prints JSON, and writes in `.`.

What it trains anew may get better in later releases, so of that it prints only coarse facts.
"""

import json
import sys
from pathlib import Path

import numpy as np
import soundfile

import phonefront
from phonefront import dsp, stats
from phonefront.testing import check_step

HERE = Path(__file__).parent
SPEECH = sorted((HERE / "speech").glob("*.flac"))


def streams():
    samples, rate = soundfile.read(SPEECH[0])
    model = phonefront.load_model("hybrid")
    stream, phones = model.stream(sample_rate=rate), []
    for start in range(0, len(samples), 1600):
        phones += stream.push(samples[start : start + 1600]).final
    phones += stream.flush().final
    frontend = phonefront.load_frontend({"frontend": ["mfcc", "deltas"]})
    frames = frontend(samples, rate)
    return {
        "phones": model.phones,
        "streamed": [phone.label for phone in phones],
        "whole": [phone.label for phone in model.recognize(samples, rate)],
        "lookahead": frontend.lookahead,
        "frames": [len(frames), frames.layout.dim, frames.times[0], frames.values[50, :4].tolist()],
    }


def files():
    Path("listed").mkdir()
    Path("listed/playlist").write_text("".join(f"anna {path}\n" for path in SPEECH))
    features = phonefront.extract({"frontend": ["bands"]}, "listed", jobs=1)
    counts = phonefront.extract_to("f.npz", "mono", SPEECH, overrides=["frontend.deltas.order=1"])
    aligned = phonefront.align(HERE / "run", HERE / "speech", "aligned", jobs=1)
    return {
        "listed": {key: frames.values[20, :3].tolist() for key, frames in features.items()},
        "written": [counts, {key: array.shape for key, array in np.load("f.npz").items()}],
        "words": {
            key: [[word.label, word.start, word.end] for word in one.words]
            for key, one in aligned.items()
        },
    }


def verdicts():
    scored = phonefront.score({"a-1": "p q r s", "b-1": "p q"}, {"a-1": "p r s", "b-1": "p t"})
    compared = phonefront.compare([HERE / "run", HERE / "sweep"], "dev")
    kept = "per", "errors", "ref_phones", "difference"
    return {
        "score": [scored.total.to_json(), scored.by_speaker["b"].substitutions],
        "compared": [[system.get(key) for key in kept] for system in compared["systems"]],
    }


def training(corpus):
    checked = phonefront.check("bands", corpus, jobs=1)
    results = phonefront.run("bands", corpus, "trained", overrides={"decoder.lm_order": 3}, jobs=2)
    try:
        phonefront.check("bands", overrides=["frontend.bands.count=0"])
    except phonefront.PhonefrontError as error:
        refusal = "count" in str(error)
    return {
        "checked": [[step["name"], step["dim"]] for step in checked["frontend"]],
        "train": [checked["sets"]["train"][key] for key in ("speakers", "utterances")],
        "learnt": results["sets"]["test"]["per"] < 20,
        "decoder": results["decoder"]["lm_order"],
        "refused": refusal,
    }


def library():
    smooth, _ = phonefront.step_inputs(HERE / "models/plugin.pfm", ["smooth"])
    check_step(type(smooth)())
    filters, _ = dsp.mel_filters(5, 64, 8000, 0, 4000)
    return {
        "options": list(phonefront.plugin("liveliest")["options"]),
        "commands": "greet" in phonefront.plugins()["commands"],
        "recipe": phonefront.recipes()["bands"],
        "filters": filters.sum(axis=-1).tolist(),
        "bits": float(stats.discrete_information(np.array([[3.0, 1.0], [1.0, 3.0]]))),
        "random": phonefront.seeded("a", 1).random(),
    }


if __name__ == "__main__":
    phonefront.register_plugin(HERE / "plugin.py")
    print(json.dumps(streams() | files() | verdicts() | training(sys.argv[1]) | library()))
