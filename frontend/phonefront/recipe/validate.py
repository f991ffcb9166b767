"""Builds steps and option classes from a recipe's items, with errors that name the line."""

import re
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from phonefront.contracts.options import Options, attributes_of
from phonefront.contracts.steps import Step
from phonefront.errors import PhonefrontError, suggest
from phonefront.recipe.names import find_step
from phonefront.recipe.places import step_of
from phonefront.recipe.tree import NUMBER_HINT, Item, from_python

_Options = TypeVar("_Options", bound=Options)


def validated_step(item: Item, kinds: tuple[str, ...]) -> Step:
    name, options = step_of(item)
    try:
        entry = find_step(name, item)
    except PhonefrontError as error:
        raise options.error(str(error)) from None
    kind = entry.value
    if "transform" in kinds and "extractor" not in kinds:
        kind = getattr(kind, "after_frames", None) or kind
    if kind.kind not in kinds:
        hint = "; effects stand first, outside any concat" if kind.kind == "effect" else ""
        wanted = " or ".join(kinds)
        raise options.error(f"{name} is of kind {kind.kind}; this place takes {wanted}{hint}")
    preset = from_python(entry.options, options.where).mapping(name)
    given = options.holding(preset | options.mapping(name))
    return validated(kind, given, name)


def validated(kind: type[_Options], item: Item, what: str) -> _Options:
    """Build the options `kind` from an item. Errors call the section or step `what`."""
    members, known = item.mapping(what), attributes_of(kind)
    for key, member in members.items():
        if key not in known:
            raise member.error(f"{what} has no option '{key}'; {suggest(key, known)}")
    try:
        options = kind.model_validate(item.plain() or {}, context=partial(_inner, item))
    except ValidationError as error:
        problems = error.errors()
        key = str(next(iter(problems[0]["loc"]), ""))
        if key not in members:
            cause = f"needs the option '{key}'" if key else _cause(problems[0])
            raise item.error(f"{what}: {cause}") from None
        causes = " or ".join(_cause(p) for p in problems if p["loc"][:1] == (key,))
        given = members[key].plain()
        hint = _nearest_choice(given, problems)
        raise members[key].error(f"{what}.{key}: {causes}, not {given!r}{hint}") from None
    paths = {known[k]: _anchored(_value(options, known[k], one), one) for k, one in members.items()}
    return options.model_copy(update=paths)


def _inner(holder: Item, given: Any) -> Step:
    """Read a classifier that is the value of an option."""
    return validated_step(from_python(given, holder.where, holder.folder), ("classifier",))


def _value(options: Options, name: str, item: Item) -> Any:
    value, extra = getattr(options, name), type(options).model_fields[name].json_schema_extra
    if isinstance(value, str) and isinstance(extra, dict) and extra.get("or_path"):
        path = Path(value).expanduser()
        if path.is_absolute() or value.startswith(".") or (item.folder / path).exists():
            return path
    return value


def _anchored(value: Any, item: Item) -> Any:
    """Make the paths in an option's value absolute, starting from their recipe file's folder."""
    if isinstance(value, Path):
        return (item.folder / value.expanduser()).absolute()
    if (
        isinstance(item.value, list)
        and type(value) in (list, tuple)
        and len(value) == len(item.value)
    ):
        return type(value)(map(_anchored, value, item.value))
    if type(value) is dict and isinstance(item.value, dict) and value.keys() == item.value.keys():
        return {key: _anchored(member, item.value[key]) for key, member in value.items()}
    return value


def _cause(problem: Any) -> str:
    if problem["type"] == "tuple_type":
        return "should be a list"
    message = problem["msg"].removeprefix("Input ").removeprefix("Value error, ")
    return message.partition(", unable to")[0]


def _nearest_choice(given: Any, problems: list[Any]) -> str:
    if isinstance(given, str) and re.fullmatch(r"-?\d+([,_ '.]\d+)+", given):
        return f"; {NUMBER_HINT}"
    expected = [p["ctx"]["expected"] for p in problems if p["type"] == "literal_error"]
    if not expected or not isinstance(given, str):
        return ""
    hint = suggest(given, expected[0].split("'")[1::2])
    # Only a "did you mean" is worth adding, since the message already lists the choices.
    return f"; {hint}" if hint.endswith("?") else ""
