"""Running a plugin's `.py` file, which may import the modules that lie beside it."""

import hashlib
import sys
import traceback
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from phonefront.errors import PhonefrontError
from phonefront.host.origins import is_installed, package_of

FILE_MODULE_PREFIX = "phonefront_file_"


class _Neighbours(MetaPathFinder):
    """Finds modules in the folders of plugin files, unless an installed library has the name.

    Adding those folders to `sys.path` would not be enough. Python does not reload a module that has
    been edited, and its cached bytecode misses an edit that is made within a second.
    """

    def __init__(self) -> None:
        self.folders: list[str] = []  # the latest first
        self.loaded: dict[str, tuple[Path, bytes]] = {}
        self.ever_loaded: dict[Path, bytes] = {}  # also those that have since been unloaded
        self.given: Mapping[Path, bytes] = {}  # in a worker, the sources that its parent runs

    def find_spec(self, name: str, path: Sequence[str] | None, _: Any = None) -> ModuleSpec | None:
        if path is not None and package_of(name) not in self.loaded:
            return None
        if not (spec := PathFinder.find_spec(name, self.folders if path is None else path)):
            return None
        usual = PathFinder.find_spec(name) if path is None else None
        if usual and (not spec.origin or (usual.origin and is_installed(usual.origin))):
            return None
        if spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _FromSource(name, spec.origin)
        elif not spec.origin:  # a folder with no __init__.py
            spec.submodule_search_locations = places = list(spec.submodule_search_locations or ())
            self.loaded[name] = Path(places[0]), b""
        return spec

    def source(self, path: Path) -> bytes:
        return self.given[path] if path in self.given else path.read_bytes()

    def enter(self, folder: Path) -> bool:
        """Search this folder first from now on, and unload the modules if any is out of date.

        Returns whether the modules were unloaded.
        """
        if self not in sys.meta_path:
            sys.meta_path.insert(sys.meta_path.index(PathFinder), self)
        self.folders = list(dict.fromkeys([str(folder), *self.folders]))
        sys.path_importer_cache.pop(str(folder), None)  # its listing may be old
        outdated = any(self._outdated(name, folder) for name in self.loaded)
        while outdated and self.loaded:  # unload all, since they may import from one another
            sys.modules.pop(self.loaded.popitem()[0], None)
        return outdated

    def _outdated(self, name: str, folder: Path) -> bool:
        path, source = self.loaded[name]
        rival = None if "." in name else PathFinder.find_spec(name, [str(folder)])
        if rival and rival.origin and Path(rival.origin) != path:
            return True
        with suppress(OSError):
            return not path.is_dir() and self.source(path) != source
        return True


class _FromSource(SourceFileLoader):
    def get_code(self, name: str) -> CodeType:
        source = neighbours.source(path := Path(self.path))
        neighbours.loaded[name], neighbours.ever_loaded[path] = (path, source), source
        return compile(source, path, "exec")


neighbours = _Neighbours()


def run_file(path: Path, source: bytes) -> ModuleType:
    """Run a plugin file's source as a new module. An error in it names the file and the line."""
    # The name holds a hash of the source, so that a worker never confuses two versions of it.
    module = ModuleType(FILE_MODULE_PREFIX + hashlib.sha256(source).hexdigest()[:16])
    module.__file__, sys.modules[module.__name__] = str(path), module
    try:
        exec(compile(source, path, "exec"), vars(module))
    except Exception as error:  # the user's code may fail in any way
        own = {str(path), *(str(file) for file, _ in neighbours.loaded.values())}
        frames = [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)]
        if isinstance(error, SyntaxError):
            frames.append((error.filename or "", error.lineno))
        file, line = next((frame for frame in reversed(frames) if frame[0] in own), (path, 1))
        raise PhonefrontError(f"{file}:{line}: {type(error).__name__}: {error}") from None
    return module
