import contextlib
import csv
import io

import numpy as np
import pytest
import scipy.io.wavfile
from hypothesis import given
from hypothesis import strategies as st
from praatio import textgrid

from phonefront import PhonefrontError, Segment
from phonefront.audio.reading import read_audio
from phonefront.corpus import htk, labels
from phonefront.corpus.layouts import read_utterances
from phonefront.corpus.textgrid import interval_tiers, read_textgrid
from phonefront.hmm.arpa import read_arpa
from phonefront.lexicon.dictionary import Lexicon
from phonefront.lexicon.phones import read_phone_map


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("parsers")


def test_the_sample_textgrids_read_as_in_praatio(data):
    for path in (data / "formats/textgrid").glob("*.TextGrid"):
        grid = textgrid.openTextgrid(path, True, "silence", "rename")
        expected = [
            tuple(Segment(e.label, e.start, e.end) for e in t.entries)
            for t in grid.tiers
            if t.tierType == "IntervalTier"
        ]
        assert [segments for _, segments in interval_tiers(path)] == expected, path.name
    said = read_textgrid(data / "formats/textgrid/mary.TextGrid", None)
    assert (len(said.text.split()), said.segments[2].label) == (4, "ə")
    with pytest.raises(PhonefrontError, match=r"set corpus\.tier"):
        read_textgrid(data / "formats/textgrid/all_tiers_have_the_same_name.TextGrid", None)


def test_the_sample_htk_labels_and_ctms(data):
    phones, states = (
        htk.read_lab(data / f"formats/htk-labels/arctic_a0009_{k}.lab").segments
        for k in ("phone", "state")
    )
    assert phones == states
    assert (phones[1], phones[-1].label) == (Segment("hh", 0.13, 0.205), "sil")
    plain, scored = (
        labels.read_ctm(data / f"formats/kaldi-dir/supervision{k}.ctm")
        for k in ("", "_with_scores")
    )
    assert plain == scored
    assert (plain["recording-1"][1].start, plain["recording-1"][1].end) == (0.18, 0.2)


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_the_sample_wav_headers_read_as_in_scipy(data):
    paths = [path for path in (data / "formats").rglob("*.wav") if "streaming" not in path.name]
    assert len(paths) == 17
    for path in (path for path in paths if "ulaw" not in path.name):
        rate, raw = scipy.io.wavfile.read(path)
        full_scale = 1 if raw.dtype.kind == "f" else 2 ** (8 * raw.itemsize - 1)
        expected = (raw.reshape(len(raw), -1) / full_scale - (raw.dtype.kind == "u")) * 32768
        for channel in range(expected.shape[1]):
            audio = read_audio(path, channel)
            assert audio.rate == rate
            np.testing.assert_allclose(
                audio.samples, expected[:, channel], atol=0.01, err_msg=path.name
            )


def test_the_sample_mu_law_and_stereo_files(data):
    folder = data / "formats"
    clean, coded = (read_audio(folder / "audio" / name).samples for name in ("ref.wav", "ulaw.sph"))
    assert np.std(coded - clean) < 0.03 * np.std(clean)
    path = folder / "wav-headers/test-8000Hz-le-1ch-1byte-ulaw.wav"
    codes = (
        ~np.frombuffer(path.read_bytes().partition(b"data")[2][4:13], np.uint8).astype(int) & 255
    )
    size = (((codes & 15) << 3) + 132 << (codes >> 4 & 7)) - 132  # G.711
    assert read_audio(path).samples.tolist() == np.where(codes & 128, -size, size).tolist()
    stereo = np.frombuffer((folder / "kaldi-dir/stereo.sph").read_bytes()[1024:], "<i2").reshape(
        -1, 2
    )
    assert (read_audio(folder / "kaldi-dir/stereo.sph", 1).samples == stereo[:, 1]).all()


awkward = st.lists(
    st.sampled_from(['"', "a", "ə", " ", "\n", "!", "[1]", "item [", " 2 ", "xmin = 0", ",", ";"]),
    max_size=6,
).map("".join)


@given(
    st.lists(awkward, min_size=1, max_size=5),
    st.sampled_from(["long_textgrid", "short_textgrid"]),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_any_labels_survive_a_textgrid(folder, texts, form, encoding):
    intervals = [(n * 1e-5, (n + 1) * 1e-5, text.strip()) for n, text in enumerate(texts)]
    grid, path = textgrid.Textgrid(), folder / "a.TextGrid"
    grid.addTier(textgrid.IntervalTier("t", intervals))
    grid.save(str(path), form, False, minimumIntervalLength=1e-9)
    path.write_text(path.read_text("utf-8"), encoding)
    assert [segment.label for segment in interval_tiers(path)[0][1]] == [
        text.strip() for text in texts
    ]


@given(
    st.lists(awkward.filter(str.strip), min_size=1, max_size=5),
    st.sampled_from(",;"),
    st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
)
def test_any_transcripts_survive_a_manifest(folder, texts, delimiter, quoting):
    table = io.StringIO()
    rows = [("path", "speaker", "text"), *((f"{n}.wav", "s", text) for n, text in enumerate(texts))]
    csv.writer(table, delimiter=delimiter, quoting=quoting).writerows(rows)
    (folder / "m.csv").write_bytes(table.getvalue().encode("utf-8-sig"))
    assert [one.text.split() for one in read_utterances(folder / "m.csv")] == [
        text.split() for text in texts
    ]


PARSERS = {
    "a.TextGrid": (
        '"ooTextFile" "TextGrid" 0 1 <exists> 1 "IntervalTier" "phone" 0 1 1 0 1 "a"',
        lambda p: read_textgrid(p, None),
    ),
    "a.lab": ("0 5000000 x^x-a+b=c[2]\n5000000 9000000 b\n", htk.read_lab),
    "b.lab": ("signal x\n#\n0.5 125 a\n0.9 125 b\n", htk.read_lab),
    "a.phn": ("0 800 a\n800 1600 b\n", lambda p: labels.read_sample_labels(p, 16000)),
    "a.mlf": ('#!MLF!#\n"*/a.lab"\n0 5000000 a\n.\n"b.rec"\nONE\n.\n', htk.read_mlf),
    "a.ctm": ("u 1 0.1 0.2 a\nu 1 0.3 0.2 b 0.5\n", labels.read_ctm),
    "a.tsv": ("path\tspeaker\tstart\tend\ttext\na.wav\ts\t0\t1\tONE\n", read_utterances),
    "a.csv": ('path,speaker,start,end,text\na.wav,s,0,1,"ONE"\n', read_utterances),
    "lexicon": ("A 1.0 a b\nB(2) 0.5 c\n", lambda p: list(Lexicon.read(p).look_up("a, b"))),
    "map": ("a b c\nd\n", read_phone_map),
    "arpa": (
        "\\data\\\nngram 1=2\n\\1-grams:\n-1 </s>\n-1 a\n\\end\\\n",
        lambda p: read_arpa(p, ("<sil>", "a")),
    ),
    "cuts.jsonl": (
        '{"start": 0, "recording": {"id": "r", "sources": '
        '[{"type": "file", "channels": [0], "source": "a"}]}, "supervisions": '
        '[{"id": "u", "start": 0, "duration": 1, "alignment": {"phone": [["a", 0, 1]]}}]}',
        read_utterances,
    ),
}
splices = st.tuples(
    st.floats(0, 1),
    st.integers(0, 9),
    st.sampled_from(
        [
            b"",
            b"-",
            b"9" * 400,
            b'"',
            b"\n",
            b" ",
            b"\xff",
            b"\0",
            b"nan",
            b"[",
            b"1e999",
            b".",
            b"\t",
        ]
    ),
)


@pytest.mark.parametrize("name", PARSERS)
@given(changes=st.lists(splices, max_size=3))
def test_a_spoilt_file_is_read_or_refused_by_name(folder, name, changes):
    text, parse = PARSERS[name]
    raw = bytearray(text.encode())
    for share, length, inserted in changes:
        raw[int(share * len(raw)) : int(share * len(raw)) + length] = inserted
    (folder / name).write_bytes(raw)
    with contextlib.suppress(PhonefrontError) if changes else contextlib.nullcontext():
        try:
            parse(folder / name)
        except PhonefrontError as error:
            assert name in str(error)
            raise
