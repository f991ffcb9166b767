"""Importing PyTorch only when it is needed, and controlling its threads and random numbers."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any


def require(library: str) -> Any:
    """Return a library of the extra `torch`, or raise a `ValueError` that says how to get it.

    Args:
        library: The name of the library, such as "torch" or "transformers".
    """
    # oneDNN caches a plan for each input length. Its default of 1,024 plans can take gigabytes.
    for setting in ("ONEDNN_PRIMITIVE_CACHE_CAPACITY", "LRU_CACHE_CAPACITY"):
        os.environ.setdefault(setting, "16")
    try:
        import_module("torch")
        return import_module(library)
    except ImportError as error:
        raise ValueError(
            f"needs the extra `torch` ({error}); run `pip install torch transformers safetensors`"
        ) from None


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Let PyTorch use `count` threads within the block."""
    torch = require("torch")
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


@contextmanager
def inference() -> Iterator[None]:
    """Run the block with no gradients and on one thread, since each core has its own worker."""
    with threads(1), require("torch").no_grad():
        yield


@contextmanager
def seeded_torch(seed: int) -> Iterator[None]:
    """Seed PyTorch within the block, and leave the caller's own random numbers as they were."""
    torch = require("torch")
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        yield
