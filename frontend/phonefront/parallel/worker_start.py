"""The start-up of a worker process. It imports nothing large, so that it takes effect at once."""

import atexit
import gc
import multiprocessing
import os
import signal
import threading
import time

_WATCH_SECONDS = 0.2


def start_worker(parent_id: int) -> None:
    # A terminal sends Ctrl-C to every process, and only the command's own should answer.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Full garbage collections walk through all of numba's objects, and would find little to free.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    threading.Thread(target=_end_with_parent, args=(parent_id,), daemon=True).start()


def _end_with_parent(parent_id: int) -> None:
    """End this process when the command does, since a killed command cannot stop its workers."""
    if os.name == "nt" and (parent := multiprocessing.parent_process()):
        parent.join()
    else:  # loky gives nothing to wait on here, but an orphan gets a new parent
        while os.getppid() == parent_id:
            time.sleep(_WATCH_SECONDS)
    os._exit(1)
