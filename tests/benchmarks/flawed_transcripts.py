"""`python tests/benchmarks/flawed_transcripts.py MODEL CORPUS SET [EFFECTS]`: aligning with faults.

Utterances of the set are joined into recordings of about three minutes. The true times are those of
each utterance aligned alone. Each recording then gets each kind of fault.
"""

import sys
import warnings
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np
import soundfile
import yaml
from everyday_audio import RATE, chords

import phonefront
from phonefront.corpus.layouts import read_utterances

RECORDINGS, SECONDS = 3, 180


def faults(parts, other):
    """Yield each fault's parts. A part is its audio, its text, and the times of its words."""
    first, second = parts[: len(parts) // 2], parts[len(parts) // 2 :]
    extra, unsaid = (
        (np.concatenate([one[0] for one in other]), "", []),
        (np.zeros(0), other[0][1], []),
    )
    yield "none", parts
    yield "an introduction that the text lacks", [extra, *parts]
    yield "a sentence that the text lacks", [*first, (other[0][0], "", []), *second]
    yield "a sentence that is not spoken", [*first, unsaid, *second]
    yield "text that goes on after the audio", [*parts, *[unsaid] * 20]
    yield "one sentence in place of another", [*first, (other[1][0], "", []), unsaid, *second]
    yield "music", [*first, (chords(20), "", []), *second]
    yield "music, with a tag", [*first, (chords(20), "[music]", []), *second]


def misplaced(model, parts, effects):
    samples = np.concatenate([audio for audio, _, _ in parts])
    samples = phonefront.apply_effects(effects, samples, RATE) if effects else samples
    aligned = model.align(samples, RATE, " ".join(text for _, text, _ in parts))
    offsets = np.cumsum([0, *(len(audio) / RATE for audio, _, _ in parts)])
    truth = [
        (w.label, w.start + at)
        for (_, _, own), at in zip(parts, offsets, strict=False)
        for w in own
    ]
    labels = [label for label, _ in truth], [word.label for word in aligned.words]
    near = sum(
        abs(truth[a + n][1] - aligned.words[b + n].start) <= 0.5
        for a, b, size in SequenceMatcher(None, *labels, autojunk=False).get_matching_blocks()
        for n in range(size)
    )
    return len(truth) - near, len(truth), len(aligned.untranscribed), len(aligned.unspoken)


def main(model, corpus, name, effects="[]"):
    warnings.simplefilter("ignore", phonefront.PhonefrontWarning)
    alone, loaded = phonefront.align(model, Path(corpus, name)), phonefront.load_model(model)
    parts = [
        (soundfile.read(one.audio)[0], one.text, alone[one.id].words)
        for one in read_utterances(Path(corpus, name))
    ]
    print(
        f"{sum(bool(one.untranscribed or one.unspoken) for one in alone.values())} of {len(alone)} right transcripts get a mark"
    )
    ends = np.cumsum([len(audio) / RATE for audio, _, _ in parts])
    cuts, found = np.searchsorted(ends, SECONDS * np.arange(RECORDINGS + 1)), {}
    for number in range(RECORDINGS):
        other = parts[-3 * number - 3 :][:3]
        for fault, own in faults(parts[cuts[number] : cuts[number + 1]], other):
            found.setdefault(fault, []).append(misplaced(loaded, own, yaml.safe_load(effects)))
    for fault, counts in found.items():
        out, words, gaps, skips = np.transpose(counts)
        print(
            f"{fault}: {out} of {words} words over 0.5 s out; marks of speech {gaps}, of text {skips}"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
