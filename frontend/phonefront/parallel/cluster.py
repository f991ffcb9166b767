"""The pool of a Dask scheduler's workers."""

import pickle
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from phonefront.errors import PhonefrontError
from phonefront.parallel.jobs import Job
from phonefront.parallel.pools import Pool
from phonefront.storage.cache import Cache

try:
    import distributed
except ImportError:
    raise PhonefrontError("--scheduler needs Dask; install Phonefront's extra `dask`") from None

_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 2


def _task() -> Callable[[str, bytes], tuple[str, str]]:
    """Return the function that a Dask worker runs for each item.

    It is nested so that it is pickled by value. A worker that lacks Phonefront can then still run
    it, and report what is missing.
    """

    def phonefront(job: str, item: bytes) -> tuple[str, str]:
        """Return the outcome's file and a complaint about this worker, one of which is empty."""
        from distributed import get_worker

        worker = f"the worker at {get_worker().address}"
        try:
            from phonefront.errors import UnreadableFile
            from phonefront.parallel.jobs import UnfitWorker, perform
        except ImportError as error:
            return "", f"{worker} lacks this version of Phonefront; install it there ({error})"
        try:
            return perform(job, item), ""
        except UnfitWorker as error:
            return "", f"{worker} {error}"
        except (UnreadableFile, FileNotFoundError, PermissionError) as error:
            return "", f"{worker} cannot read a file, which every machine must share: {error}"

    return phonefront


class Cluster(Pool):
    """A pool of Dask workers. Tasks keep no state there, so a lost one can run on any other."""

    remote = True

    def __init__(self, client: Any, address: str, folder: Path) -> None:
        self._client, self._address, self.folder, self._task = client, address, folder, _task()

    @property
    def slots(self) -> int:
        return sum(self._threads().values())

    def _threads(self) -> dict[str, int]:
        with self._connected():
            return self._client.nthreads()

    def require_same_python(self) -> None:
        """Refuse a cluster with another version of Python, which could not read tasks' bytecode."""
        with self._connected():
            found = self._client.get_versions()
        others = {f"the worker at {address}": one for address, one in found["workers"].items()}
        ours = ".".join(map(str, sys.version_info[:2]))
        for name, one in {
            f"the scheduler at {self._address}": found["scheduler"],
            **others,
        }.items():
            if (theirs := ".".join(one["host"]["python"].split(".")[:2])) != ours:
                raise PhonefrontError(
                    f"{name} runs Python {theirs}, and this command Python {ours}; start the "
                    "cluster and the command from environments with the same version"
                )

    def expect(self, job: Job) -> None:
        with self._filed(replace(job, rehearsal=True)) as file:
            each = [
                self._submit(file, pickle.dumps(None), workers=[address], allow_other_workers=True)
                for address in self._threads()
            ]
            for future in each:
                self._result(future)

    def _submit(self, job: str, item: bytes, **placing: Any) -> Any:
        with self._connected():
            return self._client.submit(self._task, job, item, pure=False, **placing)

    def _abandon(self, futures: list[Any]) -> None:
        for future in futures:
            future.release()

    def _result(self, future: Any) -> str:
        idle = False
        with self._connected():
            while not future.done():
                with suppress(TimeoutError), self._client.as_current():
                    distributed.wait(future, timeout=_PATIENCE_SECONDS)
                if not (idle or future.done()) and (idle := not self._threads()):
                    print(f"waiting for a worker to join {self._address}", file=sys.stderr)
        try:
            outcome, complaint = future.result()
        except distributed.KilledWorker as error:
            self.require_same_python()
            raise PhonefrontError(
                "worker after worker died on one task, the last at "
                f"{error.last_worker.address}; see their logs, or give each more memory"
            ) from None
        except (CancelledError, distributed.comm.CommClosedError):
            raise self._lost() from None
        except Exception:
            self.require_same_python()  # a worker with another Python may have joined since
            raise
        if complaint:
            raise PhonefrontError(complaint)
        return outcome

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except (CancelledError, OSError):
            raise self._lost() from None
        except Exception:
            if self._client.status != "running":
                raise self._lost() from None
            raise

    def _lost(self) -> PhonefrontError:
        return PhonefrontError(
            f"lost the Dask scheduler at {self._address}; once it is back, the same command "
            "resumes from the last finished stage"
        )


@contextmanager
def connected(address: str, cache: Cache) -> Iterator[Cluster]:
    """Connect to the Dask scheduler at this address, and give the block its pool of workers."""
    if not address.strip():  # Dask would start a cluster of its own
        raise PhonefrontError("the scheduler's address is empty; give one like tcp://HOST:8786")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # whatever listens there may answer in any way
        raise PhonefrontError(
            f"no Dask scheduler answers at {address} ({error}); start one with "
            "`dask scheduler`, or leave out --scheduler to work on this machine"
        ) from None
    with client:
        cluster = Cluster(client, address, cache.scratch_folder)
        cluster.require_same_python()
        yield cluster
