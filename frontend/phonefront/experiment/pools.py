"""Where jobs run: what every pool offers, and the one of processes on this machine."""

import pickle
import tempfile
import uuid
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
Pending = Callable[[], jobs.Outcome]
"""Waits for a task. Until then, its result takes no memory in this process."""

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
    ) -> Generator[jobs.Outcome, None, None]:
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
                yield pending.pop(wanted)()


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
        executor, job = self._executor(), jobs.pack(function)
        for _ in range(self._count):
            executor.submit(jobs.perform, *job, pickle.dumps(None))

    @contextmanager
    def _sent(self, function: Function) -> Iterator[Callable[[bytes], Pending]]:
        executor, (name, job) = self._executor(), jobs.pack(function)
        unfinished = set[Any]()

        def start(item: bytes) -> Pending:
            unfinished.add(future := executor.submit(_perform_into_file, name, path, item))
            future.add_done_callback(unfinished.discard)
            return lambda: _taken_from(future.result())

        # Models and statistics of many megabytes pass through files faster than through a pipe.
        with tempfile.TemporaryDirectory(
            prefix="phonefront-", ignore_cleanup_errors=True
        ) as folder:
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


def _perform_into_file(name: str, job: Path, item: bytes) -> Path:
    outcome, path = jobs.perform(name, job, item), job.with_name(uuid.uuid4().hex)
    try:
        with path.open("wb") as file:
            cloudpickle.dump(outcome, file)
    except OSError as error:
        raise PhonefrontError(f"{path}: cannot write: {error.strerror}; set TMPDIR") from None
    return path


def _taken_from(path: Path) -> jobs.Outcome:
    with path.open("rb") as file:
        outcome = pickle.load(file)
    path.unlink()
    return outcome
