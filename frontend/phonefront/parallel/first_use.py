"""Shortening the wait of a first recognition, by compiling on two cores.

numba compiles one kernel at a time in a process, but processes share what it keeps on disk.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
from numba.core.event import install_recorder

from phonefront.hmm import history
from phonefront.model.recognizer import Recognizer
from phonefront.parallel.workers import core_count
from phonefront.stats import Mixtures

_FILTER_BANK = """
import gc; gc.disable()
from numpy import ones
from phonefront.dsp import FilterBank
FilterBank(ones(4), 1, 4, ones((1, 2)))(ones(4))
"""
_FRAMES = 32  # enough to reach the kernels that whole utterances use


def compile_side_by_side(recognizer: Recognizer) -> None:
    """Another process compiles the frontend's kernel, while this one readies the decoder."""
    with install_recorder("numba:compile") as compiled:
        history.trace(np.empty(0, history.RECORD), -1)  # the smallest that decoding needs
    kept = any(event.data["dispatcher"].stats.cache_path for _, event in compiled.buffer)
    if not kept or core_count() < 2:
        return
    with _meanwhile(_FILTER_BANK):
        decoder = recognizer.decoder
        search = decoder.search(recognizer.weights)
        search.push(np.zeros((_FRAMES, decoder.network.columns)))
        search.settle(recognizer.classifier.source)
        Mixtures.flat(1, np.zeros(1), np.ones(1)).score(np.zeros((_FRAMES, 1), np.float32))


@contextmanager
def _meanwhile(program: str) -> Iterator[None]:
    """If it fails, this process later compiles the same for itself, and meets the same error."""
    quiet = subprocess.DEVNULL
    with ExitStack() as stack:
        with suppress(OSError):
            helper = subprocess.Popen(
                [sys.executable, "-P", "-c", program],
                stdin=quiet,
                stdout=quiet,
                stderr=quiet,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            )
            stack.enter_context(helper)
        yield
