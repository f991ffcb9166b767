"""A user's program for the second release: `program.py CORPUS` prints JSON, and writes in `.`.

It uses what that release added. Of what it trains anew, it prints only coarse facts.
"""

import json
import sys
from pathlib import Path

import numpy as np
import soundfile

import phonefront
from phonefront import stats

HERE = Path(__file__).parent
AUDIO = min((HERE / "speech").glob("*.flac"))
TEXT = AUDIO.with_suffix(".txt").read_text().strip()


def words():
    path, (samples, rate) = HERE / "models/encoder-words.pfm", soundfile.read(AUDIO)
    model = phonefront.load_model(path)
    stream = model.stream(rate, words=True)
    streamed = [*stream.push(samples).final, *stream.flush().final]
    (of_file,) = phonefront.recognize(AUDIO, path, words=True, jobs=1).values()
    heard = model.recognize(samples, rate, words=True), streamed, of_file
    aligned = model.align(samples, rate, TEXT)
    (from_file,) = phonefront.align(path, AUDIO, "aligned", text=TEXT, jobs=1).values()
    posteriors = model.posteriors(samples, rate)
    return {
        "heard": [[word.label for word in found] for found in heard],
        "aligned": [[[w.label, w.start, w.end] for w in one.words] for one in (aligned, from_file)],
        "fits": [aligned.fit > 0.5, len(aligned.phone_fits)],
        "likeliest": [posteriors.layout.names[n] for n in posteriors.values[::10].argmax(axis=1)],
    }


def verdicts():
    kept = "per", "errors", "ref_phones", "verdict"
    pooled, swept = (phonefront.compare([HERE / name] * 2) for name in ("pooled", "sweep"))
    return {
        name: [[system.get(key) for key in kept] for system in compared["systems"]]
        for name, compared in {"pooled": pooled, "swept": swept}.items()
    }


def training(corpus):
    recipe = {
        "extends": "mono",
        "change": [
            {"replace": "mfcc", "with": "plp"},
            {"beside": "plp", "add": {"pitch": {"output": "raw"}}},
            {"after": "deltas", "insert": {"pca": {"dim": 12}}},
            {"remove": "deltas"},
        ],
        "corpus": {"encoding": "utf-8", "unknown_words": "guess"},
        "classifier": {"gmm-hmm": {"gaussians": 40, "flat_iterations": 8, "iterations": 2}},
        "decoder": {"words": True},
    }
    checked = phonefront.check(recipe, jobs=1)
    test = phonefront.run(recipe, corpus, "trained", cache=False, jobs=1)["sets"]["test"]
    return {
        "checked": [[step["name"], step["dim"]] for step in checked["frontend"]],
        "learnt": [test["per"] < 20, "wer" in test, Path("trained/test.words.hyp.txt").exists()],
    }


def library():
    rows = np.arange(20, dtype=np.float32)[:, None]
    centred = phonefront.OverlapStream(lambda window: window - window.mean(), 1, 8, 2).run(rows)
    weights = np.ones((1, 2), np.float32)
    stats.AdamW([weights], weight_decay=0.5).step([np.array([[1, -1]], np.float32)], 0.1)
    return {"overlapped": centred[:, 0].tolist(), "stepped": weights[0].tolist()}


if __name__ == "__main__":
    print(json.dumps(words() | verdicts() | training(sys.argv[1]) | library()))
