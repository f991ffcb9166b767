"""What each release stored is rewritten into the form that today's code writes."""

from pathlib import Path

import pytest
import yaml

import phonefront
from phonefront.model.model_file import read_model, save_model
from phonefront.recipe.loading import load_plan
from phonefront.storage import archive
from phonefront.upgrade import upgrade_model
from releases.outputs import register_plugins

HERE = Path(__file__).parent


def keys_of(recognizer):
    """The keys of a stored recogniser and of its parts, and the same for its first pass."""
    parts = recognizer, recognizer["decoder"], recognizer["classifier"], recognizer["words"] or {}
    first_pass = recognizer["first_pass"] and keys_of(recognizer["first_pass"])
    return [set(part) - {"code"} for part in parts], first_pass


@pytest.mark.parametrize(
    "model",
    [*sorted(HERE.glob("*/models/*.pfm")), HERE / "format-1.pfm"],
    ids=lambda path: f"{path.parent.parent.name} {path.stem}",
)
def test_an_upgraded_model_has_the_keys_of_a_new_one(model, own_registry, monkeypatch, tmp_path):
    monkeypatch.chdir(model.parent.parent)
    register_plugins()
    upgrade_model(upgraded := archive.load(model))
    save_model(tmp_path / "again.pfm", stored := read_model(model))
    again = archive.load(tmp_path / "again.pfm")
    assert upgraded.keys() == again.keys()
    assert keys_of(upgraded["recognizer"]) == keys_of(again["recognizer"])
    assert stored.audio.channel == "auto"
    assert not read_model(tmp_path / "again.pfm").recognizer.skips_digital_silence


@pytest.mark.parametrize(
    "recipe", sorted(HERE.glob("*/run/recipe.yaml")), ids=lambda path: path.parts[-3]
)
def test_an_old_runs_channel_0_was_only_the_default(recipe):
    assert (written := yaml.safe_load(recipe.read_text()))["audio"]["channel"] == 0
    assert load_plan(recipe).audio.channel == load_plan(written).audio.channel == "auto"


def test_a_channel_that_is_chosen_today_stays_when_its_recipe_is_stored():
    chosen = load_plan({"extends": "mono", "audio": {"channel": 0}})
    assert load_plan(chosen.to_plain()).audio.channel == chosen.audio.channel == 0


def test_a_recipe_of_a_later_release_is_refused():
    with pytest.raises(phonefront.PhonefrontError, match="format_version is 99"):
        load_plan({"extends": "mono", "format_version": 99})
