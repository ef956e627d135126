"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Without reference counts (_nrt), passing and slicing arrays is free and compiling much faster.
njit: Any = partial(
    numba.njit, fastmath=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False
)


@cache
def source_digest() -> str:
    """Numba's cache watches only a kernel's own file, so would keep a changed callee's old code."""
    folder = Path(__file__).parent
    sources = [*sorted(folder.glob("*.py")), folder.parent / "gensets.py"]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:10]


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function for Python to call, without the GIL."""
    function.__qualname__ += f"_{source_digest()}"  # This names its cache files.
    try:
        compiled = njit(cache=True, nogil=True)(function)
    except RuntimeError:  # No folder is writable: compile at each start instead.
        compiled = njit(nogil=True)(function)
    return cast(Callable[Arguments, Result], compiled)


def inner(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function that only kernels call."""
    return cast(Callable[Arguments, Result], njit(no_cpython_wrapper=True)(function))


def inlined(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Like `inner`, where passing the many arrays would cost more than the function's work."""
    compiled = njit(no_cpython_wrapper=True, forceinline=True)(function)
    return cast(Callable[Arguments, Result], compiled)


ONE = np.uint64(1)
"""Keeps an index from `span` unsigned."""


def span(start: int, stop: int) -> range:
    """An unsigned range. Loops over it skip the test for negative indices, and so vectorise."""
    return range(np.uint64(start), np.uint64(stop))


span = cast(Any, numba.njit(inline="always")(span))
