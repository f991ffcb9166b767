"""The decorators that compile functions with numba, and save the machine code for later runs.

numba reuses saved code for as long as the kernel's own file is unchanged. But that code also holds
every function that the kernel calls and every constant that it uses, which may come from other
files. So a digest of all these is added to the kernel's name, from which numba names the files
that it saves. After an edit the digest differs, and numba finds nothing to reuse.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from numba import config, njit

from phonefront.host.machine import private_folder
from phonefront.host.origins import is_users_own
from phonefront.simd import notice  # noqa: F401
from phonefront.simd.dependencies import digest_of_kernel

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile a function with numba when it is first called. Use it as a decorator.

    The machine code of an installed package is saved for later processes, until the function or
    anything that it calls is edited. That of a script or a plugin file is compiled in each process.

    Args:
        function: A function that numba can compile in its `nopython` mode.

    Returns:
        The compiled function. It releases Python's global lock, and divides by zero as numpy does.

    Example:
        >>> import numpy as np
        >>> from phonefront import simd
        >>> @simd.kernel
        ... def double(values):
        ...     for index in range(0, len(values), simd.LANES):
        ...         simd.store(values, index, simd.load(values, index) * 2.0)
        >>> values = np.ones(2 * simd.LANES, np.float32)
        >>> double(values)
        >>> float(values.sum())
        64.0
    """
    return _compiled(function)


def summing_kernel(function: _Function) -> _Function:
    """Compile a function as `kernel` does, but let the compiler reorder its sums.

    A loop that adds up numbers can then use vector instructions, though its rounding may differ
    from one processor to another.

    Args:
        function: A function that numba can compile in its `nopython` mode.

    Returns:
        The compiled function.
    """
    return _compiled(function, fastmath={"reassoc", "contract"})


def lean_kernel(function: _Function) -> _Function:
    """Compile a `kernel` that makes no arrays, and so need not count references to them.

    Counting is slow if arrays are passed to other kernels inside a loop.
    """
    return _compiled(function, _nrt=False)


def inner_kernel(function: _Function) -> _Function:
    """Compile a function that only other kernels call, which is quicker than for a `kernel`.

    Like a `lean_kernel`, it must make no arrays.
    """
    return njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)


def inlined_kernel(function: _Function) -> _Function:
    """Compile a function as part of its caller, which is quickest if it has only one."""
    return njit(inline="always", no_cpython_wrapper=True, **_OPTIONS)(function)


def _compiled(function: _Function, **options: Any) -> _Function:
    dispatcher = njit(**options, **_OPTIONS)(function)
    if not (config.DISABLE_JIT or is_users_own(function.__module__)):
        _save_under_digest(dispatcher)
    return dispatcher


def _save_under_digest(dispatcher: Any) -> None:
    """Turn on numba's cache just before the kernel is compiled or loaded.

    Only then is everything that it calls sure to be defined. Imports do no work for it, either.
    """
    function, compile_or_load = dispatcher.py_func, dispatcher.compile
    name = function.__qualname__

    def compile_with_cache(signature: Any) -> Any:
        if function.__qualname__ != (versioned := f"{name}_{digest_of_kernel(dispatcher)}"):
            function.__qualname__ = versioned
            _enable_cache(dispatcher)
        return compile_or_load(signature)

    dispatcher.compile = compile_with_cache


def _enable_cache(dispatcher: Any) -> None:
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # numba can write neither beside the code nor in the home folder
        with suppress(RuntimeError, OSError):
            config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = str(private_folder() / "kernels")
            dispatcher.enable_caching()
