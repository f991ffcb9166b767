"""`run sat` beside Kaldi's training of the like system, back to back on two cores.

Kaldi's programs must be on the PATH, as from conda-forge's `kaldi`, and KALDI_ROOT must name a
clone of Kaldi, for its scripts.
"""

import os
import re
import subprocess
import tempfile
import time
from pathlib import Path

import soundfile
from costs import from_nothing
from harness import Row

from phonefront.corpus.layouts import read_utterances

JOBS, DATA = "--nj 2", "data/train data/lang"
STAGES = f"""
utils/fix_data_dir.sh data/train
utils/prepare_lang.sh --position-dependent-phones false --num-sil-states 3 dict '!sil' tmp data/lang
steps/make_mfcc.sh {JOBS} data/train
steps/compute_cmvn_stats.sh data/train
steps/train_mono.sh {JOBS} {DATA} exp/mono
steps/align_si.sh {JOBS} --boost-silence 1.25 {DATA} exp/mono exp/mono_ali
steps/train_deltas.sh 700 7000 {DATA} exp/mono_ali exp/tri
steps/align_si.sh {JOBS} {DATA} exp/tri exp/tri_ali
steps/train_lda_mllt.sh --splice-opts '--left-context=3 --right-context=3' 700 7000 {DATA} exp/tri_ali exp/lda
steps/align_si.sh {JOBS} --use-graphs true {DATA} exp/lda exp/lda_ali
steps/train_sat.sh 2500 15000 {DATA} exp/lda_ali exp/sat
gmm-info exp/sat/final.mdl
"""


def lay_out(corpus, folder):
    """Kaldi gets WAV files, and only the words that are said, which both spare it work."""
    for name in ("steps", "utils"):
        (folder / name).symlink_to(Path(os.environ["KALDI_ROOT"], "egs/wsj/s5", name))
    utterances = list(read_utterances(corpus / "train"))
    for one in utterances:
        soundfile.write(folder / f"{one.id}.wav", *soundfile.read(one.audio, dtype="int16"))
    said = {word for one in utterances for word in one.text.lower().split()}
    entries = [line.split() for line in (corpus / "lexicon.txt").read_text().lower().splitlines()]
    files = {
        "path.sh": ["export LC_ALL=C OMP_NUM_THREADS=1"],
        "conf/mfcc.conf": ["--use-energy=false"],
        "data/train/wav.scp": [f"{one.id} {one.id}.wav" for one in utterances],
        "data/train/text": [f"{one.id} {one.text.lower()}" for one in utterances],
        "data/train/utt2spk": [f"{one.id} {one.id.split('-')[0]}" for one in utterances],
        "dict/lexicon.txt": ["!sil sil", *(" ".join(one) for one in entries if one[0] in said)],
        "dict/nonsilence_phones.txt": sorted({phone for one in entries for phone in one[1:]}),
        "dict/silence_phones.txt": ["sil"],
        "dict/optional_silence.txt": ["sil"],
    }
    for name, lines in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("".join(f"{line}\n" for line in lines))


def training(bench):
    if "KALDI_ROOT" not in os.environ:
        yield Row("Not run: set KALDI_ROOT, and put Kaldi's programs on the PATH", "")
        return
    with tempfile.TemporaryDirectory(dir=bench.folder) as folder:
        lay_out(bench.corpus, Path(folder))
        began = time.perf_counter()
        printed = subprocess.check_output(
            ["bash", "-ec", f"PATH=$PWD/utils:$PATH{STAGES}"], cwd=folder, text=True
        )
        theirs = time.perf_counter() - began
    states, gaussians = re.findall(r"number of (?:pdfs|gaussians) (\d+)", printed)
    bench.recognizer("sat")  # compiles the kernels
    ours = from_nothing(bench, "sat", "-j2").seconds
    yield Row(
        "`run sat`, with tuning and decoding",
        f"{ours:.0f} s",
        f"Kaldi's training alone, of {states} states and {gaussians} Gaussians, {theirs:.0f} s",
        f"{theirs / ours:.1f}",
    )
