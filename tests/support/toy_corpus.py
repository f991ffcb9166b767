"""A language of chords whose phones and times are known exactly."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

RATE = 16000
CHORDS = {
    "9": (300, 2300),
    "no": (500, 1000),
    "{": (800, 1700),
    "ã": (400, 3200),
    "s": (4500, 6000),
    "t": (1300, 2800),
}
LEXICON = {
    "ONE": ["9 s"],
    "TWO": ["no t 9"],
    "THREE": ["{ ã t"],
    "FOUR": ["ã no s"],
    "FIVE": ["no { 9 t"],
    "EITHER": ["{ s", "ã s"],
}
FAST = {
    "extends": "mono",
    "classifier": {"gmm-hmm": {"gaussians": 60, "flat_iterations": 8, "iterations": 4}},
}
# For tests that are not about the decoder: it is neither tuned on dev nor has its beam checked.
UNTUNED = {**FAST, "decoder": {"lm_weight": 8, "insertion_penalty": 0, "widen_beam": False}}
ONLINE = {
    "labels_from": FAST,
    "frontend": ["mfcc", {"cmvn": {"scope": "online"}}, "deltas"],
    "classifier": {"gmm-hmm": {"context": "triphone", "iterations": 4, "gaussians": 60}},
    "decoder": {"lm_order": 3, "max_delay": 0.5},
}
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


@dataclass
class Toy:
    root: Path
    phones: dict  # by utterance: (phone, start, end), without silence
    words: dict

    def copy(self, folder):
        return Path(shutil.copytree(self.root, folder / "corpus"))

    def audio(self, name):
        return sorted((self.root / name).rglob("*.flac"))


def _speak(random, pitch, either):
    pieces, phones, words, at = [], [], [], 0

    def add(phone, seconds):
        nonlocal at
        time = np.arange(round(seconds * RATE)) / RATE
        tones = [0.1 * np.sin(2 * np.pi * pitch * hertz * time) for hertz in CHORDS.get(phone, ())]
        pieces.append(sum(tones) + random.normal(0, 0.004, len(time)))
        if phone:
            phones.append((phone, at / RATE, (at + len(time)) / RATE))
        at += len(time)

    add(None, random.uniform(0.1, 0.25))
    while len(words) < 5:
        word = random.choice(list(LEXICON))
        spoken = (random.choice(LEXICON[word]) if either else LEXICON[word][0]).split()
        if phones and phones[-1][0] == spoken[0]:
            continue
        words.append(str(word))
        for phone in spoken:
            add(phone, random.uniform(0.07, 0.14))
        if random.random() < 0.3 or len(words) == 5:
            add(None, random.uniform(0.1, 0.25))
    return np.concatenate(pieces), phones, words


def write_toy_corpus(root, test_speakers=(9, 10), voice=1.0):
    """In LibriSpeech's layout. Held-out speakers use first pronunciations only."""
    random, toy = np.random.default_rng(0), Toy(root, {}, {})
    lines = (f"{word} {spelling}\n" for word in LEXICON for spelling in LEXICON[word])
    (root / "lexicon.txt").write_text("".join(lines), encoding="utf-8")
    for name, speakers in {"train": range(1, 7), "dev": (7, 8), "test": test_speakers}.items():
        for speaker in speakers:
            folder = root / name / str(speaker) / "1"
            folder.mkdir(parents=True)
            pitch, listing = voice * random.uniform(0.95, 1.05), ""
            for number in range(6):
                key = f"{speaker}-1-{number:04d}"
                samples, toy.phones[key], toy.words[key] = _speak(random, pitch, name == "train")
                soundfile.write(folder / f"{key}.flac", samples, RATE)
                listing += f"{key} {' '.join(toy.words[key])}\n"
            (folder / f"{speaker}-1.trans.txt").write_text(listing)
    return toy
