"""A digest of everything that numba compiles into a kernel."""

import hashlib
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from phonefront.host.origins import package_of
from phonefront.simd import instructions

# numba has its own versions of these packages' functions, and saves code under its own version.
_KNOWN_TO_NUMBA = {"numba", "llvmlite", "numpy", *sys.stdlib_module_names}


def digest_of_kernel(kernel: Any) -> str:
    """Return a digest of the kernel, and of the functions and constants it uses at any depth."""
    parts = _VECTOR_OPERATORS, *_describe(kernel, {})
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:16]


def _describe(value: Any, seen: dict[int, object]) -> Iterator[str]:
    """Yield texts that change if the value does, and that are the same in every process."""
    if isinstance(value, tuple | list):
        yield f"{getattr(value, '_fields', '')} {len(value)}"  # a named tuple's fields count
        for member in value:
            yield from _describe(member, seen)
    elif isinstance(value, dict):
        yield from _describe(list(value.items()), seen)
    elif isinstance(value, set | frozenset):
        yield from sorted(map(repr, value))
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, CodeType):
        yield value.co_code.hex()
        yield from _describe((value.co_names, value.co_consts), seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif callable(value) and hasattr(value, "__name__"):
        yield value.__name__
        if id(value) not in seen:
            seen[id(value)] = value
            yield from _describe(_parts_of_callable(value), seen)
    else:
        yield re.sub(r" at 0x\w+", "", repr(value))


def _parts_of_callable(value: Any) -> list[object]:
    if hasattr(value, "__wrapped__"):  # a kernel or an intrinsic
        return [getattr(value, "targetoptions", None), value.__wrapped__]
    module = getattr(value, "__module__", None) or ""
    if package_of(module) in _KNOWN_TO_NUMBA:
        return [module]
    # The file counts too, since it may tell numba to compile something else in the value's place.
    source = _digest_of_file(getattr(sys.modules.get(module), "__file__", None) or "")
    if not isinstance(value, FunctionType):
        return [source]
    enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
    return [source, value.__code__, value.__defaults__, _used_by(value, enclosed)]


def _used_by(function: FunctionType, enclosed: list[object]) -> list[object]:
    """Return the enclosed values, the globals that it names, and what it takes from modules."""
    names = sorted(_names_in(function.__code__))
    used = enclosed + [function.__globals__[n] for n in names if n in function.__globals__]
    for module in used:  # the list grows, so that `package.module.name` is followed
        if isinstance(module, ModuleType) and package_of(module.__name__) not in _KNOWN_TO_NUMBA:
            members = [vars(module)[name] for name in names if name in vars(module)]
            visited = {id(one) for one in used if isinstance(one, ModuleType)}
            used += [member for member in members if id(member) not in visited]
    return used


def _names_in(code: CodeType) -> set[str]:
    nested = (_names_in(one) for one in code.co_consts if isinstance(one, CodeType))
    return set(code.co_names).union(*nested)


@cache
def _digest_of_file(file: str) -> str:
    with suppress(OSError):
        return hashlib.sha256(Path(file).read_bytes()).hexdigest()
    return ""


# Kernels use the vector operators without naming them, so their file is part of every digest. It is
# read at import, so that the digest is of the code that is running.
_VECTOR_OPERATORS = _digest_of_file(instructions.__file__)
