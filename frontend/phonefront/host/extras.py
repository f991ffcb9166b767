"""Imports a library that the base install lacks."""

from importlib import import_module
from typing import Any


def import_extra(library: str, extra: str, packages: str) -> Any:
    """Return a library of one of Phonefront's extras, or raise `ValueError` naming its packages."""
    try:
        return import_module(library)
    except ImportError as error:
        raise ValueError(
            f"needs the extra `{extra}` ({error}); run `pip install {packages}`"
        ) from None
