"""A user's program for the third release: `program.py CORPUS` prints JSON, and writes in `.`.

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


class Limiter(phonefront.Effect):
    """Clip the samples."""

    name = "limiter"

    def apply(self, samples, rate):
        return samples.clip(-0.05, 0.05)


def effects():
    clean, rate = soundfile.read(AUDIO)
    chains = {
        "own": [Limiter],
        "noise": [{"noise": {"snr": 10}}, {"gain": {"db": -6}}],
        "band": [{"band": {"low": 300, "high": 3400}}],
        "speed": [{"speed": {"factor": 1.1}}],
    }
    changed = {
        name: phonefront.apply_effects(chain, clean, rate, utterance="one")
        for name, chain in chains.items()
    }
    sounds = phonefront.Sounds(HERE / "speech")
    stretch = sounds.read(sounds.files[0], 8000, 0, start=0.5, seconds=0.25)
    return {
        "changed": {name: [len(one), float(one.std())] for name, one in changed.items()},
        "sounds": [[sounds.seconds(file) for file in sounds.files], len(stretch)],
    }


def stored_model(corpus):
    model, (samples, rate) = phonefront.load_model(HERE / "run"), soundfile.read(AUDIO)
    aligned = model.align(samples, rate, TEXT)
    noisy = {"conditions": [{"name": "hiss", "effects": [{"noise": {"snr": 30}}]}]}
    sets = phonefront.evaluate(HERE / "run", corpus, "scored", conditions=noisy, jobs=1)["sets"]
    return {
        "frames": list(np.asarray(model.frontend(samples, rate)).shape),
        "flaws": [len(aligned.unspoken), len(aligned.untranscribed)],
        "scored": [sorted(sets), sets["test"]["errors"], sets["test"]["ref_phones"]],
    }


def training(corpus):
    recipe = {
        "extends": "mono",
        "change": [{"before": "mfcc", "insert": "denoise"}],
        "corpus": {"train_share": 0.5, "tests": {"other": str(Path(corpus, "test"))}},
        "augment": [{"effects": [{"noise": {"snr": {"from": 20, "to": 30}}}]}],
        "classifier": {"gmm-hmm": {"gaussians": 40, "flat_iterations": 8, "iterations": 2}},
    }
    sets = phonefront.run(recipe, corpus, "trained", cache=False, jobs=1)["sets"]
    return {"learnt": [sorted(sets), sets["test"]["per"] < 30]}


def library():
    frontend = phonefront.load_frontend({"frontend": [{"mfcc": {"num_ceps": 3}}]})
    rows = frontend.set_params(parts=2).fit_transform([AUDIO])
    states = np.arange(2000) % 2
    values = (10 * states + np.sin(np.arange(2000))).astype(np.float32)[:, None]
    entropy, bits = stats.phone_information(values, states, np.arange(2), values, states)
    return {
        "rows": rows.astype(float).tolist(),
        "bits": [float(entropy), round(float(bits.mean()), 1)],
        "positions": [phonefront.HmmSet.positions_at(rate) for rate in (100, 50, 25)],
    }


if __name__ == "__main__":
    print(json.dumps(effects() | stored_model(sys.argv[1]) | training(sys.argv[1]) | library()))
