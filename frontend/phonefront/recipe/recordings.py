"""A recipe's `recordings` key: the user's folder of noises and room responses.

A recipe refers to such a file as `$recordings/NAME`, and so does not have to ship it.
"""

from collections.abc import Iterator
from pathlib import Path

from phonefront.audio.containers import is_audio
from phonefront.errors import warn
from phonefront.host.files import case_hint, files_under
from phonefront.recipe.places import as_chain
from phonefront.recipe.tree import Item

_PREFIX = "$recordings/"


def with_recordings(recipe: Item) -> Item:
    """Return the recipe with each `$recordings/NAME` replaced by the path of that audio file.

    If no folder is given, the conditions that need one are left out with a warning.
    """
    members = recipe.mapping("a recipe")
    folder = members.pop("recordings", recipe.holding(None))
    if folder.value is None and (conditions := members.get("conditions")) and conditions.value:
        copies = as_chain(conditions).value
        members["conditions"] = conditions.holding([one for one in copies if not _needed(one)])
        if missing := _needed(conditions):
            warn(
                f"the conditions that need the recordings {', '.join(missing)} are left out; "
                "name a folder that has them, with `--set recordings=DIR`"
            )
    elif folder.value is not None and not _needed(recipe):
        warn(f"{folder.where}: recordings has no effect, since no value begins with {_PREFIX}")
    return _filled(recipe.holding(members), folder)


def names_recordings(item: Item) -> bool:
    """Whether any value in a recipe, or in a part of one, begins with `$recordings/`."""
    return bool(_needed(item))


def _name(item: Item) -> str:
    is_named = isinstance(item.value, str) and item.value.startswith(_PREFIX)
    return item.value.removeprefix(_PREFIX) if is_named else ""


def _needed(item: Item) -> list[str]:
    return list(dict.fromkeys(filter(None, map(_name, item.leaves()))))


def _filled(item: Item, folder: Item) -> Item:
    if isinstance(item.value, dict):
        return item.holding({key: _filled(one, folder) for key, one in item.value.items()})
    if isinstance(item.value, list):
        return item.holding([_filled(one, folder) for one in item.value])
    if not (name := _name(item)):
        return item
    if folder.value is None:
        raise item.error(f"{item.value} needs a folder; name it with `--set recordings=DIR`")
    root = (folder.folder / Path(str(folder.plain())).expanduser()).absolute()
    if not root.is_dir():
        raise folder.error(f"recordings: {root} is not a folder{case_hint(root)}")
    found = [str(path) for path in _named(root, name)]
    if len(found) != 1:
        count = f"{len(found)} audio files ({', '.join(found)})" if found else "no audio file"
        raise folder.error(f"recordings: {root} has {count} named '{name}', and one is needed")
    return item.holding(found[0])


def _named(root: Path, name: str) -> Iterator[Path]:
    return (
        path
        for path in files_under(root)
        if name.casefold() in (path.stem.casefold(), path.name.casefold()) and is_audio(path)
    )
