"""Makes the shipped recipes and model usable by name."""

from collections.abc import Callable
from pathlib import Path

from phonefront import hookimpl


@hookimpl
def register_recipes(register: Callable[[Path], None]) -> None:
    package = Path(__file__).parent
    # A wheel has the recipes inside this package, and a clone has them at its root.
    shelf = (
        package / "recipes" if (package / "recipes").is_dir() else package.parents[1] / "recipes"
    )
    for path in sorted(shelf.rglob("*.yaml")):
        register(path)


@hookimpl
def register_models(register: Callable[[Path], None]) -> None:
    for path in sorted(Path(__file__).with_name("models").glob("*.pfm")):
        register(path)
