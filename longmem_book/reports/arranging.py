"""Putting a user's table in time order for a report, with a note of each thing done to it."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import pandas as pd

from longmem_core.frames import (
    admit,
    check_consecutive,
    check_time_order,
    choose_panel_time,
    choose_series_time,
    name_columns,
    numeric_columns,
    require_columns,
    source_columns,
    times_from,
)

_SPREAD = 'If a column says which variable a row holds, name it, as in spread=["item"].'


class Arranged(NamedTuple):
    """The columns in use, what was done to them, and any reason to doubt their order.

    ``columns`` lists the columns of ``data`` that each name or term stands for.
    """

    data: pd.DataFrame
    notes: list[str]
    doubts: list[str]
    columns: Mapping[str, list[str]] = MappingProxyType({})


def _used_rows(table: pd.DataFrame, names: Sequence[str], time: Sequence[str]) -> pd.DataFrame:
    """The table without the rows that have neither a time nor a value."""
    require_columns(table, time)
    if empty := [name for name in names if table[name].isna().all()]:
        raise ValueError(f"Column {empty[0]!r} has no values.")
    return table[table[[*names, *time]].notna().any(axis=1)] if time else table


def _times(
    table: pd.DataFrame, rows: pd.DataFrame, clock: Sequence[str], found: pd.Index | None
) -> pd.Index:
    """The time of each row in use: as it was ``found`` for the whole table, or as it is named."""
    if found is None:
        return times_from(rows, clock)
    times = found[table.index.isin(rows.index)].rename(", ".join(map(str, clock)))
    whole = times.dtype.kind == "f" and not times.hasnans and not (times % 1).any()
    return times.astype(int) if whole else times


def _holes(data: pd.DataFrame) -> pd.Series:
    """The rows that lack a value between the first and the last of its column."""
    inside = data.notna().cummax() & data.notna()[::-1].cummax()[::-1]
    return (data.isna() & inside).any(axis=1)


def _unbroken(data: pd.DataFrame, clock: Sequence[str], allow_gaps: bool) -> Arranged:
    """Sorted rows, if they have no gap or may have. Those that may are numbered instead."""
    filled = np.flatnonzero(data.notna().any(axis=1))
    data, notes = data.iloc[filled[0] : filled[-1] + 1], []
    if allow_gaps and (holes := _holes(data)).any():
        first = data.index[holes].astype(str)[0]
        notes.append(f"Left out {holes.sum():,} row(s) with missing values, the first at {first}.")
        data = data[~holes]
    try:
        check_consecutive(data.index, clock, override="Or pass allow_gaps=True to ignore gaps.")
    except ValueError as error:
        if not allow_gaps:
            raise
        doubt = f"{str(error).partition(', and a lag')[0]}. Lags cross it, and any later gap."
        # A named index is the time, so the estimators do not go by a trend with the same gaps.
        name = "period" if set(clock) & set(data) else None
        return Arranged(data.set_axis(pd.RangeIndex(1, len(data) + 1, name=name)), notes, [doubt])
    return Arranged(data, notes, [])


def _as_given(table: pd.DataFrame, names: Sequence[str], allow_gaps: bool) -> Arranged:
    """The rows in the order of the file, unless a coarser clock shows that to be wrong."""
    doubt = (
        "No column gives each row its own time, so the rows were taken as consecutive, "
        "earliest first. Name the time with the parameter time to have that checked."
    )
    doubts = [doubt, *check_time_order(table, names).warnings]
    if not allow_gaps:
        return Arranged(table[list(names)], [], doubts)
    data, notes, gaps, _ = _unbroken(table[list(names)], [], allow_gaps)
    return Arranged(data, notes, doubts + gaps)


def _sort_series(
    table: pd.DataFrame, names: Sequence[str], time: Sequence[str], allow_gaps: bool
) -> Arranged:
    found, doubts = (None, []) if time else choose_series_time(table, names)
    clock = found.names if found else list(time)
    rows = _used_rows(table, names, clock)
    if not clock:
        return _as_given(table, names, allow_gaps)
    times = _times(table, rows, clock, found and found.times)
    if times.hasnans:
        row = rows.index[times.isna()][0]
        raise ValueError(
            f"{name_columns(clock)} is missing in row {row} of the data. Give every row its time."
        )
    if times.has_duplicates:
        raise ValueError(
            f"{name_columns(clock)} repeats {times[times.duplicated()].astype(str)[0]}, and a "
            "series has one row a period. Name a finer time, or for several units use "
            f"own-data/panel. {_SPREAD}"
        )
    notes = [] if time else [f"{name_columns(clock)} was taken as the time."]
    notes += [] if times.is_monotonic_increasing else ["The rows were sorted by time."]
    data = rows[list(names)].set_axis(times).sort_index()
    data, left_out, gaps, _ = _unbroken(data, clock, allow_gaps)
    return Arranged(data, notes + left_out, doubts + gaps)


def _sort_panel(
    table: pd.DataFrame, names: Sequence[str], unit: str, time: Sequence[str]
) -> Arranged:
    require_columns(table, [unit, *time])
    found, doubts = (None, []) if time else choose_panel_time(table, unit)
    if not (clock := found.names if found else list(time)):
        raise ValueError(f"Name the time with the parameter time. The columns are {list(table)}.")
    rows = _used_rows(table, names, clock)
    times = _times(table, rows, clock, found and found.times)
    if times.name in names:  # the time is a regressor as well
        times = times.rename(f"{times.name} (time)")
    data = rows[list(names)].set_axis(pd.MultiIndex.from_arrays([rows[unit], times]))
    if (unknown := rows[unit].isna().to_numpy() | times.isna()).any():
        row = rows.index[unknown][0]
        raise ValueError(f"Row {row} of the data lacks its unit or its time. Every row needs both.")
    if data.index.has_duplicates:
        which, when = data.index[data.index.duplicated()][0]
        raise ValueError(
            f"There is more than one row for {unit} {which} in {times.name} {when}. Keep one row "
            f"for each unit and period, or name a finer time, such as the year and the quarter. "
            f"{_SPREAD}"
        )
    notes = [] if time else [f"{name_columns(clock)} was taken as the time."]
    return Arranged(data.sort_index(), notes, doubts)


def _sources(table: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """The columns that the names and terms draw on, if those named outright are numbers."""
    sources = source_columns(table, names)
    numeric_columns(table, [name for name in names if name in table])
    return sources


def _with_terms(arranged: Arranged, names: Sequence[str]) -> Arranged:
    """The columns that ``names`` stand for, in place of those that they draw on.

    The first name is the outcome.
    """
    data, keys = arranged.data, {}
    if data.index.nlevels > 1:
        keys = dict(zip(("unit", "time"), data.index.names, strict=True))
        data = data.assign(**{key: data.index.get_level_values(key) for key in keys.values()})
    data, lists = admit(data, names[0], *([name] for name in names), **keys)
    used = list(dict.fromkeys(column for own in lists for column in own))
    return arranged._replace(data=data[used], columns=dict(zip(names, lists, strict=True)))


def arrange_series(
    table: pd.DataFrame, names: Sequence[str], time: Sequence[str], allow_gaps: bool
) -> Arranged:
    """One row a period, sorted and indexed by time."""
    return _with_terms(_sort_series(table, _sources(table, names), time, allow_gaps), names)


def arrange_panel(
    table: pd.DataFrame, names: Sequence[str], unit: str, time: Sequence[str]
) -> Arranged:
    """One row for each unit and period, indexed by both. The estimators deal with gaps."""
    return _with_terms(_sort_panel(table, _sources(table, names), unit, time), names)
