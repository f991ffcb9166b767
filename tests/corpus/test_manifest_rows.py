"""Which audio a table's row means, and the published corpora that need a rule of their own."""

import io

import numpy as np
import pyarrow
import pyarrow.parquet
import pytest
import soundfile

from phonefront import PhonefrontError
from phonefront.audio.reading import audio_of
from phonefront.corpus.layouts import read_utterances
from phonefront.preparation.reading import read_corpus
from phonefront.recipe.loading import plan_for
from support.trees import write_tree


def wave(*levels, seconds=1):
    """Return the bytes of a WAV file with one channel for each level, constant at that level."""
    samples = np.tile(np.int16(levels), (round(16000 * seconds), 1))
    soundfile.write(file := io.BytesIO(), samples, 16000, format="WAV")
    return file.getvalue()


def parquet(rows):
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(rows), file := io.BytesIO())
    return file.getvalue()


def calls(folder, cells, levels=(100, 200)):
    rows = "".join(f"ann/call.wav,{cell}\n" for cell in cells)
    files = {"m.csv": "wav,Channel\n" + rows, "ann/call.wav": wave(*levels)}
    return read_utterances(write_tree(folder, files) / "m.csv")


@pytest.mark.parametrize("cells", ["A B", "Left Right", "0 1", "1 2", "1.0 2.0", "ch0 ch1"])
def test_a_row_is_read_from_its_channel_and_each_side_is_a_speaker(cells, tmp_path):
    first, second = calls(tmp_path, cells.split())
    assert [audio_of(one, "auto").samples[0] for one in (first, second)] == [100, 200]
    assert first.speaker != second.speaker


@pytest.mark.parametrize("cell", ["B", "1", "2", "BBC One"])
def test_a_mono_file_is_read_whatever_its_channel_is_called(cell, tmp_path):
    (one,) = calls(tmp_path, [cell], levels=[100])
    assert audio_of(one, "auto").samples[0] == 100


@pytest.mark.parametrize(
    ("cells", "message"), [(["1"], "m.csv:2: .* from 0 or from 1"), (["A", "?"], "m.csv:3: its")]
)
def test_a_channel_that_is_not_clear_is_refused(cells, message, tmp_path):
    with pytest.raises(PhonefrontError, match=message):
        calls(tmp_path, cells)


@pytest.mark.parametrize("form", ["parquet", "csv"])
@pytest.mark.parametrize(("seconds", "heard"), [(1, 1), (1.5, 1.5), (9, 1)])
def test_times_cut_only_audio_that_is_not_cut_already(seconds, heard, form, tmp_path):
    spans, audio = [(0.1, 1.1), (4, 5), (7.5, 8.5)], wave(1, seconds=seconds)
    files = {f"{a}.wav": audio for a, _ in spans}
    files["m.csv"] = "file,start,end\n" + "".join(f"{a}.wav,{a},{b}\n" for a, b in spans)
    files["m.parquet"] = parquet([{"audio": audio, "begin": a, "end": b} for a, b in spans])
    found = read_utterances(write_tree(tmp_path, files) / f"m.{form}")
    assert [audio_of(one, 0).seconds for one in found] == [heard] * 3


@pytest.mark.parametrize("train", [["train"], ["train.100"], ["train.100", "train.360"]])
def test_parquet_with_numbered_sets_and_the_ids_of_sentences(train, tmp_path):
    def shard(name):
        rows = ({"id": 7, "audio": wave(1), "text": "a b", "speaker": name + n} for n in "xy")
        return parquet([*rows])

    files = {f"{name}/0000.parquet": shard(name) for name in (*train, "validation", "test")}
    sets = read_corpus(plan_for("mono", write_tree(tmp_path, files), ()).corpus, "").sets
    assert {name: len(sets[name]) for name in sets} == {
        "train": 2 * len(train),
        "dev": 2,
        "test": 2,
    }


def test_an_id_that_a_table_of_files_repeats_is_refused(tmp_path):
    with pytest.raises(PhonefrontError, match=r"m.csv:3: the id 'u' is also that of"):
        read_utterances(write_tree(tmp_path, {"m.csv": "id,wav\nu,a.wav\nu,b.wav"}) / "m.csv")


@pytest.mark.parametrize("name", ["manifest.xlsx", "manifest.ods", "train.xlsx"])
def test_a_workbook_is_refused_by_name(name, tmp_path):
    write_tree(tmp_path, {name: b"PK\3\4", "a.wav": 1})
    with pytest.raises(PhonefrontError, match=f"{name}: .* save it as CSV"):
        read_corpus(plan_for("mono", tmp_path, ()).corpus, "")


def test_vctks_two_microphones_share_a_transcript(tmp_path):
    files = {f"wav48/{who}/{who}_1_mic{n}.flac": "" for who in ("p1", "p2") for n in (1, 2)}
    write_tree(tmp_path, files | {"txt/p1/p1_1.txt": "red", "txt/p2/p2_1.txt": "fox"})
    said = [(one.speaker, one.text) for one in read_utterances(tmp_path)]
    assert said == [("p1", "red"), ("p1", "red"), ("p2", "fox"), ("p2", "fox")]


def test_festivals_prompts_go_with_their_own_voice(tmp_path):
    files = {"ann/etc/txt.done.data": '( a1 "A \\"red\\" fox." )\n', "ann/wav/a1.wav": ""}
    files |= {"bob/etc/txt.done.data": '(a1 "Fox.")\r\n', "bob/wav/a1.wav": ""}
    said = [(one.speaker, one.text) for one in read_utterances(write_tree(tmp_path, files))]
    assert said == [("ann", 'A "red" fox.'), ("bob", "Fox.")]
    assert read_utterances(tmp_path / "bob")[0].text == "Fox."
