"""Hashes a class and everything that it refers to, from the objects in memory and not from files.

The user's own functions are identified by their bytecode and by every global, default and closure
that they use, at any depth. Installed libraries are identified by name and version.
"""

import ast
import copyreg
import dis
import hashlib
import importlib.util
import inspect
import sys
import textwrap
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from operator import itemgetter
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from phonefront.discovery.plugin_files import FILE_MODULE_PREFIX
from phonefront.errors import PhonefrontError
from phonefront.host.origins import is_built_in, is_installed, is_users_own, package_of

_MOST_OBJECTS = 1_000_000
_PLAIN = (type(None), type(...), bool, int, float, complex, bytes, str)
# For each module, the names whose results no digest can cover, such as the environment or the
# network. An empty set stands for the whole module.
_REACHES_OUTSIDE: dict[str, set[str]] = {
    "builtins": {"eval", "exec", "globals", "input", "__import__"},
    "importlib": {"import_module"},
    "sys": {"argv", "stdin"},
    **{name: {"environ", "getenv", "popen", "system"} for name in ("os", "posix", "nt")},
    **{name: set() for name in ("httpx", "requests", "socket", "subprocess", "urllib")},
}

_compiled_from: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


class Fingerprint:
    """Computes a digest of a value and of everything that it refers to.

    Args:
        packages: The packages to treat as the user's own code, even if they are installed.

    Attributes:
        texts: Every string and path that was found, since any of them may name a file.
        libraries: The files of the installed modules that were found.
        doubt: The reason why the digest may miss a change, or an empty string if there is none.
    """

    def __init__(self, packages: Collection[str]) -> None:
        self._packages = packages
        self._seen: dict[int, tuple[object, str]] = {}
        self.texts: set[str] = set()
        self.libraries: set[str] = set()
        self.doubt = ""

    def of(self, value: object) -> str:
        try:
            return self._digest(value)
        except RecursionError:
            return _hashed(self._unsure("it reaches too many objects to follow"))

    def _digest(self, value: object) -> str:
        if type(value) in _PLAIN:
            return self._plain(value)
        if id(value) not in self._seen:
            if len(self._seen) > _MOST_OBJECTS:
                raise RecursionError
            self._seen[id(value)] = value, "a circle"
            self._seen[id(value)] = value, _hashed(map(self._digest, self._parts(value)))
        return self._seen[id(value)][1]

    def _plain(self, value: object) -> str:
        if isinstance(value, str):
            self.texts.add(value)
        return ascii(value)

    def _parts(self, value: Any) -> Iterable[object]:
        if type(value) in (list, tuple):
            return value
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if isinstance(value, set | frozenset):
            return sorted(map(self._digest, value))
        if isinstance(value, PurePath):
            return [str(value)]
        if isinstance(value, np.ndarray):
            return value.tolist() if value.dtype.hasobject and value.ndim else self._array(value)
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, type):
            return self._class(value) if self._owns(value.__module__) else self._library(value)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, CodeType):
            return self._code(value)
        if isinstance(value, property | cached_property):
            return [value.fget if isinstance(value, property) else value.func]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        return self._object(value)

    def _owns(self, module: str | None) -> bool:
        return package_of(module) in self._packages or is_users_own(module)

    def _array(self, array: np.ndarray) -> Iterable[object]:
        return str(array.dtype), array.shape, hashlib.sha256(array.tobytes()).digest()

    def _library(self, value: Any) -> Iterable[object]:
        is_module = isinstance(value, ModuleType)
        module = value.__name__ if is_module else getattr(value, "__module__", None) or ""
        members = [
            getattr(sys.modules.get(n), "__dict__", {}) for n in (module, package_of(module))
        ]
        if not is_built_in(module):
            self.libraries.update(filter(None, (found.get("__file__") for found in members)))
        name = f"{module}:{getattr(value, '__name__', '')}"
        return name, str(members[1].get("__version__"))

    def _module(self, module: ModuleType) -> Iterable[object]:
        file = vars(module).get("__file__") or ".py"
        if not (self._owns(module.__name__) and file.endswith(".py")):
            return self._library(module)
        # A package gains its submodules as they are imported; `_named_in` finds those that count.
        return [
            self._named(name, value)
            for name, value in sorted(vars(module).items())
            if not name.startswith("__") and not isinstance(value, ModuleType)
        ]

    def _named(self, name: str, value: object) -> object:
        return name, value

    def _class(self, kind: type) -> Iterator[object]:
        yield kind.__name__, kind.__bases__
        for name, value in sorted(vars(kind).items()):
            if name == "__private_attributes__":  # where pydantic puts `_gain = 2`
                yield [(key, one.default, one.default_factory) for key, one in value.items()]
            elif not name.startswith(("__", "_abc_")) or isinstance(value, FunctionType):
                # Skip a member that a base has too, since pickling for a worker drops it.
                repeated = (vars(base).get(name, kind) for base in kind.__mro__[1:])
                if next((one for one in repeated if one is not kind), kind) is not value:
                    yield self._named(name, value)

    def _function(self, function: FunctionType) -> Iterator[object]:
        own = self._owns(function.__globals__.get("__name__"))
        if not own:
            yield from self._library(function)
            # A decorator's wrapper takes the module and name of what it wraps.
            home = None if self._owns(function.__module__) else sys.modules.get(function.__module__)
            if getattr(home, function.__name__, None) is function:
                return
        yield function.__defaults__, function.__kwdefaults__, vars(function)
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not assigned yet
                yield cell.cell_contents
        if own:
            yield self._body(function)
            yield from self._named_in(function)

    def _body(self, function: FunctionType) -> object:
        return function.__code__

    def _code(self, code: CodeType) -> Iterable[object]:
        return code.co_code, code.co_consts, " ".join(code.co_names), code.co_exceptiontable

    def _named_in(self, function: FunctionType) -> Iterator[object]:
        """Yield the globals that a function uses, its imports, and the members it takes of them."""
        space, found, attributes = function.__globals__, dict[str, object](), set[str]()
        imported = set[str]()
        for steps in _instructions(function.__code__):
            for at, step in enumerate(steps):
                name = step.argval
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    if name in space:
                        found[name] = value = space[name]
                        own_name = str(getattr(value, "__name__", name))
                        self._notice(getattr(value, "__module__", None), {own_name})
                        if isinstance(value, ModuleType):
                            imported.add(value.__name__)
                    else:
                        self._notice("builtins", {name})
                elif step.opname == "IMPORT_NAME":
                    level, members = (earlier.argval for earlier in steps[at - 2 : at])
                    found[f"import {name} {members}"] = self._imported(space, name, members, level)
                    attributes.update(name.split("."))
                    imported.add(name)
                elif step.opname in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM"):
                    attributes.add(name)
        for name in sorted(imported):
            self._notice(name, attributes)
        yield from (self._named(name, value) for name, value in found.items())
        modules = [value for value in found.values() if isinstance(value, ModuleType)]
        for module in modules:
            for name in sorted(attributes & vars(module).keys()):
                if not isinstance(value := vars(module)[name], ModuleType):
                    yield value if type(value) in _PLAIN else None
                elif self._owns(module.__name__) and value not in modules:
                    modules.append(value)
                    yield value

    def _notice(self, module: object, used: set[str]) -> None:
        """Set `doubt` if the `used` members of a module depend on what no digest can cover."""
        package = package_of(module) if isinstance(module, str) else ""
        if (names := _REACHES_OUTSIDE.get(package)) is not None and (names & used or not names):
            self._unsure(f"its code uses `{min(names & used, default=package)}`")

    def _imported(self, space: dict[str, Any], name: str, members: Any, level: int) -> object:
        """Return the module that a function imports.

        For an installed library only its name is returned, which saves importing it.
        """
        package = package_of(name)
        try:
            spec = None if level else importlib.util.find_spec(package)
            places = (spec.origin, *(spec.submodule_search_locations or ())) if spec else ()
            place = next(filter(None, places), "")
            installed = package in sys.stdlib_module_names or (place and is_installed(place))
            if is_built_in(package) or (installed and package not in self._packages):
                self.libraries.add(place)
                return name
            module = __import__(name, space, None, members, level)
        except Exception:  # the step may itself catch a failed import
            return None
        beside = Path(space.get("__file__") or "").parent / f"{package}.py"
        in_file = space.get("__name__", "").startswith(FILE_MODULE_PREFIX)
        if in_file and place and beside.is_file() and not beside.samefile(place):
            raise PhonefrontError(
                f"`import {name}` finds {place}, and not {beside}; rename "
                "one, or import it at the top of the file"
            )
        return module

    def _object(self, value: Any) -> Iterable[object]:
        if callable(value) and hasattr(type(value), "recompile"):
            return self._kernel(value)
        if hasattr(
            type(value), "cache_clear"
        ):  # its cached results may be from older code or files
            if self._owns(value.__module__):
                value.cache_clear()
            return [value.__wrapped__]
        try:
            reducer = copyreg.dispatch_table.get(type(value))
            reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:  # an object that cannot be pickled may raise anything
            if inspect.isdatadescriptor(value) or inspect.isroutine(value):
                return self._library(value)
            return self._unsure(f"it uses a {type(value).__name__}, whose state cannot be seen")
        if isinstance(reduced, str):
            return self._library(value)
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _kernel(self, dispatcher: Any) -> Iterable[object]:
        """Digest a numba function, and compile it again if the digest has changed.

        numba freezes the values of globals into the machine code, which would otherwise be stale.
        """
        now = self._digest(dispatcher.py_func)
        if _compiled_from.setdefault(dispatcher, now) != now:
            dispatcher.recompile()
            _compiled_from[dispatcher] = now
        return [now]

    def _unsure(self, why: str) -> list[str]:
        self.doubt = self.doubt or why
        return [why]


class PortableFingerprint(Fingerprint):
    """A fingerprint that is the same on any machine, and with any version of Python or a library.

    It covers only the user's source code and values. A model file stores it, so that a later change
    to a plugin can be noticed.

    Args:
        packages: The packages whose code counts as the user's.
        options: The names of the step's options, as the model file lists them.
    """

    def __init__(self, packages: Collection[str], options: Collection[str]) -> None:
        super().__init__(packages)
        self._options = options

    def _object(self, value: Any) -> Iterable[object]:
        # pydantic's `__hash__` lists every option, and a base class may since have gained some.
        listed = value.__reduce__()[1] if isinstance(value, itemgetter) else ()
        stored = [name for name in self._options if name in listed]
        return super()._object(itemgetter(*stored) if stored else value)

    def _plain(self, value: object) -> str:
        is_path = isinstance(value, str) and PurePath(value).is_absolute()
        return "" if is_path else f"{value:.6g}" if isinstance(value, float) else ascii(value)

    def _array(self, array: np.ndarray) -> Iterable[object]:
        if array.dtype.kind not in "fc":
            return super()._array(array)
        # A summary, and not a hash, since the last bits of floats vary from machine to machine.
        weights = 2 + np.sin(np.arange(array.size))
        return array.shape, float(weights @ np.abs(array).ravel()), int((array.real < -1e-6).sum())

    def _library(self, value: Any) -> Iterable[object]:
        return [getattr(value, "__name__", "").rpartition(".")[2]]

    def _named(self, name: str, value: object) -> object:
        # A private dict or set is most likely a cache, which fills as the step runs.
        return None if name.startswith("_") and isinstance(value, dict | set) else (name, value)

    def _class(self, kind: type) -> Iterator[object]:
        return (part for part in super()._class(kind) if not _is_generated(part))

    def _body(self, function: FunctionType) -> object:
        try:
            return ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(function.__code__))))
        except (OSError, SyntaxError, TypeError):
            return function.__code__

    def _kernel(self, dispatcher: Any) -> Iterable[object]:
        return [dispatcher.py_func]


def _is_generated(member: Any) -> bool:
    """Return whether pydantic or dataclasses wrote a member, which then varies by their version."""
    name, value = member if isinstance(member, tuple) else ("", None)
    if name.startswith("__") and isinstance(value, FunctionType):
        return inspect.unwrap(value).__code__.co_filename == "<string>" or name == "__replace__"
    return name.startswith("model_")


def _instructions(code: CodeType) -> Iterator[list[dis.Instruction]]:
    yield [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _hashed(parts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:32]
