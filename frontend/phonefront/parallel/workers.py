"""Map and sum: the one place where work is spread, over this machine or a cluster."""

import math
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from phonefront.contracts.data import add_up
from phonefront.errors import PhonefrontError, warn
from phonefront.host import command_state
from phonefront.parallel.jobs import Job, call, pack
from phonefront.parallel.pools import Pool
from phonefront.parallel.processes import Processes
from phonefront.parallel.progress import Progress
from phonefront.storage.cache import Cache
from phonefront.storage.cache_bound import bounded
from phonefront.storage.locks import remove_abandoned, temporary_folder
from phonefront.storage.opened_files import recorded_in

S = TypeVar("S")
T = TypeVar("T")


@dataclass(frozen=True)
class Workers:
    """The pool, cache and progress display of one command. With no pool, this process works.

    Attributes:
        cores: How many of this machine's cores the command may use.
    """

    cores: int
    progress: Progress
    cache: Cache
    pool: Pool | None = None
    command: str = field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def remote(self) -> bool:
        return self.pool is not None and self.pool.remote

    def map(
        self, function: Callable[[S], T], items: Sequence[S], costs: Sequence[float] = ()
    ) -> Iterator[T]:
        """Yield the function of each item in order, from the workers, and pass on their warnings.

        `costs`, in any unit, let long items start first.
        """
        spread = self.pool and (len(items) > 1 or self.remote)
        if self.pool and spread and self.pool.accepts(job := self._pack(function)):
            outcomes = self.pool.run(job, items, costs or [0] * len(items))
        else:
            outcomes = (call(function, item) for item in items)
        with closing(outcomes):
            for _ in self.progress.count(range(len(items)), len(items)):
                yield _announced(*next(outcomes))  # unnamed, so that it is not kept here

    def sum(self, function: Callable[[S], T], items: Sequence[S], costs: Sequence[float]) -> T:
        """Add up a function of the items. Each worker adds a batch, so that few large sums travel.

        The runs depend on the number of items alone, and so the rounding does too.
        """
        size = max(math.isqrt(len(items)) // 2, 1)
        runs = [slice(start, start + size) for start in range(0, len(items), size)]
        by_run = [items[run] for run in runs], [sum(costs[run]) for run in runs]
        return add_up(self.map(partial(_sum_of, function), *by_run))

    def expect(self, needed: object) -> None:
        """Have the workers load the steps in `needed`, so that one which cannot says so now."""
        if self.pool:
            self.pool.expect(self._pack(partial(_nothing, needed)))

    def shared_folder(self) -> AbstractContextManager[Path]:
        """Give the block a temporary folder that every worker can write to."""
        return temporary_folder(self.pool.folder if self.pool else None)

    def _pack(self, function: Callable[[Any], Any]) -> Job:
        return pack(function, self.remote, self.command)


def _announced(result: T, warnings: list[str]) -> T:
    for message in warnings:
        warn(message)
    return result


def _sum_of(function: Callable[[S], T], items: Sequence[S]) -> T:
    return add_up(map(function, items)) if len(items) > 1 else function(items[0])


def _nothing(*_: Any) -> None:
    pass


@contextmanager
def working(
    jobs: int | None, progress: bool, scheduler: str | None = None, cache: bool = True
) -> Iterator[Workers]:
    """Give the block a scheduler's workers, or `jobs` processes, and limit BLAS to one thread here.

    Without `cache`, the command has an empty one of its own, which ends with it.
    """
    if jobs is not None and not 1 <= jobs <= 1024:
        raise PhonefrontError(f"the number of jobs must be from 1 to 1024, not {jobs}")
    cores = jobs or core_count()
    with ExitStack() as stack:
        command_state.reset_all()
        stack.callback(command_state.reset_all)
        remove_abandoned()
        # The cache's folder is the only one that a cluster's machines are known to share.
        shared = None if scheduler is None else Cache.default().scratch_folder
        if cache or shared:
            stack.enter_context(bounded(Cache.default()))
        if not cache:
            stack.enter_context(Cache.set_aside(shared))
        stack.enter_context(recorded_in(Cache.default()))
        pool: Pool | None = Processes(cores) if cores > 1 else None
        if scheduler is not None:
            from phonefront.parallel.cluster import connected

            pool = stack.enter_context(connected(scheduler, Cache.default()))
        stack.enter_context(threadpool_limits(1))
        yield Workers(cores, Progress(progress), Cache.default(), pool)


def core_count() -> int:
    import loky  # slow to import, and not needed for one job

    return loky.cpu_count()
