"""Where jobs run: what every pool offers, and the one of processes on this machine."""

import pickle
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any
from warnings import filterwarnings

import cloudpickle

from phonefront.errors import PhonefrontError
from phonefront.experiment import jobs
from phonefront.files import write_file

Function = Callable[[Any], Any]
Pending = Callable[[], bytes]
"""Waits for a task, and returns what `jobs.perform` did."""

_TASKS_A_SLOT = 6
_IDLE_SECONDS = 300


class Pool(ABC):
    remote: bool

    @property
    @abstractmethod
    def slots(self) -> int:
        """How many tasks run at once."""

    @abstractmethod
    def expect(self, function: Function) -> None:
        """Have every worker unpack this now, so that it is ready or is found wanting."""

    @abstractmethod
    def _sent(self, function: Function) -> AbstractContextManager[Callable[[bytes], Pending]]:
        """Share the function once; gives what starts it on a pickled item."""

    def run(
        self, function: Function, items: Sequence[Any], costs: Sequence[float]
    ) -> Generator[Any, None, None]:
        """`jobs.call` of each item, in order. Only a few results wait at a time."""
        with self._sent(function) as start:
            pending, room = dict[int, Pending](), 0
            for wanted in range(len(items)):
                started = wanted + len(pending)
                if started < len(items) and len(pending) <= room // 2:
                    room = _TASKS_A_SLOT * max(self.slots, 1)  # a cluster may have grown
                    batch = range(started, min(wanted + room, len(items)))
                    # The longest first, so that the workers finish together.
                    for index in sorted(batch, key=lambda index: -costs[index]):
                        pending[index] = start(cloudpickle.dumps(items[index]))
                yield pickle.loads(pending.pop(wanted)())


class Processes(Pool):
    """joblib's worker processes, which last from one command to the next."""

    remote = False

    def __init__(self, count: int) -> None:
        self._count = count

    @property
    def slots(self) -> int:
        return self._count

    def _executor(self) -> Any:
        from joblib.externals.loky import get_reusable_executor

        # loky replaces a worker that has idled or grown, which loses nothing.
        filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
        return get_reusable_executor(self._count, timeout=_IDLE_SECONDS, env=jobs.ONE_THREAD)

    def expect(self, function: Function) -> None:
        """They import what they need while this process reads the corpus."""
        for _ in range(self._count):
            self._executor().submit(jobs.perform, *jobs.pack(function), pickle.dumps(None))

    @contextmanager
    def _sent(self, function: Function) -> Iterator[Callable[[bytes], Pending]]:
        executor, (name, job) = self._executor(), jobs.pack(function)
        unfinished = set[Any]()

        def start(item: bytes) -> Pending:
            unfinished.add(future := executor.submit(jobs.perform, name, path, item))
            future.add_done_callback(unfinished.discard)
            return future.result

        # A model of many megabytes passes through a file much faster than through a pipe.
        with tempfile.TemporaryDirectory(prefix="phonefront-") as folder:
            write_file(path := Path(folder, "job"), job)
            del job
            try:
                yield start
            except GeneratorExit:  # the rest of the results are not wanted
                for future in list(unfinished):
                    future.cancel()
                raise
            except BaseException as error:
                executor.shutdown(kill_workers=True)
                if isinstance(error, BrokenExecutor):
                    raise PhonefrontError(
                        "a worker process died, perhaps for want of memory; run again with fewer "
                        "jobs (-j), and the finished stages will be kept"
                    ) from None
                if isinstance(error, jobs.UnfitWorker):
                    raise PhonefrontError(f"a worker process {error}") from None
                raise
