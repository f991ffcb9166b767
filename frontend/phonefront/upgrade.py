"""Rewrites the models, recipes and results that earlier releases stored, as they are loaded.

No other code knows that there were other forms. To rename or remove an option, or to change its
meaning or what a step stores, raise the format's version and add the rewriting here. This is the
one place where the core names built-in steps, since their stored forms are part of the formats.
"""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from phonefront.errors import LOST_SPEECH, NO_VERDICT
from phonefront.host.files import read_table

Json = dict[str, Any]

MODEL_VERSION = 3
RECIPE_VERSION = 2

# A recipe that a run stored before version 2 states no version, but it writes out all of these.
_STORED_CORPUS_KEYS = {"train", "dev", "test", "all", "timit", "split_seed", "store_lexicon"}
# A step with these options is a PyTorch module, under whatever name its plugin gave it.
_MODULE_KEYS = {"classes", "epochs", "batch_size", "crop", "weight_decay", "device", "threads"}

# Words of a warning that earlier releases wrote, and the mark that such a warning has today.
_MARKS = {
    "training utterance(s) are too short for their transcripts": LOST_SPEECH,
    "DECODER LIMIT": f"{NO_VERDICT}: the search held this run back, so run it again",
    "does not say whom it was trained on": NO_VERDICT,
}


def upgrade_model(model: Json) -> None:
    """Rewrite the contents of a model file in place."""
    if model["format_version"] < 3:
        _model_to_3(model)
    model["format_version"] = MODEL_VERSION


def upgrade_recipe(recipe: Json) -> None:
    """Rewrite a recipe in place, if an earlier release stored it."""
    corpus = recipe.get("corpus")
    is_stored = isinstance(corpus, Mapping) and corpus.keys() >= _STORED_CORPUS_KEYS
    version = recipe.get("format_version", 1 if is_stored else RECIPE_VERSION)
    if version not in range(1, RECIPE_VERSION + 1):
        raise ValueError(
            f"its format_version is {version!r}, and this Phonefront reads 1 to {RECIPE_VERSION}"
        )
    if version < 2:
        _find_the_channel(recipe.get("audio"))
        _system_to_2(recipe)
        recipe["format_version"] = RECIPE_VERSION


def upgrade_results(results: Json, folder: Path) -> None:
    """Fill in, in place, what earlier releases did not record in the results of a run."""
    known = not any("does not say who speaks" in text for text in results["warnings"])
    if not all("bad_audio_ids" in one for one in results["sets"].values()):
        results["warnings"] = [
            next((f"{mark}: {text}" for words, mark in _MARKS.items() if words in text), text)
            for text in results["warnings"]
        ]
    results.setdefault("contents", {})
    results["protocol"].setdefault("same_speakers", False)
    if results["train"]:
        results["train"].setdefault("speakers_known", known)
    for label, one in results["sets"].items():
        # Version 0.1 had no other sets than dev, test and their conditions.
        clean, _, condition = label.partition("-")
        one.setdefault("references", clean)
        one.setdefault("condition", condition or None)
        one.setdefault("effects", [])
        one.setdefault("speakers_known", known)
        if "bad_audio_ids" not in one:  # it was only counted, but it left an empty hypothesis
            heard = read_table(folder / f"{label}.hyp.txt") if one["bad_audio"] else {}
            one["bad_audio_ids"] = [key for key, (_, phones) in heard.items() if not phones]


def _system_to_2(system: object) -> None:
    if isinstance(system, dict):
        _frontend_to_2(system.get("frontend"))
        _system_to_2(system.get("labels_from"))


def _frontend_to_2(node: object) -> None:
    for member in node if isinstance(node, list) else ():
        _frontend_to_2(member)
    if isinstance(node, dict):
        _frontend_to_2(node.get("concat"))
        for name in ("precomputed", "phonefront/precomputed"):
            if isinstance(node.get(name), dict):
                _precomputed_to_3(node[name], {})
        for options in node.values():
            if isinstance(options, dict) and options.keys() >= _MODULE_KEYS:
                options.setdefault("head", "network")  # which was the only one


def _model_to_3(model: Json) -> None:
    _find_the_channel(model["audio"])
    model.setdefault("learnt_from", None)
    recognizer = model["recognizer"]
    while recognizer:
        for key in ("words", "calibration"):
            recognizer.setdefault(key, None)
        recognizer.setdefault("effects", [])
        recognizer.setdefault("sharpens", False)
        recognizer["decoder"].setdefault("silence_boost", 0.0)
        recognizer["decoder"]["commit_beam"] = None
        for settings in filter(None, (recognizer["decoder"], recognizer["words"])):
            settings["transition_weight"] = 1.0
        # It was trained with its corpus's digital silence, and may rely on hearing it.
        recognizer["skips_digital_silence"] = False
        nodes = [*recognizer["effects"], *recognizer["frontend"], recognizer["classifier"]]
        for step in _steps_in(nodes):
            step.setdefault("inner", [])
            if step["distribution"] == "phonefront" and step["step"] in _STEPS_TO_3:
                _STEPS_TO_3[step["step"]](step["options"], step["learned"])
        recognizer = recognizer["first_pass"]


def _steps_in(nodes: list[Json]) -> Iterator[Json]:
    for node in nodes:
        if "concat" in node:
            for branch in node["concat"]:
                yield from _steps_in(branch)
        else:
            yield node


def _find_the_channel(audio: object) -> None:
    """Channel 0 was the default, and was written out whether or not the user had chosen it."""
    if isinstance(audio, dict) and audio.get("channel") == 0:
        audio["channel"] = "auto"


def _malcom_to_3(options: Json, learned: Json) -> None:
    """The first release kept the middle half of each block, and did not fade between blocks."""
    learned["margin"] = 0 if learned.pop("fades", False) else options["block"] // 4


def _encoder_to_3(options: Json, _: Json) -> None:
    options["precision"] = "float32"


def _precomputed_to_3(options: Json, _: Json) -> None:
    """Integers were passed on as numbers, and not taken for tokens."""
    options.setdefault("values", "features")


_STEPS_TO_3: dict[str, Callable[[Json, Json], None]] = {
    "encoder": _encoder_to_3,
    "malcom": _malcom_to_3,
    "precomputed": _precomputed_to_3,
}
