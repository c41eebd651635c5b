"""Inner loops with one source: numba compiles them, and where it is missing Python runs them.

numba is slow to import, so import this module only where it is needed.
"""

import importlib
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

try:
    numba: Any = importlib.import_module("numba")
except ImportError:  # a browser has none
    numba = None

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def _in_one_step(count: int) -> Iterable[int | slice]:
    return (0 if count == 1 else slice(count),)  # a number is quicker than an array of one


# `range`, for a loop whose steps are independent and use their index only as a subscript.
# Uncompiled, it gives one slice, so that NumPy takes all the steps at once.
each: Callable[[int], Iterable[Any]] = range if numba else _in_one_step


def inlined(function: Kernel) -> Kernel:
    """Make a function part of each kernel that calls it."""
    return numba.njit(inline="always")(function) if numba else function


def inlined_or(call: Kernel) -> Callable[[Kernel], Kernel]:
    """As :func:`inlined`, for a long loop whose work a library's ``call`` does when uncompiled."""
    return inlined if numba else lambda _: call


def compiled(**options: Any) -> Callable[[Kernel], Kernel]:
    """Compile a kernel with these numba options, and keep the result on disk if that is allowed.

    Either way, impossible arithmetic gives NaN or infinity in silence. For that a kernel must use
    ``np.sqrt`` and ``np.log``, since those of ``math`` raise errors when they are not compiled.
    """

    def decorate(function: Kernel) -> Kernel:
        if not numba:
            return np.errstate(all="ignore")(function)
        try:
            return numba.njit(cache=True, error_model="numpy", **options)(function)
        except RuntimeError:  # neither the package's folder nor the user's can be written
            return numba.njit(error_model="numpy", **options)(function)

    return decorate
