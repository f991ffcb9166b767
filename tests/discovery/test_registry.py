from importlib.metadata import EntryPoint, entry_points

import pytest

import phonefront
from phonefront import FrameTransform, PhonefrontError, hookimpl, option, register_plugin
from support import features, noise

pytestmark = pytest.mark.usefixtures("own_registry")


class Scale(FrameTransform):
    """Multiply by a constant."""

    name = "scale"
    factor: float = option(2.0, "The constant.")

    def apply(self, values):
        return values * self.factor


def plugin(name, step, hook="register_transforms"):
    return type(name, (), {hook: staticmethod(hookimpl(lambda register: register(step)))})


def test_a_short_class_becomes_a_step():
    register_plugin(plugin("mine", Scale))
    scaled = features(noise(800), "mfcc", {"scale": {"factor": 4}})
    assert (scaled == 4 * features(noise(800), "mfcc")).all()
    described = phonefront.plugin("scale")
    assert described["summary"] == "Multiply by a constant."
    assert described["options"]["factor"]["description"] == "The constant."


def test_two_claims_on_a_name_are_both_named():
    register_plugin(plugin("first", Scale))
    register_plugin(plugin("second", Scale))
    with pytest.raises(PhonefrontError, match="claimed by first and second"):
        phonefront.plugin("scale")
    assert "scale" in phonefront.plugins()["failures"]


@pytest.mark.parametrize(
    ("broken", "message"),
    [
        (plugin("p", Scale, "register_transform"), "did you mean 'register_transforms'"),
        (plugin("p", Scale, "register_extractors"), "not a subclass of Extractor"),
        (plugin("p", FrameTransform), "must define apply"),
    ],
)
def test_a_faulty_plugin_adds_nothing(broken, message):
    with pytest.raises(PhonefrontError, match=message):
        register_plugin(broken)
    assert "scale" not in [step["name"] for step in phonefront.plugins()["steps"]]


def test_a_plugin_that_fails_to_import_costs_only_itself(monkeypatch):
    points = [EntryPoint("x", "absent_module", "phonefront"), *entry_points(group="phonefront")]
    monkeypatch.setattr("phonefront.discovery.registry.entry_points", lambda group: points)
    assert len(features(noise(800), "mfcc")) == 3
    assert "ModuleNotFoundError" in phonefront.plugins()["failures"]["absent_module"]
    with pytest.raises(PhonefrontError, match="absent_module, which failed to load"):
        phonefront.plugin("its-step")


def test_a_plugin_can_add_a_corpus_layout(toy, tmp_path):
    class Listing(phonefront.CorpusReader):
        name = "listing"

        def recognises(self, path):
            return (path / "list").exists()

        def read(self, path):
            yield phonefront.Utterance(id="only", speaker="s", audio=toy.audio("dev")[0])

    register_plugin(plugin("reader", Listing, "register_corpus_readers"))
    (tmp_path / "list").touch()
    assert list(phonefront.extract("mono", tmp_path, jobs=1)) == ["only"]


def test_every_public_name_exists():
    assert all(getattr(phonefront, name) is not None for name in phonefront.__all__)
