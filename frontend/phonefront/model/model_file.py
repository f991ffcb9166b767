"""Reading and writing `model.pfm`, which holds all that is needed to use a run on other audio.

docs/formats.md describes the format.
"""

import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import phonefront
from phonefront.contracts.effects import Effect
from phonefront.contracts.frames import Layout
from phonefront.contracts.nesting import with_inner
from phonefront.contracts.options import attributes_of
from phonefront.contracts.steps import Classifier, Step
from phonefront.discovery.registry import BUILT_IN, DISTRIBUTION, registry
from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.hmm.lm import NGram
from phonefront.hmm.search import Weights
from phonefront.host.files import case_hint, note_input
from phonefront.host.origins import is_built_in
from phonefront.lexicon.dictionary import Lexicon
from phonefront.lexicon.phones import PhoneRules
from phonefront.model.recognizer import Frontend, Recognizer
from phonefront.model.words import WordModel
from phonefront.pipeline.chain import Chain, Concat, Node
from phonefront.settings.audio import AudioOptions
from phonefront.settings.decoder import DecoderOptions
from phonefront.settings.inner_classifier import InnerClassifier
from phonefront.storage import archive
from phonefront.storage.learned import stored_state
from phonefront.storage.step_keys import code_of, portable_code
from phonefront.upgrade import MODEL_VERSION, upgrade_model

FORMAT = "phonefront-model"


@dataclass(frozen=True)
class StoredModel:
    recognizer: Recognizer
    audio: AudioOptions
    rules: PhoneRules
    lexicon: Lexicon | None
    learnt_from: dict[str, Any] | None = None  # digests of the training speech, if stored


def is_model_file(path: Path) -> bool:
    return path.suffix == ".pfm" or (path / "model.pfm").is_file() or zipfile.is_zipfile(path)


def save_model(path: Path, model: StoredModel) -> None:
    tree = {
        "format": FORMAT,
        "format_version": MODEL_VERSION,
        "phonefront": phonefront.__version__,
        "audio": model.audio.model_dump(),
        "phone_rules": vars(model.rules),
        "lexicon": model.lexicon
        and {"text": model.lexicon.text, "keep_stress": model.lexicon.keep_stress},
        "recognizer": _recognizer_tree(model.recognizer),
        "learnt_from": model.learnt_from,
    }
    archive.save(path, tree, compress=True)


def _recognizer_tree(recognizer: Recognizer) -> dict[str, Any]:
    first_pass = recognizer.frontend.first_pass
    return {
        "effects": [_node_tree(effect) for effect in recognizer.frontend.effects],
        "frontend": [_node_tree(node) for node in recognizer.frontend.chain.nodes],
        "classifier": _node_tree(recognizer.classifier),
        "lm": recognizer.lm.arrays,
        "spelling": recognizer.spelling,
        "decoder": recognizer.settings,
        "words": recognizer.words and recognizer.words.tree,
        "calibration": recognizer.calibration,
        "sharpens": recognizer.sharpens,
        "skips_digital_silence": recognizer.skips_digital_silence,
        "first_pass": first_pass and _recognizer_tree(first_pass),
    }


def _node_tree(node: Node) -> dict[str, Any]:
    if isinstance(node, Concat):
        return {"concat": [[_node_tree(n) for n in branch.nodes] for branch in node.branches]}
    return {
        **_origin(node),
        "options": node.model_dump(mode="json"),
        "learned": stored_state(node),
        "inner": [_origin(step) for step in _within(node)[1:]],
    }


def _within(step: Step) -> list[Step]:
    return [one for one in with_inner(step) if not isinstance(one, InnerClassifier)]


def _origin(step: Step) -> dict[str, Any]:
    code, entry = code_of(step), registry().entry_of(step)
    origin = {"step": step.name, "distribution": entry.distribution}
    return {"code": code.portable, **origin} if code else origin


def read_model(path: Path) -> StoredModel:
    """Open a model file, a run's folder or an installed model, without running code from it."""
    if not is_model_file(path) and registry().claims("model", str(path)):
        path = registry().choose("model", str(path)).value
    path = path / "model.pfm" if path.is_dir() else path
    if not path.exists():
        raise PhonefrontError(f"{path}: no such model file{case_hint(path) or _runs_beside(path)}")
    note_input(path, *registry().sources())
    try:
        tree = archive.load(path, _in_known_format)
        upgrade_model(tree)
        return StoredModel(
            _recognizer(tree["recognizer"]),
            AudioOptions(**tree["audio"]),
            PhoneRules(**tree["phone_rules"]),
            tree["lexicon"] and Lexicon(name=f"the lexicon of {path}", **tree["lexicon"]),
            tree["learnt_from"],
        )
    except PhonefrontError as error:
        raise PhonefrontError(f"{path}: {error}") from None
    except (
        archive.Damaged,
        AttributeError,
        LookupError,
        MemoryError,
        TypeError,
        ValueError,
    ) as error:
        raise PhonefrontError(f"{path}: damaged, or not a Phonefront model ({error})") from None


def _runs_beside(missing: Path) -> str:
    """Name the runs in the folder of a trial or a sweep, which has no model of its own."""
    runs = sorted(str(model.parent) for model in missing.parent.glob("*/model.pfm"))
    if missing.name != "model.pfm" or not runs:
        return ""
    return f"; give one of the runs in its folder: {some_of(runs)}"


def _in_known_format(document: Any) -> Any:
    if document["format"] != FORMAT:
        raise ValueError(f"its format is {document['format']!r}")
    if document["format_version"] > MODEL_VERSION:
        raise PhonefrontError(
            f"its format is version {document['format_version']}, and this Phonefront reads up to "
            f"version {MODEL_VERSION}; upgrade to Phonefront {document['phonefront']} or later"
        )
    return document


def _recognizer(tree: dict[str, Any]) -> Recognizer:
    chain = _chain(tree["frontend"], None)
    classifier = _step(tree["classifier"], chain.layout())
    if not isinstance(classifier, Classifier):
        raise TypeError(f"{classifier.name} is no classifier")
    settings, phones = dict(tree["decoder"]), len(classifier.hmms.phones)
    weights = Weights(*(float(settings.pop(key)) for key in vars(Weights())))
    DecoderOptions(**settings)
    lm = NGram.from_arrays(phones, tree["lm"])
    if len(tree["spelling"]) != phones or tree["lm"]["grams"].max() > lm.tokens[-1]:
        raise ValueError("its parts disagree on the number of phones")
    effects = [_step(one, chain.source) for one in tree["effects"]]
    if not all(isinstance(effect, Effect) for effect in effects):
        raise TypeError("one of its effects is another kind of step")
    first_pass = tree["first_pass"] and _recognizer(tree["first_pass"])
    return Recognizer(
        Frontend(chain, first_pass, cast(tuple[Effect, ...], tuple(effects))),
        classifier,
        lm,
        tuple(tree["spelling"]),
        weights,
        **settings,
        words=tree["words"] and WordModel.from_tree(tree["words"], phones),
        calibration=tree["calibration"],
        sharpens=bool(tree["sharpens"]),
        skips_digital_silence=bool(tree["skips_digital_silence"]),
    )


def _chain(trees: list[dict[str, Any]], source: Layout | None) -> Chain:
    nodes: list[Node] = []
    for tree in trees:
        if "concat" in tree:
            nodes.append(Concat(tuple(_chain(branch, source) for branch in tree["concat"])))
        else:
            nodes.append(_step(tree, source))
        source = nodes[-1].layout()
    return Chain(tuple(nodes))


def _registered_name(origin: dict[str, Any]) -> str:
    """Return the name under which a stored step is now found in the registry.

    A built-in step is never used in place of a plugin's step of the same name.
    """
    name, distribution = origin["step"], origin["distribution"]
    if distribution == DISTRIBUTION and registry().claims("step", BUILT_IN + name):
        return BUILT_IN + name
    claims = registry().claims("step", name)
    if DISTRIBUTION in (distribution, *(entry.distribution for entry in claims)) or not claims:
        remedy = (
            f"install {distribution}" if distribution else "give its plugin's file with --plugin"
        )
        whose = ", and not the built-in one" if claims and distribution != DISTRIBUTION else ""
        raise PhonefrontError(
            f"needs the step '{name}'{whose}; {remedy}{registry().failures_note()}"
        )
    return name


def _with_built_ins(options: Any, names: set[str]) -> Any:
    """Return stored options with the inner classifiers of these names marked as built in."""
    if isinstance(options, list):
        return [_with_built_ins(member, names) for member in options]
    if not isinstance(options, dict):
        return options
    options = {key: _with_built_ins(value, names) for key, value in options.items()}
    if isinstance(inner := options.get("classifier"), dict):
        options["classifier"] = {
            (BUILT_IN + key if key in names else key): value for key, value in inner.items()
        }
    return options


def _has_changed(step: Step, origin: dict[str, Any], options: Any) -> bool:
    """Whether a user's code differs from the stored digest, in more than a base class's options.

    `options` are the outermost step's, so those of an inner classifier lie somewhere within them.
    """
    if not (code := code_of(step)) or origin.get("code", code.portable) == code.portable:
        return False
    listings = (map(attributes_of(type(step)).get, one) for one in _mappings_in(options))
    return all(origin["code"] != portable_code(step, filter(None, one)) for one in listings)


def _mappings_in(value: Any) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    for member in value if isinstance(value, list) else ():
        yield from _mappings_in(member)


def _step(tree: dict[str, Any], source: Layout | None) -> Step:
    name, origins = tree["step"], [tree, *tree["inner"]]
    outer, *inner = map(_registered_name, origins)
    built_in = {one.removeprefix(BUILT_IN) for one in inner} - set(inner)
    kind = registry().step(outer)
    options = _with_built_ins(tree["options"], built_in)
    step = ((source and getattr(kind, "after_frames", None)) or kind)(**options)
    for one, origin in zip(_within(step), origins, strict=True):
        if _has_changed(one, origin, options):
            warn(
                f"the code of the step '{one.name}' has changed since this model was trained, so "
                "its results may be wrong; train it again, or use the plugin as it was"
            )
    step = step.bind(source or step.source, tree["learned"])
    if not (step.fitted and isinstance(tree["learned"], dict | None)):
        raise ValueError(f"the step '{name}' lacks what it learnt")
    carried = tree["learned"] if step.learns_from() == "nothing" else step.learned.get("carried")
    if not carried and is_built_in(kind.__module__) and kind.carried is not Step.carried:
        # Otherwise the step would read whatever path the model file names in its options.
        raise ValueError(f"the step '{name}' lacks what it carries")
    return step
