"""Telling a panel from a series, when several rows share each time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from longmem_core.common import Array
from longmem_core.frames.timing.clocks import Clock, Labels


class Units(NamedTuple):
    """Columns whose labels have one row each at any time."""

    names: list[str]
    codes: Array  # numbered in the order of their first rows
    labels: pd.Index

    @property
    def where(self) -> str:
        return " with ".join(map(repr, self.names))


def _candidates(clock: Clock, columns: Labels) -> Iterator[tuple[list[str], Array, pd.Index]]:
    """Each column of text, then each of whole numbers, then all the text together."""
    texts, joint = [], np.zeros(len(clock.ticks), np.int64)
    for name in sorted(columns, key=lambda name: not isinstance(columns[name], pd.Series)):
        if name in clock.names:
            continue
        try:
            codes, labels = pd.factorize(columns[name], use_na_sentinel=False)
        except (TypeError, NotImplementedError):  # lists and the like
            continue
        yield [name], codes, pd.Index(labels)
        if isinstance(columns[name], pd.Series) and 1 < len(labels) <= len(codes) / 2:
            texts.append(name)
            joint = pd.factorize(joint * len(labels) + codes)[0]
    if len(texts) > 1:
        yield texts, joint, pd.RangeIndex(joint.max() + 1).astype(str)


def find_units(clock: Clock, columns: Labels) -> Units | None:
    """The columns that tell apart the rows of each time, if there are any."""
    known = ~np.isnan(clock.ticks)
    period, n = np.searchsorted(clock.distinct, clock.known), len(clock.known)
    for names, codes, labels in _candidates(clock, columns):
        cells = len(labels) * len(clock.distinct)
        if not (2 <= len(labels) <= n / 2 and n <= cells <= 10 * n):
            continue
        stacked = np.count_nonzero(np.diff(codes)) == len(labels) - 1  # each unit in one block
        # In a sparse grid, two unrelated variables could fill each cell once by chance.
        dense = n >= (0.8 if clock.kind == "count" else 0.5) * cells
        if (dense or stacked) and np.bincount(
            codes[known] * len(clock.distinct) + period
        ).max() < 2:
            return Units(names, codes, labels)
    return None
