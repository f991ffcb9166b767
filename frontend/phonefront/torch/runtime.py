"""Importing PyTorch only when it is needed, and controlling its device, threads and seeds."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from phonefront.host.extras import import_extra
from phonefront.simd.instructions import processor_has

_PACKAGES = "torch transformers safetensors"


def require(library: str) -> Any:
    """Return a library of the extra `torch`, or raise a `ValueError` that says how to get it.

    Args:
        library: The name of the library, such as "torch" or "transformers".
    """
    # oneDNN caches a plan for each input length. Its default of 1,024 plans can take gigabytes.
    for setting in ("ONEDNN_PRIMITIVE_CACHE_CAPACITY", "LRU_CACHE_CAPACITY"):
        os.environ.setdefault(setting, "16")
    import_extra("torch", "torch", _PACKAGES)
    return import_extra(library, "torch", _PACKAGES)


def gpu() -> str | None:
    """Return PyTorch's name for the GPU to use, or None if there is no CUDA GPU or no PyTorch."""
    try:
        return "cuda" if require("torch").cuda.is_available() else None
    except ValueError:
        return None


def has_bfloat16() -> bool:
    """Return whether this processor has instructions that multiply matrices in bfloat16."""
    return processor_has("avx512bf16")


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
    torch = require("torch")
    # On a GPU, cuDNN would round a convolution's inputs to 10 bits, differently for each batch.
    with threads(1), torch.no_grad(), ExitStack() as stack:
        if gpu():
            stack.enter_context(torch.backends.cudnn.flags(enabled=True, allow_tf32=False))
        yield


@contextmanager
def seeded_torch(seed: int, on_gpu: bool = False) -> Iterator[None]:
    """Seed PyTorch within the block, and leave the caller's own random numbers as they were."""
    torch = require("torch")
    # Only a GPU that is in use is seeded, since each process that starts one takes memory on it.
    with torch.random.fork_rng(devices=range(torch.cuda.device_count() if on_gpu else 0)):
        (torch if on_gpu else torch.default_generator).manual_seed(seed)
        yield
