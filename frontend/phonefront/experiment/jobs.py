"""A function packed for other processes, and what a worker does to run it."""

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
from phonefront.experiment.cache import Cache
from phonefront.experiment.keys import code_key, library_versions, package_key
from phonefront.registry import FILE_MODULE_PREFIX, registry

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
    """What a worker on another machine must share with this one, for its results to be ours.

    Attributes:
        marker: A file that this command has put in the cache.
        packages: For each, the digest of its code, and a step that it defines.
    """

    marker: Path
    packages: dict[str, tuple[str | None, str]]
    libraries: dict[str, str]

    def check(self, cache: Path) -> None:
        if not (self.marker.is_file() and os.access(self.marker.parent, os.W_OK)):
            raise UnfitWorker(
                f"does not share the cache {cache}; set PHONEFRONT_CACHE to a folder that "
                "every machine can write to under the same path"
            )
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


def pack(function: Callable[[Any], Any], marker: Path | None = None) -> tuple[str, bytes]:
    """A name for the job, and the job. With a `marker`, each worker checks its `Needs`."""
    packer = _Packer(file := io.BytesIO())
    packer.dump(function)
    needs = None
    if marker:
        packages = {name: (package_key(name), step) for name, step in packer.steps.items()}
        needs = Needs(marker, packages, library_versions())
    job = Job(file.getvalue(), dict(registry().files), Path.cwd(), Cache.default().folder, needs)
    return uuid.uuid4().hex, pickle.dumps(job)


def perform(name: str, job: bytes | Path, item: bytes) -> Outcome:
    """In a worker: `call` the job, or the one in that file, on a pickled item."""
    if getattr(_current, "name", None) != name:
        _current.name = _current.function = None
        _current.function = _unpack(job if isinstance(job, bytes) else job.read_bytes())
        _current.name = name
    return call(_current.function, pickle.loads(item))


def _unpack(packed: bytes) -> Callable[[Any], Any]:
    job: Job = pickle.loads(packed)
    with _unpacking:
        if job.needs:
            job.needs.check(job.cache)
        else:
            # loky collects garbage every second; spare it the many objects that imports leave.
            gc.collect()
            gc.freeze()
        os.environ["PHONEFRONT_CACHE"] = str(job.cache)
        with suppress(OSError):  # only relative paths need it
            os.chdir(job.folder)
        try:
            for path, source in job.plugin_files.items():
                registry().add_file(path, source)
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
