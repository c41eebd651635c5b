"""How a benchmark is measured. Each paper's module has `ratios()` and `growth()`."""

import time
import tracemalloc
from collections.abc import Callable
from typing import NamedTuple


class Ratio(NamedTuple):
    """Seconds for the same work by us and by a peer, and the speed-up aimed for (if any)."""

    task: str
    peer: str
    ours: float
    theirs: float
    target: float | None


class Growth(NamedTuple):
    """`prepare(size)` returns the call to measure; its time should grow as `size ** power`."""

    task: str
    size: int
    prepare: Callable[[int], Callable[[], object]]
    power: int = 1


def seconds(call: Callable[[], object], budget: float = 1.0) -> float:
    """The fastest of at least three calls, after one that compiles and warms the caches."""
    call()
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return min(times)


def peak_megabytes(call: Callable[[], object]) -> float:
    """The most memory that Python, NumPy and numba allocate at one time during the call."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
