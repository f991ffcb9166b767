"""Recipes on minutes of speech: python tests/benchmarks/small_corpora.py CHILDREN VOICE FOLDER

VOICE is the folder of Debian's festvox-ru that holds `wav` and `lab`. The runs go into FOLDER.
"""

import sys
from pathlib import Path

import phonefront

RUSSIAN_SETS = {"train": slice(0, 90), "dev": slice(560, 575), "test": slice(590, 620)}
# The recipe, the order of its n-gram, and the number of seeds.
SYSTEMS = [("neural", 2, 3), ("adapt", 2, 3), ("neural", 4, 3), ("adapt", 4, 3), ("whisper", 4, 1)]


def write_russian(voice, folder):
    """List the recordings with their phones, without the times and the pauses."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, part in RUSSIAN_SETS.items():
        rows = ["audio,speaker,phones"]
        for audio in sorted(voice.glob("wav/*.wav"))[part]:
            labels = (voice / f"lab/{audio.stem}.lab").read_text().split()[3::3]
            rows.append(f"{audio.absolute()},nsh,{' '.join(one for one in labels if one != 'pau')}")
        (folder / f"{name}.csv").write_text("\n".join(rows) + "\n")
    return folder


def main(children, voice, folder):
    for name, corpus in ("children", children), ("russian", write_russian(voice, folder / "ru")):
        for recipe, order, seeds in SYSTEMS:
            changes = {"decoder.lm_order": order, "decoder.word_ends": False, "repeats": seeds}
            changes["corpus.same_speakers"] = name == "russian"
            output = folder / f"{name}-{recipe}-{order}"
            sets = phonefront.run(recipe, corpus, output, overrides=changes)["sets"]
            by_seed = ", ".join(f"{one:.1f}" for one in sets["test"].get("by_seed", ()))
            print(
                f"{name} {recipe} {order}-gram: dev {sets['dev']['per']:.1f}, "
                f"test {sets['test']['per']:.1f} {by_seed}",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
