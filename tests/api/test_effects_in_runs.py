"""The same effect can stand in `augment`, in `conditions` or before the extractor."""

import csv
import shutil

import numpy as np
import pytest
import soundfile

import phonefront
from phonefront import PhonefrontError, apply_effects
from phonefront.parallel.workers import working
from phonefront.preparation.prepared import prepare
from phonefront.recipe.loading import load_plan, plan_for
from phonefront.recipe.repeats import trainings
from phonefront.shards.copies import copies
from phonefront.shards.shard import CheckedUtterance, Shard
from support import noise
from support.toy_corpus import FAST
from support.trees import write_tree

RANGE = {"noise": {"source": "babble", "snr": {"from": 15, "to": 25}}}


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return {row["utterance"]: row for row in csv.DictReader(file, delimiter="\t")}


def test_a_run_trains_and_tests_through_effects_and_records_them(small_toy, tmp_path, own_registry):
    class Mute(phonefront.Effect):
        name = "mute"

        def apply(self, samples, rate):
            return 0 * samples

    recipe = {
        **FAST,
        "change": {"before": "mfcc", "insert": {"gain": {"db": 3}}},
        "augment": [{"effects": [{"speed": {"factor": 1.1}}, RANGE]}],
        "conditions": [{"name": "crowd", "effects": RANGE}, {"effects": Mute}],
    }
    results = phonefront.run(recipe, small_toy.root, tmp_path, jobs=2)
    sets = results["sets"]
    assert max(sets["test"]["per"], sets["test-crowd"]["per"]) < 10 < 60 < sets["test-mute"]["per"]
    assert (sets["test-crowd"]["references"], sets["test-crowd"]["condition"]) == ("test", "crowd")
    assert [step["name"] for step in results["frontend"][:2]] == ["gain", "mfcc"]
    for name, copy in {"test": "crowd", "train": "speed-noise"}.items():
        noted = rows_of(tmp_path / f"{name}-{copy}.effects.tsv")
        assert set(noted) == {path.stem for path in small_toy.audio(name)}
        assert len({row["snr"] for row in noted.values() if 15 <= float(row["snr"]) <= 25}) == len(
            noted
        )
    assert (
        load_plan(tmp_path / "recipe.yaml").to_plain()
        == plan_for(recipe, small_toy.root, ()).to_plain()
    )
    audio = small_toy.audio("test")[0]
    plain = phonefront.extract({"frontend": ["mfcc"]}, audio)[audio.stem].values
    _, taken = phonefront.step_inputs(tmp_path, "cmvn", audio)
    assert np.abs(taken[audio.stem].values[:, 0] - plain[:, 0]).mean() > 1


def test_effects_act_at_the_recordings_rate_whole_or_on_a_stream():
    samples, effects = noise(44100) / 32768, ["denoise", {"band": {"high": 6000}}]
    frontend = phonefront.load_frontend(
        {"frontend": [*effects, {"fbank": {"high_freq": 5000, "low_freq": 400}}]}
    )
    bare = phonefront.load_frontend({"frontend": [{"fbank": {"high_freq": 5000, "low_freq": 400}}]})
    expected = bare(apply_effects(effects, samples, 44100), 44100).values
    np.testing.assert_allclose(frontend(samples, 44100).values, expected, atol=1e-3)
    stream = frontend.stream(44100)
    pieces = [*map(stream.push, np.array_split(samples, 50)), stream.flush()]
    np.testing.assert_allclose(np.concatenate(pieces), expected, atol=1e-3)
    assert frontend.lookahead == pytest.approx(bare.lookahead + 0.048)
    with pytest.raises(PhonefrontError, match="codec needs all of an utterance"):
        phonefront.load_frontend({"frontend": ["codec", "mfcc"]}).stream()


def test_an_effect_before_the_extractor_acts_in_the_first_pass_too():
    change = {"change": {"before": "mfcc", "insert": "denoise"}}
    adapted, plain = (load_plan({"extends": name, **change}) for name in ("sat", "tri"))
    assert [len(system.effects) for system in adapted.systems()] == [0, 0, 1, 1]
    assert not plain.labels_from.effects
    assert load_plan(adapted.to_plain()).to_plain() == adapted.to_plain()


@pytest.mark.parametrize(
    ("frontend", "message"),
    [
        ([{"speed": {"factor": 1.1}}, "mfcc"], "changes the audio's length"),
        ([RANGE, "mfcc"], "needs other speakers"),
        (["mfcc", "denoise"], "effects stand first"),
        (["denoise"], "an extractor must follow"),
        ([{"reverb": {"rooms": "nowhere"}}, "mfcc"], "nowhere: does not exist"),
    ],
)
def test_an_effect_in_the_wrong_place_is_refused(frontend, message):
    with pytest.raises(PhonefrontError, match=message):
        phonefront.check({"frontend": frontend})


def test_repeats_draw_new_training_noise_and_the_same_test_noise():
    noisy = {"augment": [{"snr": 5}], "conditions": [{"snr": 5}]}
    second = trainings(load_plan({**FAST, **noisy, "repeats": 2}))[1].plan
    assert (second.augment[0].effects[0].seed, second.conditions[0].effects[0].seed) == (1, 0)
    assert second.conditions[0].name == "white5db"


def test_noises_of_one_name_are_told_apart_and_follow_the_recipes_channel(tmp_path):

    for folder in ("kitchen", "cafe"):
        (tmp_path / folder).mkdir()
        soundfile.write(
            tmp_path / folder / "ch01.wav", np.outer(noise(8000) / 32768, [0, 1]), 16000
        )
    conditions = [{"snr": 5, "noise": tmp_path / name / "ch01.wav"} for name in ("kitchen", "cafe")]
    plan = load_plan({**FAST, "conditions": conditions})
    assert [copy.name for copy in plan.conditions] == ["kitchen-ch015db", "cafe-ch015db"]

    soundfile.write(speech := tmp_path / "a.wav", np.outer(noise(8000, 1) / 32768, [1, 1]), 16000)
    whole = phonefront.Excerpt("a", 16000, 8000, ((0, 8000),))
    one = CheckedUtterance(id="a", speaker="s", audio=speech, samples="", key="", excerpt=whole)
    silent, right = (copies([Shard(((one,),), n, "", "")], plan.conditions[0])[0] for n in (0, 1))
    assert right.notes()["a"]["snr"] == 5
    with pytest.raises(PhonefrontError, match="is silent in channel 0"):
        silent.notes()


def test_babble_is_other_speakers_of_the_same_set(tmp_path):
    """Each speaker is one tone, so a spectrum shows who is heard."""
    tones = {"train/ann": 300, "train/bob": 500, "dev/cy": 700, "dev/di": 900}
    write_tree(tmp_path, {f"{who}/a.txt": "a b" for who in tones})
    for who, hertz in tones.items():
        soundfile.write(
            tmp_path / who / "a.wav", 0.1 * np.cos(np.arange(16000) * hertz * np.pi / 8000), 16000
        )
    plan = plan_for({**FAST, "augment": [{"effects": RANGE}]}, tmp_path, ())
    with working(1, progress=False) as workers:
        prepared = prepare(plan, workers)
    for name, others in {"train": [500, 300], "dev": [900, 700]}.items():
        clean = prepared.audio[name].shards
        for shard, noisy, other in zip(clean, copies(clean, plan.augment[0]), others, strict=True):
            (one,) = shard.utterances
            spectrum = np.abs(np.fft.rfft(noisy.heard(one).samples - shard.heard(one).samples))
            assert np.flatnonzero(spectrum > 0.01 * spectrum.max()).tolist() == [other]


def test_conditions_find_their_recordings_in_the_users_folder(tmp_path, warned):
    def conditions(*overrides):
        return {
            one.name: one.effects[0] for one in plan_for("mismatch", None, overrides).conditions
        }

    assert list(conditions()) == ["babble", "phone"]
    assert "coffee-shop, studio, hall are left out" in warned[0]

    for name in ("noises/Coffee-Shop.ogg", "studio.wav", "rooms/hall.flac"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        soundfile.write(tmp_path / name, noise(1600) / 32768, 16000)
    (tmp_path / "hall.txt").write_text("its licence")
    found = conditions(f"recordings={tmp_path}")
    assert list(found) == ["cafe", "babble", "studio", "hall", "phone"]
    assert found["cafe"].origin == tmp_path / "noises/Coffee-Shop.ogg"
    assert found["hall"].rooms == tmp_path / "rooms/hall.flac"

    (tmp_path / "studio.wav").rename(tmp_path / "hall.wav")
    with pytest.raises(PhonefrontError, match="no audio file named 'studio'"):
        conditions(f"recordings={tmp_path}")
    soundfile.write(tmp_path / "studio.wav", noise(1600) / 32768, 16000)
    with pytest.raises(PhonefrontError, match=r"2 audio files .* named 'hall'"):
        conditions(f"recordings={tmp_path}")


def test_training_never_goes_on_without_its_recordings():
    recipe = {**FAST, "augment": {"effects": {"reverb": {"rooms": "$recordings/hall"}}}}
    with pytest.raises(PhonefrontError, match="needs a folder"):
        plan_for(recipe, None, ())


def test_noise_alone_is_labelled_as_a_pause_and_a_share_copies_part_of_the_set(toy, own_registry):
    seen = {}

    class Look(phonefront.FrameTransform):
        name, learns_from = "look", "labels"

        def fit(self, data):
            for example in data.shuffled(0):
                seen.setdefault(example.copy, []).append(data.hmms.phone[example.states(data.hmms)])
            return {}

        def apply(self, values):
            return values

    alone = {"name": "alone", "effects": {"noise": {"source": "scenes", "alone": True}}}
    recipe = {**FAST, "labels_from": FAST, "change": {"after": "deltas", "insert": Look}}
    phonefront.load_frontend({**recipe, "augment": alone | {"share": 0.5}}, toy.root, jobs=1)
    assert len(seen["alone"]) == len(seen[""]) / 2
    assert not np.concatenate(seen["alone"]).any()
    assert np.concatenate(seen[""]).any()
    with pytest.raises(PhonefrontError, match="must have all of its set's speech"):
        plan_for({**FAST, "conditions": alone}, None, ())


def test_an_id_may_begin_with_a_dollar_sign(toy, tmp_path):
    corpus = shutil.copytree(toy.root, tmp_path / "corpus")
    audio = sorted((corpus / "test").rglob("*.flac"))[0]
    audio.rename(audio.with_stem("$array"))
    listing = next(audio.parent.glob("*.trans.txt"))
    listing.write_text(listing.read_text().replace(audio.stem, "$array"))
    phonefront.run({**FAST, "conditions": [{"snr": 20}]}, corpus, tmp_path / "run", jobs=1)
    notes = rows_of(tmp_path / "run/test-white20db.effects.tsv")
    assert any(key.startswith("$array") for key in notes)
