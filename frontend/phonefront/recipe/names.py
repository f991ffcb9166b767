"""Finds the recipe or step that a name means, among the built-in ones and those of plugins."""

from pathlib import Path

from phonefront.discovery.registry import BUILT_IN, Entry, registry
from phonefront.errors import PhonefrontError, suggest, warn
from phonefront.host.files import case_hint
from phonefront.recipe.places import as_chain
from phonefront.recipe.tree import Item


def is_shipped(folder: Path) -> bool:
    """Whether this is a folder of Phonefront's own recipes."""
    return folder in registry().shipped_folders


def find_step(name: str, written: Item) -> Entry:
    """Return the step with this name. A shipped recipe always gets the built-in one."""
    if is_shipped(written.folder) and registry().claims("step", BUILT_IN + name):
        name = BUILT_IN + name
    return registry().choose("step", name)


def find_recipe(name: str, folder: Path, within: tuple[Path, ...] = ()) -> Path:
    """Return the file of the recipe that `name` means, when the name is written in `folder`.

    `within` holds the recipe files that led to this name. With it, a user's `best.yaml` can extend
    the built-in `best` instead of itself.
    """
    path = folder / Path(name).expanduser()
    files = [file for file in (path, Path(f"{path}.yaml")) if file.is_file()]
    installed = registry().claims("recipe", name)
    if not installed:
        if files:
            return files[0]
        if path.suffix in (".yaml", ".yml") or len(Path(name).parts) > 1:
            nearby = [file.name for file in path.parent.glob("*.y*ml")]
            hint = f"; {suggest(path.name, nearby)}" if nearby else ""
            raise PhonefrontError(f"{path}: no such recipe file{case_hint(path) or hint}")
    built_in = registry().claims("recipe", BUILT_IN + name)
    if built_in and (is_shipped(folder) or installed[0].value.resolve() in within):
        return built_in[0].value
    if built_in and installed == built_in and files:
        own, shipped = files[-1], built_in[0].value
        if own.resolve() in (*within, shipped.resolve()):
            return shipped
        warn(f"'{name}' is your file {own}; for the built-in recipe, write {BUILT_IN}{name}")
        return own
    return registry().choose("recipe", name).value


def load_plugins(listing: Item) -> tuple[Path, ...]:
    paths = []
    for item in [] if listing.value is None else as_chain(listing).value:
        if not (isinstance(item.value, str) and item.value.endswith(".py")):
            raise item.error(f"plugins lists .py files, not {item.plain()!r}")
        paths.append((item.folder / Path(item.value).expanduser()).resolve())
        try:
            registry().add_file(paths[-1])
        except PhonefrontError as error:
            raise item.error(str(error)) from None
    return tuple(dict.fromkeys(paths))
