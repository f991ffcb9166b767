"""A function packed for other processes, and what a worker does to run it.

Jobs and results pass through files. They may hold many megabytes of models and statistics, which
would be slow in a pipe, and would pile up in a scheduler or in the process that adds them.
"""

import gc
import io
import os
import pickle
import sys
import threading
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from phonefront.contracts.steps import Step
from phonefront.errors import PhonefrontError, collect_warnings
from phonefront.registry import FILE_MODULE_PREFIX, registry
from phonefront.storage.cache import Cache
from phonefront.storage.keys import code_key, library_versions, package_key

Outcome = tuple[Any, list[str]]
"""A result, and the warnings to give where the user will see them."""

ONE_THREAD = dict.fromkeys(
    (f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "BLIS")), "1"
) | {"VECLIB_MAXIMUM_THREADS": "1"}

# A worker unpacks a job once, so that the tables which a step derives last from shard to shard.
_current = threading.local()
_unpacking = threading.Lock()


class UnfitWorker(PhonefrontError):
    """The message goes on from "the worker", whose address only the pool knows."""


@dataclass(frozen=True)
class Needs:
    """The code that a worker on another machine must have, for its results to be ours.

    Attributes:
        packages: For each, the digest of its code, and a step that it defines.
    """

    packages: dict[str, tuple[str | None, str]]
    libraries: dict[str, str]

    def check(self) -> None:
        for package, (key, step) in self.packages.items():
            what = f"the plugin {package}, with the step '{step}'" if step else package
            try:
                import_module(package)
            except Exception as error:  # a plugin's import may fail in any way
                raise UnfitWorker(f"lacks {what}; install it there ({error})") from None
            if package_key(package) != key:
                raise UnfitWorker(
                    f"has other code for {what}; install the same there, and restart the worker"
                )
        for library, version in library_versions().items():
            if version != (ours := self.libraries[library]):
                raise UnfitWorker(f"has {library} {version}, and not {ours}; install the same")


@dataclass(frozen=True)
class Job:
    """The function stays packed until the plugin files that it may refer to have been run."""

    function: bytes
    plugin_files: dict[Path, bytes]
    folder: Path
    cache: Path
    needs: Needs | None


class _Packer(cloudpickle.Pickler):
    """Notes the packages whose steps a worker will have to import."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.steps = {"phonefront": ""}

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, Step):
            code_key(type(value))  # before a class that travels whole is pickled
            for base in type(value).__mro__:
                if issubclass(base, Step) and _travels_by_name(base):
                    self.steps.setdefault(base.__module__.partition(".")[0], value.name)
        return super().reducer_override(value)


def _travels_by_name(kind: type) -> bool:
    own = kind.__module__.startswith(("__main__", FILE_MODULE_PREFIX))
    return not own and getattr(sys.modules.get(kind.__module__), kind.__name__, None) is kind


def pack(function: Callable[[Any], Any], checked: bool) -> bytes:
    """If it is `checked`, each worker first holds itself to the job's `Needs`."""
    packer = _Packer(file := io.BytesIO())
    packer.dump(function)
    needs = None
    if checked:
        packages = {name: (package_key(name), step) for name, step in packer.steps.items()}
        needs = Needs(packages, library_versions())
    return pickle.dumps(
        Job(file.getvalue(), dict(registry().files), Path.cwd(), Cache.default().folder, needs)
    )


def new_file(folder: Path) -> Path:
    return folder / f"{uuid.uuid4().hex}.job"


def perform(job: str, item: bytes) -> str:
    """In a worker: `call` the job in that file on a pickled item. Returns the outcome's file."""
    if getattr(_current, "job", None) != job:
        _current.job = _current.function = None
        _current.function, _current.job = _unpack(_read(Path(job))), job
    outcome, path = call(_current.function, pickle.loads(item)), new_file(Path(job).parent)
    try:
        with path.open("wb") as file:
            cloudpickle.dump(outcome, file)
    except OSError as error:
        raise PhonefrontError(f"{path}: cannot write: {error.strerror}") from None
    return str(path)


def collect(path: str) -> Outcome:
    with Path(path).open("rb") as file:
        outcome = pickle.load(file)
    Path(path).unlink()
    return outcome


def rehearse(job: bytes) -> None:
    _unpack(job)


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise UnfitWorker(
            f"does not share the folder {path.parent} ({error.strerror}); PHONEFRONT_CACHE must "
            "name one that every machine can write to, under the same path and as the same user"
        ) from None


def _unpack(packed: bytes) -> Callable[[Any], Any]:
    job: Job = pickle.loads(packed)
    with _unpacking:
        if job.needs:
            job.needs.check()
        else:
            # loky collects garbage every second; spare it the many objects that imports leave.
            gc.collect()
            gc.freeze()
        os.environ["PHONEFRONT_CACHE"] = str(job.cache)
        with suppress(OSError):  # only relative paths need it
            os.chdir(job.folder)
        try:
            for plugin, source in job.plugin_files.items():
                registry().add_file(plugin, source)
            function = pickle.loads(job.function)
        except (ImportError, AttributeError, PhonefrontError) as error:
            raise UnfitWorker(f"lacks code that a plugin needs: {error}") from None
        if job.needs:  # someone else started this worker
            os.environ.update(ONE_THREAD)
            threadpool_limits(1)
    return function


def call(function: Callable[[Any], Any], item: Any) -> Outcome:
    with collect_warnings() as warnings:
        return function(item), warnings
