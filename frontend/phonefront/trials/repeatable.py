"""What a trial's folder keeps so that the trial can be repeated on another machine."""

import os
import platform
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from phonefront.contracts.options import Options
from phonefront.corpus.locate import locate
from phonefront.corpus.sets import SET_NAMES
from phonefront.discovery.plugin_files import neighbours
from phonefront.discovery.registry import DISTRIBUTION, Entry, registry
from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.experiment.outcome import recipe_of
from phonefront.experiment.run_folder import unused_name, written_recipes
from phonefront.experiment.stored_results import damaged, read_results
from phonefront.host.files import PathLike, files_under, read_text
from phonefront.recipe.overrides import Overrides, parse_overrides
from phonefront.recipe.plan import MAX_REPEATS, Plan
from phonefront.recipe.tree import to_yaml
from phonefront.settings.inner_classifier import InnerClassifier
from phonefront.trials.plans import Entrants, entrants

Json = dict[str, Any]

_MOST_BYTES = 50_000_000  # of one file or folder that is copied
_SETS = (*SET_NAMES, "all", "timit")
_EXTRAS_FOR_DEVELOPERS = re.compile(r"extra == .(test|bench|site|lint).")


class _Settings(BaseModel):
    margin: float | None = Field(ge=0, allow_inf_nan=False)
    max_seeds: int | None = Field(ge=1, le=MAX_REPEATS)


class _System(BaseModel):
    name: str


class _Stored(BaseModel):
    """The keys of `results.json` that a repeat reads, so that a damaged file gets a clear error."""

    recipe: str
    baseline: _System
    ideas: list[str] = Field(min_length=1)
    own_sets: dict[str, dict[str, str | None]] = {}
    settings: _Settings
    versions: dict[str, str]


class Belongings:
    """The files that a trial's recipes need, and the names that they get in its folder.

    Attributes:
        needs: A sentence for each thing that is needed but cannot be kept in the folder.
        own_sets: For each system by name, the paths of the sets that --corpus did not give it.
            A path inside the corpus's folder is relative to that folder.
    """

    def __init__(self, entered: Entrants, folder: Path) -> None:
        self._entered, self._folder = entered, folder
        self._places: dict[Path, str] = {}
        self._contents: dict[str, bytes] = {}
        self._homes: dict[Path, str] = {}  # the new name of each folder of plugin files
        self.needs: list[str] = []
        root = entered.baseline.corpus_root
        located = locate(root) if root else dict(entered.baseline.corpus)
        self._corpus_lexicon = _absolute(located.get("lexicon")) if root else None
        self.own_sets = {plan.name: _own_sets(plan, located) for plan in entered.plans}
        self._keep_plugins()
        for plan in entered.plans:
            self._keep_inputs(plan)
        self.needs = list(dict.fromkeys(self.needs))

    def recipe(self, plan: Plan, folder: Path) -> str:
        """Return a plan as a recipe for a file in `folder`, with paths relative to that."""
        plain = recipe_of(replace(plan, plugins=self._plugins_of(plan)))
        corpus = plain["corpus"]
        corpus |= dict.fromkeys(_SETS)  # --corpus gives them
        if plan.corpus.lexicon == self._corpus_lexicon:
            corpus["lexicon"] = None
        elif not isinstance(corpus["lexicon"], list | None):
            corpus["lexicon"] = [corpus["lexicon"]]  # --corpus replaces a lexicon, but not a list
        up = Path(os.path.relpath(self._folder, folder)).as_posix()
        moved = {str(path): f"{up}/{place}" for path, place in self._places.items()}
        return to_yaml(_with_values_replaced(plain, moved))

    def files(self) -> dict[str, str | bytes]:
        """Return the contents of the files to write, by their names in the trial's folder."""
        plans = self._entered.plans
        files = dict[str, str | bytes](self._imported_modules() | self._contents)
        for name, plan in zip(_recipe_files(len(plans) - 1), plans, strict=True):
            files[name] = self.recipe(plan, (self._folder / name).parent)
        files |= written_recipes(pair for plan in plans for pair in plan.written)
        libraries = versions(plans).items()
        pins = (f"{name}=={version}\n" for name, version in libraries if name != "python")
        return files | {"requirements.txt": "".join(pins)}

    def _plugins_of(self, plan: Plan) -> tuple[Path, ...]:
        """Include the files that were given to `register_plugin`, and not named in a recipe."""
        used = {entry.plugin for entry in _entries([plan])}
        registered = (path for path in registry().files if str(path) in used)
        return tuple(dict.fromkeys([*plan.plugins, *registered]))

    def _keep_plugins(self) -> None:
        """Plugin files that share a folder still do so, since they may import the same modules."""
        systems = [system for plan in self._entered.plans for system in plan.systems()]
        for path in (path for system in systems for path in self._plugins_of(system)):
            unused = f"plugins-{len(self._homes) + 1}" if self._homes else "plugins"
            self._places[path] = name = f"{self._homes.setdefault(path.parent, unused)}/{path.name}"
            self._contents[name] = registry().files[path]
        self.needs += [
            f"The step {entry.value.name} was defined in a script or a notebook, so register it "
            "with `phonefront.register_plugin` first."
            for entry in _entries(self._entered.plans)
            if not entry.distribution and Path(entry.plugin) not in registry().files
        ]

    def _imported_modules(self) -> dict[str, bytes]:
        """Return the modules that the plugin files have imported, which some do only when run."""
        return {
            f"{place}/{path.relative_to(home).as_posix()}": source
            for home, place in self._homes.items()
            for path, source in neighbours.ever_loaded.items()
            if path.is_relative_to(home) and path.is_file()
        }

    def _keep_inputs(self, plan: Plan) -> None:
        corpus = plan.corpus
        given = {getattr(corpus, name) for name in _SETS}
        if corpus.lexicon == self._corpus_lexicon:
            given.add(corpus.lexicon)
        for path in (path for path in _paths_in(corpus) if path not in given):
            self._keep(path)
        self.needs += [
            f"The set {Path(path).name}, given as corpus.{name}, must be at its old path."
            for name, path in self.own_sets[plan.name].items()
            if path and Path(path).is_absolute()
        ]
        self.needs += [f"The test set {name} must be at its old path." for name in corpus.tests]
        for path in (path for system in plan.systems() for path in _paths_in(system.decoder)):
            self._keep(path)
        for path in (Path(model.name) for model in plan.given_models()):
            if path.is_absolute():  # or else it is installed
                self._keep(path)
        for step in plan.steps():
            paths = list(_paths_in(step))
            # A file that lists other files, such as Kaldi's .scp, is of no use without them.
            is_whole = all(any(map(file.is_relative_to, paths)) for file in step.files_read())
            for path in paths:
                self._keep(path, is_whole)

    def _keep(self, path: Path, is_whole: bool = True) -> None:
        if path in self._places or not path.exists():
            return
        files = list(files_under(path)) if path.is_dir() else [path]
        if not is_whole or sum(file.stat().st_size for file in files) > _MOST_BYTES:
            self.needs.append(f"{path.name} is not kept here, and must be at its old path.")
            return
        self._places[path] = place = unused_name(f"inputs/{path.name}", self._places.values())
        for file in files:
            self._contents[Path(place, file.relative_to(path)).as_posix()] = file.read_bytes()


def entrants_in(
    folder: Path, corpus: PathLike | None, overrides: Overrides
) -> tuple[Entrants, Json]:
    """Return the systems of the trial that is stored in a folder, and its results."""
    stored = read_results(folder)
    if "verdict" not in stored:
        raise PhonefrontError(f"{folder}: holds a run and not a trial; give the idea's recipe")
    try:
        stored = _Stored.model_validate(stored, strict=True).model_dump()
    except ValidationError as error:
        raise damaged(folder / "results.json", error) from None
    baseline, *ideas = (folder / name for name in _recipe_files(len(stored["ideas"])))
    found = entrants(ideas, baseline, corpus, None, None, overrides)
    names = stored["baseline"]["name"], *stored["ideas"]
    overridden, plans = [key for key, _ in parse_overrides(overrides)], []
    for plan, name in zip(found.plans, names, strict=True):
        own = {
            key: path and Path(corpus or "", path).absolute()
            for key, path in stored["own_sets"].get(name, {}).items()
            if key in _SETS and f"corpus.{key}" not in overridden
        }
        options = plan.corpus.model_copy(update=own)
        plans.append(replace(plan, name=name, corpus=options, written=_written_in(folder)))
    now = versions(plans)
    if changed := [
        f"{name} {version} (now {now[name]})"
        for name, version in stored["versions"].items()
        if now.get(name, version) != version
    ]:
        warn(f"{folder}: was run with {some_of(changed)}, so the figures may differ a little")
    return Entrants(stored["recipe"], plans[0], plans[1:]), stored


def versions(plans: Iterable[Plan]) -> dict[str, str]:
    """Return the versions of Python, of Phonefront and its libraries, and of the plugins in use."""
    names = {DISTRIBUTION}
    for requirement in metadata.requires(DISTRIBUTION) or ():
        name = re.split(r"[^\w.-]", requirement)[0]
        is_used = "extra ==" not in requirement or name.replace("-", "_") in sys.modules
        if is_used and not _EXTRAS_FOR_DEVELOPERS.search(requirement):
            names.add(name)
    names.update(entry.distribution for entry in _entries(plans) if entry.distribution)
    found = {"python": platform.python_version()}
    for name in sorted(names):
        with suppress(metadata.PackageNotFoundError):  # it is only for other platforms
            found[name] = metadata.version(name)
    return found


def _entries(plans: Iterable[Plan]) -> list[Entry]:
    steps = (step for plan in plans for step in plan.steps())
    return [registry().entry_of(step) for step in steps if not isinstance(step, InnerClassifier)]


def _recipe_files(ideas: int) -> list[str]:
    return ["repeat/baseline.yaml", *(f"repeat/idea-{n}.yaml" for n in range(1, ideas + 1))]


def _own_sets(plan: Plan, located: Mapping[str, Any]) -> dict[str, str | None]:
    """Return the paths of the plan's sets that are not those in `located`."""
    own, root = dict[str, str | None](), plan.corpus_root
    for name in _SETS:
        path, usual = getattr(plan.corpus, name), located.get(name)
        if (path := path and path.resolve()) != (usual and usual.resolve()):
            if path and root and path.is_relative_to(root.resolve()):
                path = path.relative_to(root.resolve())
            own[name] = path and path.as_posix()
    return own


def _written_in(folder: Path) -> tuple[tuple[str, str], ...]:
    return tuple((file.name, read_text(file)) for file in files_under(folder / "recipes"))


def _absolute(path: Path | None) -> Path | None:
    return path and path.absolute()


def _paths_in(options: Options) -> Iterator[Path]:
    for _, value in options:
        members = value if isinstance(value, list | tuple) else [value]
        yield from (member for member in members if isinstance(member, Path))


def _with_values_replaced(value: Any, replacements: Mapping[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _with_values_replaced(one, replacements) for key, one in value.items()}
    if isinstance(value, list):
        return [_with_values_replaced(one, replacements) for one in value]
    return replacements.get(value, value) if isinstance(value, str) else value
