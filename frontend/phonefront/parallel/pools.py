"""Where jobs run: what every pool of workers does."""

import pickle
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cloudpickle

from phonefront.files import write_file
from phonefront.parallel import jobs
from phonefront.parallel.jobs import Job

_TASKS_A_SLOT = 6


class Pool(ABC):
    """Runs `jobs.perform`. The jobs' files go under `folder`, or else the temporary folder."""

    remote: bool
    folder: Path | None = None

    @property
    @abstractmethod
    def slots(self) -> int:
        """How many tasks run at once."""

    @abstractmethod
    def expect(self, job: Job) -> None:
        """Have every worker unpack this now, so that it is ready or is found wanting."""

    def accepts(self, job: Job) -> bool:
        """If not, the job must run in this process."""
        return True

    @abstractmethod
    def _submit(self, job: str, item: bytes) -> Any:
        """Returns a future."""

    @abstractmethod
    def _result(self, future: Any) -> str: ...

    @abstractmethod
    def _abandon(self, futures: list[Any]) -> None: ...

    def run(
        self, job: Job, items: Sequence[Any], costs: Sequence[float]
    ) -> Generator[jobs.Outcome, None, None]:
        """`jobs.call` of each item, in order. Only a few results are made ahead."""
        pending, room = dict[int, Any](), 0
        with self._filed(job) as file:
            try:
                for wanted in range(len(items)):
                    started = wanted + len(pending)
                    if started < len(items) and len(pending) <= room // 2:
                        room = _TASKS_A_SLOT * max(self.slots, 1)  # a cluster may have grown
                        batch = range(started, min(wanted + room, len(items)))
                        # The longest first, so that the workers finish together.
                        for index in sorted(batch, key=lambda index: -costs[index]):
                            pending[index] = self._submit(file, cloudpickle.dumps(items[index]))
                    outcome = self._result(pending[wanted])
                    del pending[wanted]
                    yield jobs.collect(outcome)
            finally:
                if pending:
                    self._abandon(list(pending.values()))

    @contextmanager
    def _filed(self, job: Job) -> Iterator[str]:
        with job_folder(self.folder) as folder:
            write_file(path := jobs.new_file(folder), pickle.dumps(job))
            yield str(path)


@contextmanager
def job_folder(parent: Path | None) -> Iterator[Path]:
    """It lasts for the block. It is private to the user, since its files may be pickles."""
    if parent:
        parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(
        prefix="phonefront-", dir=parent, ignore_cleanup_errors=True
    ) as folder:
        yield Path(folder)
