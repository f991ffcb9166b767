"""Tells whether a module belongs to Phonefront, to an installed library or to the user."""

import sys
import sysconfig
from functools import cache
from pathlib import Path

_BUILT_IN = ("phonefront", "phonefront_plugins")


def package_of(module: str | None) -> str:
    return (module or "").partition(".")[0]


def is_built_in(module: str | None) -> bool:
    return package_of(module) in _BUILT_IN


def is_users_own(module: str | None) -> bool:
    """Return whether a module is a script, a notebook, a plugin file or an editable package."""
    name = package_of(module)
    if not name or is_built_in(name) or name in sys.builtin_module_names:
        return False
    members = getattr(sys.modules.get(name), "__dict__", {})
    place = members.get("__file__") or next(iter(members.get("__path__", ())), None)
    return name == "__main__" or not (
        is_installed(place) if place else name in sys.stdlib_module_names
    )


@cache
def is_installed(file: str) -> bool:
    path = Path(file)
    return bool({"site-packages", "dist-packages"} & {*path.parts}) or any(
        path.is_relative_to(sysconfig.get_path(kind)) for kind in ("stdlib", "purelib", "platlib")
    )
