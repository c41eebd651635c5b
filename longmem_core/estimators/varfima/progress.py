"""Telling the user that a long fit is under way. ``LONGMEM_PROGRESS=0`` silences it."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_PER_MINUTE = 4e11  # multiplications, on an ordinary core
_SILENT_SECONDS = 3  # before a count is shown
_LONG_MINUTES = 3  # a fit that may take longer says so at once


@contextmanager
def progress(task: str, work: float = 0) -> Iterator[Callable[[int], object]]:
    """A function that counts likelihoods. A search cannot know beforehand how many it will need."""
    quiet = os.environ.get("LONGMEM_PROGRESS") == "0"
    if not quiet and (minutes := work / _PER_MINUTE) > _LONG_MINUTES:
        print(
            f"{task} may take {minutes:.0f} minutes. Fewer starts, fewer series or a lower order "
            "would be quicker.",
            file=sys.stderr,
        )
    # Processor time, so that a quick fit stays silent on a busy machine.
    due = time.process_time() + _SILENT_SECONDS
    bars: list[Any] = []

    def tick(count: int) -> None:
        if not (bars or quiet) and time.process_time() > due:
            from tqdm import tqdm  # slow to import

            bars.append(tqdm(desc=task, unit=" likelihoods", leave=False))
        for bar in bars:
            bar.update(count)

    try:
        yield tick
    finally:
        for bar in bars:
            bar.close()
