"""`run sat` beside Kaldi's training and decoding of the like system, back to back on two cores.

Kaldi's programs must be on the PATH, as from conda-forge's `kaldi`, and KALDI_ROOT must name a
clone of Kaldi, for its scripts.
"""

import itertools
import os
import re
import subprocess
import tempfile
import time
from pathlib import Path

import soundfile
from costs import from_nothing
from harness import Row

import phonefront
from phonefront.corpus.layouts import read_utterances
from phonefront.host.files import read_table

JOBS, DATA = "--nj 2", "data/train data/lang"
LANG = "--position-dependent-phones false --num-sil-states 3"
STAGES = f"""
utils/fix_data_dir.sh data/train
utils/prepare_lang.sh {LANG} dict '!sil' tmp data/lang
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
DECODING = f"""
utils/prepare_lang.sh {LANG} phone-dict '!sil' phone-tmp data/phones
python3 utils/lang/make_kn_lm.py -ngram-order 2 -text phones.txt -lm bigram.arpa
arpa2fst --disambig-symbol=#0 --read-symbol-table=data/phones/words.txt bigram.arpa data/phones/G.fst
utils/mkgraph.sh data/phones exp/sat exp/sat/graph
for set in dev test; do
  utils/fix_data_dir.sh data/$set
  steps/make_mfcc.sh {JOBS} data/$set
  steps/compute_cmvn_stats.sh data/$set
  steps/decode_fmllr.sh {JOBS} --skip-scoring true exp/sat/graph data/$set exp/sat/$set
done
"""
# This is not timed. It shows that the lattices were good for something.
BEST_PATHS = """
gunzip -c exp/sat/test/lat.*.gz | lattice-best-path --acoustic-scale=0.125 ark:- ark,t:- |
  utils/int2sym.pl -f 2- data/phones/words.txt > test.hyp.txt
"""


def lay_out(corpus, folder):
    """Kaldi gets WAV files, and only the words that are said, which both spare it work."""
    for name in ("steps", "utils"):
        (folder / name).symlink_to(Path(os.environ["KALDI_ROOT"], "egs/wsj/s5", name))
    sets = {name: list(read_utterances(corpus / name)) for name in ("train", "dev", "test")}
    for one in itertools.chain(*sets.values()):
        soundfile.write(folder / f"{one.id}.wav", *soundfile.read(one.audio, dtype="int16"))
    said = {word for one in sets["train"] for word in one.text.lower().split()}
    entries = [line.split() for line in (corpus / "lexicon.txt").read_text().lower().splitlines()]
    phones = sorted({phone for one in entries for phone in one[1:]})
    files = {
        "path.sh": ["export LC_ALL=C OMP_NUM_THREADS=1"],
        "conf/mfcc.conf": ["--use-energy=false"],
        "phones.txt": [text for _, text in read_table(corpus / "train.phones.txt").values()],
        "dict/lexicon.txt": ["!sil sil", *(" ".join(one) for one in entries if one[0] in said)],
        "phone-dict/lexicon.txt": ["!sil sil", *(f"{phone} {phone}" for phone in phones)],
    }
    for name in ("dict", "phone-dict"):
        files[f"{name}/nonsilence_phones.txt"] = phones
        files[f"{name}/silence_phones.txt"] = files[f"{name}/optional_silence.txt"] = ["sil"]
    for name, own in sets.items():
        files[f"data/{name}/wav.scp"] = [f"{one.id} {one.id}.wav" for one in own]
        files[f"data/{name}/text"] = [f"{one.id} {one.text.lower()}" for one in own]
        files[f"data/{name}/utt2spk"] = [f"{one.id} {one.id.split('-')[0]}" for one in own]
    for name, lines in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("".join(f"{line}\n" for line in lines))


def training(bench):
    if "KALDI_ROOT" not in os.environ:
        yield Row("Not run: set KALDI_ROOT, and put Kaldi's programs on the PATH", "")
        return
    from_nothing(bench, "sat", "--set=corpus.train_share=0.05")  # compiles the kernels
    ours = from_nothing(bench, "sat", "-j2")
    with tempfile.TemporaryDirectory(dir=bench.folder) as folder:
        lay_out(bench.corpus, Path(folder))
        trained, printed = timed(STAGES, folder)
        states, gaussians = re.findall(r"number of (?:pdfs|gaussians) (\d+)", printed)
        yield Row(
            f"`run sat`, with tuning and decoding; test PER {ours.results['sets']['test']['per']:.1f}",
            f"{ours.seconds:.1f} s",
            f"Kaldi's training alone, of {states} states and {gaussians} Gaussians, {trained:.0f} s",
            f"{trained / ours.seconds:.1f}",
        )
        whole = trained + timed(DECODING, folder)[0]
        timed(BEST_PATHS, folder)
        per = phonefront.score(
            bench.corpus / "test.phones.txt", Path(folder, "test.hyp.txt")
        ).total.per
    beside = f"With its graph building and decoding, {whole:.0f} s; test PER {per:.1f}, untuned"
    yield Row("The same", f"{ours.seconds:.1f} s", beside, f"{whole / ours.seconds:.1f}")


def timed(script, folder):
    began, command = time.perf_counter(), ["bash", "-ec", f"PATH=$PWD/utils:$PATH{script}"]
    printed = subprocess.check_output(command, cwd=folder, text=True)
    return time.perf_counter() - began, printed
