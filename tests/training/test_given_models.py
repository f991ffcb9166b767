"""`start_from`, and a model in `labels_from`."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile
import yaml

import phonefront
from phonefront import PhonefrontError
from phonefront.model.model_file import read_model, save_model
from phonefront.stats import Mixtures
from phonefront.trials.plans import entrants
from phonefront_plugins.classifiers.gmm import map_adaptation
from support.toy_corpus import FAST, UNTUNED, write_toy_corpus

FIXED = UNTUNED["decoder"]
STILL = {"epochs": 0.01, "learning_rate": 1e-9}  # so that all that a network knows is inherited
NETWORKS = {
    "tdnn": {"layers": 1, "units": 24, "bottleneck": 16, "steps": 8, "epochs": 2},
    "mlp": {"units": 24, "layers": 1, "epochs": 3, "mixture_weight": 0.1, "mixture_size": 2},
    "lstm": {"units": 16, "layers": 1, "steps": 8, "epochs": 4, "batch_size": 4},
}
# The new names sort in another order, and `s` and `t` change places.
RENAMED = {"9": "z", "no": "b", "{": "y", "ã": "a", "s": "t", "t": "s"}


def run(recipe, corpus, folder, **overrides):
    return phonefront.run(recipe, corpus, folder, overrides=overrides, jobs=1)


def per(results):
    return results["sets"]["test"]["per"]


def respelt(toy, folder, names):
    lexicon = toy.copy(folder) / "lexicon.txt"
    rows = [line.split() for line in lexicon.read_text("utf-8").splitlines()]
    lines = (" ".join([word, *(names.get(one, one) for one in own)]) for word, *own in rows)
    lexicon.write_text("\n".join(lines), "utf-8")
    return lexicon.parent


@pytest.fixture(scope="module")
def high_voices(tmp_path_factory):
    return write_toy_corpus(tmp_path_factory.mktemp("high"), voice=1.35).root


@pytest.fixture(scope="module")
def other_phones(small_toy, tmp_path_factory):
    return respelt(small_toy, tmp_path_factory.mktemp("renamed"), RENAMED)


def test_map_gives_the_estimates_of_the_frames_pooled_with_the_priors():
    random = np.random.default_rng(0)
    earlier, new = random.normal(0, 2, (10, 3)), random.normal(5, 1, (30, 3))
    means, variances = np.tile(earlier.mean(0), (2, 1)), np.tile(earlier.var(0), (2, 1))
    prior = Mixtures(np.array([2]), np.array([0.25, 0.75]), means, variances)
    moments = np.array([[30, *new.sum(0), *(new**2).sum(0)], [0] * 7])
    found, pooled = map_adaptation.adapted(prior, moments, 10), np.vstack([earlier, new])
    np.testing.assert_allclose(found.means, [pooled.mean(0), earlier.mean(0)])
    np.testing.assert_allclose(found.variances, [pooled.var(0), earlier.var(0)])
    np.testing.assert_allclose(found.weights, [(30 + 5) / 50, 15 / 50])


def test_a_gmm_is_adapted_to_new_voices_and_keeps_its_gaussians(toy_run, high_voices, tmp_path):
    first, before = toy_run
    assert per(phonefront.evaluate(first, high_voices, tmp_path / "before", jobs=1)) > 25
    recipe = {"start_from": str(first), "labels_from": FAST}
    after = run(recipe, high_voices, tmp_path / "after")
    assert per(after) < 3
    assert after["classifier"]["gaussians"] == before["classifier"]["gaussians"]
    held = run(recipe, high_voices, tmp_path / "held", **{"classifier.prior_frames": 1e6})
    assert per(held) > 25


@pytest.mark.parametrize("name", NETWORKS)
def test_a_network_starts_from_its_weights(name, small_toy, other_phones, high_voices, tmp_path):
    system = {**UNTUNED, "labels_from": FAST, "classifier": {name: NETWORKS[name]}}
    system["decoder"] = FIXED | {"lm_weight": 2}
    before = per(run(system, small_toy.root, tmp_path / "first"))
    assert before < 10
    recipe = {"start_from": str(tmp_path / "first"), "decoder": system["decoder"]}
    still = {**recipe, "classifier": {name: STILL}}
    assert per(run(still, small_toy.root, tmp_path / "same")) < before + 3
    assert per(run(still, other_phones, tmp_path / "other", labels_from=FAST)) < before + 3
    assert per(run(recipe, high_voices, tmp_path / "high", labels_from=FAST)) < 10


def test_a_tdnn_is_shifted_to_where_the_new_voices_lie(small_toy, tmp_path):
    """Voices that are 17% higher lie one band up at 500 Hz, and two bands up at 3 kHz."""
    system = {**UNTUNED, "labels_from": FAST, "classifier": {"tdnn": NETWORKS["tdnn"]}}
    system["frontend"] = [{"fbank": {"num_mel_bins": 40}}, {"cmvn": {"scope": "speaker"}}]
    run(system, small_toy.root, tmp_path / "first")
    (tmp_path / "high").mkdir()
    recipe = {"start_from": str(tmp_path / "first"), "decoder": FIXED}
    recipe["classifier"] = {"tdnn": STILL | {"column_shift": 3}}
    for corpus, shifts in (
        (small_toy, [0]),
        (write_toy_corpus(tmp_path / "high", voice=1.17), [1, 2]),
    ):
        assert run(recipe, corpus.root, tmp_path / "more")["classifier"]["column_shift"] in shifts


def test_a_network_that_realigns_mends_poor_labels(small_toy, tmp_path):
    for name in "train", "dev", "test":
        for audio in small_toy.audio(name):
            (folder := tmp_path / "even" / name / audio.parts[-3]).mkdir(
                parents=True, exist_ok=True
            )
            phones = ["sil", *(phone for phone, _, _ in small_toy.phones[audio.stem]), "sil"]
            times = np.linspace(0, soundfile.info(audio).duration, len(phones) + 1)
            rows = (f"{times[n]:.4f} {times[n + 1]:.4f} {one}\n" for n, one in enumerate(phones))
            (folder / f"{audio.stem}.lab").write_text("".join(rows), "utf-8")
            shutil.copy(audio, folder)
    mlp = {"units": 24, "layers": 1, "epochs": 4}
    system = {**UNTUNED, "classifier": {"mlp": mlp}, "decoder": FIXED | {"lm_weight": 2}}
    before = per(run(system, tmp_path / "even", tmp_path / "run"))
    more = {"classifier.realignments": 3}
    assert per(run(system, tmp_path / "even", tmp_path / "run", **more)) < before / 3
    with pytest.raises(PhonefrontError, match="mlp needs labels to start from"):
        run(system, small_toy.root, tmp_path / "run", **more)


def test_combined_and_pytorch_classifiers_are_continued(small_toy, other_phones, tmp_path):
    inner = [
        {"classifier": "mixtures", "weight": 0.5},
        {"classifier": FAST["classifier"], "weight": 0.5},
    ]
    system = {**UNTUNED, "labels_from": FAST, "classifier": {"combine": {"classifiers": inner}}}
    run(system, small_toy.root, tmp_path / "both")
    recipe = {"start_from": str(tmp_path / "both"), "labels_from": FAST, "decoder": FIXED}
    assert per(run(recipe, other_phones, tmp_path / "more")) < 10
    changed = {"classifier.classifiers": [inner[0], {"classifier": "mixtures"}]}
    with pytest.raises(PhonefrontError, match="the make-up of combine is"):
        phonefront.check(recipe, overrides=changed)

    ctc = {"head": "linear", "epochs": 30, "learning_rate": 0.1}
    decoder = FIXED | {"lm_weight": 1}
    system = {**UNTUNED, "classifier": {"ctc": ctc}, "decoder": decoder}
    before = per(run(system, small_toy.root, tmp_path / "ctc"))
    recipe = {"start_from": str(tmp_path / "ctc"), "classifier": {"ctc": STILL}, "decoder": decoder}
    assert per(run(recipe, small_toy.root, tmp_path / "still")) == before < 50

    system = {**system, "labels_from": FAST, "classifier": {"ctc": ctc | {"loss": "cross-entropy"}}}
    before = per(run(system, small_toy.root, tmp_path / "ctc"))
    assert per(run(recipe, other_phones, tmp_path / "still", labels_from=FAST)) < before + 3 < 20


@pytest.mark.parametrize("names", [{}, RENAMED], ids=["same phones", "other phones"])
def test_a_speaker_adapted_frontend_is_kept(names, adapted_run, small_toy, tmp_path):
    corpus, more = respelt(small_toy, tmp_path, names), tmp_path / "more"
    changes = {"start_from": str(adapted_run / "model.pfm"), "augment": None}
    labels = {**FAST, "only_for_new_phones": True}
    results = run("adapt", corpus, more, **changes, labels_from=labels)
    assert per(results) < 3 and results["classifier"]["name"] == "gmm-hmm"
    assert results["decoder"]["adaptation_passes"] == 2
    samples = soundfile.read(small_toy.audio("test")[0], dtype="int16")[0]
    old, new = (phonefront.load_frontend(one, until="mllt") for one in (adapted_run, more))
    np.testing.assert_array_equal(old(samples, 16000).values, new(samples, 16000).values)
    key = small_toy.audio("test")[0].stem
    aligned = phonefront.load_model(more).align(samples, 16000, " ".join(small_toy.words[key]))
    said = [(names.get(phone, phone), start) for phone, start, _ in small_toy.phones[key]]
    assert [(one.label, pytest.approx(one.start, abs=0.04)) for one in aligned.phones] == said
    again = run(more / "recipe.yaml", None, tmp_path / "again")
    assert again["sets"] == results["sets"]


def test_phones_that_a_corpus_lacks_or_writes_in_capitals_are_kept(toy_run, small_toy, tmp_path):
    corpus = respelt(small_toy, tmp_path, {"no": "NO", "s": "S", "t": "S"})
    run({"start_from": str(toy_run[0]), "decoder": FIXED}, corpus, tmp_path / "more")
    phones = read_model(tmp_path / "more").recognizer.classifier.hmms.phones
    assert phones == ("<sil>", "9", "NO", "S", "t", "{", "ã")


def test_adapt_continues_the_shipped_model_and_streams(other_phones, speech, tmp_path):
    changes = {"augment": None, "labels_from": FAST, "classifier.epochs": 2}
    assert per(run("adapt", other_phones, tmp_path, **changes)) < 20
    model = phonefront.load_model(tmp_path)
    stream = model.stream(16000)
    early = [phone for chunk in np.array_split(speech, 40) for phone in stream.push(chunk).final]
    assert len(early) > 10
    assert early + stream.flush().final == model.recognize(speech, 16000)


def test_what_earlier_models_learnt_from_is_not_held_out(toy, toy_run, high_voices, tmp_path):
    def renumbered(root, folder):
        """Give the speakers other names, so that only their audio can betray them."""
        for file in shutil.copytree(root, folder).glob("*/*/1/*"):
            if file.suffix == ".txt":
                file.write_text("".join(f"5{line}" for line in file.read_text().splitlines(True)))
            file.rename(file.with_name(f"5{file.name}"))
        return folder

    new, recipe = renumbered(high_voices, tmp_path / "new"), {"labels_from": FAST, "decoder": FIXED}
    second = run(recipe, new, tmp_path / "second", start_from=str(toy_run[0]))
    third = run(recipe, new, tmp_path / "third", start_from=str(tmp_path / "second"))
    assert not any("HELD OUT" in text for text in second["warnings"] + third["warnings"])

    scored = phonefront.evaluate(tmp_path / "third", toy.root / "train", tmp_path / "e", jobs=1)
    assert any(text.startswith("NOT HELD OUT: 36 utterance") for text in scored["warnings"])
    for key in ("start_from", "labels_from"):
        changes = {key: str(tmp_path / "second/model.pfm"), "corpus.test": str(toy.root / "train")}
        leaky = run(UNTUNED, new, tmp_path / key, **changes)
        assert any(text.startswith("NOT HELD OUT: 36 utterance") for text in leaky["warnings"])

    save_model(tmp_path / "old.pfm", replace(read_model(toy_run[0]), learnt_from=None))
    run(recipe, new, tmp_path / "unknown", start_from=str(tmp_path / "old.pfm"))
    scored = phonefront.evaluate(tmp_path / "unknown", new, tmp_path / "u", jobs=1)
    assert any("has no record of the speech" in text for text in scored["warnings"])


def test_a_model_gives_the_labels_that_its_recipe_gives(toy, toy_run, tmp_path):
    system = {**UNTUNED, "classifier": "mixtures"}
    for name, teacher in {"recipe": FAST, "model": str(toy_run[0] / "model.pfm")}.items():
        run(system, toy.root, tmp_path / name, labels_from=teacher)
    first, second = (read_model(tmp_path / name).recognizer for name in ("recipe", "model"))
    assert first.key == second.key
    stored = yaml.safe_load((tmp_path / "model/recipe.yaml").read_text("utf-8"))
    assert stored["labels_from"] == {"model": str(toy_run[0] / "model.pfm")}


def test_garbage_is_not_learnt_as_silence_or_as_its_neighbours(toy_run, toy, tmp_path):
    corpus, model = toy.copy(tmp_path), str(toy_run[0] / "model.pfm")
    for listing in corpus.glob("train/[1-4]/1/*.txt"):
        listing.write_text(listing.read_text().replace("THREE", "[noise]"))
    taught = {**UNTUNED, "classifier": "mixtures", "labels_from": model}
    for name, recipe in {"taught": taught, "more": {"start_from": model, "decoder": FIXED}}.items():
        assert per(run(recipe, corpus, tmp_path / name)) == 0
        hmms = read_model(tmp_path / name).recognizer.classifier.hmms
        assert (
            hmms.phones[-1] == "<garbage>" and hmms.stay[hmms.phone == hmms.phone[-1]].min() > 0.8
        )


def test_a_model_makes_the_first_pass_only_for_its_own_phones(
    toy_run, small_toy, other_phones, tmp_path
):
    system = {**UNTUNED, "change": {"after": "cmvn", "insert": "fmllr"}}
    system["labels_from"] = str(toy_run[0])
    assert per(run(system, respelt(small_toy, tmp_path, {"t": "s"}), tmp_path / "fewer")) < 10
    for recipe in system, {"start_from": str(tmp_path / "fewer")}:
        with pytest.raises(PhonefrontError, match="cannot make the first pass"):
            phonefront.check(recipe, other_phones, jobs=1)


def test_a_model_aligns_ipa_that_it_lacks_as_its_nearest_phones(small_toy, tmp_path):
    own = {"9": "ɛ", "no": "m", "{": "u", "ã": "k", "s": "ʃ", "t": "l"}
    run(UNTUNED, respelt(small_toy, tmp_path / "a", own), tmp_path / "first")
    near = respelt(small_toy, tmp_path / "b", own | {"9": "e", "ã": "kʰ", "s": "ʂ", "t": "ɭ"})
    system = {**UNTUNED, "classifier": "mixtures", "labels_from": str(tmp_path / "first")}
    assert per(run(system, near, tmp_path / "second")) < 5


def test_a_bare_name_in_labels_from_is_a_recipe(toy_run, tmp_path, monkeypatch):
    shutil.copytree(toy_run[0], tmp_path / "tri")
    monkeypatch.chdir(tmp_path)

    def teachers(value):
        return phonefront.check("mono", overrides={"labels_from": value})["labels_from"]

    assert teachers("tri") == ["mono", "tri"]
    assert teachers("./tri") == [str(tmp_path / "tri/model.pfm")]
    assert teachers("online")[-2:] == ["lda-mllt", "online"]
    assert teachers({"model": "online"}) == ["online"]


def test_a_trial_keeps_the_model_that_it_starts_from(toy_run, small_toy, tmp_path):
    model = shutil.copy(toy_run[0] / "model.pfm", tmp_path / "first.pfm")
    idea, folder = {"start_from": str(model), "decoder": FIXED}, tmp_path / "trial"
    options = {"corpus": small_toy.root, "jobs": 1}
    first = phonefront.trial(idea, against=UNTUNED, output=folder, max_seeds=1, **options)
    model.unlink()
    phonefront.trial(folder, output=tmp_path / "again", **options)
    again = json.loads((tmp_path / "again/results.json").read_text("utf-8"))
    assert again["difference"] == first["difference"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"classifier.layers": 3}, "tdnn.layers is 10 in online, and cannot change"),
        ({"classifier": "mlp"}, "the classifier of online is tdnn, and not mlp"),
        (
            {"frontend": ["plp"]},
            "start_from keeps the frontend of online, but the recipe changes it",
        ),
        ({"audio.sample_frequency": 8000}, "fbank.sample_frequency: 16000 -> 8000"),
        ({"start_from": "nowhere.pfm"}, "nowhere.pfm: no such model file"),
        ({"only_for_new_phones": True}, "belongs in labels_from"),
        ({"labels_from": {"model": "online"}, "labels_from.repeats": 2}, "which is fixed"),
    ],
)
def test_what_a_model_rules_out_is_refused(changes, message):
    with pytest.raises(PhonefrontError, match=message):
        phonefront.check("adapt", overrides=changes)


def test_a_model_is_read_as_it_is_now_and_is_never_overwritten(toy_run, adapted_run, toy, tmp_path):
    recipe = {"start_from": str(folder := shutil.copytree(toy_run[0], tmp_path / "first"))}
    assert phonefront.check(recipe)["frontend"][-1]["dim"] == 39
    shutil.copy(adapted_run / "model.pfm", folder)
    assert phonefront.check(recipe)["frontend"][-1]["dim"] == 24
    with pytest.raises(PhonefrontError, match="is an input of this command"):
        run(recipe, toy.root, folder)


def test_no_other_system_is_taken_for_the_model(toy_run):
    start = {"start_from": str(toy_run[0])}
    refused = {
        "changes it": {"extends": "mono", "change": {"remove": "deltas"}},
        "gaussians is 60": {"extends": "mono"},
        "not maxent": {"extends": "maxent", "frontend": None, "classifier": "maxent"},
        "repeats would all be the same": {"extends": "adapt", "repeats": 2},
    }
    for message, recipe in refused.items():
        with pytest.raises(PhonefrontError, match=message):
            phonefront.check(recipe | start)
    baseline, idea = entrants(["adapt"], FAST, None, None, None, start).plans
    assert idea.start_from and not baseline.start_from
    with pytest.raises(PhonefrontError, match="--classifier cannot give it another"):
        entrants([start], "mono", None, "neural", None, ())
    with pytest.raises(PhonefrontError, match="takes its frontend from a model"):
        phonefront.info(["mono", start], toy_run[0])


def test_a_model_that_cannot_serve_is_refused(toy_run, other_phones, tmp_path):
    model = str(toy_run[0] / "model.pfm")
    for recipe in (model, {"extends": model}):
        with pytest.raises(PhonefrontError, match="pfm: is a trained model, where a recipe"):
            phonefront.check(recipe)
    with pytest.raises(PhonefrontError, match="does not know the phones a, b, y, z; name a"):
        run({"start_from": model}, other_phones, tmp_path / "unknown")
    tree = {"sklearn": {"estimator": "GaussianNB", "frames": 500}}
    run({**UNTUNED, "labels_from": FAST, "classifier": tree}, other_phones, tmp_path / "bayes")
    with pytest.raises(PhonefrontError, match="sklearn has no `fit_further`"):
        phonefront.check({"start_from": str(tmp_path / "bayes")})
