"""Builds the recipes' JSON Schema and the reference page from the declarations of options."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from phonefront.api.catalogue import plugins
from phonefront.contracts.options import Options
from phonefront.discovery.registry import registry
from phonefront.recipe.change import EDITS
from phonefront.recipe.copies import CopyOptions
from phonefront.recipe.plan import MAX_REPEATS
from phonefront.settings.audio import AudioOptions
from phonefront.settings.corpus import CorpusOptions
from phonefront.settings.decoder import DecoderOptions

Json = dict[str, Any]

_SECTIONS: dict[str, type[Options]] = {
    "corpus": CorpusOptions,
    "audio": AudioOptions,
    "decoder": DecoderOptions,
}
_KEYS = {
    "format_version": (
        "The version of the recipe format. A run records it in its `recipe.yaml`, so that later "
        "releases can read that file. Your own recipes can leave it out."
    ),
    "description": ("A one-line description of the recipe, which `phonefront recipes` shows."),
    "extends": (
        "The name or path of a recipe to start from. This recipe inherits its keys, and can "
        "change them."
    ),
    "plugins": ("Python files to run, so that the recipe can use the steps that they define."),
    "start_from": (
        "A trained model whose training is continued on this corpus: its file, its run's folder, "
        "or the name of an installed model. Its frontend and its kind of classifier are kept."
    ),
    "labels_from": (
        "The recipe whose forced alignments label the frames, for steps that learn from labels. "
        "Give its name or path, or write it in place. A trained model may align instead: give "
        "its file, or write `{model: NAME}` for an installed one."
    ),
    "only_for_new_phones": (
        "In a `labels_from` recipe: train it only if the corpus has phones that the model in "
        "`start_from` lacks. Otherwise that model aligns the corpus."
    ),
    "augment": (
        "Data augmentation: altered copies of the training set, such as noisy or faster ones, "
        "that are trained on together with the original."
    ),
    "conditions": (
        "Altered copies of the dev and test sets, such as noisy ones, that are scored as well as "
        "the clean sets."
    ),
    "recordings": (
        "A folder of recorded noises and room responses. In an effect's options, "
        "`$recordings/NAME` means the audio file called NAME in this folder."
    ),
    "frontend": (
        "The steps that turn audio into features, in order: any effects, an extractor, and then "
        "any selectors and transforms."
    ),
    "change": (
        "Edits that insert, replace or remove steps of the inherited frontend. They are applied "
        "in order."
    ),
    "repeats": (
        "The number of times that the whole training is done, each time with different random "
        "seeds. The results are the means, and verdicts use the measured spread between seeds."
    ),
    "classifier": (
        "The acoustic model, which gives each HMM state a score for each frame of features."
    ),
    "sweep": (
        "Settings to compare. Each entry is a dotted key with a list of values, or a name of your "
        "own with cases, as in `size: {small: {classifier.gaussians: 50}, usual: {}}`. Every "
        "combination is run."
    ),
}


def recipe_schema() -> Json:
    """Return a JSON Schema of recipes with every installed step, for an editor's completion."""
    definitions: Json = {}

    def options(kind: type[Options]) -> Json:
        schema = kind.model_json_schema()
        definitions.update(schema.pop("$defs", {}))
        schema.pop("required", None)  # a required option may come from `extends` or `sweep`
        return {**schema, "type": ["object", "null"]}

    def step(kinds: tuple[str, ...], extra: Json) -> Json:
        names = [one["name"] for one in plugins()["steps"] if one["kind"] in kinds]
        known = {name: options(registry().claims("step", name)[0].value) for name in names}
        with_options = {
            "type": "object",
            "minProperties": 1,
            "maxProperties": 1,
            "additionalProperties": False,
        }
        return {"anyOf": [{"enum": names}, {**with_options, "properties": known | extra}]}

    def one_or_many(item: Json) -> Json:
        return {"anyOf": [item, {"type": "array", "items": item}]}

    chain = {"$ref": "#/$defs/chain"}
    definitions["step"] = step(
        ("extractor", "selector", "transform"), {"concat": {"type": "array", "items": chain}}
    )
    definitions["effect"] = step(("effect",), {})
    either = [{"$ref": "#/$defs/effect"}, {"$ref": "#/$defs/step"}]
    definitions["chain"] = one_or_many({"anyOf": either})

    def edit(verb: str, other: str | None) -> Json:
        keys = {verb: {"type": ["string", "integer"]}, **({other: chain} if other else {})}
        return {
            "type": "object",
            "properties": keys,
            "required": [*keys],
            "additionalProperties": False,
        }

    copy = options(CopyOptions)
    copy["properties"]["effects"] |= one_or_many({"$ref": "#/$defs/effect"})
    copies = one_or_many(copy)
    model = {
        "type": "object",
        "properties": {"model": {"type": "string"}},
        "required": ["model"],
        "additionalProperties": False,
    }
    values = {
        "description": {"type": "string"},
        "extends": {"type": "string"},
        "format_version": {"type": "integer"},
        "plugins": one_or_many({"type": "string"}),
        "start_from": {"type": ["string", "null"]},
        "labels_from": {"anyOf": [{"type": ["string", "null"]}, model, {"$ref": "#"}]},
        "only_for_new_phones": {"type": ["boolean", "null"]},
        "augment": copies,
        "conditions": copies,
        "recordings": {"type": ["string", "null"]},
        "frontend": chain,
        "change": one_or_many({"anyOf": [edit(*keys) for keys in EDITS.items()]}),
        "repeats": {"type": ["integer", "null"], "minimum": 1, "maximum": MAX_REPEATS},
        "classifier": step(("classifier",), {}),
        "sweep": {
            "type": ["object", "null"],
            "additionalProperties": {"type": ["array", "object"]},
        },
    }
    properties = {key: {**values[key], "description": text} for key, text in _KEYS.items()}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "Phonefront recipe",
        "type": "object",
        "additionalProperties": False,
        "properties": properties | {key: options(kind) for key, kind in _SECTIONS.items()},
        "$defs": definitions,
    }


def reference_page() -> str:
    """Return the manual's reference page in Markdown, with every recipe key, step and measure."""
    lines = [
        "# Reference",
        "",
        "Made from the option declarations by `make docs`.",
        "",
        "## Recipe keys",
        "",
    ]
    lines += _table(["Key", "Meaning"], [[f"`{key}`", text] for key, text in _KEYS.items()])
    sections: dict[str, type[Options]] = {**_SECTIONS, "augment` and `conditions": CopyOptions}
    for key, kind in sections.items():
        lines += [
            f"### `{key}`",
            "",
            kind.__doc__ or "",
            "",
            *_options(kind.model_json_schema()["properties"]),
        ]
    heading, installed = "", plugins()
    for step in (*installed["steps"], *installed["measures"]):
        if step["kind"] != heading:
            heading = step["kind"]
            lines += [f"## {heading.title()}s", ""]
        lines += [f"### `{step['name']}`", "", step["description"], "", *_options(step["options"])]
    return "\n".join(lines)


def _options(options: Mapping[str, Json]) -> list[str]:
    rows = [
        [f"`{name}`", values, f"`{default}`" if default else "", text]
        for name, values, default, text in option_rows(options)
    ]
    return _table(["Option", "Values", "Default", "Meaning"], rows)


def _table(header: list[str], rows: list[list[str]]) -> list[str]:
    return ["| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows)] + [""]


def option_rows(options: Mapping[str, Json]) -> Iterator[list[str]]:
    """Yield a table's row for each option: its name, values, default and meaning."""
    for name, schema in options.items():
        default = json.dumps(schema["default"]).strip('"') if "default" in schema else ""
        yield [name, _values(schema), default, schema.get("description", "")]


def _values(schema: Json) -> str:
    """Describe the values that an option's JSON Schema allows, as in `integer ≥ 1`."""
    if "anyOf" in schema:
        return " or ".join(map(_values, schema["anyOf"]))
    if "enum" in schema or "const" in schema:
        return ", ".join(map(str, schema.get("enum", [schema.get("const")])))
    if "$ref" in schema:
        return "mapping"
    kind = str(schema.get("format", schema.get("type", "any")))
    names = {"array": "list", "object": "mapping", "string": "text", "boolean": "true, false"}
    signs = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
    limits = [f" {sign} {schema[key]:,.12g}" for key, sign in signs.items() if key in schema]
    return names.get(kind, kind) + ",".join(limits)
