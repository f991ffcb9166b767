"""The pool of loky's worker processes, which last from one command to the next."""

import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any, ClassVar
from warnings import filterwarnings

from phonefront.errors import PhonefrontError, warn
from phonefront.parallel import jobs
from phonefront.parallel.jobs import Job
from phonefront.parallel.pools import Pool
from phonefront.parallel.worker_start import start_worker

_IDLE_SECONDS = 300
_MOST_ON_A_GPU = 3  # each worker has its own copy of a network there
# By default loky treats 300 MB of growth as a leak, and would restart a worker with a large model.
_ENVIRONMENT = jobs.ONE_THREAD | {"LOKY_MAX_MEMORY_LEAK_SIZE": "3e9"}
# glibc would give each large array back to the system, and fault its pages in again for the next.
_ENVIRONMENT |= {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(128 << 20)}


class Processes(Pool):
    remote = False

    # The keys of the users' code that the workers are known to have; None if no worker has started.
    _matched: ClassVar[frozenset[str] | None] = None

    def __init__(self, count: int, is_chosen: bool = True) -> None:
        """Use `count` workers; but unless the user has chosen that, fewer for a job on a GPU."""
        self._count, self._is_chosen, self._refused = count, is_chosen, frozenset[str]()

    @property
    def slots(self) -> int:
        return self._count

    def _executor(self) -> Any:
        from loky import get_reusable_executor  # not needed for one job

        # loky warns when it replaces an idle or overgrown worker, though no work is lost.
        filterwarnings("ignore", "A worker (stopped|was restarted) while some jobs", UserWarning)
        Processes._matched = Processes._matched or frozenset()
        return get_reusable_executor(
            self._count,
            timeout=_IDLE_SECONDS,
            initializer=start_worker,
            initargs=(os.getpid(),),
            env=_ENVIRONMENT,
        )

    def expect(self, job: Job) -> None:
        """Start the workers now, so that they import the job's modules while the corpus is read."""
        if self.accepts(job):
            for _ in range(self._count):
                self._start(jobs.rehearse, job)

    def accepts(self, job: Job) -> bool:
        """Return whether the workers have the same code for the job's steps as this process.

        For code that they have not run yet, the workers are restarted first, since they may have
        imported an earlier version of it.
        """
        if job.uses_gpu and not self._is_chosen:
            self._count = min(self._count, _MOST_ON_A_GPU)
        if job.code & self._refused:
            return False
        if job.code <= (Processes._matched or frozenset()):
            return True
        if Processes._matched is not None:
            self._stop()
        try:
            self._result(self._start(jobs.rehearse, job))
        except jobs.OtherCode as error:
            warn(f"one process does the work, since a worker {error}")
            self._refused |= job.code
            return False
        Processes._matched = job.code
        return True

    def _submit(self, job: str, item: bytes) -> Any:
        return self._start(jobs.perform, job, item)

    def _start(self, *call: Any) -> Any:
        with _ctrl_c_held_back():
            executor = self._executor()
            if os.name == "posix":
                resource_tracker.ensure_running()
        with _ctrl_c_held_back():  # again, since starting a resource tracker unblocks the signal
            return executor.submit(*call)

    def _result(self, future: Any) -> str:
        try:
            return future.result()
        except BrokenExecutor:
            raise PhonefrontError(
                "a worker process died, perhaps for want of memory; run again with fewer jobs "
                "(-j), and the finished stages will be kept"
            ) from None
        except jobs.UnfitWorker as error:
            if isinstance(error, jobs.OtherCode) and not Processes._matched:
                raise
            raise PhonefrontError(f"a worker process {error}") from None

    def _abandon(self, futures: list[Any]) -> None:
        if not all(future.done() for future in futures):
            self._stop()

    def _stop(self) -> None:
        with _ctrl_c_held_back():
            self._executor().shutdown(kill_workers=True)
            Processes._matched = None


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Delay Ctrl-C until the block ends, so that it cannot leave an executor half changed.

    Workers that start in the block inherit the signal mask, which shields them during imports.
    """
    in_main = threading.current_thread() is threading.main_thread()
    if not (
        in_main and hasattr(signal, "pthread_sigmask") and callable(signal.getsignal(signal.SIGINT))
    ):
        yield
        return
    pressed = []
    handler = signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
        if pressed:
            signal.raise_signal(signal.SIGINT)
