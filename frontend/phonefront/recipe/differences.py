"""Describes how two recipes differ. Each is given as a mapping with its defaults written out."""

import json
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import zip_longest
from typing import Any

from phonefront.contracts.options import Options
from phonefront.discovery.registry import registry
from phonefront.settings.audio import AudioOptions
from phonefront.settings.corpus import CorpusOptions
from phonefront.settings.decoder import DecoderOptions

Json = dict[str, Any]

_SECTIONS: dict[str, type[Options]] = {
    "corpus": CorpusOptions,
    "audio": AudioOptions,
    "decoder": DecoderOptions,
}


def differences(old: Json, new: Json, path: str = "") -> Iterator[str]:
    """Yield a line for each difference: `+` or `-` for a step, and `OLD -> NEW` for a value."""
    for key in dict.fromkeys([*old, *new]):
        first, second, place = old.get(key), new.get(key), path + key
        if first == second or key in ("description", "plugins"):
            continue
        if key in _SECTIONS:
            yield from _options(place, first or {}, second or {}, _defaults(_SECTIONS[key]))
        elif key == "frontend":
            yield from _chains(place, first or [], second or [])
        elif key == "classifier":
            yield from _chains(place, [first] if first else [], [second] if second else [])
        elif key == "labels_from" and any("model" in (one or ()) for one in (first, second)):
            yield f"{place}: {_teacher(first)} -> {_teacher(second)}"
        elif key == "labels_from" and first and second:
            inner = list(differences(first, second, f"{place}."))
            names = [one.get("description") for one in (first, second)]
            other = all(names) and names[0] != names[1] and len(inner) > 3
            yield from [f"{place}: {names[0]} -> {names[1]}"] if other else inner
        elif key == "labels_from":
            yield f"{'+' if second else '-'} {place}: {_teacher(first or second)}"
        else:
            yield f"{place}: {_as_text(first)} -> {_as_text(second)}"


def _teacher(labels_from: Json | None) -> str:
    return labels_from.get("model") or labels_from.get("description", "") if labels_from else "null"


def _chains(place: str, old: Sequence[Json], new: Sequence[Json]) -> Iterator[str]:
    old_names, new_names = ([next(iter(step)) for step in chain] for chain in (old, new))
    for kind, a, b, c, d in SequenceMatcher(None, old_names, new_names).get_opcodes():
        if kind != "equal":
            yield from (f"- {place}: {_step(step)}" for step in old[a:b])
            yield from (f"+ {place}: {_step(step)}" for step in new[c:d])
            continue
        for before, after in zip(old[a:b], new[c:d], strict=True):
            ((name, first),), second = before.items(), next(iter(after.values()))
            if name != "concat":
                yield from _options(f"{place}.{name}", first, second, _defaults_of_step(name))
                continue
            for n, branches in enumerate(zip_longest(first, second, fillvalue=())):
                yield from _chains(f"{place}.concat.{n}", *branches)


def _options(place: str, old: Json, new: Json, defaults: Json) -> Iterator[str]:
    for key in dict.fromkeys([*old, *new]):
        first, second = (one.get(key, defaults.get(key)) for one in (old, new))
        if first != second:
            yield f"{place}.{key}: {_as_text(first)} -> {_as_text(second)}"


def _step(step: Json) -> str:
    ((name, options),) = step.items()
    if name == "concat":
        return f"concat [{' | '.join(', '.join(map(_step, branch)) for branch in options)}]"
    defaults = _defaults_of_step(name)
    given = [
        f"{k}: {_as_text(v)}" for k, v in options.items() if k not in defaults or defaults[k] != v
    ]
    return f"{name} {{{', '.join(given)}}}" if given else name


def _defaults_of_step(name: str) -> Json:
    claims = registry().claims("step", name)
    return _defaults(claims[0].value) if claims else {}


def _defaults(kind: type[Options]) -> Json:
    schemas = kind.model_json_schema().get("properties", {})
    return {key: schema["default"] for key, schema in schemas.items() if "default" in schema}


def _as_text(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace('"', "")
