"""Shortening the wait of a first recognition, by compiling on two cores.

numba compiles one kernel at a time in a process, but processes share what it keeps on disk. The
second one is forked, since importing anew would use up most of the gain.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np
from numba.core.event import install_recorder

from phonefront.dsp import FilterBank
from phonefront.hmm import history
from phonefront.model.recognizer import Recognizer
from phonefront.parallel.workers import core_count
from phonefront.stats import Mixtures

_FRAMES = 32  # enough to reach the kernels that whole utterances use


def compile_side_by_side(recognizer: Recognizer) -> None:
    """Another process compiles about half of the kernels, while this one readies the decoder."""
    with install_recorder("numba:compile") as compiled:
        history.trace(np.empty(0, history.RECORD), -1)  # the smallest that decoding needs
    kept = any(event.data["dispatcher"].stats.cache_path for _, event in compiled.buffer)
    safe_to_fork = sys.platform == "linux" and threading.active_count() == 1
    if not (kept and safe_to_fork and core_count() > 1):
        return
    with _meanwhile(_compile_frontend_and_mixtures):
        decoder = recognizer.decoder
        search = decoder.search(recognizer.weights)
        search.push(np.zeros((_FRAMES, decoder.network.columns)))
        search.settle(recognizer.classifier.source)


def _compile_frontend_and_mixtures() -> None:
    Mixtures.flat(1, np.zeros(1), np.ones(1)).score(np.zeros((_FRAMES, 1), np.float32))
    FilterBank(np.ones(4), 1, 4, np.ones((1, 2)))(np.ones(4))


@contextmanager
def _meanwhile(work: Callable[[], None]) -> Iterator[None]:
    """If it fails, this process later compiles the same for itself, and meets the same error."""
    child = None
    with suppress(OSError):
        child = os.fork()
    if child == 0:
        try:
            sys.stdout = sys.stderr = None  # they are the parent's
            work()
        finally:
            os._exit(0)
    try:
        yield
    finally:
        if child:
            with suppress(ChildProcessError):  # a program may reap its children itself
                os.waitpid(child, 0)
