"""Steps and models in a notebook or a script."""

import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from matplotlib.figure import Figure
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import phonefront
from phonefront import FrameTransform, PhonefrontError, hookimpl, option, register_plugin
from phonefront.discovery.registry import registry
from phonefront.testing import check_step
from support import features, noise
from support.toy_corpus import CHORDS, RATE, UNTUNED

pytestmark = pytest.mark.usefixtures("own_registry")

STEP = """
class Keep(phonefront.FrameTransform):
    name = "keep"
    def apply(self, values):
        return values * (numpy.arange(values.shape[1]) < COUNT)
"""
RUN = """
recipe = {**BASE, "change": [{"after": "cmvn", "insert": STEP}]}
print("PER", phonefront.run(recipe, CORPUS, jobs=2)["sets"]["test"]["per"])
"""
SHELL = """
import json, sys
from IPython.core.interactiveshell import InteractiveShell
if __name__ == "__main__":
    shell = InteractiveShell.instance()
    for cell in json.loads(sys.argv[1]):
        shell.run_cell(cell, store_history=True).raise_error()
"""


def test_cells_run_again_in_ipython_with_two_workers(small_toy, tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    register, by_name = "phonefront.register_plugin(Keep)", RUN.replace("STEP", '"keep"')
    cells = [
        f"import numpy, phonefront\nBASE, CORPUS = {UNTUNED!r}, {str(small_toy.root)!r}",
        *[STEP.replace("COUNT", "13") + register] * 2,
        by_name,
        STEP.replace("COUNT", "1"),
        by_name,
        STEP.replace("COUNT", "13"),
        RUN.replace("STEP", "Keep()"),
    ]
    done = subprocess.run(
        [sys.executable, "-c", SHELL, json.dumps(cells)],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    whole, wrecked, again = (float(n.split()[1]) for n in done.stdout.splitlines() if "PER" in n)
    assert whole == again < 5 < 20 < wrecked
    assert "one process does the work" not in done.stderr


class Scale(FrameTransform):
    name = "scale"
    factor: float = option(2.0, "The constant.")

    def apply(self, values):
        return values * self.factor


def factor_of(step):
    return (features(noise(800), "mfcc", step) / features(noise(800), "mfcc")).mean()


def test_a_class_or_an_instance_is_a_step():
    assert [factor_of(step) for step in (Scale, Scale(factor=4), {Scale: {"factor": 8}})] == [
        2,
        4,
        8,
    ]
    register_plugin(Scale(factor=16))
    assert (factor_of("scale"), factor_of({"scale": {"factor": 4}})) == (16, 4)
    register_plugin(Scale)
    assert factor_of("scale") == 2


def test_an_object_with_hooks_replaces_its_earlier_self(warned):
    for _ in range(2):

        class Hooks:
            @hookimpl
            def register_transforms(self, register):
                register(Scale)

        register_plugin(Hooks())
    assert factor_of("scale") == 2
    register_plugin(factor_of)
    assert warned == ["factor_of registers nothing: it is no step, and no hook of it adds one"]


def test_a_name_is_not_inherited_from_an_installed_step_or_shared_in_a_recipe():
    class Other(Scale):
        pass

    class Mine(registry().step("deltas")):
        pass

    with pytest.raises(PhonefrontError, match="Scale and Other, are both called 'scale'"):
        features(noise(800), "mfcc", Scale, Other)
    with pytest.raises(PhonefrontError, match="'deltas', as is a step of phonefront"):
        register_plugin(Mine)


class Centre(FrameTransform):
    """Subtract the mean of silence."""

    name = "centre"
    learns_from = "labels"

    def fit(self, data):
        values, states = data.sample(1000, hmms=data.hmms)
        return {"mean": values[states < 3].mean(axis=0)}

    def apply(self, values):
        return values - self.learned["mean"]


def test_learns_from_may_be_an_attribute():
    class Annotated(Centre):
        """The same."""

        learns_from: str = "labels"

    class Misspelt(Centre):
        learns_from = "label"

    check_step(Centre())
    check_step(Annotated())
    with pytest.raises(PhonefrontError, match="its learns_from is 'label'; did you mean 'labels'"):
        phonefront.check({"frontend": ["mfcc", Misspelt]})


@pytest.mark.parametrize("returned", [PCA(), {"model": PCA()}])
def test_an_estimator_from_fit_points_to_the_way(returned, toy):
    class Wrapping(Scale):
        def fit(self, data):
            return returned

    with pytest.raises(PhonefrontError, match=r"phonefront\.estimators\.to_array"):
        phonefront.load_frontend({"frontend": ["mfcc", Wrapping]}, toy.root, jobs=1)


def test_frames_are_an_array_and_draw_themselves(speech):
    frames = phonefront.load_frontend({"frontend": "mfcc"})(speech, RATE)
    assert np.asarray(frames) is frames.values
    assert np.asarray(frames, float).dtype == float
    (image,) = frames.plot(Figure().subplots()).images
    assert np.array_equal(image.get_array(), frames.values.T)
    assert image.get_extent()[1] == pytest.approx(len(speech) / RATE, abs=0.02)


def test_posteriors_peak_at_the_planted_phones_and_text_aligns_in_memory(
    online_model, online_run, toy
):
    audio = toy.audio("test")[0]
    samples, key = soundfile.read(audio)[0], audio.stem
    posteriors = online_model.posteriors(samples, RATE)
    np.testing.assert_allclose(np.sum(posteriors, axis=1), 1, atol=1e-5)
    best = np.array(posteriors.layout.names)[np.argmax(posteriors.values, axis=1)]
    middles = np.searchsorted(posteriors.times, [(a + b) / 2 for _, a, b in toy.phones[key]])
    assert best[middles].tolist() == [phone for phone, _, _ in toy.phones[key]]
    assert best[0] == phonefront.SILENCE

    from_files = phonefront.align(online_run, toy.root / "test", jobs=1)[key]
    assert online_model.align(samples, RATE, " ".join(toy.words[key])) == from_files
    with pytest.raises(PhonefrontError, match="too short for the text"):
        online_model.align(samples[:1000], RATE, "ONE TWO")


def test_a_frontend_is_a_transformer_in_a_pipeline(toy):
    clips, labels = [], []
    for audio in toy.audio("dev")[:4]:
        samples = soundfile.read(audio)[0]
        clips += [samples[round(RATE * a) : round(RATE * b)] for _, a, b in toy.phones[audio.stem]]
        labels += [phone for phone, _, _ in toy.phones[audio.stem]]
    frontend = phonefront.load_frontend({"frontend": "mfcc"})
    pipeline = make_pipeline(frontend, StandardScaler(), LogisticRegression())
    search = GridSearchCV(pipeline, {"fittedfrontend__parts": [1, 2]}, cv=2).fit(clips, labels)
    assert (search.best_score_, set(search.predict(clips))) == (1, set(CHORDS))

    file = toy.audio("dev")[0]
    rows = (
        make_pipeline(frontend.set_params(parts=None))
        .fit([])
        .transform([file, soundfile.read(file)])
    )
    assert np.array_equal(rows, np.tile(frontend(*soundfile.read(file)), (2, 1)))
