"""The one place where work is spread over processes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar
from warnings import filterwarnings

import cloudpickle
import joblib
from threadpoolctl import threadpool_limits

from phonefront.errors import PhonefrontError, collect_warnings, warn
from phonefront.experiment.cache import Cache
from phonefront.experiment.progress import Progress
from phonefront.registry import registry

S = TypeVar("S")
T = TypeVar("T")


@dataclass(frozen=True)
class Workers:
    """The processes, cache and progress display of one command."""

    jobs: int
    progress: Progress
    cache: Cache = field(default_factory=Cache.default)

    def map(self, function: Callable[[S], T], items: Sequence[S]) -> Iterator[T]:
        """In order, each with one BLAS thread. The workers' warnings are given here."""
        if self.jobs == 1 or len(items) == 1:
            outcomes = (_call(function, item) for item in items)
        else:
            files, sent = list(registry().files), cloudpickle.dumps(function)
            with joblib.parallel_config("loky", inner_max_num_threads=1):
                pool = joblib.Parallel(
                    self.jobs, return_as="generator", max_nbytes=None, batch_size=1
                )
                outcomes = pool(
                    joblib.delayed(_call_sent)(files, sent, cloudpickle.dumps(item))
                    for item in items
                )
        for result, warnings in self.progress.count(outcomes, len(items)):
            for message in warnings:
                warn(message)
            yield result


@contextmanager
def working(jobs: int | None, progress: bool) -> Iterator[Workers]:
    """`jobs` workers, by default one a core. Between maps this process keeps to one thread."""
    if jobs is not None and not 1 <= jobs <= 1024:
        raise PhonefrontError(f"the number of jobs must be from 1 to 1024, not {jobs}")
    # loky replaces a worker that has idled or grown, which loses nothing.
    filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
    with threadpool_limits(1):
        yield Workers(jobs or joblib.cpu_count(), Progress(progress))


def _call_sent(files: list[Path], function: bytes, item: bytes) -> tuple[Any, list[str]]:
    """The work stays packed until the plugin files that it may refer to have been run."""
    for path in files:
        registry().add_file(path)
    return _call(cloudpickle.loads(function), cloudpickle.loads(item))


def _call(function: Callable[[S], T], item: S) -> tuple[T, list[str]]:
    with collect_warnings() as warnings:
        return function(item), warnings
