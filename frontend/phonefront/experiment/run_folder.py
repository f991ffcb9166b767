"""Writes a run's folder, so that a failed or killed run never damages the previous one."""

import json
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import phonefront
from phonefront.errors import PhonefrontError
from phonefront.host.files import DRAFT_SUFFIX, RUN_MARKER, rename, require_not_inputs, write_file
from phonefront.model.model_file import StoredModel, save_model
from phonefront.recipe.overrides import Overrides, parse_overrides
from phonefront.storage.keys import digest
from phonefront.storage.locks import FOLDER_LOCK, sole_writer

RESULTS_VERSION = 1
WORDS = ".words"  # follows a set's name in the names of its word-level files
GUESSES = "guessed_lexicon.txt"

_RESULTS = "results.json"
_MODEL = "model.pfm"
_LONGEST_NAME = 70
_DRAFT = ".phonefront-draft-"
_MOVES = "moves.json"  # lists a draft's renames while it replaces a run, so they can be undone


class RunFolder:
    """The output folder of a run.

    A new run is written to a draft folder inside it, and replaces the previous run only when it is
    complete. The old `results.json` is removed first and the new one is added last, so a folder
    that has one holds a complete run. The folder is locked while the draft exists, so that two
    commands cannot mix their files.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        if not path.exists() or (path / RUN_MARKER).is_file() or any(path.glob(f"{_DRAFT}*")):
            return
        if not path.is_dir() or any(
            file.suffix != DRAFT_SUFFIX and file.name != FOLDER_LOCK for file in path.iterdir()
        ):
            raise PhonefrontError(f"{path}: exists and is not a run; choose another folder with -o")

    def claim(self) -> None:
        """Check now that the folder is free and can be written, so that no training is wasted."""
        with self._held():
            pass

    @contextmanager
    def _held(self) -> Iterator[None]:
        """Lock the folder, remove the drafts of killed runs, and mark it as a run's folder."""
        with sole_writer(self._path, is_folder=True):
            for abandoned in self._path.glob(f"{_DRAFT}*"):
                self._discard(abandoned)
            require_not_inputs(*_written_in(self._path))
            if not (self._path / RUN_MARKER).is_file():
                write_file(self._path / RUN_MARKER, "")
            yield

    @contextmanager
    def draft(self) -> Iterator[Path]:
        """Give the block an empty folder for the new run, and put it in place on success."""
        room = self._path / f"{_DRAFT}{uuid.uuid4().hex}"
        with self._held():
            try:
                write_file(room / "new" / RUN_MARKER, "")
                yield room / "new"
                self._replace_with(room)
            except PhonefrontError as error:
                message = str(error).replace(str(room / "new"), str(self._path))
                raise PhonefrontError(message) from None
            finally:
                self._discard(room)

    def _discard(self, room: Path) -> None:
        """Remove a draft. If it had begun to replace the last run, put that run back first."""
        if (room / _MOVES).is_file():
            for names in reversed(json.loads((room / _MOVES).read_bytes())):
                source, target = (self._path / name for name in names)
                inside = _is_in(source, self._path) and _is_in(target, self._path)
                if inside and target.exists() and not source.exists():
                    _move(target, source)
            (room / _MOVES).unlink()
        shutil.rmtree(room, ignore_errors=True)

    def _replace_with(self, room: Path) -> None:
        """Put the new run in the old one's place, by renames that `_discard` can undo."""
        arriving = [file.relative_to(room / "new") for file in _written_in(room / "new")]
        leaving = [file.relative_to(self._path) for file in _written_in(self._path)]
        for name in set(arriving) - set(leaving):
            if (self._path / name).exists():
                raise PhonefrontError(
                    f"{self._path / name}: is no part of the last run, and would be lost; move it, "
                    "or choose another folder with -o"
                )
        require_not_inputs(*(self._path / name for name in leaving))
        moves = [(name, Path(room.name, "old", name)) for name in leaving]
        moves += [(Path(room.name, "new", name), name) for name in reversed(arriving)]
        write_file(room / _MOVES, json.dumps(moves, default=str))
        for source, target in moves:
            _move(self._path / source, self._path / target)
        (room / _MOVES).unlink()
        for folder in sorted({folder for name in leaving for folder in name.parents[:-1]})[::-1]:
            with suppress(OSError):  # not empty
                (self._path / folder).rmdir()


def _move(source: Path, target: Path) -> None:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        rename(source, target)
    except OSError as error:
        raise PhonefrontError(f"{error.filename}: cannot write: {error.strerror}") from None


def _written_in(folder: Path) -> Iterator[Path]:
    """List the files that the run in a folder wrote, in the order in which to remove them."""
    if not (marker := folder / RUN_MARKER).is_file():
        return
    names = dict.fromkeys([_RESULTS, *marker.read_text("utf-8", "replace").split("\n")])
    for file in (folder / name for name in names if not Path(name).is_absolute()):
        if file.is_file() and _is_in(file, folder):
            yield file
    runs = []
    with suppress(OSError, ValueError, LookupError, TypeError):  # there may be no inner runs
        results = json.loads((folder / _RESULTS).read_bytes())
        runs = runs_of(folder, results) + runs_of(folder, {"runs": results.get("candidates", [])})
    for run in runs:
        if _is_in(run, folder):
            yield from _written_in(run)
    yield marker


def _is_in(path: Path, folder: Path) -> bool:
    return folder.resolve() in path.resolve().parents


def runs_of(sweep: Path, results: Mapping[str, Any]) -> list[Path]:
    """Return the folders of a sweep's runs or a run's trainings, which must lie inside it."""
    names = [run["folder"] for run in results.get("trainings") or results["runs"]]
    if strays := [name for name in names if name in ("", "..") or Path(name).name != name]:
        raise ValueError(f"'{strays[0]}' is no run's folder")
    return [sweep / name for name in names]


def default_folder(recipe: str, overrides: Overrides) -> Path:
    """Return `runs/NAME`. Overrides are added to the name, so that each variant has a folder."""
    changes = [f"{key}={_spelt(value.plain())}" for key, value in parse_overrides(overrides)]
    name = "+".join([recipe, *changes])
    plain = re.sub(r"[^\w.=+-]+", "-", name)[:_LONGEST_NAME] if changes else name
    return Path("runs", name if plain == name else f"{plain.rstrip('-')}-{digest(name)[:6]}")


def _spelt(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=repr)


def results_header(recipe: str, synthetic: bool = False) -> dict[str, Any]:
    """Return the keys that every `results.json` begins with."""
    return {
        "format_version": RESULTS_VERSION,
        "phonefront": phonefront.__version__,
        "recipe": recipe,
        "synthetic": synthetic,
    }


def write_run(
    folder: Path,
    files: Mapping[str, str | bytes],
    results: Mapping[str, Any],
    model: StoredModel | None = None,
) -> None:
    """Write a run's files, with a marker that lists them so that a later run can remove them."""
    names = [_MODEL, *files] if model else list(files)
    write_file(folder / RUN_MARKER, "".join(f"{name}\n" for name in names))
    if model:
        save_model(folder / _MODEL, model)
    for name, content in files.items():
        write_file(folder / name, content)
    write_file(folder / _RESULTS, json.dumps(results, indent=2, ensure_ascii=False) + "\n")


def written_recipes(recipes: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Return the files that keep some recipes as they were written, given their names and texts."""
    files: dict[str, str] = {}
    for name, text in dict.fromkeys(recipes):
        files[unused_name(f"recipes/{name}", files)] = text
    return files


def unused_name(name: str, taken: Iterable[str]) -> str:
    """Return the name, or if it is taken, the same name in a numbered folder."""
    taken, path = {one.casefold() for one in taken}, Path(name)
    others = (f"{path.parent}/{n}/{path.name}" for n in range(2, len(taken) + 3))
    return next(one for one in (name, *others) if one.casefold() not in taken)


def table_text(rows: Mapping[str, Sequence[str]]) -> str:
    return "".join(" ".join([key, *rows[key]]) + "\n" for key in sorted(rows))


def hypothesis_file(label: str, repeat: int) -> str:
    return f"{label}.hyp.{repeat + 1}.txt" if repeat else f"{label}.hyp.txt"
