"""Small corpora, written from a mapping of file names to their contents."""

import soundfile

from support import noise

LEXICON = "red r eh d\nfox f aa k s\n"


def write_tree(folder, files):
    """A number stands for that many seconds of noise."""
    for seed, (name, content) in enumerate(files.items()):
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        else:
            soundfile.write(path, noise(round(16000 * content), seed) / 32768, 16000, format="WAV")
    return folder


def three_speakers(suffix, labels, **others):
    own = {"a.wav": 3, f"a{suffix}": labels}
    spoken = {f"{who}/{n}": one for who in ("ann", "bob", "cy") for n, one in own.items()}
    return spoken | {"dev.spk": "cy", "test.spk": "bob"} | others


def grid(**tiers):
    """A short TextGrid of three seconds, from each tier's (start, end, label) intervals."""
    text = f'"ooTextFile"\n"TextGrid"\n0\n3\n<exists>\n{len(tiers)}\n'
    for name, intervals in tiers.items():
        text += f'"IntervalTier"\n"{name}"\n0\n3\n{len(intervals)}\n'
        text += "".join(f'{start}\n{end}\n"{label}"\n' for start, end, label in intervals)
    return text
