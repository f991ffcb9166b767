"""Where jobs run: what every pool does, and the pool of processes on this machine."""

import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from warnings import filterwarnings

import cloudpickle

from phonefront.errors import PhonefrontError
from phonefront.files import write_file
from phonefront.parallel import jobs

Function = Callable[[Any], Any]

_TASKS_A_SLOT = 6
_IDLE_SECONDS = 300


class Pool(ABC):
    """Runs `jobs.perform`. The jobs' files go under `folder`, or else the temporary folder."""

    remote: bool
    folder: Path | None = None

    @property
    @abstractmethod
    def slots(self) -> int:
        """How many tasks run at once."""

    @abstractmethod
    def expect(self, function: Function) -> None:
        """Have every worker unpack this now, so that it is ready or is found wanting."""

    @abstractmethod
    def _submit(self, job: str, item: bytes) -> Any:
        """Returns a future."""

    @abstractmethod
    def _result(self, future: Any) -> str: ...

    @abstractmethod
    def _abandon(self, futures: list[Any]) -> None: ...

    def run(
        self, function: Function, items: Sequence[Any], costs: Sequence[float]
    ) -> Generator[jobs.Outcome, None, None]:
        """`jobs.call` of each item, in order. Only a few results are made ahead."""
        pending, room = dict[int, Any](), 0
        with self._job(function) as job:
            try:
                for wanted in range(len(items)):
                    started = wanted + len(pending)
                    if started < len(items) and len(pending) <= room // 2:
                        room = _TASKS_A_SLOT * max(self.slots, 1)  # a cluster may have grown
                        batch = range(started, min(wanted + room, len(items)))
                        # The longest first, so that the workers finish together.
                        for index in sorted(batch, key=lambda index: -costs[index]):
                            pending[index] = self._submit(job, cloudpickle.dumps(items[index]))
                    outcome = self._result(pending[wanted])
                    del pending[wanted]
                    yield jobs.collect(outcome)
            finally:
                if pending:
                    self._abandon(list(pending.values()))

    @contextmanager
    def _job(self, function: Function) -> Iterator[str]:
        """The folder is private to the user, since its files are pickles."""
        if self.folder:
            self.folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(
            prefix="phonefront-", dir=self.folder, ignore_cleanup_errors=True
        ) as folder:
            write_file(path := jobs.new_file(Path(folder)), jobs.pack(function, self.remote))
            yield str(path)


class Processes(Pool):
    """loky's worker processes, which last from one command to the next."""

    remote = False

    def __init__(self, count: int) -> None:
        self._count = count

    @property
    def slots(self) -> int:
        return self._count

    def _executor(self) -> Any:
        from loky import get_reusable_executor  # not needed for one job

        # loky replaces a worker that has idled or grown, which loses nothing.
        filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
        return get_reusable_executor(self._count, timeout=_IDLE_SECONDS, env=jobs.ONE_THREAD)

    def expect(self, function: Function) -> None:
        """They import what it needs while this process reads the corpus."""
        job = jobs.pack(function, checked=False)
        for _ in range(self._count):
            self._executor().submit(jobs.rehearse, job)

    def _submit(self, job: str, item: bytes) -> Any:
        return self._executor().submit(jobs.perform, job, item)

    def _result(self, future: Any) -> str:
        try:
            return future.result()
        except BrokenExecutor:
            raise PhonefrontError(
                "a worker process died, perhaps for want of memory; run again with fewer jobs "
                "(-j), and the finished stages will be kept"
            ) from None
        except jobs.UnfitWorker as error:
            raise PhonefrontError(f"a worker process {error}") from None

    def _abandon(self, futures: list[Any]) -> None:
        if not all(future.done() for future in futures):
            self._executor().shutdown(kill_workers=True)
