"""Resolves `extends` and `labels_from`, the keys that name other recipes."""

from dataclasses import replace
from pathlib import Path

from phonefront.discovery.registry import registry
from phonefront.errors import PhonefrontError, named_in_errors, suggest
from phonefront.host.files import read_text
from phonefront.model.model_file import is_model_file
from phonefront.recipe.change import changed
from phonefront.recipe.given_models import labelling_model
from phonefront.recipe.names import find_recipe, is_shipped
from phonefront.recipe.places import step_of
from phonefront.recipe.tree import MAX_CHARACTERS, Item, from_python, from_yaml
from phonefront.upgrade import upgrade_recipe

KEYS = (
    "description",
    "extends",
    "plugins",
    "corpus",
    "audio",
    "augment",
    "conditions",
    "recordings",
    "start_from",
    "labels_from",
    "only_for_new_phones",
    "frontend",
    "change",
    "classifier",
    "decoder",
    "repeats",
    "sweep",
)
MAX_FILES = 200
MAX_NESTING = 32


def read_recipe(path: Path) -> Item:
    if is_model_file(path):
        raise PhonefrontError(
            f"{path}: is a trained model, where a recipe is needed; a recipe can name a model "
            "under `start_from` or `labels_from`, and `evaluate` scores one"
        )
    text = read_text(path, 4 * MAX_CHARACTERS + (1 << 20))
    return _upgraded(from_yaml(text, str(path), path.parent))


def _upgraded(recipe: Item) -> Item:
    """Upgrade a recipe of an older format. Unchanged keys keep their line numbers for errors."""
    members = recipe.mapping("a recipe")
    plain = {key: member.plain() for key, member in members.items()}
    with named_in_errors(recipe.where):
        upgrade_recipe(plain)
    for key, value in plain.items():
        if key not in members or members[key].plain() != value:
            members[key] = from_python(value, members.get(key, recipe).where, recipe.folder)
    return recipe.holding({key: members[key] for key in plain})


class Resolver:
    """Expands a recipe's references to other recipes, within limits on their number and depth.

    Attributes:
        read: The recipe files that it has read.
    """

    def __init__(self, follows_labels: bool = True) -> None:
        self._files, self._follows_labels = 0, follows_labels
        self.read: list[Path] = []

    def resolve(self, recipe: Item, within: tuple[Path, ...] = ()) -> Item:
        """Return the recipe with `extends` and `change` applied, and `labels_from` expanded.

        `within` holds the files that led to this recipe, so that a cycle can be detected.
        """
        if isinstance(recipe.value, str):
            return self._follow(recipe, within)
        members = _upgraded(recipe).mapping("a recipe")
        members.pop("format_version", None)
        for key, member in members.items():
            if key not in KEYS:
                raise member.error(f"unknown key '{key}'; {suggest(key, KEYS)}")
        if "labels_from" in members and self._follows_labels:
            members["labels_from"] = self.resolve_labels(members["labels_from"], within)
        edits = members.pop("change", recipe.holding(None))
        if (parent := members.pop("extends", None)) is None:
            return changed(recipe.holding(members), edits)
        base = self._follow(parent, within)
        if within and _is_installed(within[-1]):
            recipe = replace(recipe, title=base.title)
        inherited = base.mapping("a recipe")
        inherited.pop("description", None)
        for key, member in members.items():
            inherited[key] = (
                _overridden(key, inherited[key], member) if key in inherited else member
            )
        return changed(recipe.holding(inherited), edits)

    def resolve_labels(self, labels_from: Item, within: tuple[Path, ...] = ()) -> Item:
        """Return a value of `labels_from`, expanded if it is a recipe."""
        is_recipe = labels_from.value is not None and not labelling_model(labels_from)
        return self.resolve(labels_from, within) if is_recipe else labels_from

    def resolve_file(self, path: Path, within: tuple[Path, ...] = ()) -> Item:
        self.read.append(path)
        return self.resolve(read_recipe(path), (*within, path.resolve()))

    def _follow(self, reference: Item, within: tuple[Path, ...]) -> Item:
        if not isinstance(reference.value, str):
            raise reference.error(f"expected a recipe's name or file, not {reference.plain()!r}")
        try:
            path = find_recipe(reference.value, reference.folder, within)
        except PhonefrontError as error:
            raise reference.error(str(error)) from None
        if path.resolve() in within:
            circle = " → ".join(file.name for file in (*within, path))
            raise reference.error(f"a recipe cannot build on itself: {circle}")
        self._files += 1
        if self._files > MAX_FILES or len(within) > MAX_NESTING:
            raise reference.error(f"a recipe may draw on {MAX_FILES} others, {MAX_NESTING} deep")
        return replace(self.resolve_file(path, within), title=path.stem)


def _is_installed(path: Path) -> bool:
    known = registry().claims("recipe", path.stem)
    return is_shipped(path.parent) or any(entry.value.resolve() == path for entry in known)


def _overridden(key: str, old: Item, new: Item) -> Item:
    """Combine a key's inherited value with the value in the recipe that extends it.

    The options of a section, or of the same classifier, are merged, and lists of plugins are
    joined. Any other value is replaced.
    """
    if key == "classifier" and old.value is not None and new.value is not None:
        (old_name, old_options), (name, options) = step_of(old), step_of(new)
        if name == old_name:
            merged = options.holding(old_options.mapping(name) | options.mapping(name))
            return new.holding({name: merged})
    elif key == "plugins" and isinstance(old.value, list) and isinstance(new.value, list):
        return new.holding(old.value + new.value)
    elif key in ("corpus", "audio", "decoder") and isinstance(new.value, dict):
        return new.holding(old.mapping(key) | new.value)
    return new
