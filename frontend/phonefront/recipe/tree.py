"""YAML as a tree that remembers where each value was written."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from phonefront.contracts.steps import Step
from phonefront.discovery.registry import registry
from phonefront.errors import PhonefrontError

MAX_CHARACTERS = 1_000_000
MAX_VALUES = 20_000
MAX_DEPTH = 40
NUMBER_HINT = "write numbers with no thousands separator, and with a decimal point"

# Close to YAML 1.2: `1e-6` is a number, and `no` and `07` are text.
_INTEGER = re.compile(r"[-+]?(0|[1-9]\d{0,17})")
_FLOAT = re.compile(r"[-+]?(\d+\.\d*|\.\d+|\d+(?=[eE]))([eE][-+]?\d+)?")
_CONSTANTS = {"true": True, "false": False, "null": None, "~": None, "": None}
_PLAIN = "plain"


@dataclass(frozen=True)
class Item:
    """A value in a recipe, with the place where it was written.

    Attributes:
        value: A scalar, a list of items, or a mapping from keys to items.
        where: The `file:line` of the value, or the `--set` argument that gave it.
        folder: The folder from which relative paths in the value start.
        title: For a recipe that another refers to, the name of its file without the suffix. A
            recipe that is written inline has none, except inside an installed recipe, where it
            takes the title of the recipe that it extends.
        is_override: Whether the value comes from an override, such as `--set`.
    """

    value: Any
    where: str
    folder: Path
    title: str = ""
    is_override: bool = False

    def holding(self, value: Any) -> "Item":
        """Return an item with another value and the same place."""
        return replace(self, value=value)

    def plain(self) -> Any:
        """Return the value as ordinary lists, dicts and scalars."""
        if isinstance(self.value, dict):
            return {key: item.plain() for key, item in self.value.items()}
        if isinstance(self.value, list):
            return [item.plain() for item in self.value]
        return self.value

    def mapping(self, what: str) -> dict[str, "Item"]:
        """Return a mapping's members. A null counts as an empty mapping; all else is an error."""
        if self.value is not None and not isinstance(self.value, dict):
            raise self.error(f"{what} must be a mapping of keys to values, not {self.plain()!r}")
        return dict(self.value or {})

    def leaves(self) -> Iterator["Item"]:
        """Yield every scalar item in this one, at any depth."""
        if not isinstance(self.value, dict | list):
            yield self
            return
        for member in self.value.values() if isinstance(self.value, dict) else self.value:
            yield from member.leaves()

    def error(self, message: str) -> PhonefrontError:
        return PhonefrontError(f"{self.where}: {message}")


def from_python(value: Any, where: str, folder: Path = Path()) -> Item:
    if isinstance(value, Step):
        value = registry().written(value)
    if isinstance(value, type) and issubclass(value, Step):
        value = registry().name_of(value)
    elif isinstance(value, Mapping):
        value = {
            str(from_python(key, where).value): from_python(member, where, folder)
            for key, member in value.items()
        }
    elif isinstance(value, list | tuple):
        value = [from_python(member, where, folder) for member in value]
    elif isinstance(value, Path):
        value = str(value)
    return Item(value, where, folder)


class _Composer(yaml.BaseLoader):
    """Parses YAML into nodes without constructing objects, and enforces the size limits."""

    depth = values = 0

    def resolve(self, kind: Any, value: Any, implicit: Any) -> str:
        return _PLAIN if kind is yaml.ScalarNode and implicit[0] else ""

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth, self.values = self.depth + 1, self.values + 1
        if self.depth > MAX_DEPTH or self.values > MAX_VALUES:
            raise yaml.MarkedYAMLError(problem=_TOO_BIG, problem_mark=self.get_mark())
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


_TOO_BIG = f"a recipe may hold {MAX_VALUES:,} values, {MAX_DEPTH} deep, with aliases expanded"


def from_yaml(text: str, name: str, folder: Path, lines: bool = True) -> Item:
    """Parse YAML into items. Errors give `name`, with a line number if `lines` is true."""

    def where(mark: Any) -> str:
        return f"{name}:{mark.line + 1}" if lines and mark else name

    def refuse_half_a_number(node: yaml.Node, digits: str, place: str) -> None:
        """Refuse a number such as 2,000, which YAML reads as two values in braces or brackets."""
        before = text[max(node.start_mark.index - 20, 0) : node.start_mark.index]
        if (half := re.search(r"\d+,$", before)) and re.fullmatch(digits, node.value):
            raise PhonefrontError(
                f"{place}: '{half[0]}{node.value}' is cut at its comma; {NUMBER_HINT}"
            )

    budget = MAX_VALUES

    def convert(node: yaml.Node, place: str, depth: int) -> Item:
        nonlocal budget
        budget -= 1
        if budget < 0 or depth > MAX_DEPTH:
            raise PhonefrontError(f"{place}: {_TOO_BIG}")
        if node.tag not in ("", _PLAIN, "tag:yaml.org,2002:str"):
            tag = node.tag.replace("tag:yaml.org,2002:", "!!")
            raise PhonefrontError(f"{place}: recipes take no YAML tags, such as {tag}")
        if isinstance(node, yaml.ScalarNode):
            refuse_half_a_number(node, r"0\d\d", place)
            return Item(_scalar(node.value) if node.tag == _PLAIN else node.value, place, folder)
        if isinstance(node, yaml.SequenceNode):
            return Item(
                [convert(n, where(n.start_mark), depth + 1) for n in node.value], place, folder
            )
        members: dict[str, Item] = {}
        for key, value in node.value:
            at = where(key.start_mark)
            if not isinstance(key, yaml.ScalarNode):
                raise PhonefrontError(f"{at}: a key must be plain text")
            if value.value == "":
                refuse_half_a_number(key, r"\d+", at)
            if key.value in members:
                first = members[key.value].where
                raise PhonefrontError(f"{at}: duplicate key '{key.value}', first given at {first}")
            members[key.value] = convert(value, at, depth + 1)
        return Item(members, place, folder)

    if len(text) > MAX_CHARACTERS:
        raise PhonefrontError(f"{name}: a recipe may have {MAX_CHARACTERS:,} characters")
    # Replace tabs and no-break spaces with spaces, wherever they can mean nothing else.
    text = re.sub(
        r"(?m)^[ \xa0]+|[ \t\xa0]+$|(?<=[:,{\[-])[\t\xa0][ \t\xa0]*|[ \t\xa0]+(?=#)", _spaces, text
    )
    try:
        root = yaml.compose(text, _Composer)
    except yaml.MarkedYAMLError as error:
        if "'\\t'" in str(error.problem):
            raise PhonefrontError(
                f"{where(error.problem_mark)}: has a tab; YAML takes only spaces"
            ) from None
        opened = error.context_mark
        context = f" ({error.context} from line {opened.line + 1})" if opened and lines else ""
        raise PhonefrontError(f"{where(error.problem_mark)}: {error.problem}{context}") from None
    except yaml.YAMLError as error:
        raise PhonefrontError(f"{name}: {str(error).splitlines()[0]}") from None
    return Item(None, name, folder) if root is None else convert(root, where(root.start_mark), 0)


def _spaces(match: re.Match[str]) -> str:
    return " " * len(match[0])


def _scalar(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return _CONSTANTS.get(text.lower(), text)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_str(self, data: str) -> yaml.ScalarNode:
        style = None if _scalar(data) == data else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", data, style)


_Dumper.add_representer(str, _Dumper.represent_str)


def to_yaml(value: Any, compact: bool = False) -> str:
    """Return YAML that `from_yaml` reads back as the same values.

    If `compact` is true, each innermost mapping or list is written inline, in brackets.
    """
    style = None if compact else False
    return yaml.dump(
        value,
        None,
        _Dumper,
        default_flow_style=style,
        width=100,
        allow_unicode=True,
        sort_keys=False,
    )
