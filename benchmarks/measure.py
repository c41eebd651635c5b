"""How a benchmark is measured. Each paper's module has `ratios()` and `growth()`."""

import time
import tracemalloc
from collections.abc import Callable
from typing import NamedTuple


class Ratio(NamedTuple):
    """The same work by us and by a peer, and the speed-up aimed for (if any).

    `fits` says how many fits one call of each makes.
    """

    task: str
    peer: str
    ours: Callable[[], object]
    theirs: Callable[[], object]
    target: float | None
    fits: tuple[int, int] = (1, 1)


class Growth(NamedTuple):
    """`prepare(size)` returns the call to measure; its time should grow as `size ** power`."""

    task: str
    size: int
    prepare: Callable[[int], Callable[[], object]]
    power: int = 1


def _fastest(call: Callable[[], object], budget: float = 0.1) -> float:
    times: list[float] = []
    while sum(times) < budget:
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return min(times)


def race(first: Callable[[], object], second: Callable[[], object], rounds: int) -> list[float]:
    """The seconds that each call takes in the round with the median ratio.

    They take turns, so that a machine whose speed drifts slows both alike.
    """
    first(), second()  # to compile, and to warm the caches
    times = [[_fastest(first), _fastest(second)] for _ in range(rounds)]
    return sorted(times, key=lambda pair: pair[1] / pair[0])[rounds // 2]


def peak_megabytes(call: Callable[[], object]) -> float:
    """The most memory that Python, NumPy and numba allocate at one time during the call."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
