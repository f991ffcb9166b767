import json
import shutil

import numpy as np
import pytest
import soundfile
from scipy.stats import t

import phonefront
from phonefront import Figure, FrameTransform, Measure, PhonefrontError
from phonefront.measuring.judging import interval_of
from phonefront.recipe.tree import to_yaml
from support.toy_corpus import FAST


def test_info_ranks_frontends_by_what_they_keep(command, toy, tmp_path):
    cases = {
        "energy": {"frontend": ["energy"]},
        "cepstra": {"frontend": [{"mfcc": {"frame_shift": 16}}]},
        "low band": {"frontend": [{"fbank": {"num_mel_bins": 3, "high_freq": 200}}]},
    }
    for name, recipe in {"fast": FAST, "cases": {"sweep": {"frontend kind": cases}}}.items():
        (tmp_path / f"{name}.yaml").write_text(to_yaml(recipe))
    arguments = (
        "info",
        tmp_path / "cases.yaml",
        "--corpus",
        toy.root,
        "--labels-from",
        tmp_path / "fast.yaml",
        "-j1",
    )
    ranking = json.loads(command(*arguments, "--json")[1])
    best, *rest = ranking["frontends"]
    assert (best["name"], ranking["baseline"]) == ("cases [cepstra]", "cases [energy]")
    for estimator in ("gmm", "vq"):
        assert 0.7 * ranking["entropy"] < best[estimator] < ranking["entropy"]
        assert max(row[estimator] for row in rest) < 0.6 * best[estimator]
    assert best["verdict"] == "better"
    assert f"{best['gmm']:.3f}" in command(*arguments)[1]


class Loudest(FrameTransform):
    """A frame's unit is its largest column."""

    name = "loudest"

    def apply(self, values):
        return np.eye(values.shape[1])[values.argmax(axis=1)]

    def with_ids(self):
        return LoudestId().bind(self.source)


class LoudestId(FrameTransform):
    name = "loudest-id"

    def layout(self):
        return self.source.numbered("book", 1)

    def apply(self, values):
        return values.argmax(axis=1)[:, None]


@pytest.fixture(scope="module")
def timed(toy, tmp_path_factory):
    """The toy corpus with timed phones, and with six speakers in dev."""
    root = tmp_path_factory.mktemp("timed")
    for source, name in {"train": "dev", "dev": "train"}.items():
        for audio in toy.audio(source):
            (folder := root / name / audio.stem.split("-")[0]).mkdir(parents=True, exist_ok=True)
            shutil.copy(audio, folder)
            lines = (
                f"{round(16000 * start)} {round(16000 * end)} {phone}\n"
                for phone, start, end in toy.phones[audio.stem]
            )
            (folder / f"{audio.stem}.phn").write_text("".join(lines), encoding="utf-8")
    return root


def test_every_measure_is_judged_in_every_condition(timed, own_registry):
    cases = {
        "low band": {"frontend": [{"fbank": {"num_mel_bins": 3, "high_freq": 200}}]},
        "few units": {"frontend": [{"fbank": {"num_mel_bins": 3}}, Loudest]},
        "units": {"frontend": ["fbank", Loudest]},
    }
    ranking = phonefront.info(
        {"sweep": {"kind": cases}},
        timed,
        measure=["abx: {context: any}", "pnmi"],
        conditions={"conditions": [{"speed": 0.8}, {"name": "noise", "snr": -25}]},
        jobs=1,
    )
    units, few, low = ranking["frontends"]
    assert (ranking["ranked_by"], ranking["baseline"]) == ("abx_within", "recipe [low band]")
    assert units["abx_within"] < 5 and low["abx_within"] > 30
    assert units["verdict"] == units["abx_across_verdict"] == units["pnmi_verdict"] == "better"
    assert units["abx_across_difference"] == pytest.approx(units["abx_across"] - low["abx_across"])
    assert low["pnmi"] is low["pnmi_interval"] is few["pnmi_verdict"] is None
    assert ranking["figures"]["pnmi"]["baseline"] == "recipe [few units]"
    assert units["pnmi_difference"] == pytest.approx(units["pnmi"] - few["pnmi"])
    slow, noisy = units["conditions"].values()
    assert slow["abx_within"] < 5 and slow["pnmi"] > 0.9 * units["pnmi"]  # the labels kept time
    assert noisy["pnmi_interval"][1] < units["pnmi_interval"][0]
    assert (units["comparisons"], slow["abx_within_comparison"]["comparisons"]) == (2, 4)


def test_an_item_file_needs_only_the_audio(command, toy, tmp_path):
    lines = ["#file onset offset #phone prev-phone next-phone speaker"]
    (folder := tmp_path / "audio" / "clips").mkdir(parents=True)
    for audio in (*toy.audio("dev"), *toy.audio("test")):
        shutil.copy(audio, folder)
        key, speaker = audio.stem, audio.stem.split("-")[0]
        lines += [f"{key} {on} {off} {phone} - - {speaker}" for phone, on, off in toy.phones[key]]
    (items := tmp_path / "a.item").write_text("\n".join(lines), encoding="utf-8")
    (tmp_path / "slow.yaml").write_text("conditions: [speed: 0.8]\nfrontend: [mfcc]")
    arguments = "info", tmp_path / "slow.yaml", "--corpus", folder.parent, "-j1", "--json"
    arguments += "--measure", f"abx: {{items: {items}}}"
    (row,) = json.loads(command(*arguments)[1])["frontends"]
    assert row["abx_within"] < 1 and row["conditions"]["speed0.8"]["abx_within"] < 1
    assert row["abx_across_interval"][0] <= row["abx_across"] < 5

    items.write_text("\n".join([*lines[:3], "nobody 0 1 s - - 7"]), encoding="utf-8")
    status, _, error = command(*arguments)
    assert status and "a.item:4: the corpus lacks 1 of the 2 utterances" in error


PLUGIN = '''
from phonefront import Measure, option

class Share(Measure):
    """The share of the frames that are of one phone."""

    name = "share"
    lower_is_better = True
    phone: str = option("t", "The phone.")

    def statistics(self, values, phones):
        return (phones == self.phones.index(self.phone)).sum(), len(phones)
'''


def test_a_users_measure_is_listed_and_taken_by_the_workers(
    command, toy, timed, tmp_path, own_registry
):
    (plugin := tmp_path / "share.py").write_text(PLUGIN)
    (recipe := tmp_path / "a.yaml").write_text("plugins: [share.py]\nfrontend: [energy]")
    _, out, _ = command(
        "info", recipe, "--corpus", timed, "--measure", "share: {phone: s}", "--json"
    )
    audio = toy.audio("train")
    spoken = sum(end - start for one in audio for p, start, end in toy.phones[one.stem] if p == "s")
    expected = spoken / sum(soundfile.info(one).duration for one in audio)
    assert json.loads(out)["frontends"][0]["share"] == pytest.approx(expected, rel=0.03)
    assert "phone: text; default t" in command("plugins", "share", "--plugin", plugin)[1]
    assert "## Measures" in command("schema", "--markdown")[1]
    assert phonefront.plugin("bits")["measure"]["kind"] == "measure"


class Unfinished(Measure):
    name = "unfinished"

    def statistics(self, values, phones):
        return values.mean()


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        ("bits,abc", "unknown measure 'abc'; did you mean 'abx'"),
        ("abx: {item: a}", "abx has no option 'item'; did you mean 'items'"),
        ("abx,abx", "gives 'abx_within', which the earlier measure abx gives already"),
        (None, "needs at least one measure"),
        (3, "int is not a Measure"),
        ("pnmi", "no frontend can be measured"),
        ("abx: {distance: kl_symmetric}", "needs frames that are probabilities"),
        (Unfinished, "must return a numerator and a denominator"),
    ],
)
def test_a_measure_that_cannot_be_taken_is_refused(timed, measure, message):
    with pytest.raises(PhonefrontError, match=message):
        phonefront.info({"frontend": ["energy"]}, timed, measure=measure, jobs=1)


def test_the_interval_of_a_pooled_mean_is_students():
    means = np.random.default_rng(0).normal(size=11)
    by_speaker = {str(n): (50, (50 * mean, 50)) for n, mean in enumerate(means)}
    figure = Figure.pooled(by_speaker, lambda pooled: pooled[0] / pooled[1])
    expected = t.interval(0.95, 10, means.mean(), means.std(ddof=1) / 11**0.5)
    assert interval_of(figure) == pytest.approx(expected, abs=0.02)
